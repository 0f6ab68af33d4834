"""Every valid project is searched in full, and every activity starts as early as it can."""

import threading

import jax
import numpy as np
import pytest
import reference

from rcpsp_jax import Instance, core, read, solve
from rcpsp_jax.engine.hardware.machine import Machine
from rcpsp_jax.engine.solver import solving
from rcpsp_jax.settings.configs import resolve

HARD = [reference.hard(seed) for seed in range(6)]


@pytest.mark.parametrize("stop", [{"schedules": 100}, {"schedules": 101}, {"time_limit": 0.05, "threads": 1}])
def test_no_activity_could_start_sooner(stop):
    results = solve(HARD, **stop)
    assert [reference.could_start_sooner(result) for result in results] == [[]] * len(HARD)
    assert "time_limit" in stop or {result.schedules for result in results} == {stop["schedules"]}


@pytest.mark.slow
def test_nor_after_an_interrupt():
    machine = Machine("cpu", threads=1, stop=threading.Event())
    machine.stop.set()
    for instance in HARD:
        *_, (_, result) = solving([instance], resolve(schedules=10**7, config={"population": 8}), 0, 0, machine)
        assert result.schedules < 10**7
        assert reference.could_start_sooner(result) == []


def test_nor_after_cp_sat():
    pytest.importorskip("ortools")
    results = solve([reference.hard(seed, 12) for seed in range(6)], schedules=1, prove=10)
    assert any("makespan" in result.cp_sat for result in results)
    assert not any(map(reference.could_start_sooner, results))


def test_a_search_by_steps_ends_with_the_same_shift():
    problem, params = core.pad(HARD[0]), core.parameters(schedules=100)
    state = core.init(problem, params, jax.random.key(0))
    while not core.finished(problem, params, state):
        state = core.step(problem, params, state)
    assert core.to_result(HARD[0], state) == solve(HARD[0], schedules=100)


@pytest.mark.slow
def test_a_lift_leaves_no_gap():
    instance = Instance([4, 3, 3], [[2], [3], [1]], [4], links=[(0, 1, "FF", 0), (1, 2, "SS", -2)])
    assert solve(instance).start == [0, 4, 2]


@pytest.mark.slow
@pytest.mark.parametrize(("release", "makespan", "mode"), [(0, 2, 1), (8, 10, 1), (9, 15, 2)])
def test_a_mode_is_used_for_as_long_as_it_fits(release, makespan, mode):
    instance = Instance([[2, 6]], [[[3], [1]]], [3], capacity_changes=[[(10, None, 1)]], releases=[release])
    result = solve(instance, schedules=100)
    assert (result.makespan, result.mode) == (makespan, [mode])


def test_where_no_mode_fits_any_more_there_is_no_schedule():
    instance = Instance([[2, 6]], [[[3], [2]]], [3], capacity_changes=[[(10, None, 1)]], releases=[9])
    assert solve(instance, schedules=100).start == []


@pytest.mark.slow
def test_such_modes_reach_the_optimum():
    pytest.importorskip("ortools")
    rng = np.random.default_rng(0)
    instances = [reference.with_passing_modes(reference.random_instance(rng, 4, kinds=2), rng) for _ in range(30)]
    assert [result.makespan for result in solve(instances)] == list(map(reference.optimum_by_cp_sat, instances))


@pytest.mark.parametrize("unit", [1, 10**7, 55_000_000])
def test_a_fine_unit_puts_no_schedule_out_of_reach(unit):
    links = [(0, 1, "SS", -10 * unit), (1, 2, "FS", 0)]
    assert solve(Instance([5 * unit, 10 * unit, 20 * unit], [[1], [1], [0]], [1], links=links)).makespan == 30 * unit


@pytest.mark.slow
def test_tight_cycles_of_lags_are_solved():
    assert [result.status for result in solve([reference.tight_job_shop(seed) for seed in range(6)])] == ["solved"] * 6


@pytest.mark.slow
def test_the_sample_job_shop_is_solved_on_every_seed(shared):
    instance = read(shared / "planning/tight_job_shop.csv")
    assert all(solve(instance, seed=seed).feasible for seed in range(10))


@pytest.mark.thorough
@pytest.mark.slow
def test_a_mode_that_a_cycle_rules_out_does_not_eat_the_budget():
    instance = Instance(
        [[3, 3], 1, 5],
        [[[0, 4], [1, 0]], [1, 0], [0, 4]],
        [1, 4],
        links=[(0, 1, "FF", 0, 0)],
        capacity_changes=[[(4, 8, 0)], [(0, 5, 2)]],
    )
    assert {solve(instance, seed=seed).makespan for seed in range(20)} == {13}
