"""The latest-finish-time rule."""

import jax.numpy as jnp
from jax import Array

from ..problem import Problem


def urgency(problem: Problem) -> Array:
    """How long before the project's earliest end each activity's latest finish is."""
    if problem.rules is None:
        return jnp.asarray(problem.tail)
    earliest_end = (problem.head + problem.duration).max()
    for_deadlines = earliest_end - jnp.maximum(problem.rules.latest_finish, 0)
    return jnp.maximum(problem.tail, for_deadlines)
