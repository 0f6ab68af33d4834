"""What each release stored still opens. The samples stay as they are."""

import json
import shlex
import shutil
from pathlib import Path

import pytest
from outputs import results, rows, saved

import rcpsp_jax

FINISHED = [
    ("v1", "suite", "suite --set set --config config.toml --runs 2"),
    ("v1", "sweep", "sweep sweep.toml --set set"),
    ("v1_from_0.2", "proven", "suite --set set --best-known best.csv --schedules 30 --anytime --prove 5"),
    ("v1_from_0.2", "random", "suite --set set --schedules 300 --uncertainty u1"),
    ("v1_from_0.4", "modes", "suite --set mm --schedules 300 --runs 2"),
    ("v1_from_0.4", "lags", "suite --set sch --schedules 300"),
    ("v1_from_0.4", "sweep", "sweep sweep.toml"),
]


@pytest.fixture
def enter(tmp_path, monkeypatch):
    """Work in a copy of one release's samples."""
    return lambda release: monkeypatch.chdir(shutil.copytree(Path(__file__).parent / release, tmp_path / release))


@pytest.mark.parametrize(("release", "folder", "command"), FINISHED)
def test_a_finished_run_is_written_again_from_its_store(enter, cli, release, folder, command):
    if "--prove" in command:
        pytest.importorskip("ortools")
    enter(release)
    before = {path: path.read_bytes() for path in Path(folder).iterdir() if path.suffix in (".csv", ".jsonl")}
    assert len(before) >= 3
    for path in before:
        path.unlink()
    status, _, err = cli(*shlex.split(command), "--out", folder)
    assert status == 0
    assert "complete already" in err
    assert {path: path.read_bytes() for path in before} == before


@pytest.mark.parametrize(("release", "folder"), [row[:2] for row in FINISHED if row[2].startswith("suite")])
def test_a_finished_suite_can_be_compared(enter, release, folder):
    enter(release)
    assert rcpsp_jax.compare(folder, folder).rows[1]["Ties"] > 0


INTERRUPTED = "suite", "--set", "mm", "--schedules", 6000, "--runs", 6, "--out"


def test_nothing_is_added_to_a_run_of_another_search(enter, cli):
    enter("v1_from_0.4")
    before = {path: path.read_bytes() for path in Path("interrupted").iterdir()}
    status, _, err = cli(*INTERRUPTED, "interrupted")
    assert status == 2
    assert "rcpsp-jax 0.4.0 began this run, and the search has changed" in err
    assert Path("interrupted/run.json").read_bytes() == before[Path("interrupted/run.json")]
    assert saved("interrupted") == 2


def test_such_a_runs_results_can_be_read_and_compared(enter, cli):
    enter("v1_from_0.4")
    cli(*INTERRUPTED, "interrupted")
    assert len(rows(Path("interrupted/results.csv"))) == 2
    assert "results of rcpsp-jax 0.4.0" in Path("interrupted/summary.txt").read_text()
    assert "lack 10 searches" in Path("interrupted/summary.txt").read_text()
    assert rcpsp_jax.compare("modes", "interrupted").rows[1]["Version"] == "0.4.0"


@pytest.mark.parametrize(
    ("release", "folder", "command"),
    [
        ("v1", "suite", "suite --set set --config config.toml --runs 3"),
        ("v1_from_0.4", "modes", "suite --set mm --schedules 300 --runs 3"),
        ("v1_from_0.4", "sweep", "sweep sweep.toml --runs 9"),
    ],
)
def test_nor_are_further_runs(enter, cli, release, folder, command):
    enter(release)
    before = {path: path.read_bytes() for path in Path(folder).iterdir() if path.suffix != ".sqlite"}
    assert cli(*shlex.split(command), "--out", folder)[0] == 2
    assert {path: path.read_bytes() for path in before} == before


@pytest.mark.slow
def test_the_default_folder_is_then_a_new_one(enter, cli):
    enter("v1_from_0.4")
    command = "suite", "--set", "mm", "--schedules", 300, "--runs", 2
    cli(*command)
    (default,) = Path("results").iterdir()
    shutil.rmtree(default)
    shutil.copytree("modes", default)
    assert f"writing to {default}-2" in cli(*command)[2]
    assert f"{default}-2 is complete already" in cli(*command)[2]
    assert results(default) == results(Path("modes"))


@pytest.mark.parametrize(
    ("release", "command"),
    [
        ("v1", "set/small.rcp schedule.json"),
        ("v1", "set/small.rcp schedule.csv"),
        ("v1", "set/small.rcp suite/schedules.jsonl"),
        ("v1_from_0.2", "plan.csv schedule.json --start 2027-03-01"),
        ("v1_from_0.2", "plan.csv schedule.csv --start 2027-03-01"),
        ("v1_from_0.2", "set/small.rcp proven/records.jsonl"),
        ("v1_from_0.4", "mm/p1.mm modes.json"),
        ("v1_from_0.4", "mm/p1.mm modes.csv"),
        ("v1_from_0.4", "mm/p2.mm modes/schedules.jsonl"),
        ("v1_from_0.4", "sch/loose.sch lags.json"),
        ("v1_from_0.4", "sch/loose.sch lags/schedules.jsonl"),
    ],
)
def test_a_schedule_passes_the_checker(enter, cli, release, command):
    enter(release)
    assert cli("check", *shlex.split(command))[0] == 0


@pytest.mark.parametrize(("release", "project"), [("v1", "set/small.rcp"), ("v1_from_0.4", "mm/p1.mm")])
def test_a_sweeps_best_config_runs(enter, cli, release, project):
    enter(release)
    assert cli("solve", project, "--config", "sweep/best.toml")[0] == 0


def test_a_written_plan_keeps_its_rules(enter):
    enter("v1_from_0.2")
    counts = rcpsp_jax.read("plan.csv").exact.rules.counts()
    assert counts["release"] == counts["deadline"] == counts["capacity change"] == 1


def test_a_later_format_is_refused(enter, cli):
    enter("v1")
    manifest = Path("suite/run.json")
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format_version": 99}))
    assert "format_version 99" in cli("compare", "suite", "suite")[2]
