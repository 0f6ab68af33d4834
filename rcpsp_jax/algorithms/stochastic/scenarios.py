"""Drawing scenarios of random durations, and running policies on them.

Times here are in a Spread's steps, which are finer than ticks.
"""

import dataclasses

import jax.numpy as jnp
from jax import Array

from ... import kernels
from ...exact import doubled, octave_steps, part_of, power_of_two
from ...kernels import FORWARD
from ...kernels.arrays import indices, take
from ...model.spread import KNOT_BITS, KNOTS, OCTAVES
from ...problem import Problem
from ...search import noise

# Neither looks at a duration before its activity ends: starts never go back in time, so what fits
# now fits for good.
POLICIES = {"resource": kernels.PARALLEL, "activity": kernels.ORDERED}
_CHANCE_BITS = 24
_RAREST = 2 ** (_CHANCE_BITS - OCTAVES)  # the chance at a tail's first knot


def draw(problem: Problem, streams: Array) -> Array:
    """Durations [S, J], a row for each stream: a tail, and in it a point between two quantiles."""
    assert problem.spread is not None
    activity = indices(problem.padded)
    bits = noise.draw(streams[:, None], activity)
    tail = 2 * activity + noise.trailing(bits, 1)
    chance = jnp.maximum(noise.leading(bits, _CHANCE_BITS), _RAREST)
    knot, between = octave_steps(chance, _RAREST, 2**KNOT_BITS)
    quantiles = problem.spread.quantiles.ravel()
    outer = take(quantiles, tail * KNOTS + knot)
    inner = take(quantiles, tail * KNOTS + knot + 1)
    return outer + part_of(inner - outer, between)


def step_length(problem: Problem) -> Array:
    """In ticks."""
    assert problem.spread is not None
    return power_of_two(-problem.spread.fineness)


def run(
    problem: Problem,
    lists: Array,
    scheme: Array | int,
    durations: Array,
    live: Array | bool = True,
    direction: Array | int = FORWARD,
) -> tuple[Array, Array]:
    """`kernels.decode`, with the problem's lags and releases in steps too."""
    assert problem.spread is not None
    if problem.rules is not None:
        lag = doubled(problem.rules.lag, problem.spread.fineness)
        release = doubled(problem.rules.release, problem.spread.fineness)
        problem = dataclasses.replace(problem, rules=problem.rules._replace(lag=lag, release=release))
    return kernels.decode(problem, lists, scheme, direction, live=live, durations=durations)
