"""Both schedule generation schemes on a resource-time table with a row a period: the packed CPU path.

A word holds what is left of several resources, each in a bit field with a guard bit set above it.
Subtracting a packed demand clears the guard of exactly those fields that fall short, so one
subtraction tests them all. Durations are at most SHORT, so the table's SHORT * J periods and one
window cannot be overrun.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..problem import SHORT, Problem
from . import graph
from .loops import ALL_BITS, at, fold, i32, indices, pin, put, put_window, u32, window

_PROBE = 32  # periods tested at once: a bit each
_SPAN = 48  # periods touched at once; LLVM turns shorter loops into scalar code
_TIME_BITS = 18  # SHORT * limits.ACTIVITIES is below 2**18
_FEW_PROBES = 128  # up to this many activities one probe nearly always succeeds, and an inner loop would not pay
_ZERO: Any = np.uint32(0)


def fits(left: Sequence[Array], demand: Sequence[Array], guard: Array) -> Array:
    """Whether a demand fits, given one entry a word."""
    lost = [~(have - need) & guard[w] for w, (have, need) in enumerate(zip(left, demand, strict=True))]
    return functools.reduce(lax.bitwise_or, lost) == 0


def _shifts(duration: Array) -> Array:
    """The four shifts, a byte each, by which a run of 1 doubles until it is as long as the duration."""
    run, packed = jnp.ones_like(duration), jnp.zeros_like(duration)
    for byte in range(4):
        shift = lax.min(run, lax.max(duration, run) - run)
        run, packed = run + shift, packed | shift << 8 * byte
    return packed


def serial(problem: Problem, direction: Any, order: Array) -> Array:
    """The serial SGS. One turn probes for room for the next activity, and places it if it found any."""
    durations = u32(problem.duration)
    shifts, demands = _shifts(durations), [problem.demand[:, w] for w in range(problem.words)]

    def turn(state: tuple[Any, ...]) -> tuple[Any, ...]:
        step, resume, finish, table = state
        j = at(order, step)
        duration, shift, demand = at(durations, j), at(shifts, j), [at(words, j) for words in demands]
        time = lax.max(graph.highest(problem, direction, j, finish), resume)

        def probe(time: Array) -> tuple[Array, Array]:
            """The start, if it lies in the window at `time`; else where the next window begins."""
            room = fits([window(left, time, _SPAN) for left in table], demand, problem.guard)
            (free,) = fold((lax.bitwise_or, 0, u32(room) << lax.iota(np.uint32, _SPAN)))  # bits past 31 drop out
            for byte in range(4):  # afterwards, bit i says that periods i .. i + duration - 1 all have room
                free &= free >> (shift >> 8 * byte & 31)
            offset = lax.population_count(~free & (free - 1))  # the lowest set bit, or 32
            return time + lax.min(offset, _PROBE + 1 - duration), u32(offset < _PROBE)

        if problem.padded <= _FEW_PROBES:
            time, found = probe(time)
        else:
            time, found = lax.while_loop(lambda tried: tried[1] == 0, lambda tried: probe(tried[0]), (time, _ZERO))
        time, found, j, duration, demand = pin(problem, (time, found, j, duration, demand))

        held = u32((indices(_SPAN) - i32(duration * found)) >> 31)  # all ones in the periods that it runs
        table = [
            put_window(left, time, window(left, time, _SPAN) - (need & held))
            for left, need in zip(table, demand, strict=True)
        ]
        return step + found, time * (1 - found), put(finish, j, (time + duration) * found), table

    empty = [jnp.full(SHORT * problem.padded + _SPAN, problem.capacity[w]) for w in range(problem.words)]
    start = _ZERO, _ZERO, jnp.zeros_like(durations), empty
    finish = lax.while_loop(lambda state: state[0] < u32(problem.size), turn, start)[2]
    return i32(finish - durations)


def parallel(problem: Problem, direction: Any, order: Array, place: Array) -> Array:
    """The parallel SGS. One turn starts the first activity that can start, and moves on in time if none is left.

    An activity's gate holds its unstarted predecessors in the high bits and the latest finish of the
    started ones in the low bits, so `gate <= now` says that it is ready.
    """
    durations, demands = u32(problem.duration), [problem.demand[:, w] for w in range(problem.words)]
    one = np.uint32(1 << _TIME_BITS)

    def turn(state: tuple[Any, ...]) -> tuple[Any, ...]:
        started, now, endings, gate, begin, left, returned = state
        can = (gate <= now) & fits(left, demands, problem.guard)
        best, count = fold((lax.min, ALL_BITS, u32(place) | (u32(can) - 1)), (lax.add, 0, u32(can)))
        found = lax.min(count, np.uint32(1))
        j = at(order, best)  # with nothing found, the writes below leave every value as it is
        duration = at(durations, j) * found
        j, found, duration, end, own = pin(problem, (j, found, duration, now + duration, at(gate, j) | -found))
        gate = graph.update(
            problem, 1 - direction, j, gate, lambda g: lax.max(g, (g & ~(one - 1) | end) * found) - one * found
        )
        gate = put(gate, j, own)
        begin = put(begin, j, lax.max(at(begin, j), now * found))
        demand = [at(words, j) * found for words in demands]
        returned = [put(back, end, at(back, end) + need) for back, need in zip(returned, demand, strict=True)]

        # Bit i of `endings` says that something ends at now + i. A milestone may free others at once.
        endings = (endings | 1 << duration) & ~np.uint32(1)
        moves = u32((count == 0) | ((count == 1) & (duration > 0)))
        leap = lax.population_count(~endings & (endings - 1)) * moves
        now, leap = pin(problem, (now + leap, leap))
        left = [have - need + at(back, now) * moves for have, need, back in zip(left, demand, returned, strict=True)]
        return started + found, now, endings >> leap, gate, begin, left, returned

    gate = jnp.where(graph.real(problem), u32(at(problem.degree, direction)) << _TIME_BITS, ALL_BITS)
    left = [problem.capacity[w] for w in range(problem.words)]
    returned = [jnp.zeros(SHORT * problem.padded + 1, np.uint32) for _ in left]
    start = _ZERO, _ZERO, _ZERO, gate, jnp.zeros_like(durations), left, returned
    return i32(lax.while_loop(lambda state: state[0] < u32(problem.size), turn, start)[4])
