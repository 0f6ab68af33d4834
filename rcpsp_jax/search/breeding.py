"""The hybrid's children, as keys to list activities by. A key is a time, with a few low bits that break ties."""

from __future__ import annotations

import jax.numpy as jnp
import numpy as np
from jax import Array

from .. import kernels
from ..kernels import PARTS
from ..kernels.arrays import bit_length, f32, i32, indices, pick, reciprocal, take, total
from ..problem import Problem
from . import ledger, noise
from .knobs import TUNING
from .params import Params
from .population import Members

WINDOWS = 8  # more choose no better
_TIME_BITS, _TIE_BITS = 16, 6


def _window(
    params: Params, parents: Members, template: Array, count: Array, stream: Array
) -> tuple[Array, Array, Array]:
    """For each template [L], the donor and the parts in which the donor does the most work beyond the template's."""
    number, lane = indices(WINDOWS), indices(len(template))
    where = noise.draw(~stream, number)
    shortest, longest = (i32(share * (PARTS * 256)) for share in (params.shortest_window, params.longest_window))
    length = jnp.clip(shortest + 128 + noise.below(where, longest - shortest) >> 8, 1, PARTS)
    begin = noise.below(where << 16, PARTS + 1 - length)
    work = (take(parents.curve.T, begin + length) - take(parents.curve.T, begin)).T  # [member, window]

    def donor(window: Array, lane: Array, template: Array) -> Array:
        other = noise.below(noise.draw(stream, lane * WINDOWS + window), count - 1)
        return jnp.minimum(other + i32(other >= template), count - 1)

    gain = take(work.ravel(), donor(number, lane[:, None], template[:, None]) * WINDOWS + number) - take(work, template)
    # A window's number rides in the low bits of its gain, so that one maximum finds both.
    chosen = jnp.where(number < params.windows, gain & -WINDOWS | number, -(2**30)).max(1) & WINDOWS - 1
    return donor(chosen, lane, template), take(begin, chosen), take(begin + length, chosen)


def crossover(problem: Problem, params: Params, parents: Members, copies: Array, stream: Array) -> tuple[Array, Array]:
    """Times [L, J]: a template's starts, but inside a window a donor's. Also the time [L] that none of them reaches.

    With `copies`, the children are only the best parents, mirrored.
    """
    present, mirrors = parents.fitness < np.inf, params.objective is None
    count = jnp.maximum(total(present), 1)
    one, another, coin = noise.grid(stream, 3, params.lanes)
    one, another = noise.below(one, count), noise.below(another, count)
    template = jnp.where(noise.chance(coin, params.tournament), jnp.minimum(one, another), one)
    donor, begin, end = _window(params, parents, template, count, noise.draw(stream, -2))
    begin, end = (PARTS - end, PARTS - begin) if mirrors else (begin, end)
    template, end = (
        jnp.where(copies, jnp.minimum(indices(params.lanes), count - 1), template),
        jnp.where(copies, 0, end),
    )
    shift = jnp.maximum(bit_length(jnp.where(present, parents.makespan, 0).max()) - _TIME_BITS, 0)

    def seen(member: Array) -> tuple[Array, Array]:
        start, span = take(parents.start, member), take(parents.makespan, member)
        return (kernels.mirror(problem, start, span) if mirrors else start) >> shift, (span >> shift)[:, None]

    (own, span), (other, gap) = seen(template), seen(donor)
    low, high = (span * cut[:, None] + PARTS - 1 >> 4 for cut in (jnp.minimum(begin, end), end))
    # Three ranges that do not overlap: before the window, inside it, and after it.
    return jnp.where(own < low, own, jnp.where(own < high, low + other, own + gap + 1)), (span + gap + 2)[:, 0]


def scattered(problem: Problem, params: Params, bits: Array) -> Array:
    """Times [L, J] for the first lists: latest finishes, each moved at random, and less so at a higher `alpha`."""
    urgency = ledger.urgency(problem)
    alpha = jnp.where(params.alpha >= 0, params.alpha, 1 + i32(problem.size >= TUNING.greedy_size))
    latest = 2**12 - i32(f32(urgency) * (reciprocal(urgency.max()) * 2**12))
    return jnp.where(alpha > 0, latest, 0) + noise.below(bits << 8, int(TUNING.scatter * 2**13) >> alpha)


def with_ties(problem: Problem, times: Array, bits: Array) -> Array:
    """Only a milestone can start together with its successor, so it goes first. Other ties are broken at random."""
    return times << _TIE_BITS | jnp.where(problem.duration > 0, i32(bits >> 32 - _TIE_BITS) | 1, 0)


def mutated(
    problem: Problem, params: Params, keys: Array, top: Array, way: Array, active: Array, stream: Array
) -> Array:
    """One activity takes the key of a random place between its predecessors and its successors."""
    who, where, coin = noise.grid(stream, 3, params.lanes)
    moved = noise.below(who, problem.size)

    def around(side: Array, otherwise: Array) -> Array:
        others = kernels.neighbours(problem, side, moved)
        return jnp.where(others < problem.padded, pick(keys, jnp.minimum(others, problem.padded - 1)), otherwise)

    low, high = around(way, i32(0)).max(1), around(1 - way, top[:, None] << _TIE_BITS).min(1)
    key = low + 1 + i32(f32(high - low - 1) * (f32(i32(where >> 16)) * 2**-16))
    mutates = active & noise.chance(coin, params.mutation) & (high - low > 1)
    column = jnp.where(mutates, moved, problem.padded)
    return keys.at[indices(len(keys)), column].set(key, mode="drop", unique_indices=True, wrap_negative_indices=False)
