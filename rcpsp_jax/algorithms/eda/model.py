"""The probability matrix, whose entry [place, activity] is the paper's p_ij."""

from __future__ import annotations

import jax.numpy as jnp
import numpy as np
from jax import Array

from ...exact import ratio, rounded
from ...kernels.arrays import indices


def frequencies(lists: Array, count: Array) -> Array:
    """[place, activity]: the share of the first `count` lists that have the activity at that place."""
    padded = lists.shape[1]
    teaches = (indices(len(lists)) < count).astype(np.int16)
    seen = jnp.zeros((padded, padded), np.int16).at[indices(padded), lists].add(teaches[:, None])
    return rounded(ratio(seen, count))


def update(matrix: Array, lists: Array, count: Array, beta: Array) -> Array:
    """Eq. 11, as a gradient step on the squared distance to the frequencies of the first `count` lists."""
    import optax  # only tracing needs it, so a run from the compilation cache is spared the import

    gradient = matrix - frequencies(lists, count)
    descent = optax.scale(-beta)
    change, _ = descent.update(gradient, descent.init(matrix))
    return jnp.maximum(optax.apply_updates(matrix, rounded(change)), 0)
