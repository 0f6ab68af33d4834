"""Learning, for each instance, what share of the children the parallel SGS should decode. Shares are in 256ths."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..kernels import SERIAL
from ..kernels.arrays import f32, i32, indices, total

_CHILD = 256  # counts are in fixed point
_FIRST = 256, 77  # tried and survived: both schemes start level
_SMOOTHING = 26, 5  # likewise; it keeps a rate steady when a scheme is rarely tried
_LEAST, _MOST = 8, 230  # neither scheme is ever dropped


class Mix(NamedTuple):
    """Moving averages a generation, for the serial and then the parallel SGS."""

    tried: Array  # [2]
    survived: Array  # [2]


def init() -> Mix:
    return Mix(*(jnp.full(2, count, np.int32) for count in _FIRST))


def learn(mix: Mix, tried: Array, survived: Array, rate: Array) -> Mix:
    """From the schemes of the children that were tried, and of those that survived."""
    seen = (_CHILD * total(schemes == SERIAL + indices(2)[:, None]) for schemes in (tried, survived))
    return Mix(*(old + i32(f32(new - old) * rate) for old, new in zip(mix, seen, strict=True)))


def share(mix: Mix, prior: Array) -> Array:
    """The prior's odds times the squared ratio of the survival rates. A prior of none or all stays as it is."""
    rate = jnp.clip(lax.div(mix.survived + _SMOOTHING[1] << 11, mix.tried + _SMOOTHING[0]), 1, 2**11)
    serial, parallel = (256 - prior) * rate[0] * rate[0], prior * rate[1] * rate[1]
    learned = lax.div(parallel, jnp.maximum(serial + parallel >> 8, 1))
    return jnp.clip(learned, jnp.minimum(prior, _LEAST), jnp.maximum(prior, _MOST))


def spread(share: Array, lanes: int, bits: Array) -> Array:
    """Evenly spaced lanes that make up `share` of any leading run of lanes, to within one."""
    return (indices(lanes) * share + i32(bits >> 24) & 255) + share >= 256
