"""Several calendars, against a check and an optimum that count days."""

import day_by_day
import numpy as np
import pytest

from rcpsp_jax import InputError, Instance, check, core, env, solve
from rcpsp_jax.model import proving
from rcpsp_jax.model.bounds import lower_bound

FINISH_TO_START = {"kinds": ["FS"], "lags": False}


def plans(count, size=9, **how):
    return [day_by_day.random_plan(np.random.default_rng([size, seed]), size, **how) for seed in range(count)]


def test_working_time_counts_as_days_do():
    for plan in plans(10):
        calendars = plan.instance().exact.calendars
        for j, name in enumerate(plan.own[:3]):
            time = calendars.of(j)
            for days in -9, -1, 1, 4, 40:
                assert [time.add(day, days) for day in range(80)] == [plan.moved(name, day, days) for day in range(80)]
            for days in 0, 3, 40:
                assert time.stretch(days) == max(plan.moved(name, day, days + 1) - 1 - day for day in range(80))


def test_the_checker_agrees_on_feasible_schedules_and_on_broken_ones():
    rng = np.random.default_rng(0)
    verdicts = []
    for plan in plans(60, 4, maximum=True):
        instance = plan.instance()
        for start in rng.integers(0, 16, (40, 4)).tolist():
            verdicts.append(not plan.faults(start))
            assert (not check(instance, start)) == verdicts[-1], (plan, start)
    assert sum(verdicts) > 30


def test_heads_are_the_earliest_starts():
    for plan in plans(40):
        plan.capacities = [99, 99]
        heads = plan.instance().exact.heads.tolist()
        assert plan.faults(heads) == []
        for j, head in enumerate(heads):
            assert all(plan.faults([*heads[:j], sooner, *heads[j + 1 :]]) for sooner in range(head))


def test_a_task_works_when_all_its_resources_do():
    calendars = {"week": "1111100", "no wednesday": [1, 1, 0, 1, 1, 1, 1]}
    how = {"activity_calendars": ["week"], "resource_calendars": {"Ida": "no wednesday"}}
    assert Instance([5], [[1]], {"Ida": 1}, calendars=calendars, **how).critical_path == 8


def test_calendars_without_breaks_change_nothing():
    assert Instance([2, 3], calendars={"all": "11"}, activity_calendars=["all", None]) == Instance([2, 3])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"calendars": {"a": "10"}, "activity_calendars": ["b"]}, "'b' is not in"),
        ({"calendars": {"a": "Mon"}, "activity_calendars": ["a"]}, "a 1 or a 0"),
        ({"calendars": {"a": ""}, "activity_calendars": ["a"]}, "no period is worked"),
        ({"calendars": {"a": "10", "b": "01"}, "activity_calendars": ["a"], "resource_calendars": ["b"]}, "at once"),
        ({"calendars": {"a": "10"}, "activity_calendars": ["a"], "breaks": {"a": [(3, 1)]}}, "whole periods"),
        ({"calendars": {"a": "10"}, "activity_calendars": ["a"], "breaks": {"a": [(0, 10**12)]}}, "limit"),
    ],
)
def test_bad_calendars_are_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        Instance([2], [[1]], [1], **arguments)


def test_what_cannot_keep_calendars_says_so():
    instance = plans(1)[0].instance()
    problem = core.pad(instance)
    for call in (
        lambda: core.decode(problem, range(9), scheme="parallel"),
        lambda: core.decode(problem, range(9), backward=True),
        lambda: core.with_durations(problem, problem.duration),
        lambda: env.reset(problem),
        lambda: solve(instance, uncertainty="u1"),
    ):
        with pytest.raises(InputError, match="calendars"):
            call()


def solved(cases, **how):
    results = solve([plan.instance() for plan in cases], **how)
    for plan, result in zip(cases, results, strict=True):
        assert not result.start or plan.faults(result.start) == []
    return results


def share_of_optima(cases):
    optima = []
    for plan, result in zip(cases, solved(cases), strict=True):
        optimum = plan.optimum(result.makespan or 60)
        assert optimum is None or lower_bound(result.instance) <= optimum
        optima.append(optimum == result.makespan)
    return np.mean(optima)


@pytest.mark.slow
def test_schedules_pass_a_check_by_days():
    assert all(result.feasible for result in solved(plans(200), schedules=200))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("count", "how", "share"),
    [
        (20, {}, 0.95),
        pytest.param(200, FINISH_TO_START, 0.99, marks=pytest.mark.thorough),
        pytest.param(200, {}, 0.97, marks=pytest.mark.thorough),
        pytest.param(200, {"maximum": True}, 0.9, marks=pytest.mark.thorough),
    ],
)
def test_small_plans_are_as_short_as_cp_sat_makes_them(count, how, share):
    pytest.importorskip("ortools")
    found = share_of_optima(plans(count, **how))
    print(f"{found:.1%} are optimal")
    assert found >= share


def test_our_model_for_cp_sat_has_the_same_optimum():
    pytest.importorskip("ortools")
    for plan in plans(12, 5, maximum=True):
        solver = proving.interface().CpSolver()
        solver.parameters.num_workers = 1
        status = solver.solve(proving.model(plan.instance().exact, 0, 30).built)
        assert (solver.objective_value if status == proving.interface().OPTIMAL else None) == plan.optimum(30)


@pytest.mark.slow
@pytest.mark.thorough
@pytest.mark.parametrize("how", [{"algorithm": "eda"}, {"algorithm": "ga"}, {"objective": "weighted_completion"}])
def test_other_searches_keep_calendars(how):
    assert all(result.feasible for result in solved(plans(10), schedules=300, **how))


@pytest.mark.slow
def test_the_jitted_level_keeps_calendars():
    plan = plans(2)[1]
    problem = core.pad(plan.instance())
    first = core.decode(problem, np.arange(9))
    second = core.justify(problem, first.start)
    assert plan.faults(first.start[:9].tolist()) == plan.faults(second.start[:9].tolist()) == []
    assert second.makespan <= first.makespan
