"""Learning, for each instance, what share of the children the parallel SGS should decode."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ...exact import divide, fixed, part_of, remainder
from ...kernels import PARALLEL, SERIAL
from ...kernels.arrays import indices, total
from ...problem import Problem
from ...search import noise
from ...search.algorithm import Params

# Shares and counts of children are in fixed point.
_SHARE_BITS = 8
_WHOLE = 2**_SHARE_BITS
_FIRST_TRIED = _WHOLE  # both schemes start level
_FIRST_SURVIVED = round(0.3 * _WHOLE)
_PRIOR_TRIED = round(0.1 * _WHOLE)  # these keep a rate steady when a scheme is rarely tried
_PRIOR_SURVIVED = round(0.02 * _WHOLE)
_MIN_SHARE = round(0.03 * _WHOLE)  # neither scheme is ever dropped
_MAX_SHARE = round(0.9 * _WHOLE)
_CERTAIN = 2**11  # the fixed point of survival rates
_MAX_CELLS = 100_000  # above so many activities times words, the parallel SGS is too slow to pay


class Survival(NamedTuple):
    """Moving averages of children a generation [2], for the serial and then the parallel SGS."""

    tried: Array
    survived: Array


def init() -> Survival:
    return Survival(jnp.full(2, _FIRST_TRIED, np.int32), jnp.full(2, _FIRST_SURVIVED, np.int32))


def learn(survival: Survival, tried: Array, survived: Array, rate: Array) -> Survival:
    """From the schemes of the children that were tried, and of those that survived."""

    def moved(average: Array, schemes: Array) -> Array:
        seen = _WHOLE * total(schemes == SERIAL + indices(2)[:, None])
        return average + part_of(seen - average, rate)

    return Survival(moved(survival.tried, tried), moved(survival.survived, survived))


def assign(problem: Problem, params: Params, survival: Survival, breeds: Array, bits: Array) -> Array:
    """Each lane's scheme. Parallel lanes are evenly spaced, so any leading run has its share of them."""
    learned = _learned_share(survival, fixed(params.parallel, _WHOLE))
    share = jnp.where(breeds, learned, fixed(params.initial_parallel, _WHOLE))
    offset = noise.leading(bits, _SHARE_BITS)
    owed = remainder(indices(params.lanes) * share + offset, _WHOLE)
    pays = problem.size * total(problem.guard != 0) <= _MAX_CELLS
    return jnp.where(pays & (owed + share >= _WHOLE), PARALLEL, SERIAL)


def _learned_share(survival: Survival, prior: Array) -> Array:
    """The prior's odds times the squared ratio of the survival rates. A prior of none or all stays."""
    rate = lax.div((survival.survived + _PRIOR_SURVIVED) * _CERTAIN, survival.tried + _PRIOR_TRIED)
    serial_rate, parallel_rate = jnp.clip(rate, 1, _CERTAIN)
    serial = (_WHOLE - prior) * serial_rate * serial_rate
    parallel = prior * parallel_rate * parallel_rate
    share = lax.div(parallel, jnp.maximum(divide(serial + parallel, _WHOLE), 1))
    return jnp.clip(share, jnp.minimum(prior, _MIN_SHARE), jnp.maximum(prior, _MAX_SHARE))
