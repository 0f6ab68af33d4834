"""Arithmetic that gives the same bits on every device, and the only home of its bit tricks.

A GPU's division, `exp` and `log` are inexact, and a compiler may fuse a product into a sum. So
searches keep one rule: floats may be multiplied, but only whole numbers are added, and the hardware
divides no float. A fixed-point number is an int32 count of 1 / `one`, where `one` is a power of two.
Everything here stays in 32 bits, with x64 on or off.
"""

from types import ModuleType

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

ONE = 4096  # the usual fixed point

_STRIDE = np.uint32(0x9E3779B9)  # 2**32 over the golden ratio

_MANTISSA_BITS = 23
_EXPONENT_BITS = 8
_EXPONENT_BIAS = 127
_MANTISSA = 2**_MANTISSA_BITS - 1
_ALL_BUT_SIGN = 2**31 - 1
_HALF_WORD = 16
_LOW_HALF = 2**_HALF_WORD - 1


# Types


def i32(value: ArrayLike) -> Array:
    return jnp.asarray(value).astype(np.int32)


def u32(value: ArrayLike) -> Array:
    return jnp.asarray(value).astype(np.uint32)


def f32(value: ArrayLike) -> Array:
    return jnp.asarray(value).astype(np.float32)


def _bits(value: Array) -> Array:
    return lax.bitcast_convert_type(value, np.int32)


# Fixed point


def fixed(value: ArrayLike, one: int = ONE) -> Array:
    """A float in fixed point, rounded toward zero. Sums of these are exact."""
    return i32(value * one)


def real(value: ArrayLike, one: int = ONE) -> Array:
    """A fixed-point number as a float."""
    return f32(value) * (1 / one)


def nearest(value: Array) -> Array:
    """The nearest whole number to a float that is not negative."""
    return (i32(value * 2) + 1) >> 1


def part_of(whole: Array, share: Array | float) -> Array:
    """A float's share of a whole number, rounded toward zero."""
    return i32(f32(whole) * share)


def rounded(product: Array) -> Array:
    """A float product, ready to be added to. A compiler might else fuse both and round only once."""
    return lax.reduce_precision(product, _EXPONENT_BITS, _MANTISSA_BITS - 1)


def flushed(values: Array) -> Array:
    """Floats with the subnormal ones as 0. A CPU does that by itself, and a GPU does not."""
    return jnp.where(jnp.abs(values) < np.finfo(np.float32).tiny, 0, values)


def raised(values: Array, power: Array | int) -> Array:
    """Floats to a whole power from 0 to 4."""
    once = jnp.where(power % 2 == 1, values, 1)
    twice = jnp.where(power >= 2, values * values, 1)
    return jnp.where(power == 4, twice, once) * twice


# Division


def divide(values: Array, divisor: int) -> Array:
    """`values // divisor` for a power of two, in one instruction."""
    assert divisor.bit_count() == 1
    return values >> (divisor.bit_length() - 1)


def remainder(values: Array, divisor: int) -> Array:
    """`values % divisor` for a power of two, in one instruction."""
    assert divisor.bit_count() == 1
    return values & (divisor - 1)


def reciprocal(count: Array) -> Array:
    """About 1 / count as float32, by long division. A count below 1 is taken for 1."""
    divisor_bits = 15
    first_digits = 30
    further_digits = 12
    count = jnp.maximum(count, 1)
    excess = bit_length(count) - divisor_bits
    divisor = doubled(count, -excess)
    quotient = lax.div(np.int32(2**first_digits), divisor)
    rest = 2**first_digits - quotient * divisor
    quotient = (quotient << further_digits) + lax.div(rest << further_digits, divisor)
    return f32(quotient) * power_of_two(-first_digits - further_digits - excess)


def ratio(part: Array, whole: Array) -> Array:
    """About part / whole as float32, for a whole number `whole`."""
    return f32(part) * reciprocal(whole)


def whole_root(xp: ModuleType, square: Array, most: int) -> Array:
    """A square root, rounded down and no more than `most`. `xp` is NumPy or `jax.numpy`."""
    root = square * 0
    for bit in reversed(range(most.bit_length())):
        larger = root + 2**bit
        root = xp.where(larger * larger <= square, larger, root)
    return xp.minimum(root, most)


# Powers of two


def bit_length(values: Array) -> Array:
    return 32 - lax.clz(values)


def halvings(largest: Array, bits: int) -> Array:
    """How often `largest` must be halved to fit into so many bits."""
    return jnp.maximum(bit_length(largest) - bits, 0)


def halved(values: Array, times: Array) -> Array:
    """Whole numbers, halved so many times and rounded down."""
    return values >> times


def doubled(values: Array, times: Array) -> Array:
    """Whole numbers, doubled so many times, or halved if that is negative."""
    return (values << jnp.maximum(times, 0)) >> jnp.maximum(-times, 0)


def power_of_two(exponent: Array) -> Array:
    """2 ** exponent as float32."""
    biased = jnp.clip(exponent + _EXPONENT_BIAS, 0, 2 * _EXPONENT_BIAS)
    return lax.bitcast_convert_type(biased << _MANTISSA_BITS, np.float32)


def octave_phase(count: Array) -> Array:
    """How far a count is on its way from one power of two to the next, from 0 up to 1."""
    mantissa = _bits(f32(count)) & _MANTISSA
    return real(divide(mantissa, 2**_MANTISSA_BITS // ONE))


def octave_steps(count: Array, origin: int, steps: int) -> tuple[Array, Array]:
    """A count's place on a scale from `origin` up, which has so many even steps in each doubling.

    Returns:
        The whole steps, and the share of the next one. `origin` and `steps` are powers of two.
    """
    step = 2**_MANTISSA_BITS // steps
    above = _bits(f32(count)) - np.float32(origin).view(np.int32)
    return divide(above, step), real(remainder(above, step), step)


# Order, sums and draws


def sortable(values: Array) -> Array:
    """int32 in the order of these float32."""
    bits = _bits(lax.stop_gradient(values))
    return jnp.where(bits < 0, -(bits & _ALL_BUT_SIGN), bits)


def capped_total(values: Array) -> Array:
    """The sum over the last axis of up to 2**14 numbers, none negative, or 2**31 - 1 if it is more."""
    low = jnp.sum(values & _LOW_HALF, -1, np.int32)
    high = jnp.sum(values >> _HALF_WORD, -1, np.int32) + (low >> _HALF_WORD)
    whole = (high << _HALF_WORD) | (low & _LOW_HALF)
    return jnp.where(high <= _ALL_BUT_SIGN >> _HALF_WORD, whole, _ALL_BUT_SIGN)


def hashed(stream: Array, counter: Array | int) -> Array:
    """32 random bits for each counter, by xor-shift and multiply, with the constants of Wellons's lowbias32."""
    x = stream + (u32(counter) + 1) * _STRIDE
    x = (x ^ (x >> 16)) * np.uint32(0x7FEB352D)
    x = (x ^ (x >> 15)) * np.uint32(0x846CA68B)
    return x ^ (x >> 16)


def stirred(bits: Array, counter: Array) -> Array:
    """As `hashed` in half the steps, for bits that are random already. Only the leading ones are good."""
    x = bits + u32(counter) * _STRIDE
    return (x ^ (x >> 15)) * _STRIDE


def scaled(bits: Array, count: Array | int) -> Array:
    """floor(bits * count / 2**32) for uint32 bits: the high half of a 64-bit product."""
    bits_high = bits >> _HALF_WORD
    bits_low = bits & _LOW_HALF
    count_high = u32(count) >> _HALF_WORD
    count_low = u32(count) & _LOW_HALF
    middle = bits_high * count_low + ((bits_low * count_low) >> _HALF_WORD)
    carry = (bits_low * count_high + (middle & _LOW_HALF)) >> _HALF_WORD
    return i32(bits_high * count_high + (middle >> _HALF_WORD) + carry)


def integer_weights(weights: Array, count: Array) -> tuple[Array, Array]:
    """Float weights as whole numbers in proportion, which add up exactly and to less than 2**31.

    Args:
        weights: float32 [..., N], none negative.
        count: [...] at least as many as are above 0.

    Returns:
        The whole numbers [..., N], and the exponent [...] of the power of two that one stands for.
    """
    top_bit = 30
    bits = _bits(weights) & _ALL_BUT_SIGN
    exponent = bits >> _MANTISSA_BITS
    ceiling = exponent.max(-1) + bit_length(count)
    mantissa = (bits & _MANTISSA) | 2**_MANTISSA_BITS
    aligned = mantissa << (top_bit - _MANTISSA_BITS)
    whole = aligned >> jnp.minimum(ceiling[..., None] - exponent, top_bit + 1)
    return jnp.where(exponent > 0, whole, 0), ceiling - _EXPONENT_BIAS - top_bit
