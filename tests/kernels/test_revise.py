"""The revising decoder and the repair of modes: every form gives the same bits, and those mean what they should."""

import functools

import day_by_day
import jax
import numpy as np
import pytest
import reference

from rcpsp_jax import Instance, check, core, kernels
from rcpsp_jax.model.checker import examine
from rcpsp_jax.problem import Packing, common, stack

NEVER = 2**31 - 1
LANES = 8
SIZES = [1, 2, 5, 9, 12, 17, 25, 32]


def modes_only(rng, size, **shape):
    return reference.with_modes(reference.random_instance(rng, size, **shape), rng)


def everything(rng, size):
    """Half have cycles, which allow only modes of one duration."""
    ruled = reference.with_rules(reference.random_instance(rng, size, kinds=3, largest=10**6), rng)
    if size % 2:
        return reference.with_modes(reference.with_maximum_lags(ruled, rng), rng, alike=True)
    return reference.with_modes(ruled, rng, most=9, stocks=4, unit=7)


def lags_only(rng, size):
    ruled = reference.with_rules(reference.random_instance(rng, size, kinds=2), rng, dates=False, absences=False)
    return reference.with_maximum_lags(ruled, rng, 0.25)


def near_int32(rng, size):
    """One resource, links that overtake, and times that add up to nearly the limit, so that lifts overflow."""
    unit = 1_900_000_000 // (4 * size)
    durations = unit * rng.integers(1, 4, size)
    links = [(int(rng.integers(j)), j, "FF", int(rng.integers(-unit, unit))) for j in range(1, size)]
    links += [(j - 1, j, "SS", -int(rng.integers(1, 3 * unit))) for j in range(1, size)]
    return Instance(durations, [[1]] * size, [1], links=links)


def overflowing(rng, size):
    """In the bucket of `lags_only`."""
    return near_int32(rng, size) if size < 25 else lags_only(rng, size)


def with_calendars(rng, size):
    """Half have maximum time lags, and the others modes."""
    plan = day_by_day.random_plan(rng, size, maximum=size % 2)
    more = {"waits_for_calendar": range(0, size, 2), "capacity_changes": [[(3, 9, 1)], None], "fixed_starts": {0: 2}}
    if not size % 2:
        more["durations"] = [[duration, duration + 2] for duration in plan.durations]
        more["demands"] = [[row, [1, 0]] for row in plan.demands]
    return plan.instance(**more)


KINDS = {"modes": modes_only, "lags": lags_only, "everything": everything, "overflowing": overflowing}
KINDS["with calendars"] = with_calendars


@jax.jit
@jax.vmap
def run(problem, direction, keys, modes, due, streams):
    lists = kernels.keys_to_lists(problem, keys, direction)
    lists = lists.at[-1, 0].set(problem.size)  # a bad list
    live = np.arange(LANES) != 1
    found = kernels.revise(problem, lists, direction, modes=modes.at[-2, 0].set(99), due=due, live=live, horizon=40)
    return lists, found, kernels.repair(problem, modes, streams, np.arange(LANES) * 3, np.arange(LANES) - 2)


@functools.cache
def outcome(kind, form):
    rng = np.random.default_rng(sorted(KINDS).index(kind))
    instances = [KINDS[kind](rng, size) for size in SIZES * 3]
    bucket = common([Packing(instance).bucket() for instance in instances])
    problems = stack([Packing(instance).problem(bucket, form) for instance in instances])
    shape = len(instances), LANES, bucket.activities
    usable = np.ones((*shape[::2], 1)) if problems.modes is None else problems.modes.usable
    modes = (rng.random((*shape, usable.shape[-1])) * usable[:, None]).argmax(-1).astype(np.int32)
    due = np.where(rng.random(shape) < 0.5, rng.integers(0, 40, shape), NEVER).astype(np.int32)
    due[:, 0] = NEVER
    directions = np.arange(len(instances), dtype=np.int32) // len(SIZES) % 2
    keys, streams = rng.integers(0, 99, shape, np.int32), rng.integers(0, 2**32, shape[:2], np.uint32)
    return instances, modes, directions, jax.device_get(run(problems, directions, keys, modes, due, streams))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("form", ["native", "warp"], indirect=True)
def test_equals_lax(kind, form):
    jax.tree.map(np.testing.assert_array_equal, outcome(kind, form)[3], outcome(kind, "lax")[3])


@pytest.mark.parametrize("kind", KINDS)
def test_a_forward_schedule_has_a_breach_just_if_the_checker_finds_one(kind):
    instances, given, directions, (lists, found, _) = outcome(kind, "lax")
    assert (found.makespan[:, [1, -2, -1]] == NEVER).all() and not found.start[:, [1, -2, -1]].any()
    breaches = revised = 0
    for n, instance in enumerate(instances):
        size = len(instance)
        for lane in [0, *range(2, LANES - 2)] * (not directions[n]):
            if kind == "overflowing" and found.makespan[n, lane] == NEVER:
                breaches += 1
                continue
            start, mode = found.start[n, lane, :size], found.mode[n, lane, :size]
            faults = examine(instance, start.tolist(), (mode + 1).tolist())[0]
            assert bool(faults) == bool(found.breach[n, lane]), faults
            assert all("stock" in fault or "link" in fault or "predecessor" in fault for fault in faults)
            assert found.makespan[n, lane] == instance.in_modes(mode + 1).exact.finish(start).max()
            assert (mode != given[n, lane, :size]).sum() <= found.extra[n, lane] <= 7 * max(size, 8)
            breaches += bool(faults)
            revised += found.extra[n, lane] > 0
        if kind == "modes" and not directions[n]:  # without due times it is the serial SGS
            own = instance.in_modes(given[n, 0, :size] + 1)
            assert found.start[n, 0, :size].tolist() == reference.serial(own, lists[n, 0, :size])
    assert breaches > 5 and revised > 10


def test_repair_reports_the_excess_that_is_left():
    instances, given, _, (*_, (modes, excess)) = outcome("modes", "lax")
    for n, instance in enumerate(instances):
        for lane in range(LANES):
            faults = check(instance, [0] * len(instance), (modes[n, lane, : len(instance)] + 1).tolist())
            assert any("stock" in fault for fault in faults) == bool(excess[n, lane])
            assert (modes[n, lane] != given[n, lane]).sum() <= 3 * lane
    assert (excess[:, -1] > 0).sum() < (excess[:, 0] > 0).sum() / 2


def test_times_beyond_the_table_of_periods(form):
    instance = Instance([[3, 5], 4, 2], [[1], [2], [2]], [3], releases={0: 70_000}, links=[(0, 1, "FF", -2)])
    found = core.decode(core.pad(instance, kernels=form), [1, 0, 2], modes=[1, 0, 0])
    assert found.start[:3].tolist() == [70_000, 69_999, 0]
