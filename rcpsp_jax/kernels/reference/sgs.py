"""The schedule generation schemes, as scans of a fixed length over all lanes at once."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ...model.ticks import NEVER
from ...problem import FAR, Problem
from .. import graph
from ..arrays import choose, indices, pick, take, varying
from ..calendars import Calendar
from ..contract import FORWARD, ORDERED, PARALLEL, SKIP


class Table(NamedTuple):
    """The resource-time table. Use changes only where an activity starts or ends, so rows are events, not periods."""

    time: Array  # [L, R] rising; a row holds from its time to the next one's, and spare rows are at NEVER
    used: Array  # [L, W, R] the fields of Problem.level, plus what runs
    finish: Array  # [L, J] of the activities placed so far


def decode(
    problem: Problem, direction: Array, lists: Array, schemes: Array, durations: Array, *, possible: tuple[int, ...]
) -> tuple[Array, Array]:
    place, valid = graph.places(problem, lists)
    place = jnp.where(direction == FORWARD, place, problem.size - 1 - place)
    lists = graph.in_turn(problem, direction, lists)
    real = indices(problem.padded) < problem.size
    durations = jnp.broadcast_to(jnp.where(real, durations, 0), lists.shape)
    lists = jnp.where(real & valid[:, None], lists, indices(problem.padded))
    finish = durations
    if possible != (PARALLEL,):
        finish = serial(problem, direction, lists, durations, schemes == ORDERED)
    if PARALLEL in possible:
        finish = jnp.where(
            (schemes == PARALLEL)[:, None], parallel(problem, direction, lists, place, durations), finish
        )
    valid &= schemes != SKIP
    finish = jnp.where(real & valid[:, None], finish, durations)
    return finish - durations, jnp.where(valid, finish.max(1), NEVER)


def overloaded(guard: Array, used: Array) -> Array:
    """Whether fields [L, W, ...] have carried into a guard bit."""
    return (used & guard.reshape((-1,) + (1,) * (used.ndim - 2)) != 0).any(1)


def empty(problem: Problem, lanes: int) -> Table:
    spare = problem.padded * (1 if problem.rules is None else 2)  # only a rule can start an activity between rows
    time, used = (
        jnp.pad(problem.change, (0, spare), constant_values=NEVER),
        jnp.pad(problem.level, ((0, 0), (0, spare))),
    )
    return Table(
        jnp.tile(time, (lanes, 1)), jnp.tile(used, (lanes, 1, 1)), jnp.zeros((lanes, problem.padded), np.int32)
    )


def _with_row(time: Array, used: Array, moment: Array) -> tuple[Array, Array]:
    """The table with a row at `moment` [L], a copy of the one before it. Later rows move down."""
    stays = time <= moment[:, None]
    time = jnp.where(stays, time, jnp.maximum(jnp.roll(time, 1, 1), moment[:, None]))
    return time, jnp.where(stays[:, None], used, jnp.roll(used, 1, 2))


def earliest_fit(guard: Array, table: Table, need: Array, ready: Array, duration: Array) -> Array:
    """The first time [L] from `ready` on at which `need` [L, W, 1] has room for so long."""
    # From each row: the first time at which the activity does not fit, and its start if that leaves room enough.
    wall = lax.cummin(jnp.where(overloaded(guard, table.used + need), table.time, NEVER), 1, reverse=True)
    tried = jnp.maximum(table.time, ready[:, None])
    return jnp.where(wall - tried >= duration[:, None], tried, NEVER).min(1)


def earliest_fit_on(
    calendar: Calendar, guard: Array, table: Table, need: Array, ready: Array, duration: Array
) -> tuple[Array, Array]:
    """As `earliest_fit`, in the working time of calendars [L, 1]: the start and the finish, which is FAR for none."""
    worked = calendar.work(table.time)
    wall = jnp.where(overloaded(guard, table.used + need), worked, calendar.work(jnp.full((1, 1), FAR, np.int32)))
    tried = jnp.maximum(worked, calendar.work(ready[:, None]))
    fits = lax.cummin(wall, 1, reverse=True) - tried >= duration[:, None]
    work = jnp.where(fits, tried, FAR).min(1, keepdims=True)
    return calendar.last(work)[:, 0], calendar.first(work + duration[:, None])[:, 0]


def occupied(problem: Problem, table: Table, need: Array, start: Array, duration: Array) -> Table:
    end = start + duration
    time, used = _with_row(table.time, table.used, end)
    if problem.rules is not None:
        time, used = _with_row(time, used, start)
    used += jnp.where(((start[:, None] <= time) & (time < end[:, None]))[:, None], need, 0)
    return table._replace(time=time, used=used)


def ready_time(problem: Problem, direction: Array | int, activity: Array, finish: Array, durations: Array) -> Array:
    """The earliest start [L] that its predecessors' finishes [L, J] and its release allow `activity` [L]."""
    arc, before = graph.arcs(problem, direction, activity)
    ended, lasted = (graph.of_neighbours(problem, values, before) for values in (finish, durations))
    duration = pick(durations, activity)[:, None]
    least = graph.least_start(problem, direction, arc, ended - lasted, ended, duration, ahead=False)
    ready = jnp.where(before < problem.padded, least, 0).max(1)
    return ready if problem.rules is None else jnp.maximum(ready, take(problem.rules.release, activity))


def place(
    problem: Problem, time: Array, used: Array, need: Array, ready: Array, duration: Array, live: Array
) -> tuple[Array, Array, Array]:
    table = Table(time[None], used[None], jnp.zeros((1, 0), np.int32))
    start = earliest_fit(problem.guard, table, need[None, :, None], ready[None], duration[None])
    table = occupied(problem, table, need[None, :, None], start, duration[None])
    return choose(live != 0, (table.time[0], table.used[0], start[0]), (time, used, jnp.zeros_like(ready)))


def serial(problem: Problem, direction: Array, lists: Array, durations: Array, ordered: Array) -> Array:
    """The finish times [L, J] of the serial SGS: a scan over the places of the lists."""

    def step(state: tuple[Table, Array], activity: Array) -> tuple[tuple[Table, Array], None]:
        table, floor = state
        duration = pick(durations, activity)
        need = jnp.where(duration[:, None] > 0, take(problem.need.T, activity), 0)[..., None]
        ready = jnp.maximum(floor, ready_time(problem, direction, activity, table.finish, durations))
        start = earliest_fit(problem.guard, table, need, ready, duration)
        finish = jnp.where(indices(problem.padded) == activity[:, None], (start + duration)[:, None], table.finish)
        table = occupied(problem, table, need, start, duration)._replace(finish=finish)
        return (table, jnp.where(ordered, start, 0)), None

    first = empty(problem, len(lists)), jnp.zeros(len(lists), np.int32)
    # Two steps a trip spare XLA a copy of the table after each.
    return lax.scan(step, varying(first, lists), lists.T, unroll=2)[0][0].finish


def parallel(problem: Problem, direction: Array, lists: Array, place: Array, durations: Array) -> Array:
    """The finish times [L, J] of the parallel SGS. A turn starts the first activity that can, or moves on in time."""
    every = indices(problem.padded)
    need = jnp.where(durations[:, None] > 0, problem.need, 0)  # [L, W, J]

    def turn(state: tuple[Array, ...], _: None) -> tuple[tuple[Array, ...], None]:
        now, waits, ready, finish = state
        # Nothing starts after `now`, so use only falls: an activity need only fit now and where capacities change.
        moments = jnp.maximum(problem.change, now[:, None])  # [L, B]
        running = jnp.sum(
            jnp.where(finish[:, None, None] > moments[:, None, :, None], need[:, :, None], 0), 3, np.uint32
        )
        over = overloaded(problem.guard, (problem.level + running)[..., None] + need[:, :, None])  # [L, B, J]
        holds = jnp.append(problem.change[1:], np.int32(NEVER)) > moments
        over &= holds[..., None] & ((moments - now[:, None])[..., None] < durations[:, None])
        can = (waits == 0) & (ready <= now[:, None]) & ~over.any(1)
        first = jnp.where(can, place, NEVER).min(1)

        starts = first < NEVER
        activity = pick(lists, jnp.where(starts, first, 0))
        end = now + pick(durations, activity)
        arc, after = graph.arcs(problem, 1 - direction, activity)
        lasts = graph.of_neighbours(problem, durations, after)
        least = graph.least_start(problem, 1 - direction, arc, now[:, None], end[:, None], lasts, ahead=True)
        activity, after = jnp.where(starts, activity, problem.padded), jnp.where(starts[:, None], after, problem.padded)

        events = finish
        if problem.rules is not None:
            events = jnp.concatenate([finish, jnp.where(waits == 0, ready, 0), moments], 1)
        soonest = jnp.where(events > now[:, None], events, NEVER).min(1)
        return (
            jnp.where(starts | (soonest == NEVER), now, soonest),
            graph.counted_off(problem, waits, activity, after),
            graph.raised(problem, ready, after, jnp.broadcast_to(least, after.shape)),
            jnp.where(every == activity[:, None], end[:, None], finish),
        ), None

    zeros = jnp.zeros_like(lists)
    ready = zeros if problem.rules is None else zeros + problem.rules.release
    turns = 2 * problem.padded if problem.rules is None else 3 * problem.padded + len(problem.change)
    first: tuple[Array, ...] = zeros[:, 0], graph.waiting(problem, direction, len(lists)), ready, zeros
    return lax.scan(turn, varying(first, lists), length=turns, unroll=2)[0][3]
