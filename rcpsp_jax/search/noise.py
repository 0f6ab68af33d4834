"""Random numbers by hashing a counter.

A number depends on the key and on what it is for (generation, lane, activity), and not on any
array's shape. That is why padding and batching never change a result. It also costs a few
instructions, where a `jax.random` call would cost as much as decoding a list.
"""

import numpy as np
from jax import Array

from ..exact import f32, hashed, i32, real
from ..kernels.arrays import indices

_WORD = 32
_HALF = 16
_FLOAT_DIGITS = 24


def draw(stream: Array, counter: Array | int) -> Array:
    """32 random bits for each counter. They may serve as a stream in turn."""
    return hashed(stream, counter)


def grid(stream: Array, rows: int, columns: int) -> Array:
    """Bits [rows, columns], of which a smaller grid is a corner."""
    return draw(stream, (indices(rows)[:, None] << _HALF) | indices(columns))


def stream_of(key_words: Array, salt: Array) -> Array:
    for n in range(len(key_words)):
        salt = draw(salt, key_words[n])
    return salt


def twin(stream: Array) -> Array:
    """A second stream, whose draws have nothing to do with the first one's."""
    return ~stream


def leading(bits: Array, count: int) -> Array:
    """The first `count` bits as a number."""
    return i32(bits >> (_WORD - count))


def trailing(bits: Array, count: int) -> Array:
    """The last `count` bits as a number."""
    return i32(bits & (2**count - 1))


def after(bits: Array, count: int) -> Array:
    """What is left for another decision, once one has used the first `count` bits."""
    return bits << count


def below(bits: Array, count: Array | int) -> Array:
    """Uniform from 0 to count - 1, from the first 16 bits. The count is at most 2**15."""
    return (leading(bits, _HALF) * count) >> _HALF


def below_and_rest(bits: Array, count: Array | int) -> tuple[Array, Array]:
    """As `below`, and the bits that are left for a second such draw."""
    return below(bits, count), after(bits, _HALF)


def fraction(bits: Array) -> Array:
    """Uniform from 0 up to 1, from the first 16 bits."""
    return real(leading(bits, _HALF), 2**_HALF)


def chance(bits: Array, probability: Array | float) -> Array:
    """True with that probability."""
    return f32(leading(bits, _FLOAT_DIGITS)) < probability * np.float32(2**_FLOAT_DIGITS)
