"""The probability matrix, whose entry [place, activity] is the paper's p_ij."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ...exact import flushed, ratio, rounded
from ...kernels.arrays import indices


def counts(lists: Array, elite_count: Array) -> Array:
    """Count, as [place, activity], the first so many lists that have the activity at that place."""
    padded = lists.shape[1]
    is_elite = (indices(len(lists)) < elite_count).astype(np.int16)
    return jnp.zeros((padded, padded), np.int16).at[indices(padded), lists].add(is_elite[:, None])


def cumulated(counts: Array) -> Array:
    """Count those that have it at that place or before it. An activity that missed its usual place stays likely."""
    return lax.cumsum(counts, axis=0)


def update(matrix: Array, counts: Array, elite_count: Array, beta: Array) -> Array:
    """Take eq. 11 as a gradient step on the squared distance to the elite's frequencies.

    An entry that no elite list renews decays through the subnormal floats, so each step is flushed.
    """
    import optax  # only tracing needs it, so a run from the compilation cache is spared the import

    gradient = flushed(matrix - rounded(ratio(counts, elite_count)))
    descent = optax.scale(-beta)
    change, _ = descent.update(gradient, descent.init(matrix))
    return jnp.maximum(flushed(optax.apply_updates(matrix, rounded(flushed(change)))), 0)
