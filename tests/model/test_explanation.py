"""Why activities are where they are, and moving them after a search."""

import dataclasses

import day_by_day
import numpy as np
import pytest

from rcpsp_jax import InputError, Instance, explain
from rcpsp_jax.model.moving import Movable
from rcpsp_jax.model.result import Effort, checked, unsolved
from rcpsp_jax.model.settling import with_late_activities

PLAN = {
    "durations": {"a": 3, "b": 2, "c": 4, "d": 1, "e": 1},
    "demands": {"a": {"Ann": 1}, "b": {"Ann": 1}, "e": {"Bo": 1}},
    "capacities": {"Ann": 1, "Bo": 1},
    "links": [("b", "c", "SS", 1)],
    "releases": {"d": 2},
    "capacity_changes": {"Bo": [(0, 4, 0)]},
    "due": {"b": 4, "c": 9},
}


def test_each_kind_of_hold_is_named():
    why = explain(checked(Instance(**PLAN), [0, 3, 4, 2, 4], 0))
    assert why.held_by == [
        "the project's start",
        "resource: Ann, used by a",
        "link: b SS+1",
        "date: earliest start 2",
        "resource: Bo, not available",
    ]
    assert why.moved == [0, 3, 3, 0, 4]
    assert why.float == [0, 0, 0, 5, 3]
    assert why.overdue == [0, 1, 0, 0, 0]
    assert why.critical_chain == [0, 1, 2]


def test_there_is_nothing_to_explain_without_a_schedule():
    with pytest.raises(InputError, match="no schedule"):
        explain(unsolved(Instance([1]), 0, Effort()))


def left_justified(plan):
    """Each task in turn at the first day on which those so far are feasible."""
    start = []
    for j in range(len(plan.durations)):
        known = [link for link in plan.links if link[1] <= j]
        part = dataclasses.replace(plan, links=known, demands=plan.demands[: j + 1])
        start.append(next(day for day in range(999) if not part.faults([*start, day])))
    return start


@pytest.mark.parametrize("seed", range(30))
def test_moving_keeps_a_schedule_feasible_and_goes_all_the_way(seed):
    plan = day_by_day.random_plan(np.random.default_rng(seed), 7)
    instance, start = plan.instance(), left_justified(plan)
    assert "nothing" not in explain(checked(instance, start, 0)).held_by
    schedule = Movable(instance.exact, start)
    end = max(schedule.finish) + 3
    for j in schedule.by_finish():
        schedule.shift_right([j], end)
        assert plan.faults(schedule.start) == []
        later = next(day for day in range(schedule.start[j] + 1, 999) if plan.can_start(j, day))
        assert plan.finish(j, later) > end or plan.faults([*schedule.start[:j], later, *schedule.start[j + 1 :]])
    schedule.shift_left(schedule.by_start())
    assert plan.faults(schedule.start) == []
    assert max(schedule.finish) <= end


@pytest.mark.parametrize(("delays_others", "expected"), [(False, [0, 0, 2]), (True, [0, 4, 6])])
def test_as_late_as_possible_takes_free_or_total_float(delays_others, expected):
    instance = Instance([9, 2, 3], predecessors=[[], [], [1]])
    instance.origin = dataclasses.replace(instance.origin, late=frozenset([1]), late_delays_others=delays_others)
    assert with_late_activities(instance, np.array([0, 0, 2])).tolist() == expected
