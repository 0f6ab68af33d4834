"""Array helpers that stay in 32 bits, with x64 on or off, and give the same bits on every device."""

from __future__ import annotations

import functools
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

T = TypeVar("T")


def i32(value: Any) -> Array:
    return jnp.asarray(value).astype(np.int32)


def u32(value: Any) -> Array:
    return jnp.asarray(value).astype(np.uint32)


def f32(value: Any) -> Array:
    return jnp.asarray(value).astype(np.float32)


def indices(count: int) -> Array:
    return lax.iota(np.int32, count)


def total(values: Array, axis: int = -1) -> Array:
    return jnp.sum(values, axis, np.int32)


def capped_total(values: Array) -> Array:
    """The sum over the last axis of up to 2**14 numbers, none negative, or 2**31 - 1 if it is more."""
    low = total(values & 0xFFFF)
    high = total(values >> 16) + (low >> 16)
    return jnp.where(high < 2**15, high << 16 | low & 0xFFFF, 2**31 - 1)


def take(array: Array, *index: Any) -> Array:
    """`array[index]`, for indices that are known to be in range."""
    return jnp.asarray(array).at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def pick(rows: Array, column: Array) -> Array:
    """From each of rows [L, N], its entry at column [L] or its entries at column [L, M]."""
    return take(rows, indices(len(rows)).reshape((-1,) + (1,) * (column.ndim - 1)), column)


def first(mask: Array, count: Any) -> Array:
    """The mask with only its first `count` true entries left."""
    return mask & (lax.cumsum(i32(mask)) <= count)


def choose(condition: Array, new: T, old: T) -> T:
    """`where` over two pytrees, with the condition on their leading axes."""

    def select(a: Array, b: Array) -> Array:
        return jnp.where(condition.reshape(condition.shape + (1,) * (jnp.ndim(a) - condition.ndim)), a, b)

    chosen: T = jax.tree.map(select, new, old)
    return chosen


def bit_length(values: Array) -> Array:
    return 32 - lax.clz(values)


def sortable(values: Array) -> Array:
    """int32 in the order of these float32."""
    bits = lax.bitcast_convert_type(lax.stop_gradient(values), np.int32)
    return jnp.where(bits < 0, -(bits & 0x7FFFFFFF), bits)


def scaled(bits: Array, count: Any) -> Array:
    """floor(bits * count / 2**32) for uint32 bits: the high half of a 64-bit product, from 16-bit pieces."""
    (a, b), (c, d) = ((word >> 16, word & 0xFFFF) for word in (bits, u32(count)))
    middle = a * d + (b * d >> 16)
    return i32(a * c + (middle >> 16) + (b * c + (middle & 0xFFFF) >> 16))


def tickets(weights: Array, count: Array) -> tuple[Array, Array]:
    """float32 weights [..., N], none negative and at most `count` [...] above 0, as whole numbers in proportion.

    They add up to less than 2**31, so sums of them are exact in any order. Also returns the power of two that
    one ticket stands for. A float is its mantissa, with the leading 1 put back, shifted by its exponent.
    """
    bits = lax.bitcast_convert_type(weights, np.int32) & 0x7FFFFFFF
    exponent = bits >> 23
    top = exponent.max(-1) + bit_length(count)
    whole = (bits & 0x7FFFFF | 0x800000) << 7 >> jnp.minimum(top[..., None] - exponent, 31)
    return jnp.where(exponent > 0, whole, 0), top - 157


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


def power_of_two(exponent: Array) -> Array:
    return lax.bitcast_convert_type(jnp.clip(exponent + 127, 0, 254) << 23, np.float32)


def reciprocal(count: Array) -> Array:
    """About 1 / count as float32, by long division. A GPU's own division is approximate, so nothing may rest on it."""
    excess = bit_length(jnp.maximum(count, 1)) - 15
    divisor = jnp.maximum(count, 1) >> jnp.maximum(excess, 0) << jnp.maximum(-excess, 0)  # its leading 15 bits
    quotient = lax.div(np.int32(2**30), divisor)
    quotient = (quotient << 12) + lax.div(2**30 - quotient * divisor << 12, divisor)
    return f32(quotient) * power_of_two(-42 - excess)


def rounded(values: Array) -> Array:
    """A product, ready to be added to. Some compilers would otherwise fuse the two steps, and round once only."""
    return lax.reduce_precision(values, 8, 22)


def option(name: str) -> Any:
    """The value of one of JAX's configuration options. They are attributes that its type stubs do not list."""
    return getattr(jax.config, name)
