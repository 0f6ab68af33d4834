"""The vocabulary of exact arithmetic, against Python's own."""

import math

import numpy as np
import pytest

from rcpsp_jax import exact

NEVER = 2**31 - 1


def test_products_quotients_and_sums():
    rng = np.random.default_rng(0)
    bits, counts = rng.integers(0, 2**32, 500, np.uint32), np.int32(2.0 ** rng.uniform(0, 31, 500))
    assert exact.scaled(bits, counts).tolist() == [int(b) * int(c) >> 32 for b, c in zip(bits, counts, strict=True)]
    errors = np.abs(np.float64(exact.reciprocal(counts)) * counts - 1)
    assert errors.max() < 2**-13 and errors[counts < 2**15].max() < 2**-23
    assert exact.capped_total(np.int32([[NEVER - 5, 4], [NEVER, NEVER]])).tolist() == [NEVER - 1, NEVER]


def test_fixed_point():
    assert exact.fixed(np.float32([0.8, -0.8])).tolist() == [3276, -3276] and exact.real(1024) == 0.25
    assert exact.nearest(np.float32([0.49, 0.5, 2.5])).tolist() == [0, 1, 3]
    values = np.arange(-9, 9, dtype=np.int32)
    assert (exact.divide(values, 4) == values // 4).all() and (exact.remainder(values, 4) == values % 4).all()


def test_roots_and_octaves():
    squares = np.arange(0, 700_000, 37, dtype=np.int32)
    assert exact.whole_root(np, squares, 768).tolist() == [min(math.isqrt(n), 768) for n in squares]
    assert exact.octave_phase(np.int32([1024, 1280, 1536, 2048])).tolist() == [0, 0.25, 0.5, 0]
    steps, share = exact.octave_steps(np.int32([256, 272, 512, 1000]), 256, 8)
    assert (steps.tolist(), share.tolist()) == ([0, 0, 8, 15], [0, 0.5, 0, 0.625])


@pytest.mark.parametrize("count", [1, 2, 7, 8, 100, 5000])
def test_the_weights_of_eq_7_are_rounded_down_as_the_manual_says(count):
    weights = (np.random.default_rng(count).random(count) ** 20).astype(np.float32)
    whole, exponent = exact.integer_weights(weights, np.int32(count))
    lost = weights - np.asarray(whole, np.float64) * 2.0 ** int(exponent)
    assert lost.min() >= 0
    assert lost.max() < weights.max() * count / 2**29
    assert np.asarray(whole, np.int64).sum() < 2**31
