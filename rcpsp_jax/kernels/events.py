"""Schedule generation on a resource-time table with a row an event: the general path.

The resources left change only at time 0 and where an activity ends, since every start is one of
those times. So J + 1 rows describe any schedule, whatever the unit of time.
"""

from __future__ import annotations

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..problem import Problem
from . import graph
from .loops import NEVER, at, fold, i32, indices, largest, pin, put, repeat, smallest, u32
from .periods import fits

_GROUP = 8  # words tested in one sweep over the activities


def _short_of(left: Array, demand: Array, guard: Array) -> Array:
    """Whether some resource falls short, with the words on the last axis."""
    lost = ~(left - demand) & guard
    return (lost[..., 0] if len(guard) == 1 else fold((lax.bitwise_or, 0, lost))[0]) != 0


def serial_sorted(problem: Problem, direction: Any, order: Array) -> Array:
    """The serial SGS as a scan over activities with no loop inside, for the GPU plan. Rows are in time order."""

    def place(state: Any, j: Array) -> tuple[Any, None]:
        finish, time, left = state
        duration, demand = at(problem.duration, j), at(problem.demand, j)
        earliest = graph.highest(problem, direction, j, finish)
        blocked_from = lax.cummin(jnp.where(_short_of(left, demand, problem.guard), time, NEVER), reverse=True)
        start = smallest(jnp.where((time >= earliest) & (blocked_from - time >= duration), time, NEVER))
        end = start + duration
        # Make a row for `end`, a copy of the one before it, by moving the later rows down.
        stays = time <= end
        time = jnp.where(stays, time, jnp.maximum(jnp.roll(time, 1), end))
        left = jnp.where(stays[:, None], left, jnp.roll(left, 1, 0))
        left -= demand * ((start <= time) & (time < end))[:, None]
        return (jnp.where(indices(problem.padded) == j, end, finish), time, left), None

    rows = problem.padded + 1
    empty = jnp.where(indices(rows) == 0, 0, NEVER), jnp.tile(problem.capacity, (rows, 1))
    return lax.scan(place, (jnp.zeros_like(problem.duration), *empty), order)[0][0] - problem.duration


def serial_linked(problem: Problem, direction: Any, order: Array) -> Array:
    """The serial SGS for the CPU plan. Rows form a linked list, and only those in the way are visited."""

    def place(step: Array, state: Any) -> Any:
        finish, finish_row, time, following, left = state
        j = at(order, step)
        duration, demand = at(problem.duration, j), at(problem.demand, j)
        earliest = graph.highest(problem, direction, j, finish)
        first = largest(finish_row * (finish == earliest))

        def look(walk: Any) -> Any:
            row, first, end = walk
            after, blocked = at(following, row), i32(_short_of(at(left, row), demand, problem.guard))
            # Rows are in time order, so a maximum restarts the interval without a branch.
            return after, first + (after - first) * blocked, lax.max(end, (at(time, after) + duration) * blocked)

        _, first, end = lax.while_loop(lambda w: at(time, w[0]) < w[2], look, (first, first, earliest + duration))

        def hold(walk: Any) -> Any:
            row, _, left = walk
            return at(following, row), row, put(left, row, at(left, row) - demand)

        after, last, left = lax.while_loop(lambda w: at(time, w[0]) < end, hold, (first, first, left))
        # This step's own row is always written, but is linked in only if no row has the time `end` yet.
        own, needed = step + 1, at(time, after) != end
        following = put(following, own, after)
        following = put(following, lax.select(needed, last, own), own)
        left = put(left, own, at(left, last) + demand)
        return (
            put(finish, j, end),
            put(finish_row, j, lax.select(needed, own, after)),
            put(time, own, end),
            following,
            left,
        )

    rows, zeros = problem.padded + 2, jnp.zeros_like(problem.duration)
    time, following = jnp.where(indices(rows) == 0, 0, NEVER), jnp.full(rows, rows - 1, np.int32)
    empty = zeros, zeros, time, following, jnp.tile(problem.capacity, (rows, 1))
    return repeat(problem, problem.size, problem.padded, place, empty)[0] - problem.duration


def parallel(problem: Problem, direction: Any, order: Array, place: Array) -> Array:
    """The parallel SGS in exactly two events an activity.

    An event is a finish that is due, else the start of the first ready activity that fits, else the next finish.
    """
    by_word = problem.demand.T

    def all_fit(left: Array) -> Array:
        if problem.words <= _GROUP:
            return fits(list(left), list(by_word), problem.guard)

        def narrow(fit: Array, group: Any) -> tuple[Array, None]:
            return fit & fits(list(group[0]), list(group[1]), group[2]), None

        groups = tuple(array.reshape(-1, _GROUP, *array.shape[1:]) for array in (left, by_word, problem.guard))
        return lax.scan(narrow, jnp.ones(problem.padded, bool), groups)[0]

    def event(_: Array, state: Any) -> Any:
        now, left, waits, running, begin = state
        can = (waits == 0) & all_fit(left)
        best, soonest = fold((lax.min, NEVER, place | (i32(can) - 1) & NEVER), (lax.min, NEVER, running))
        starts = (best < NEVER) & (soonest > now)
        j = lax.select(starts, at(order, best), largest(indices(problem.padded) * (running == soonest)))
        j, starts, now = pin(problem, (j, starts, lax.select(starts, now, soonest)))
        ends = i32(~starts)
        waits = graph.update(problem, 1 - direction, j, waits, lambda count: count - ends)
        return (
            now,
            left + at(problem.demand, j) * u32(2 * ends - 1),
            put(waits, j, -1),
            put(running, j, lax.select(starts, now + at(problem.duration, j), NEVER)),
            put(begin, j, now - ends * at(problem.duration, j)),
        )

    zeros = jnp.zeros_like(problem.duration)
    idle = jnp.int32(0), problem.capacity, graph.waiting(problem, direction), zeros + NEVER, zeros
    return repeat(problem, 2 * problem.size, 2 * problem.padded, event, idle)[4]
