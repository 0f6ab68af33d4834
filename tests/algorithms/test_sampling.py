"""Eq. 7, 9 and 11."""

import dataclasses
from collections import Counter

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import reference

from rcpsp_jax import Instance, core

# 0 -> 2 -> 3, with 1 and 4 free. Latest finishes: 2, 9, 5, 9, 9.
SMALL = Instance([2, 1, 3, 4, 2], [[2]] * 5, [3], predecessors=[[], [], [0], [2], []])


def chances(weight, placed=()):
    """The probability of every list, by the plain rule."""
    if len(placed) == len(SMALL):
        return {placed: 1.0}
    options = reference.eligible(SMALL, placed)
    weights = np.array([weight(len(placed), j, options) for j in options], float)
    weights = weights / weights.sum() if weights.sum() else np.full(len(options), 1 / len(options))
    return {k: w * p for j, w in zip(options, weights, strict=True) for k, p in chances(weight, (*placed, j)).items()}


def assert_frequencies(lists, expected):
    seen = Counter(map(tuple, np.asarray(lists)[:, : len(SMALL)].tolist()))
    assert set(seen) <= {order for order, p in expected.items() if p}
    for order, p in expected.items():
        assert abs(seen[order] - p * len(lists)) <= 4.5 * np.sqrt(len(lists) * p * (1 - p)), order


@pytest.fixture
def matrix():
    values = np.random.default_rng(0).random((5, 5))
    values[1], values[0, 4] = 0, 0  # a place that falls back to uniform, and a choice that is ruled out
    return values


def test_matrix_sampling_follows_eq_7(matrix, form):
    lists = core.sample(core.pad(SMALL, plan="gpu", kernels=form), matrix, jax.random.key(3), 20_000)
    assert_frequencies(lists, chances(lambda place, j, _: matrix[place, j]))


@pytest.mark.parametrize(("epsilon", "alpha"), [(1, 1), (2, 2), (0.5, 3), (4, 4), (1, 0)])
def test_regret_sampling_follows_eq_9(epsilon, alpha):
    problem, latest = core.pad(SMALL), [2, 9, 5, 9, 9]
    params = core.parameters("eda", config={"pop": 64, "epsilon": epsilon, "alpha": alpha})
    keys = jax.random.split(jax.random.key(0), 300)
    lists, _ = jax.vmap(lambda key: core.ask(problem, params, core.init(problem, params, key)))(keys)
    expected = chances(lambda _, j, options: (max(latest[i] for i in options) - latest[j] + epsilon) ** alpha)
    assert_frequencies(lists.reshape(-1, problem.padded), expected)


def test_log_prob_and_its_gradient(matrix):
    problem, expected = core.pad(SMALL), chances(lambda place, j, _: matrix[place, j])
    np.testing.assert_allclose(
        np.exp(core.log_prob(problem, matrix, list(expected))), list(expected.values()), atol=1e-6
    )
    order = [1, 0, 2, 4, 3]
    gradient = jax.grad(lambda m: core.log_prob(problem, m, order))(jnp.asarray(matrix))
    whole = matrix[0, [0, 1, 4]].sum()
    np.testing.assert_allclose(gradient[0], [-1 / whole, 1 / matrix[0, 1] - 1 / whole, 0, 0, -1 / whole], rtol=1e-5)
    assert np.isfinite(gradient).all()


@pytest.mark.parametrize("schedule", [None, lambda updates: 0.2 / (1 + updates)])
def test_update_follows_eq_11(schedule):
    # No two activities overlap and all lists are equally long, so FBI keeps each list; the first two are the best N.
    problem = dataclasses.replace(core.pad(SMALL), lower_bound=jnp.int32(0))
    config = {"elite": 2, "p_per": 0, "beta": 0.7 if schedule else 0.2}
    params = core.parameters("eda", config=config, learning_rate=schedule)
    state = core.init(problem, params, jax.random.key(0), matrix=np.full((5, 5), 0.2))
    lists = [[0, 1, 2, 3, 4], [0, 2, 1, 3, 4], [4, 1, 0, 2, 3]]
    state, _ = core.tell(problem, params, state, lists)
    low, half, high = 0.16, 0.26, 0.36  # 0.8 * 0.2 + 0.2 * (0, 1 or 2) / 2
    expected = [
        [high, low, low, low, low],
        [low, half, half, low, low],
        [low, half, half, low, low],
        [low, low, low, high, low],
        [low, low, low, low, high],
    ]
    np.testing.assert_allclose(state.matrix[:5, :5], expected, rtol=1e-6)
    state, _ = core.tell(problem, params, state, lists)
    rate = 0.1 if schedule else 0.2
    assert state.matrix[0, 1] == pytest.approx((1 - rate) * low)
