"""Activity lists. An `order` gives the activity at each place, and a `place` each activity's place.

In both, padding stays at the end, in its own order.
"""

from __future__ import annotations

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..problem import Problem
from . import graph, noise
from .loops import ALL_BITS, NEVER, at, each, i32, indices, pin, put, repeat, smallest, total, u32

_UNROLL = 8
_TIE_BITS = 7
_INDEX_BITS = 14  # holds limits.ACTIVITIES and its padding


def invert(problem: Problem, permutation: Array) -> Array:
    """An order from a place, or a place from an order. The length is a multiple of 8."""
    count = len(permutation)
    if problem.plan == "gpu":
        return jnp.zeros_like(permutation).at[permutation].set(indices(count))

    def write(block: Array, inverse: Array) -> Array:
        for k in range(_UNROLL):
            inverse = put(inverse, at(permutation, block * _UNROLL + k), block * _UNROLL + k)
        return inverse

    return repeat(problem, count // _UNROLL, count // _UNROLL, write, jnp.zeros_like(permutation))


def rank(problem: Problem, major: Array, minor: Array | None = None) -> Array:
    """Each entry's place by ascending (major, minor), which must be unique."""
    if problem.plan == "gpu":
        keys = (major,) if minor is None else (major, minor)
        return invert(problem, lax.sort((*keys, indices(len(major))), num_keys=len(keys))[-1])
    # Comparing all pairs is vectorized, and beats XLA's sort several times over. Signed compares are the quickest.
    major, minor = pin(problem, jax.tree.map(_signed, (major, minor)))
    before = major < major[:, None]
    return total(before if minor is None else before | ((major == major[:, None]) & (minor < minor[:, None])))


def _signed(key: Array) -> Array:
    return i32(key ^ np.uint32(2**31)) if key.dtype == np.uint32 else key


def by_time(problem: Problem, direction: Any, time: Array, stream: Array | None = None) -> Array:
    """Places by ascending time, which is at most twice a makespan and one.

    Only a milestone can start together with its successor, so on a tie milestones come first, in
    topological order. The others follow at random if there is a `stream`, else in that order too.
    """
    tie = 1 if stream is None else noise.draw(stream, indices(problem.padded)) >> 32 - _TIE_BITS | 1
    tie, index = u32(problem.duration > 0) * tie, at(problem.topological, direction)
    if problem.short and problem.padded < 1024:  # everything fits in one key
        return rank(problem, jnp.where(graph.real(problem), u32(time) << _TIE_BITS | tie, ALL_BITS) << 10 | index)
    return rank(problem, jnp.where(graph.real(problem), u32(time), ALL_BITS), tie << _INDEX_BITS | index)


def by_time_unbounded(problem: Problem, direction: Any, time: Array) -> Array:
    """The order that `by_time` gives, for times of any size."""
    return invert(problem, by_time(dataclasses.replace(problem, short=False), direction, time))


def topological(problem: Problem, direction: int) -> Array:
    """Some feasible order."""
    return invert(problem, i32(problem.topological[direction]))


def after_predecessors(problem: Problem, values: Array) -> Array:
    """For each activity, the largest of its predecessors' values, or 0."""

    def highest(j: Array) -> Array:
        return graph.highest(problem, 0, j, values * (indices(problem.padded) != j))

    return each(problem, graph.real(problem), highest, jnp.zeros_like(values))


def keeps_precedence(problem: Problem, start: Array) -> Array:
    sane = (start >= 0) & (start <= NEVER - problem.duration)
    return total(graph.real(problem) & ~(sane & (start >= after_predecessors(problem, start + problem.duration)))) == 0


def by_priority(problem: Problem, priority: Array) -> Array:
    """The order that always takes the eligible activity with the least priority, the lowest index on a tie."""
    place = rank(problem, priority, indices(problem.padded))
    wished = invert(problem, place)

    def take(step: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        waits, order = state
        j = at(wished, smallest(jnp.where(waits == 0, place, NEVER)))
        return graph.release(problem, 0, j, waits), put(order, step, j)

    return repeat(problem, problem.size, problem.padded, take, (graph.waiting(problem, 0), indices(problem.padded)))[1]


def reverse(problem: Problem, order: Array) -> Array:
    """A list for one direction as a list for the other."""
    step = indices(problem.padded)
    return order.at[jnp.where(graph.real(problem), problem.size - 1 - step, step)].get(mode="promise_in_bounds")


def shift(problem: Problem, direction: Any, place: Array, activity: Array, bits: Array) -> Array:
    """Move an activity to a random place between its predecessors and its successors."""
    other = indices(problem.padded) != activity
    low = graph.highest(problem, direction, activity, (place + 1) * other)
    high = problem.size - graph.highest(problem, 1 - direction, activity, lax.max(problem.size - place, 0) * other)
    old, new = at(place, activity), low + noise.below(bits, high - low)
    moved = place - i32((old < place) & (place <= new)) + i32((new <= place) & (place < old))
    return jnp.where(other, moved, new)


def sanitize(problem: Problem, order: Array) -> tuple[Array, Array]:
    """A list that is safe to decode, and whether it is the given one. Entries past `size` are ignored."""

    def take(step: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        waits, valid = state
        j = at(order, step)
        return graph.release(problem, 0, j, waits), valid & (j >= 0) & (j < problem.size) & (at(waits, j) == 0)

    valid = repeat(problem, problem.size, problem.padded, take, (graph.waiting(problem, 0), jnp.bool_(True)))[1]
    return jnp.where(valid & graph.real(problem), order, topological(problem, 0)), valid
