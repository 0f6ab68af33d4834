"""A search in plain Python, on `evaluate`."""

import contextlib
import functools
import time

import numpy as np
import pytest
import reference

import rcpsp_jax
from rcpsp_jax import InputError, Instance, core, solve

HARD = reference.hard(0)


def endless(instance, evaluate, rng, size=7, scheme="serial"):
    while True:
        evaluate(rng.random((size, len(instance))), scheme=scheme)


def test_it_gets_the_textbook_schedules_and_the_best_is_kept():
    rng = np.random.default_rng(0)
    priorities = np.concatenate([rng.random((4, len(HARD))), 2.0**40 + rng.random((3, len(HARD))) / 1000])
    seen = []

    def search(instance, evaluate, rng):
        seen.extend([instance, evaluate(priorities), evaluate(priorities[0])])

    named = reference.hard(0)
    named.name, named.best_known = "famous", 77
    result = solve(named, search, 100)
    instance, found, single = seen
    assert (instance.name, instance.best_known) == ("project", None)
    orders = [reference.by_key(HARD, row.tolist(), 0) for row in priorities]
    assert found.start.tolist() == core.decode(core.pad(HARD), orders).start[:, : len(HARD)].tolist()
    assert all(rcpsp_jax.check(HARD, start) == [] for start in found.start)
    assert single.cost == single.makespan == found.makespan[0]
    assert (result.makespan, result.schedules, result.instance.name) == (found.makespan.min(), 8, "famous")


@pytest.mark.parametrize("caught", [(), Exception, BaseException])
def test_a_loop_ends_at_the_budget_whatever_it_catches(caught):
    def stubborn(instance, evaluate, rng):
        while True:
            with contextlib.suppress(caught):
                endless(instance, evaluate, rng)

    result = solve(HARD, stubborn, 100)
    assert (result.schedules, result.passes) == (100, 100)
    assert result.start == solve(HARD, endless, 100).start != solve(HARD, endless, 100, seed=1).start


def test_a_time_limit_ends_one_that_no_longer_evaluates():
    def sleepy(instance, evaluate, rng):
        evaluate(rng.random((7, len(instance))))
        time.sleep(600)

    assert solve(HARD, sleepy, time_limit=0.05).schedules == 7


@pytest.mark.slow
def test_options_modes_and_units():
    plan = Instance([[1.5, 3], 2, [4, 2.5]], [[[2], [1]], [1], [[1], [2]]], [2], predecessors=[[], [0], []])
    seen = []

    def search(instance, evaluate, rng):
        seen.append(evaluate([[0, 1, 2]] * 3, modes=[[0, 0, 0], [1, 0, 0], [1, 0, 0]], mask=[True, True, False]))
        seen.append(evaluate([2, 1, 0], modes=[0, 0, 1], direction=core.BACKWARD))

    result = solve(plan, search, 100)
    assert seen[0].cost.tolist() == [5.5, 5, np.inf]
    assert seen[1].start.tolist() == [2.5, 4, 0]
    assert (result.makespan, result.mode) == (5, [2, 1, 1])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda evaluate, size: evaluate(np.zeros((2, size - 1))), "one for each activity"),
        (lambda evaluate, size: evaluate(np.full((2, size), np.nan)), "row 0 .* NaN"),
        (lambda evaluate, size: evaluate(np.zeros(size), scheme="both"), "`scheme` cannot be 'both'"),
        (lambda evaluate, size: None, "gave no valid activity list"),
    ],
)
def test_a_bad_call_is_explained(call, message):
    with pytest.raises(InputError, match=message):
        solve(HARD, lambda instance, evaluate, rng: call(evaluate, len(instance)))


def test_its_own_error_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        solve(HARD, lambda instance, evaluate, rng: 1 / 0)


def test_its_keywords_are_knobs_of_a_sweep(small_set, tmp_path):
    config = {"schedules": 30, "sweep": {"levels": {"scheme": ["serial", "parallel"], "size": [3, 7]}}}
    found = rcpsp_jax.sweep(config, tmp_path / "out", instances=small_set, algorithm=endless)
    row = next(row for row in found.ranking if (row["scheme"], row["size"]) == ("parallel", 3))
    instances = rcpsp_jax.load(small_set)
    alone = solve(instances, functools.partial(endless, size=3, scheme="parallel"), 30)
    deviations = [100 * (result.makespan / result.instance.critical_path - 1) for result in alone]
    assert row["deviation"] == pytest.approx(np.mean(deviations), abs=1e-4)


def test_a_folder_knows_it_by_its_code_and_the_values_that_it_reads(small_set, tmp_path):
    calls = []

    def made(size):
        def search(instance, evaluate, rng):
            calls.append(1)
            endless(instance, evaluate, rng, size)

        return search

    for _ in range(2):
        rcpsp_jax.suite(small_set, tmp_path / "out", algorithm=made(7), schedules=20)
    assert len(calls) == 4
    with pytest.raises(InputError, match="computes something else"):
        rcpsp_jax.suite(small_set, tmp_path / "out", algorithm=made(6), schedules=20)


@pytest.mark.parametrize(
    ("priorities", "message"),
    [
        (lambda problem: np.random.random(64), "np.random"),
        (lambda problem: np.argsort(np.asarray(problem.tail)), r"test_plain_functions.py, line \d+: NumPy"),
        (lambda problem: problem.tail if problem.size > 3 else problem.head, "plain Python"),
    ],
)
def test_numpy_in_a_traced_plug_in_is_refused(priorities, message):
    class Traced:
        lanes = 1
        init = tell = staticmethod(lambda *_: None)

        @staticmethod
        def ask(problem, params, state):
            return core.to_lists(problem, priorities(problem))[None]

    with pytest.raises(InputError, match=rf"{message}.*search\(instance, evaluate, rng\)"):
        solve(HARD, Traced)
