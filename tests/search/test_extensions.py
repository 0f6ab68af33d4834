"""Other objectives, callers' own algorithms, warm starts, anytime searches and proofs, through the front doors."""

import importlib.util
import itertools
import json
import os
import signal
import sys
import threading
from pathlib import Path
from types import SimpleNamespace

import jax.numpy as jnp
import numpy as np
import pytest
import reference
from outputs import rows

import rcpsp_jax
from rcpsp_jax import InputError, Instance, check, core, solve
from rcpsp_jax.engine import batch

EXAMPLES = Path(__file__).parents[2] / "docs/examples"


@pytest.mark.parametrize("algorithm", ["hybrid", "eda"])
@pytest.mark.parametrize("objective", ["weighted_tardiness", "weighted_completion"])
def test_the_shipped_objectives_reach_their_optima(algorithm, objective):
    rng, instances = np.random.default_rng(0), []
    for _ in range(6):
        plain = reference.random_instance(rng, 6, kinds=2)
        aims = {"due": rng.integers(0, 15, 6), "weights": rng.integers(0, 9, 6) / 2}
        instances.append(
            Instance(plain.durations, plain.demands, plain.capacities, successors=plain.successors, **aims)
        )
    for instance, result in zip(instances, solve(instances, algorithm, 2000, objective=objective), strict=True):

        def value(start, instance=instance):
            due = np.array([*instance.due.values()]) * (objective == "weighted_tardiness")
            return float(np.maximum(start + instance.durations - due, 0) @ [*instance.weights.values()])

        lists = (
            p
            for p in itertools.permutations(range(6))
            if all(j in reference.eligible(instance, p[:n]) for n, j in enumerate(p))
        )
        assert (
            result.objective == value(result.start) == min(value(reference.serial(instance, order)) for order in lists)
        )
        assert result.optimal == (result.objective == value(instance.exact.heads))
        assert result.schedules == 2000 and result.lower_bound <= result.makespan


def test_an_objective_of_ones_own_is_never_called_optimal():
    instance = Instance([3, 1], [[1], [1]], [1], due=[0, 0])
    result = solve(instance, objective=lambda problem, start: -1.5 * start[0], schedules=99)
    assert (result.start, result.objective, result.optimal, result.makespan) == (
        [1, 0],
        -1.5,
        False,
        result.lower_bound,
    )
    assert solve(instance).feasible  # `due` binds nothing
    for objective, cause in ("tardy", "unknown objective"), (3, "must be a function"), (lambda p, s: s, "one number"):
        with pytest.raises(InputError, match=cause):
            solve(instance, objective=objective)
    with pytest.raises(InputError, match="needs a 'due' column"):
        solve(Instance([1]), objective=core.weighted_tardiness)


def test_an_algorithm_of_ones_own_in_suites_and_sweeps(cli, small_set, tmp_path, monkeypatch):
    monkeypatch.chdir(EXAMPLES)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    name = "own_algorithm:Jitter"
    command = "suite", "--set", small_set, "--algorithm", name, "--schedules", 100, "--out", tmp_path / "mine"
    assert cli(*command)[0] == 0 and "complete already" in cli(*command)[2]
    assert {row["schedules"] for row in rows(tmp_path / "mine/results.csv")} == {"100"}
    alone = solve(rcpsp_jax.read(small_set / "p_0.rcp"), sys.modules["own_algorithm"].Jitter, 100)
    assert int(rows(tmp_path / "mine/results.csv")[0]["makespan"]) == alone.makespan
    config = {"algorithm": name, "schedules": 100, "sweep": {"levels": {"sigma": [0.01, 4]}}}
    assert rcpsp_jax.sweep(config, tmp_path / "sweep", instances=small_set).best == {"sigma": 4}
    assert cli("solve", small_set / "p_0.rcp", "--config", tmp_path / "sweep/best.toml")[0] == 0
    assert "cannot be loaded" in cli("solve", small_set / "p_0.rcp", "--algorithm", "own_algorithm:Nope")[2]


def test_a_faulty_algorithm_is_explained():
    def algorithm(ask, **more):
        return SimpleNamespace(
            init=lambda p, params, state: state.key, ask=ask, tell=lambda p, q, state, *_: state.key, **more
        )

    for given, cause in (
        (SimpleNamespace(init=print), "no function `ask`"),
        (algorithm(print), "needs `lanes`"),
        (algorithm(lambda *_: jnp.zeros(3, int), lanes=2), "must return integers of shape"),
        (
            algorithm(lambda problem, *_: jnp.zeros((2, problem.duration.size), int), lanes=2),
            "gave no valid activity list",
        ),
    ):
        with pytest.raises(InputError, match=cause):
            solve(reference.hard(0), given)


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
    assert solve(lagged, algorithm, 1, start={"a": 1, "b": 0, "c": 1}).makespan == 6


@pytest.fixture
def ctrl_c(monkeypatch):
    """Ctrl-C comes once a search has made some steps."""
    collect, once = batch.Batch._collect, threading.Lock()

    def interrupting(*args):
        if once.acquire(blocking=False):
            os.kill(os.getpid(), signal.SIGINT)
        return collect(*args)

    monkeypatch.setattr(batch.Batch, "_collect", interrupting)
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


@pytest.mark.slow
def test_cp_sat_closes_the_gap_and_is_named(cli, small_set, tmp_path):
    rng = np.random.default_rng(3)
    instances = [reference.hard(seed, 10) for seed in range(8)]
    instances += [reference.with_rules(reference.random_instance(rng, 9, kinds=2), rng) for _ in range(12)]
    searched, proven = solve(instances, schedules=3000), solve(instances, schedules=1, prove=60)
    for ours, result in zip(searched, proven, strict=True):
        assert result.optimal or (result.impossible and not ours.feasible)
        assert not ours.feasible or ours.lower_bound <= result.makespan <= ours.makespan
        assert check(result.instance, result.start) == result.missed and "CP-SAT" in str(result)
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
