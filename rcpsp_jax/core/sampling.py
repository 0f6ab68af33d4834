"""Drawing lists from a matrix of position probabilities or by regret, and the probability of a list."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .. import kernels
from ..errors import InputError
from ..exact import i32, raised
from ..kernels import graph, views
from ..kernels.arrays import indices, take
from ..model.ticks import NEVER
from ..problem import Problem
from ..search import noise
from ..settings.knobs import MAX_REGRET_POWER
from ..settings.values import number
from . import arguments
from .arguments import public


def _weights(problem: Problem, matrix: Any, sharpness: Any) -> tuple[Array, Array]:
    """The padded weights, and whether they are sound."""
    padded, fine = arguments.matrix(problem, matrix)
    if arguments.known(sharpness) and number("sharpness", np.asarray(sharpness).tolist(), 1, 4) == 1:
        return padded, fine
    weights, finite = arguments.matrix(problem, raised(padded, sharpness))
    return weights, fine & finite & (sharpness >= 1) & (sharpness <= 4)


def _bits(problem: Problem, key_words: Array, count: int) -> Array:
    streams = noise.draw(noise.stream_of(key_words, problem.salt), indices(count))
    return noise.draw(streams[:, None], indices(problem.padded))


@functools.partial(jax.jit, static_argnames="count")
def _sample(problem: Problem, matrix: Array, fine: Array, key_words: Array, count: int) -> Array:
    return jnp.where(fine, kernels.sample(problem, _bits(problem, key_words, count), matrix), -1)


@public
def sample(problem: Problem, matrix: Any, key: Array, count: int, *, sharpness: Any = 1) -> Array:
    """Draw lists [count, J] by eq. 7 from matrix[place, activity], whose rows need not add up to 1.

    Each place goes to an eligible activity in proportion to its entry, or uniformly if those are all zero.
    A negative or non-finite entry raises InputError outside `jit`; inside, the lists are all -1.

    Args:
        problem: From `pad`.
        matrix: Weights [J, J], none negative.
        key: One PRNG key, typed or raw.
        count: How many lists; it is static.
        sharpness: The entries are first raised to this whole power, from 1 to 4. With the adaptive EDA's knob of
            that name, its cumulative `state.matrix` gives the lists that it would draw.
    """
    problem, count = arguments.one(problem), number("count", int(count), 0, 2**31 - 1)
    return _sample(problem, *_weights(problem, matrix, sharpness), arguments.key_words(key), count)


@functools.partial(jax.jit, static_argnames="count")
def _sample_by_regret(problem: Problem, priority: Array, alpha: Array, key_words: Array, count: int) -> Array:
    urgency = jnp.where(kernels.is_real(problem), priority, -NEVER).max() - priority
    unused = jnp.zeros((problem.padded, problem.padded), np.float32)
    bits = _bits(problem, key_words, count)
    return kernels.sample(problem, bits, unused, by_regret=True, urgency=urgency, bias=1, power=alpha)


@public
def sample_by_regret(problem: Problem, priorities: Any, key: Array, count: int, *, alpha: Any = 1) -> Array:
    """Draw lists [count, J] by regret-based biased random sampling (Kolisch 1996).

    An eligible activity's weight is (the largest eligible priority - its own + 1) ** alpha.

    Args:
        problem: From `pad`.
        priorities: Integers [J] that differ by less than 2**31; the lowest is the likeliest to go first.
        key: One PRNG key, typed or raw.
        count: How many lists; it is static.
        alpha: A whole number from 0, for a uniform choice, to 4.
    """
    problem, count = arguments.one(problem), number("count", int(count), 0, 2**31 - 1)
    values = jnp.asarray(priorities)
    rows, batch = arguments.members(problem, i32(values) if values.dtype.kind == "i" else values, "priorities")
    if batch:
        raise InputError("this is a batch of priorities; map the function over it with jax.vmap")
    if arguments.known(alpha):
        alpha = number("alpha", np.asarray(alpha).tolist(), 0, MAX_REGRET_POWER)
    power = jnp.clip(i32(alpha), 0, MAX_REGRET_POWER)
    return _sample_by_regret(problem, rows[0], power, arguments.key_words(key), count)


@jax.jit
def _log_prob(problem: Problem, matrix: Array, lists: Array) -> tuple[Array, Array]:
    problem = views.listed(problem)
    place, valid = graph.places(problem, lists)
    step, real = indices(problem.padded)[:, None], kernels.is_real(problem)
    exists = indices(len(problem.graph.target)) < problem.graph.first[0, -1]
    after = jnp.where(exists, take(place.T, problem.graph.neighbour[0]).T + 1, 0)
    opens = jnp.zeros_like(place).at[:, problem.graph.target].max(after)
    eligible = (opens[:, None] <= step) & (step <= place[:, None]) & real  # [member, place, activity]
    weights = jnp.where(eligible, matrix, 0)
    weights /= lax.stop_gradient(jnp.maximum(weights.max(-1, keepdims=True), 1))  # so that a sum cannot overflow
    whole, own = weights.sum(-1), jnp.where(step == place[:, None], weights, 0).sum(-1)
    uniform = whole == 0  # also true of every place in the padding
    # The inner `where` keeps gradients finite where a list has probability 0.
    chosen = jnp.where(uniform | (own > 0), jnp.log(jnp.where(own > 0, own, 1)), -jnp.inf)
    choices = jnp.maximum(eligible.sum(-1), 1).astype(matrix.dtype)
    return (chosen - jnp.log(jnp.where(uniform, choices, whole))).sum(-1), valid


@jax.jit
def _spoilt(values: Array, valid: Array) -> Array:
    return values * jnp.where(valid, np.float32(1), np.float32(np.nan))  # a product, so that gradients show it too


@public
def log_prob(problem: Problem, matrix: Any, activity_lists: Any, *, sharpness: Any = 1) -> Array:
    """Compute the log-probability [...] that `sample` draws each list, differentiable in the matrix.

    Inside `jit` it is NaN for a bad list, and for a matrix with a negative or non-finite entry.

    Args:
        problem: From `pad`.
        matrix, sharpness: As for `sample`.
        activity_lists: Integers [..., J].
    """
    lists, batch = arguments.members(problem := arguments.one(problem), activity_lists, "activity lists")
    padded, fine = _weights(problem, matrix, sharpness)
    values, valid = _log_prob(problem, padded, lists)
    arguments.refuse_bad_lists(problem, lists, valid)
    return arguments.restore(_spoilt(values, valid & fine), batch)
