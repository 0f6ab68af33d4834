"""Decoding and scoring lists, paying for them, and keeping the best schedule."""

from __future__ import annotations

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .. import kernels
from ..errors import InputError
from ..kernels.arrays import bit_length, capped_total, choose, f32, i32, indices, sortable, take, total
from ..model.ticks import NEVER
from ..problem import Problem
from .params import Params
from .state import Proposal, Record, Scored

_CELLS = 8  # history entries for each doubling of the count
_HISTORY = _CELLS * 29


def empty(problem: Problem, params: Params) -> Record:
    zero, never, history = jnp.int32(0), jnp.int32(NEVER), jnp.zeros((_HISTORY, 2), np.int32)
    policy = jnp.zeros((problem.padded + 1) * params.uncertain, np.int32)
    return Record(jnp.full(problem.padded, -1, np.int32), never, zero, zero, history, never, f32(np.inf), policy)


def finished(problem: Problem, params: Params, best: Record) -> Array:
    spent = (best.schedules >= params.schedules) | (best.passes >= params.ration)
    if not params.seeks_makespan:
        return spent
    # The bound holds only for the durations that it was made for.
    bound = jnp.where((problem.duration == problem.planned).all(), problem.lower_bound, 0)
    return spent | ((best.makespan <= bound) & (best.lateness == 0))


def allowance(problem: Problem, params: Params, best: Record) -> Array:
    """How many more schedules may be decoded."""
    left = jnp.minimum(params.schedules - best.schedules, params.ration - best.passes)
    return jnp.where(finished(problem, params, best), 0, left)


def is_true(problem: Problem, way: Any) -> Array:
    """Whether a pass gives a schedule. Dates and absences do not mirror, so a backward pass then gives only a list."""
    if problem.rules is None:
        return jnp.bool_(True)
    dated = (
        (problem.rules.release > 0).any() | (problem.rules.deadline < NEVER).any() | (total(problem.change < NEVER) > 1)
    )
    return (way == 0) | ~dated


def arranged(problem: Problem, keys: Array, way: Any, live: Array, hurry: Any = True) -> Array:
    """`kernels.arrange`. In lanes that `hurry`, an activity that cannot move takes its place before others can."""
    if problem.rules is not None:
        pinned = problem.rules.deadline - problem.duration == problem.rules.release
        keys = jnp.where(pinned & jnp.asarray(hurry)[..., None], -1, keys)
    return kernels.arrange(problem, keys, way, live=live)


def urgency(problem: Problem) -> Array:
    """How far before the project's earliest end each activity must finish, for that end's sake or a deadline's."""
    if problem.rules is None:
        return jnp.asarray(problem.tail)
    return jnp.maximum(problem.tail, (problem.head + problem.duration).max() - jnp.maximum(problem.rules.latest, 0))


def score(problem: Problem, params: Params, best: Record, proposal: Proposal) -> Scored:
    """Decode the proposal. The caller must `note` every valid row."""
    lists, mask, scheme, way = proposal
    start, makespan = kernels.decode(problem, lists, scheme, way, live=mask, horizon=best.makespan)
    valid, lateness = makespan < NEVER, jnp.zeros_like(makespan)
    if problem.rules is not None:
        release = problem.rules.release
        limit = jnp.where(
            way == 0, problem.rules.deadline, jnp.where(release > 0, jnp.maximum(best.makespan - release, 0), NEVER)
        )
        lateness = capped_total(jnp.maximum(start + problem.duration - limit, 0))
    cost = f32(makespan)
    if params.objective is not None:
        cost = jax.vmap(params.objective, (None, 0))(problem, start)
        if jnp.shape(cost) != makespan.shape:
            raise InputError(f"the objective must return one number for one schedule, not shape {jnp.shape(cost)[1:]}")
        cost = jnp.where(jnp.isnan(cost), np.inf, f32(cost))
    return Scored(start, makespan, valid, jnp.where(valid, lateness, NEVER), jnp.where(valid, cost, np.inf))


def standing(params: Params, scored: Scored | Record) -> tuple[Array, ...]:
    """The keys by which schedules are compared, the weightiest first. Less is better."""
    if params.objective is None:
        return scored.lateness, scored.makespan
    return scored.lateness, sortable(scored.cost), scored.makespan


def is_better(params: Params, one: Scored | Record, other: Scored | Record) -> Array:
    better = jnp.bool_(False)
    for own, theirs in zip(standing(params, one)[::-1], standing(params, other)[::-1], strict=True):
        better = (own < theirs) | ((own == theirs) & better)
    return better


def note(
    problem: Problem, params: Params, best: Record, scored: Scored, way: Any, charged: Array, passes: Array
) -> Record:
    """Pay for a batch, and keep its first best schedule if that is an improvement."""
    tied = scored.valid
    for key in standing(params, scored)[problem.rules is None :]:
        tied &= key == jnp.where(tied, key, NEVER).min()
    lane = jnp.where(tied, indices(len(tied)), len(tied) - 1).min()
    winner = Scored(*(take(field, lane) for field in scored))
    start = jnp.where(way == 0, winner.start, kernels.mirror(problem, winner.start, winner.makespan))

    paid = best._replace(schedules=best.schedules + charged, passes=best.passes + passes)
    # The count's exponent and leading bits name its entry, so the history needs no budget to fit.
    dropped = jnp.maximum(bit_length(paid.schedules) - 4, 0)
    own = indices(_HISTORY)[:, None] == dropped * _CELLS + (paid.schedules >> dropped)
    history = jnp.where(own, jnp.where(indices(2) == 0, paid.schedules, winner.makespan), best.history)
    improved = paid._replace(
        start=start, makespan=winner.makespan, history=history, lateness=winner.lateness, cost=winner.cost
    )
    return choose(winner.valid & is_better(params, winner, best) & is_true(problem, i32(way)), improved, paid)
