"""Valuing schedules, and comparing them."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import DTypeLike

from .. import kernels
from ..errors import InputError
from ..exact import f32, i32, sortable
from ..kernels import FORWARD, views
from ..kernels.arrays import indices
from ..model.ticks import NEVER
from ..problem import Problem
from .algorithm import Params
from .state import Incumbent, Scored


def judged(
    problem: Problem,
    params: Params,
    start: Array,
    makespan: Array,
    lateness: Array,
    mode: Array | None = None,
    span: Array | None = None,
) -> Scored:
    """Give schedules their cost. A makespan of NEVER marks a lane without one."""
    valid = makespan < NEVER
    value = None if params.objective is None else values(problem, params, start, mode)
    cost = f32(makespan if value is None else value)
    none = jnp.zeros_like(makespan)
    return only(
        valid, Scored(start, makespan, valid, lateness, cost, value, mode, breach=none, extra_starts=none, span=span)
    )


def only(valid: Array, scored: Scored) -> Scored:
    """Give all lanes but the valid ones the worst scores."""
    return scored._replace(
        valid=valid,
        lateness=jnp.where(valid, scored.lateness, NEVER),
        cost=jnp.where(valid, scored.cost, np.inf),
        value=None if scored.value is None else jnp.where(valid, scored.value, worst(scored.value.dtype)),
    )


def values(problem: Problem, params: Params, start: Array, mode: Array | None = None) -> Array:
    """The objective of schedules [L, J], in a type that loses none of its digits. NaN is the worst."""
    assert params.objective is not None
    objective = params.objective.target
    value = jax.vmap(lambda own, mode: objective(views.as_scheduled(problem, own, mode), own))(start, mode)
    if not isinstance(value, jax.Array) or value.shape != (len(start),) or jnp.iscomplexobj(value):
        found = f"{value.dtype} {value.shape[1:]}" if isinstance(value, jax.Array) else type(value).__name__
        raise InputError(f"the objective must return one number for one schedule, not {found}")
    is_wide = value.dtype.itemsize >= np.dtype(np.int32).itemsize
    if not jnp.issubdtype(value.dtype, np.floating):
        return value.astype(value.dtype) if is_wide else i32(value)
    value = value.astype(value.dtype) if is_wide else f32(value)
    return jnp.where(jnp.isnan(value), np.inf, value)


def worst(dtype: DTypeLike) -> Array:
    is_float = jnp.issubdtype(dtype, np.floating)
    return jnp.asarray(np.array(np.inf if is_float else np.iinfo(dtype).max, dtype))


def sort_key(scored: Scored | Incumbent) -> tuple[Array, ...]:
    """List the keys by which schedules are compared, the weightiest first. Less is better."""
    if scored.value is None:
        return scored.lateness, scored.makespan
    value = sortable(scored.value) if scored.value.dtype == np.float32 else scored.value
    return scored.lateness, value, scored.makespan


def precedes(one: tuple[Array, ...], other: tuple[Array, ...]) -> Array:
    """Say whether one sort key is better than another."""
    better = jnp.bool_(False)
    for own, theirs in zip(one[::-1], other[::-1], strict=True):
        better = (own < theirs) | ((own == theirs) & better)
    return better


def is_better(one: Scored | Incumbent, other: Scored | Incumbent) -> Array:
    return precedes(sort_key(one), sort_key(other))


def ranking(keys: tuple[Array, ...]) -> Array:
    """Rank the rows of these sort keys, best first. Ties keep their order."""
    return lax.sort((*keys, indices(len(keys[0]))), num_keys=len(keys) + 1)[-1]


def gives_schedule(problem: Problem, direction: Array | int) -> Array:
    """Dates, absences and calendars do not mirror, so with them a backward pass gives only an order."""
    if problem.rules is None:
        return jnp.bool_(True)
    return (direction == FORWARD) | kernels.is_timeless(problem)
