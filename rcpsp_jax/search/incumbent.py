"""Keeping the best schedule, and the history of its improvements."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..exact import f32, halved, halvings, i32
from ..kernels.arrays import choose, indices, take_rows
from ..model.ticks import NEVER
from ..problem import Problem
from . import scoring
from .algorithm import Params
from .state import Aim, Incumbent, Scored

_CELLS = 8  # entries of the history for each doubling of the count
_DOUBLINGS = 29  # enough for any budget
_HISTORY = _CELLS * _DOUBLINGS


def empty(problem: Problem, params: Params) -> Incumbent:
    start = jnp.full(problem.padded, -1, np.int32)
    value = None
    if params.objective is not None:
        value = scoring.worst(jax.eval_shape(scoring.values, problem, params, start[None]).dtype)
    return Incumbent(
        start=start,
        makespan=i32(NEVER),
        schedules=i32(0),
        passes=i32(0),
        history=jnp.zeros((_HISTORY, 2), np.int32),
        lateness=i32(NEVER),
        cost=f32(np.inf),
        policy=jnp.zeros((problem.padded + 1) * params.uncertain, np.int32),
        value=value,
        aim=Aim(params.objective.name if params.objective else None),
        mode=None if problem.modes is None else jnp.zeros_like(start),
        credit=i32(0) if problem.revises else None,
        owes_shift=jnp.bool_(False) if _may_owe_shift(problem, params) else None,
    )


def _may_owe_shift(problem: Problem, params: Params) -> bool:
    may_want_late_starts = params.uncertain or (params.objective is not None and params.objective.is_foreign)
    return not may_want_late_starts and (problem.lags is not None or not params.algorithm.is_forward_only)


def update(problem: Problem, best: Incumbent, scored: Scored) -> Incumbent:
    """Take the first best of the valid schedules if it is an improvement. They are charged already."""
    scored = scored._replace(valid=scored.valid & (scored.breach == 0))
    winner = take_rows(scored, _first_best(problem, scored))
    return choose(winner.valid & scoring.is_better(winner, best), replaced(best, winner), best)


def replaced(best: Incumbent, winner: Scored) -> Incumbent:
    """Make one schedule the incumbent, which it must be no worse than."""
    history = _recorded(best.history, best.schedules, winner.makespan)
    return best._replace(
        start=winner.start,
        makespan=winner.makespan,
        history=jnp.where(scoring.is_better(winner, best), history, best.history),
        lateness=winner.lateness,
        cost=winner.cost,
        value=winner.value,
        mode=winner.mode,
    )


def _first_best(problem: Problem, scored: Scored) -> Array:
    lateness, *others = scoring.sort_key(scored)
    tied = scored.valid
    for key in others if problem.rules is None else [lateness, *others]:
        tied &= key == jnp.where(tied, key, scoring.worst(key.dtype)).min()
    return jnp.where(tied, indices(len(tied)), len(tied) - 1).min()


def _recorded(history: Array, schedules: Array, makespan: Array) -> Array:
    """The count's magnitude and leading digits name its entry, so the history needs no budget to fit."""
    magnitude = halvings(schedules, _CELLS.bit_length())
    entry = magnitude * _CELLS + halved(schedules, magnitude)
    pair = jnp.where(indices(2) == 0, schedules, makespan)
    return jnp.where(indices(_HISTORY)[:, None] == entry, pair, history)
