"""Priorities that heed the time rules, and lists from them."""

from __future__ import annotations

from typing import Any

import jax.numpy as jnp
from jax import Array

from .. import kernels
from ..problem import Problem


def urgency(problem: Problem) -> Array:
    """How long before the project's earliest end each activity's latest finish is."""
    if problem.rules is None:
        return jnp.asarray(problem.tail)
    earliest_end = (problem.head + problem.duration).max()
    for_deadlines = earliest_end - jnp.maximum(problem.rules.latest_finish, 0)
    return jnp.maximum(problem.tail, for_deadlines)


def to_lists(problem: Problem, keys: Array, direction: Any, live: Array, fixed_first: Any = True) -> Array:
    """`kernels.arrange`. With `fixed_first` [L], an activity that cannot move is placed before others."""
    if problem.rules is not None:
        pinned = problem.rules.deadline - problem.duration == problem.rules.release
        keys = jnp.where(pinned & jnp.asarray(fixed_first)[..., None], -1, keys)
    return kernels.arrange(problem, keys, direction, live=live)
