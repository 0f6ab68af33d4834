"""Schedules seen from either end, and what the time rules make of them."""

import dataclasses

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..exact import capped_total
from ..model.ticks import NEVER
from ..problem import Problem
from .arrays import indices, total
from .contract import FORWARD


def is_real(problem: Problem) -> Array:
    """Which activities [J] are no padding."""
    return indices(problem.padded) < problem.size


def with_durations(problem: Problem, duration: Array | None) -> Problem:
    """The problem with durations [..., J], if any are given. With leading axes, it serves only this module."""
    if duration is None:
        return problem
    rules = problem.rules
    if rules is not None:  # a fixed start stays where it is, so its deadline moves with its duration
        pinned = jnp.where(rules.fixed_start < NEVER, rules.fixed_start + duration, NEVER)
        rules = rules._replace(deadline=jnp.minimum(rules.own_deadline, pinned))
    return dataclasses.replace(problem, duration=duration, rules=rules)


def is_timeless(problem: Problem) -> Array:
    """Whether it has no dates, absences or calendars, so that a schedule can be shifted or mirrored."""
    if problem.rules is None or problem.calendars is not None:
        return jnp.bool_(problem.rules is None)
    has_dates = (problem.rules.release > 0).any() | (problem.rules.deadline < NEVER).any()
    has_absences = total(problem.change < NEVER) > 1
    return ~(has_dates | has_absences)


def mirror(problem: Problem, start: Array, span: Array) -> Array:
    """RankedSchedules [..., J] on the other direction's clock, whose 0 is at `span` [...]."""
    return jnp.where(is_real(problem), span[..., None] - start - problem.duration, np.int32(0))


def on_clock(problem: Problem, direction: Array | int, start: Array, span: Array) -> Array:
    """RankedSchedules [..., J] from the forward clock to that of `direction`, or back."""
    if isinstance(direction, int):
        return start if direction == FORWARD else mirror(problem, start, span)
    return jnp.where(direction == FORWARD, start, mirror(problem, start, span))


def lateness(problem: Problem, start: Array, direction: Array | int = FORWARD, horizon: Array | int = 0) -> Array:
    """For starts [L, J] on the direction's clock. Seen from the horizon, a release is a deadline."""
    if problem.rules is None:
        return jnp.zeros(len(start), np.int32)
    release = problem.rules.release
    mirrored = jnp.where(release > 0, jnp.maximum(horizon - release, 0), NEVER)
    deadline = jnp.where(direction == FORWARD, problem.rules.deadline, mirrored)
    return capped_total(jnp.maximum(start + problem.duration - deadline, 0))


def fixed_first(problem: Problem, keys: Array, lanes: Array | bool = True) -> Array:
    """Keys [L, J], by which in these lanes an activity that cannot move is placed before others."""
    if problem.rules is None:
        return keys
    pinned = problem.rules.deadline - problem.duration == problem.rules.release
    if problem.calendars is not None:
        pinned |= problem.rules.fixed_start < NEVER
    return jnp.where(pinned & jnp.asarray(lanes)[..., None], -1, keys)
