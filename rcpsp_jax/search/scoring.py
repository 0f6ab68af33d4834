"""Decoding lists, and comparing the schedules. Nothing here is charged; passes.py does that."""

from __future__ import annotations

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .. import kernels
from ..errors import InputError
from ..exact import f32, i32, sortable
from ..kernels import BACKWARD, FORWARD
from ..kernels.arrays import choose, indices, total
from ..model.ticks import NEVER
from ..problem import Problem
from .params import Params
from .state import Incumbent, Proposal, Scored


def score(problem: Problem, params: Params, best: Incumbent, proposal: Proposal) -> Scored:
    """One pass over each list that the mask leaves."""
    lists, mask, scheme, direction, _ = proposal
    if jnp.ndim(direction):
        backward = direction == BACKWARD
        early = score(problem, params, best, Proposal(lists, mask & ~backward, scheme, FORWARD))
        late = score(problem, params, best, Proposal(lists, mask & backward, scheme, BACKWARD))
        return choose(backward, late, early)
    start, makespan = kernels.decode(problem, lists, scheme, direction, live=mask, horizon=best.makespan)
    lateness = kernels.lateness(problem, start, direction, best.makespan)
    start = kernels.on_clock(problem, direction, start, makespan)
    return judged(problem, params, start, makespan, lateness)


def judged(problem: Problem, params: Params, start: Array, makespan: Array, lateness: Array) -> Scored:
    """Schedules with their cost. A makespan of NEVER marks a lane without one."""
    valid = makespan < NEVER
    lateness = jnp.where(valid, lateness, NEVER)
    if params.objective is None:
        return Scored(start, makespan, valid, lateness, jnp.where(valid, f32(makespan), np.inf))
    value = values(problem, params, start)
    cost = jnp.where(valid, f32(value), np.inf)
    return Scored(start, makespan, valid, lateness, cost, jnp.where(valid, value, worst(value.dtype)))


def values(problem: Problem, params: Params, start: Array) -> Array:
    """The objective of schedules [L, J], in a type that loses none of its digits. NaN is the worst."""
    assert params.objective is not None
    objective = params.objective.target
    value = jax.vmap(lambda own: objective(problem, own))(start)
    if not isinstance(value, jax.Array) or value.shape != (len(start),) or jnp.iscomplexobj(value):
        found = f"{value.dtype} {value.shape[1:]}" if isinstance(value, jax.Array) else type(value).__name__
        raise InputError(f"the objective must return one number for one schedule, not {found}")
    is_wide = value.dtype.itemsize >= np.dtype(np.int32).itemsize
    if not jnp.issubdtype(value.dtype, np.floating):
        return value.astype(value.dtype) if is_wide else i32(value)
    value = value.astype(value.dtype) if is_wide else f32(value)
    return jnp.where(jnp.isnan(value), np.inf, value)


def worst(dtype: Any) -> Array:
    is_float = jnp.issubdtype(dtype, np.floating)
    return jnp.asarray(np.array(np.inf if is_float else np.iinfo(dtype).max, dtype))


def standing(scored: Scored | Incumbent) -> tuple[Array, ...]:
    """The keys by which schedules are compared, the weightiest first. Less is better."""
    if scored.value is None:
        return scored.lateness, scored.makespan
    value = sortable(scored.value) if scored.value.dtype == np.float32 else scored.value
    return scored.lateness, value, scored.makespan


def precedes(one: tuple[Array, ...], other: tuple[Array, ...]) -> Array:
    """Whether one standing is better than another."""
    better = jnp.bool_(False)
    for own, theirs in zip(one[::-1], other[::-1], strict=True):
        better = (own < theirs) | ((own == theirs) & better)
    return better


def is_better(one: Scored | Incumbent, other: Scored | Incumbent) -> Array:
    return precedes(standing(one), standing(other))


def ranking(keys: tuple[Array, ...]) -> Array:
    """The rows of these standings, best first. Ties keep their order."""
    return lax.sort((*keys, indices(len(keys[0]))), num_keys=len(keys) + 1)[-1]


def gives_schedule(problem: Problem, direction: Any) -> Array:
    """Dates and absences do not mirror, so with them a backward pass gives only an order."""
    if problem.rules is None:
        return jnp.bool_(True)
    has_dates = (problem.rules.release > 0).any() | (problem.rules.deadline < NEVER).any()
    has_absences = total(problem.change < NEVER) > 1
    return (direction == FORWARD) | ~(has_dates | has_absences)
