"""Random numbers by hashing a counter.

A number depends on the key and on what it is for (generation, lane, activity), and not on any array's
shape. That is why padding and batching never change a result. It also costs a few instructions, where
a `jax.random` call would cost as much as decoding a list.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from jax import Array

from ..kernels.arrays import f32, i32, indices, u32

_STRIDE = np.uint32(0x9E3779B9)  # 2**32 over the golden ratio


def draw(stream: Array, counter: Any) -> Array:
    """32 random bits for each counter. They may serve as a stream in turn."""
    x = stream + (u32(counter) + 1) * _STRIDE
    # Xor-shift and multiply, with the constants of Wellons's lowbias32.
    x = (x ^ (x >> 16)) * np.uint32(0x7FEB352D)
    x = (x ^ (x >> 15)) * np.uint32(0x846CA68B)
    return x ^ (x >> 16)


def grid(stream: Array, rows: int, columns: int) -> Array:
    """Bits [rows, columns], of which a smaller grid is a corner."""
    return draw(stream, indices(rows)[:, None] << 16 | indices(columns))


def stream_of(key_words: Array, salt: Array) -> Array:
    for n in range(len(key_words)):
        salt = draw(salt, key_words[n])
    return salt


def below(bits: Array, count: Any) -> Array:
    """Uniform from 0 to count - 1, from the upper half of the bits. The count is at most 2**15."""
    return i32(bits >> 16) * count >> 16


def chance(bits: Array, probability: Any) -> Array:
    return f32(i32(bits >> 8)) < probability * np.float32(2**24)
