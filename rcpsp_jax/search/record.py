"""The best schedule so far, what it cost, and the history of its makespan."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..kernels.loops import NEVER, at, choose, indices, put, smallest
from ..problem import Problem

_CELLS = 8  # history entries for each doubling of the count
_HISTORY = _CELLS * 29


class Schedules(NamedTuple):
    """A batch of members. One without a schedule has starts of -1 and a makespan of 2**31 - 1."""

    start: Array  # [..., J] int32 ticks
    makespan: Array  # [...]
    valid: Array  # [...] bool


def flagged(start: Array, makespan: Array, valid: Array) -> Schedules:
    return Schedules(jnp.where(valid[..., None], start, -1), jnp.where(valid, makespan, NEVER), valid)


class Record(NamedTuple):
    start: Array  # [J] the best schedule, in ticks; -1 before the first step
    makespan: Array  # []
    schedules: Array  # [] charged to the budget
    passes: Array  # [] of an SGS
    history: Array  # [H, 2] (schedules, makespan) at improvements; rows of zeros are unused


def empty(problem: Problem) -> Record:
    zero = jnp.int32(0)
    return Record(jnp.full(problem.padded, -1, np.int32), zero + NEVER, zero, zero, jnp.zeros((_HISTORY, 2), np.int32))


def note(record: Record, members: Schedules, charged: Array, passes: Array) -> Record:
    """Pay for a batch, and keep its first shortest schedule if that is an improvement."""
    shortest = smallest(members.makespan)
    lane = smallest(jnp.where(members.makespan == shortest, indices(len(members.makespan)), NEVER))
    used = record.schedules + charged
    # The count's exponent and leading bits name its entry, so the history needs no budget to fit.
    dropped = lax.max(28 - lax.clz(used), 0)
    cell = dropped * _CELLS + (used >> dropped)
    new, old = (at(members.start, lane), jnp.stack([used, shortest])), (record.start, at(record.history, cell))
    start, entry = choose(shortest < record.makespan, new, old)
    return Record(
        start, lax.min(shortest, record.makespan), used, record.passes + passes, put(record.history, cell, entry)
    )


def finished(problem: Problem, record: Record, budget: Any) -> Array:
    return (record.schedules >= budget) | (record.makespan <= problem.lower_bound)


def allowance(problem: Problem, record: Record, budget: Any) -> Array:
    return jnp.where(finished(problem, record, budget), 0, budget - record.schedules)
