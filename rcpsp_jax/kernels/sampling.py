"""Drawing activity lists place by place from the eligible activities."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..problem import Problem
from . import graph, noise
from .loops import NEVER, at, f32, fold, i32, indices, largest, pin, put, repeat, smallest, total

Weights = Callable[[Array, Array], Array]  # (place, eligible [J]) -> float32 [J], none negative
_LEVELS = np.float32(2**16)  # whole-number weights make a draw exact; J of them stay below 2**31
_TINY = np.float32(2**-100)  # keeps a quotient finite
_BLOCK = 8


def sample(problem: Problem, weights: Weights, stream: Array) -> Array:
    """A list in which each place is drawn in proportion to the weights, or uniformly where all are zero."""

    def take(step: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        waits, order = state
        eligible = waits == 0
        # The bits of floats that are not negative sort as the floats do, and integer maxima vectorize.
        bits = pin(problem, lax.bitcast_convert_type(weights(step, eligible), np.int32) & NEVER & -i32(eligible))
        weight, top = (lax.bitcast_convert_type(x, np.float32) for x in (bits, largest(bits)))
        tickets = i32(jnp.ceil(weight * (_LEVELS / (top + _TINY)))) + i32(eligible & (top == 0))
        j = pin(problem, _pick(pin(problem, tickets), noise.draw(stream, step)))
        return graph.release(problem, 0, j, waits), put(order, step, j)

    return repeat(problem, problem.size, problem.padded, take, (graph.waiting(problem, 0), indices(problem.padded)))[1]


def _pick(tickets: Array, bits: Array) -> Array:
    """The holder of a random ticket: first its block, then its entry, which spares a long running sum."""

    def find(counts: Array, ticket: Array) -> tuple[Array, ...]:
        passed = lax.cumsum(counts) <= ticket
        return fold((lax.add, 0, i32(passed)), (lax.add, 0, counts * passed))

    blocks = tickets.reshape(-1, _BLOCK)
    counts = total(blocks)
    ticket = noise.below(bits, total(tickets))
    block, skipped = find(counts, ticket)
    return block * _BLOCK + find(at(blocks, block), ticket - skipped)[0]


def regret_weights(problem: Problem, bias: Any, power: Any) -> Weights:
    """Eq. 8-10 by Kolisch's rule: (the latest eligible LFT - own LFT + bias) ** power, for a power of 0 to 4."""

    def weights(_: Array, eligible: Array) -> Array:
        # An LFT is the critical path less the tail, so the latest one has the least tail.
        regret = f32(lax.max(problem.tail - smallest(jnp.where(eligible, problem.tail, NEVER)), 0)) + bias
        regret *= np.float32(2**-8)  # keeps the fourth power of the longest time finite
        once, twice = jnp.where(power % 2 == 1, regret, 1), jnp.where(power >= 2, regret * regret, 1)
        return once * twice * jnp.where(power == 4, twice, 1)

    return weights


def matrix_weights(matrix: Array) -> Weights:
    """Eq. 7, with matrix[place, activity]."""
    return lambda step, _: at(matrix, step)


def frequencies(problem: Problem, orders: Array, count: Array) -> Array:
    """The sum in eq. 11: how often each activity stands at each place in the first `count` lists."""

    def add(lane: Array, counts: Array) -> Array:
        return counts + f32(at(orders, lane)[:, None] == indices(problem.padded))

    return repeat(problem, count, len(orders), add, jnp.zeros((problem.padded, problem.padded), np.float32))
