"""Making activity lists, place by place from the eligible activities."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ...exact import f32, i32, integer_weights, raised, scaled
from ...model.ticks import NEVER
from ...problem import Problem
from .. import graph
from ..arrays import indices, take, total, varying
from ..contract import FORWARD, REGRET_SCALE, SamplingWeights


def _build(problem: Problem, direction: Array | int, live: Array, choose: Callable[[Array, Array], Array]) -> Array:
    """`choose(place, eligible [L, J])` names the activity [L] for each place."""

    def step(waits: Array, place: Array) -> tuple[Array, Array]:
        activity = jnp.where(place < problem.size, choose(place, waits == 0), place)
        return graph.counted_off(problem, waits, activity, graph.arcs(problem, 1 - direction, activity)[1]), activity

    every = indices(problem.padded)
    lists = lax.scan(step, varying(graph.waiting(problem, direction, len(live)), live), every, unroll=2)[1].T
    return jnp.where(live[:, None] != 0, graph.in_turn(problem, direction, lists), every)


def keys_to_lists(problem: Problem, direction: Array, keys: Array, live: Array) -> Array:
    def least(_: Array, eligible: Array) -> Array:
        key = jnp.where(eligible, keys, NEVER).min(1, keepdims=True)
        return jnp.where(eligible & (keys == key), indices(problem.padded), problem.padded - 1).min(1)

    return _build(problem, direction, live, least)


def sample(problem: Problem, bits: Array, live: Array, weights: SamplingWeights) -> Array:
    matrix, urgency, bias, by_regret, power = weights

    def draw(place: Array, eligible: Array) -> Array:
        regret = f32(jnp.maximum(urgency - jnp.where(eligible, urgency, NEVER).min(1, keepdims=True), 0)) + bias
        regret *= np.float32(REGRET_SCALE)
        weight = raised(jnp.where(by_regret != 0, regret, take(matrix, place)), power)
        weight, _ = integer_weights(jnp.where(eligible, weight, 0), total(eligible))
        cumulative = lax.cumsum(jnp.where(total(weight)[:, None] > 0, weight, i32(eligible)), 1)
        return total(cumulative <= scaled(take(bits.T, place), cumulative[:, -1])[:, None])

    return _build(problem, FORWARD, live, draw)
