"""Walking the precedence graph, whether it is stored as lists of neighbours or as a matrix.

Side `direction` holds the predecessors in that direction, and side `1 - direction` the successors.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..problem import FEW_LINKS, Problem
from .loops import at, indices, largest, pin, put, u32


def _listed(problem: Problem, side: Any, activity: Array) -> list[Array]:
    return [at(problem.links, side, activity, np.uint32(k)) for k in range(FEW_LINKS)]


def _marked(problem: Problem, side: Any, activity: Array) -> Array:
    return at(problem.links, side, activity) != 0


def real(problem: Problem) -> Array:
    return indices(problem.padded) < problem.size


def highest(problem: Problem, side: Any, activity: Array, values: Array) -> Array:
    """The largest value among the neighbours, or 0. The activity's own value must be 0."""
    if problem.dense:
        return largest(values * _marked(problem, side, activity))
    return functools.reduce(lax.max, [at(values, other) for other in _listed(problem, side, activity)])


def update(problem: Problem, side: Any, activity: Array, values: Array, change: Callable[[Array], Array]) -> Array:
    """Apply `change` to the neighbours' values. It may hit the activity's own value too."""
    if problem.dense:
        return jnp.where(_marked(problem, side, activity), change(values), values)
    others = _listed(problem, side, activity)
    for other, value in pin(problem, [(other, change(at(values, other))) for other in others]):
        values = put(values, other, value)
    return values


def precedes(problem: Problem, earlier: Array, later: Array) -> Array:
    """Whether there is an arc between two different activities."""
    if problem.dense:
        return at(problem.links, 0, later, earlier) != 0
    return functools.reduce(lax.bitwise_or, [other == u32(earlier) for other in _listed(problem, 0, later)])


def waiting(problem: Problem, direction: Any) -> Array:
    """How many predecessors each activity waits for; padding waits for ever."""
    return jnp.where(real(problem), at(problem.degree, direction), -1)


def release(problem: Problem, direction: Any, activity: Array, waits: Array) -> Array:
    """`waits` once the activity is done."""
    return put(update(problem, 1 - direction, activity, waits, lambda count: count - 1), activity, -1)
