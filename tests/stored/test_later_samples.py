"""What release 0.2 added to format version 1 still opens. Its samples stay as they are."""

import json
import shutil
from pathlib import Path

import pytest

import rcpsp_jax


@pytest.fixture
def stored(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(Path(__file__).parent / "v1_from_0.2", tmp_path / "stored"))


@pytest.mark.parametrize(
    ("folder", "flags"),
    [
        ("proven", "--best-known best.csv --schedules 30 --anytime --prove 5"),
        ("random", "--schedules 300 --uncertainty u1"),
    ],
)
def test_a_suite_is_written_again_from_its_store(stored, cli, folder, flags):
    if "--prove" in flags:
        pytest.importorskip("ortools")
    before = {path: path.read_bytes() for path in Path(folder).iterdir() if path.suffix in (".csv", ".jsonl")}
    for path in before:
        path.unlink()
    status, _, err = cli("suite", "--set", "set", *flags.split(), "--out", folder)
    assert status == 0 and "complete already" in err
    assert len(before) >= 3 and {path: path.read_bytes() for path in before} == before


def test_a_written_plan_its_schedules_and_records(stored, cli):
    counts = rcpsp_jax.read("plan.csv").exact.rules.counts()
    assert counts["release"] == counts["deadline"] == counts["capacity change"] == 1
    for name in "schedule.json", "schedule.csv":
        assert cli("check", "plan.csv", name, "--start", "2027-03-01")[0] == 0
    assert cli("check", "set/small.rcp", "proven/records.jsonl")[0] == 0
    assert json.loads(Path("proven/records.jsonl").read_text())["format_version"] == 1
