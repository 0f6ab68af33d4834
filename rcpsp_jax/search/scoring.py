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
from ..kernels import BACKWARD, FORWARD, SERIAL, views
from ..kernels.arrays import choose, indices
from ..model.ticks import NEVER
from ..problem import Problem
from .params import Params
from .state import Incumbent, Proposal, Scored


def score(problem: Problem, params: Params, best: Incumbent, proposal: Proposal) -> Scored:
    """One pass over each list that the mask leaves."""
    lists, mask, scheme, direction, _ = proposal
    if jnp.ndim(direction):
        backward = direction == BACKWARD
        early = score(problem, params, best, proposal._replace(mask=mask & ~backward, direction=FORWARD))
        late = score(problem, params, best, proposal._replace(mask=mask & backward, direction=BACKWARD))
        return choose(backward, late, early)
    if problem.revises:
        return _score_revised(problem, params, best, proposal)

    start, makespan = kernels.decode(problem, lists, scheme, direction, live=mask, horizon=best.makespan)
    lateness = kernels.lateness(problem, start, direction, best.makespan)
    start = kernels.on_clock(problem, direction, start, makespan)
    return judged(problem, params, start, makespan, lateness)


def _score_revised(problem: Problem, params: Params, best: Incumbent, proposal: Proposal) -> Scored:
    horizon = jnp.where(best.makespan < NEVER, best.makespan, problem.lower_bound)
    found = _revised(problem, best, proposal, horizon)
    mode, duration = (None, None) if problem.modes is None else (found.mode, found.duration)
    own = kernels.lasting(problem, duration)
    lateness = kernels.lateness(own, found.start, proposal.direction, horizon)
    lateness = jnp.minimum(lateness, NEVER - 1 - found.breach) + found.breach
    start = kernels.on_clock(own, proposal.direction, found.start, found.makespan)
    scored = judged(problem, params, start, found.makespan, lateness, mode)
    starts = jnp.where(scored.valid, problem.counted + found.extra, 0)
    return scored._replace(mode=mode, duration=duration, breach=found.breach, starts=starts)


def _revised(problem: Problem, best: Incumbent, proposal: Proposal, horizon: Array) -> kernels.Revised:
    """Only the serial SGS can keep a cycle of lags. Without one, a list that respects all links needs no lift."""
    lists, mask, scheme, direction, _ = proposal
    if not problem.has_cycles:
        lists, _ = kernels.relinked(problem, lists, direction, mask & (best.makespan == NEVER))

    def serial(live: Array) -> kernels.Revised:
        return kernels.revise(
            problem, lists, direction, modes=proposal.modes, due=proposal.due, live=live, horizon=horizon
        )

    if problem.has_cycles or scheme is SERIAL:
        return serial(mask)
    is_other = mask & (scheme != SERIAL)
    other = kernels.decode_in_modes(problem, lists, proposal.modes, scheme, direction, live=is_other, horizon=horizon)
    return choose(is_other, other, serial(mask & ~is_other))


def judged(
    problem: Problem, params: Params, start: Array, makespan: Array, lateness: Array, mode: Array | None = None
) -> Scored:
    """Schedules with their cost. A makespan of NEVER marks a lane without one."""
    valid = makespan < NEVER
    value = None if params.objective is None else values(problem, params, start, mode)
    return only(valid, Scored(start, makespan, valid, lateness, f32(makespan if value is None else value), value))


def only(valid: Array, scored: Scored) -> Scored:
    """With the worst scores in all other lanes."""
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
    value = jax.vmap(lambda own, mode: objective(views.in_modes(problem, mode), own))(start, mode)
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
    return (direction == FORWARD) | kernels.is_timeless(problem)
