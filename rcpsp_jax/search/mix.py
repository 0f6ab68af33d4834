"""Learning, for the instance at hand, what share of the children the parallel SGS should decode."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..kernels.loops import f32, i32, indices, total
from .params import blend

_FIRST_TRIED, _FIRST_SURVIVED = 1.0, 0.3  # both schemes start level
_SMOOTHING = 0.1  # children a generation, which keep a rate steady when a scheme is rarely tried
_SMOOTHING_RATE = 0.2
_LEAST, _MOST = 0.03, 0.9  # neither scheme is ever dropped


class Mix(NamedTuple):
    """Moving averages a generation, for the serial and then the parallel SGS."""

    tried: Array  # [2]
    survived: Array  # [2]


def init() -> Mix:
    return Mix(jnp.full(2, _FIRST_TRIED, np.float32), jnp.full(2, _FIRST_SURVIVED, np.float32))


def learn(mix: Mix, in_parallel: Array, live: Array, survived: Array, rate: Array) -> Mix:
    scheme = jnp.stack([~in_parallel, in_parallel])
    learned: Mix = blend(Mix(f32(total(scheme & live)), f32(total(scheme & survived))), mix, rate)
    return learned


def share(mix: Mix, prior: Array) -> Array:
    """The prior's odds times the squared ratio of the survival rates. A prior of 0 or 1 stays as it is."""
    rate = (mix.survived + _SMOOTHING * _SMOOTHING_RATE) / (mix.tried + _SMOOTHING)
    weight = jnp.stack([1 - prior, prior]) * rate * rate
    return jnp.clip(weight[1] / (weight[0] + weight[1]), jnp.minimum(prior, _LEAST), jnp.maximum(prior, _MOST))


def spread(share: Array, lanes: int, bits: Array) -> Array:
    """Evenly spaced lanes that make up `share` of any leading run of lanes, to within one."""
    step = i32(share * 256 + 0.5)
    return (indices(lanes) * step + i32(bits >> 24) & 255) + step >= 256
