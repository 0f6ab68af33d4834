"""Random durations, warm starts, anytime searches and proofs, through the front doors."""

import importlib.util
import json
import os
import signal
import threading

import numpy as np
import pytest
import reference
from outputs import rows

import rcpsp_jax
from rcpsp_jax import Instance, check, solve
from rcpsp_jax.engine import answers, batch
from rcpsp_jax.model import proving


@pytest.mark.slow
def test_load_suite_and_compare_from_python(shared, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    instances = rcpsp_jax.load("j30", data_dir=shared / "data")[80:92]
    assert (instances[0].name, instances[0].best_known) == ("j309_1", 83)
    few, many = (rcpsp_jax.suite(instances, schedules=budget) for budget in (1, 1000))
    assert few.deviation == pytest.approx(
        np.mean([100 * row["makespan"] / row["best_known"] - 100 for row in few.rows])
    )
    comparison = rcpsp_jax.compare(few, many.folder)
    assert comparison.rows[1]["Wins"] > 8 and "from the optimum" in str(comparison) and "Ave. LB dev." in str(many)


@pytest.mark.slow
def test_random_durations_on_the_command_line(cli, small_set, tmp_path):
    flags = "--uncertainty", "b1", "--schedules", 200
    status, out, _ = cli("solve", small_set / "p_0.rcp", *flags, "--plot", tmp_path / "d.png")
    assert status == 0 and all(f"{n}th percentile" in out for n in (50, 80, 95)) and (tmp_path / "d.png").is_file()
    assert cli("suite", "--set", small_set, *flags, "--out", tmp_path / "random")[0] == 0
    line = json.loads((tmp_path / "random/schedules.jsonl").read_text().splitlines()[0])
    assert line["policy"] in ("resource", "activity") and sorted(line["order"]) == list(range(30))
    assert 0 < float(rows(tmp_path / "random/results.csv")[0]["standard_error"]) < 1
    assert cli("sweep", "beta_grid", "--set", small_set / "p_0.rcp", *flags, "--out", tmp_path / "sweep")[0] == 0
    assert "expected_makespan" in rows(tmp_path / "sweep/sweep.csv")[0]
    cli("suite", "--set", small_set, "--schedules", 200, "--out", tmp_path / "plain")
    assert "cannot be compared" in cli("compare", tmp_path / "plain", tmp_path / "random")[2]


@pytest.mark.parametrize("algorithm", ["hybrid", "eda"])
@pytest.mark.slow
def test_a_warm_start_is_never_lost(algorithm, cli, small_set, tmp_path, capsys):
    good = solve(instance := rcpsp_jax.read(small_set / "p_0.rcp"))
    assert (
        solve(instance, algorithm, 1).makespan
        > solve(instance, algorithm, 1, start=good, progress=True).makespan
        == good.makespan
    )
    assert "100%" in capsys.readouterr().err
    (tmp_path / "s.json").write_text(json.dumps(good.start))
    out = cli(
        "solve",
        small_set / "p_0.rcp",
        "--algorithm",
        algorithm,
        "--schedules",
        1,
        "--from",
        tmp_path / "s.json",
        "--json",
    )[1]
    assert json.loads(out)["makespan"] == good.makespan
    # No list gives this one, in which b starts before its predecessor.
    lagged = Instance(
        {"a": 1, "b": 1, "c": 5}, [[1], [1], [0]], [1], links=[("a", "b", "SS", -1)], predecessors={"c": "b"}
    )
    assert solve(lagged, algorithm, 1, start={"a": 1, "b": 0, "c": 1}).history == [(1, 6)]


@pytest.fixture
def ctrl_c(monkeypatch):
    """Ctrl-C comes once a search has made some steps."""
    advance, once = batch.Batch.advance, threading.Lock()

    def interrupting(*args):
        if once.acquire(blocking=False):
            os.kill(os.getpid(), signal.SIGINT)
        return advance(*args)

    monkeypatch.setattr(batch.Batch, "advance", interrupting)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_after_ctrl_c_the_best_result_can_be_had(ctrl_c):
    with pytest.raises(KeyboardInterrupt) as caught:
        solve([instance := reference.hard(0), reference.hard(1)], schedules=10**9, threads=1)
    assert check(instance, caught.value.result.start) == [] and caught.value.results[1] is None


def test_an_anytime_search_without_a_stop_runs_until_ctrl_c(ctrl_c):
    assert all(
        result.schedules > 0 for result in solve([reference.hard(0), reference.hard(1)], anytime=True, threads=1)
    )


def test_an_anytime_search_does_not_look_at_its_budget(cli, small_set):
    instance = reference.hard(0, 60)
    short, long = (solve(instance, schedules=budget, anytime=True) for budget in (1500, 9000))
    assert len(short.history) > 2 and short.history[:-1] == long.history[: len(short.history) - 1]
    err = cli("solve", small_set / "p_0.rcp", "--anytime", "--schedules", 900)[2]
    assert err.count("p_0: makespan") > 1


@pytest.mark.thorough
@pytest.mark.slow
def test_cp_sat_closes_the_gap_and_is_named(cli, small_set, tmp_path):
    rng = np.random.default_rng(3)
    instances = [reference.hard(seed, 10) for seed in range(8)]
    instances += [reference.with_rules(reference.random_instance(rng, 9, kinds=2), rng) for _ in range(4)]
    searched, proven = solve(instances, schedules=3000), solve(instances, schedules=1, prove=60)
    for ours, result in zip(searched, proven, strict=True):
        assert result.optimal or (result.impossible and not ours.feasible)
        assert not ours.feasible or ours.lower_bound <= result.makespan <= ours.makespan
        assert check(result.instance, result.start) == result.missed and "CP-SAT" in str(result)
        assert result.history[-1][1] == result.makespan and (np.diff(np.transpose(result.history)[0]) > 0).all()
    assert {part for result in proven for part in result.cp_sat} >= {"makespan", "lower_bound"}
    status, out, _ = cli("suite", "--set", small_set, "--schedules", 1, "--prove", 0.2, "--out", tmp_path / "out")
    assert (
        status == 0
        and "1 + CP-SAT" in out
        and rows(tmp_path / "out/results.csv")[0].keys() >= {"cp_sat", "search_makespan"}
    )
    assert "1 passes + CP-SAT 0.2 s" in cli("compare", tmp_path / "out", tmp_path / "out")[1]


def test_proving_without_or_tools_is_refused_before_anything_runs(cli, small_set, tmp_path, monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    status, _, err = cli("suite", "--set", small_set, "--prove", 1, "--out", tmp_path / "out")
    assert status == 2 and "pip install ortools" in err and not (tmp_path / "out").exists()


def test_a_suite_lists_what_is_below_the_best_known(cli, small_set, tmp_path):
    (tmp_path / "best.csv").write_text("instance,best_known\np_0,999\np_1,1\n")
    out = cli(
        "suite",
        "--set",
        small_set,
        "--best-known",
        tmp_path / "best.csv",
        "--schedules",
        50,
        "--runs",
        2,
        "--out",
        tmp_path / "out",
    )[1]
    (record,) = map(json.loads, (tmp_path / "out/records.jsonl").read_text().splitlines())
    assert f"p_0 {record['makespan']} (999)" in out and record["format_version"] == 1
    assert cli("check", small_set / "p_0.rcp", tmp_path / "out/records.jsonl")[0] == 0


def test_without_a_budget_idle_threads_make_further_runs(monkeypatch):
    ended, results = [], answers.results
    monkeypatch.setattr(answers, "results", lambda searches: ended.extend(found := results(searches)) or found)
    instance = reference.hard(0, 60)
    result = solve(instance, time_limit=0.1, threads=3)
    assert len(ended) == 3 == len({tuple(own.start) for own in ended})
    assert result.makespan == min(own.makespan for own in ended) == result.history[-1][1]
    assert result.schedules == sum(own.schedules for own in ended)
    for options in {"threads": 1}, {"threads": 3, "schedules": 10**6}:
        ended.clear()
        assert [solve(instance, time_limit=0.1, **options)] == ended


def test_cp_sat_gets_the_cores_that_would_be_idle(monkeypatch):
    pytest.importorskip("ortools")
    cores = []
    monkeypatch.setattr(proving, "prove", lambda result, *arguments: cores.append(arguments[-1]) or result)
    for count in 1, 2, 5:
        solve([reference.hard(0)] * count, schedules=50, prove=1, threads=4)
    assert cores == [4, 2, 2, 1, 1, 1, 1, 1]
