"""Indexing, masks and pytrees, in 32 bits with x64 on or off."""

import functools
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..exact import i32

T = TypeVar("T")


def indices(count: int) -> Array:
    return lax.iota(np.int32, count)


def total(values: Array, axis: int = -1) -> Array:
    return jnp.sum(values, axis, np.int32)


def take(array: Array, *index: Any) -> Array:
    """`array[index]`, for indices that are known to be in range."""
    return jnp.asarray(array).at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def take_rows(tree: T, rows: Array | int) -> T:
    """The same rows of every array in a pytree."""
    taken: T = jax.tree.map(lambda array: take(array, rows), tree)
    return taken


def pick(rows: Array, column: Array) -> Array:
    """From each of rows [L, N], its entry at column [L] or its entries at column [L, M]."""
    return take(rows, indices(len(rows)).reshape((-1,) + (1,) * (column.ndim - 1)), column)


def first(mask: Array, count: Array | int) -> Array:
    """The mask with only its first `count` true entries left."""
    return mask & (lax.cumsum(i32(mask)) <= count)


def choose(condition: Array, new: T, old: T) -> T:
    """`where` over two pytrees, with the condition on their leading axes."""

    def select(a: Array, b: Array) -> Array:
        return jnp.where(condition.reshape(condition.shape + (1,) * (jnp.ndim(a) - condition.ndim)), a, b)

    chosen: T = jax.tree.map(select, new, old)
    return chosen


def varying(tree: T, *inputs: Any) -> T:
    """`tree`, marked as depending on the inputs. Inside `shard_map`, a loop's carry must be marked from the start."""
    if not jax.sharding.get_abstract_mesh().manual_axes:
        return tree
    marks = (jnp.ravel(leaf)[0] != 0 for leaf in jax.tree.leaves(inputs) if jnp.size(leaf) and _is_plain(leaf))
    mark = functools.reduce(jnp.logical_or, marks)
    marked: T = jax.tree.map(lambda leaf: jnp.where(mark, leaf, leaf), tree)
    return marked


def _is_plain(leaf: Any) -> bool:
    return not jnp.issubdtype(jnp.asarray(leaf).dtype, jax.dtypes.prng_key)


def option(name: str) -> Any:
    """The value of one of JAX's configuration options. They are attributes that its type stubs do not list."""
    return getattr(jax.config, name)
