"""Going on in a folder: with more runs, with changed files, and with a caller's code that has changed."""

import functools
import json

import jax
import numpy as np
import pytest
import reference

import rcpsp_jax
from rcpsp_jax import InputError
from rcpsp_jax.engine.hardware.machine import Machine
from rcpsp_jax.experiments.datasets import open_set
from rcpsp_jax.experiments.suite import run_suite
from rcpsp_jax.settings.configs import resolve


def test_a_file_that_changes_or_vanishes_is_skipped_and_not_mistaken(small_set, tmp_path):
    settings, out = resolve(schedules=50), tmp_path / "out"
    run_suite(open_set(small_set), settings, 1, 0, out, Machine())
    opened = open_set(small_set)
    rcpsp_jax.write(reference.hard(9), small_set / "p_1.rcp")
    (small_set / "p_2.rcp").unlink()
    result = run_suite(opened, settings, 2, 0, out, Machine())
    assert "has changed" in result.skipped["p_1"] and "cannot be read" in result.skipped["p_2"]
    assert [row["instance"] for row in result.rows] == ["p_0", "p_0", "p_3", "p_3"]


def test_links_in_a_set_are_followed_or_reported(small_set, tmp_path, caplog):
    (folder := tmp_path / "links").mkdir()
    for name, target in ("inner", small_set), ("gone.rcp", tmp_path / "nothing"), ("loop", folder):
        (folder / name).symlink_to(target)
    result = rcpsp_jax.suite(folder, tmp_path / "out", schedules=50)
    assert len(result.rows) == 4 and list(result.skipped) == ["gone"] and "loop: not followed" in caplog.text


@pytest.mark.slow
def test_more_runs_solve_only_what_is_new(cli, small_set, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for command in (
        ("suite", "--out", "a"),
        ("suite",),
        ("sweep", "hybrid_random", "--out", "b"),
    ):
        command += "--set", small_set / "p_0.rcp", "--schedules", 50
        assert cli(*command, "--runs", 1)[0] == 0
        status, _, err = cli(*command, "--runs", 3)
        assert status == 0 and ("1 of 3 searches are done" in err or "24 of 72" in err)
    assert "runs is 3 there" in cli(*command, "--runs", 2)[2]
    cli("suite", "--out", "whole", "--set", small_set / "p_0.rcp", "--schedules", 50, "--runs", 3)
    assert (tmp_path / "a/schedules.jsonl").read_text() == (tmp_path / "whole/schedules.jsonl").read_text()


def test_only_those_who_contributed_are_recorded_and_all_of_them(cli, small_set, tmp_path):
    (small_set / "bad.rcp").write_text("9")
    command = "suite", "--set", small_set, "--schedules", 50, "--out", tmp_path / "out"
    for runs, threads in (1, 1), (2, 3), (2, 5):
        cli(*command, "--runs", runs, "--threads", threads, "--plan", "cpu")
    manifest = json.loads((tmp_path / "out/run.json").read_text())
    assert [entry["device"] for entry in manifest["contributors"]] == ["CPU, 1 thread", "CPU, 3 threads"]
    assert manifest["kernels"] in ("native", "lax") and manifest["device"] == "CPU, 1 thread; CPU, 3 threads"


def weighted(problem, start, weight):
    return (start + problem.duration).max() + weight * start[5]


def in_numpy(weight):
    def on_host(start):
        return np.float32(weight * start[5])

    return lambda problem, start: jax.pure_callback(on_host, np.float32(0), start, vmap_method="sequential")


@pytest.mark.parametrize("objective", [lambda weight: functools.partial(weighted, weight=weight), in_numpy])
@pytest.mark.parametrize("out", ["out", None])
def test_an_objective_is_known_by_what_it_computes(objective, out, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = functools.partial(rcpsp_jax.suite, [reference.hard(0)], out, schedules=50)
    assert run(objective=objective(0)).rows == run(objective=objective(0)).rows
    if out is None:
        assert run(objective=objective(10)).folder.name.endswith("-2")
        return
    with pytest.raises(InputError, match="computes something else"):
        run(objective=objective(10))


@pytest.mark.slow
def test_an_edited_file_is_other_code_only_if_it_computes_otherwise(project, spawn, tmp_path):
    def run(text):
        (tmp_path / "mine.py").write_text(text)
        flags = "--objective", "mine:cost", "--schedules", 50, "--out", "out"
        process = spawn("suite", "--set", project, *flags, cwd=tmp_path, env={"PYTHONDONTWRITEBYTECODE": "1"})
        return process.communicate()[1], process.returncode

    assert run("def cost(problem, start):\n    return start.sum()")[1] == 0
    assert "complete already" in run("def cost(p, times):  # tidied\n    return times.sum()")[0]
    err, status = run("def cost(problem, start):\n    return start.max()")
    assert status == 2 and "computes something else" in err


def test_code_that_cannot_be_compared_is_refused(tmp_path):
    run = functools.partial(rcpsp_jax.suite, [reference.hard(0)], tmp_path, schedules=50, objective=lambda p, s: s[5])
    first = run()
    manifest = json.loads((tmp_path / "run.json").read_text())
    del manifest["own_code"]
    (tmp_path / "run.json").write_text(json.dumps(manifest))
    with pytest.raises(rcpsp_jax.InputError, match="after an upgrade, your objective or algorithm cannot be shown"):
        run()
    assert rcpsp_jax.compare(first, first).rows[1]["Ties"] == 1
