"""Drawing scenarios of random durations, and running policies on them. Times here are in a Spread's fine steps."""

from __future__ import annotations

import dataclasses
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .. import kernels
from ..kernels.arrays import f32, i32, indices, take
from ..model.spread import KNOT_BITS, KNOTS, OCTAVES
from ..problem import Problem
from . import noise

# Neither looks at a duration before its activity ends: starts never go back in time, so what fits now fits for good.
POLICIES = {"resource": kernels.PARALLEL, "activity": kernels.ORDERED}


def draw(problem: Problem, streams: Array) -> Array:
    """Durations [S, J], a row for each stream."""
    assert problem.spread is not None
    bits, every = noise.draw(streams[:, None], indices(problem.padded)), indices(problem.padded)
    # A float's exponent and leading bits name a knot of the tail, and its other bits the way to the next.
    least = 2 ** (24 - OCTAVES)
    tail = lax.bitcast_convert_type(f32(jnp.maximum(i32(bits >> 8), least)), np.int32) - np.float32(least).view(
        np.int32
    )
    knot = (2 * every + i32(bits & 1)) * KNOTS + (tail >> 23 - KNOT_BITS)
    near, far = (take(problem.spread.quantiles.ravel(), knot + n) for n in range(2))
    return near + i32(f32(far - near) * (f32(tail & 2 ** (23 - KNOT_BITS) - 1) * 2.0 ** (KNOT_BITS - 23)))


def in_steps(problem: Problem, ticks: Array) -> Array:
    assert problem.spread is not None
    return ticks << jnp.maximum(problem.spread.fineness, 0) >> jnp.maximum(-problem.spread.fineness, 0)


def run(
    problem: Problem, lists: Array, scheme: Any, durations: Array, live: Any = True, way: Any = 0
) -> tuple[Array, Array]:
    """`kernels.decode`, with the problem's lags and releases in steps too."""
    if problem.rules is not None:
        rules = problem.rules._replace(
            lag=in_steps(problem, problem.rules.lag), release=in_steps(problem, problem.rules.release)
        )
        problem = dataclasses.replace(problem, rules=rules)
    return kernels.decode(problem, lists, scheme, way, live=live, durations=durations)
