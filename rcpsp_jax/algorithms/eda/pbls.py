"""The permutation-based local search (PBLS) of the paper's Fig. 3."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ... import kernels
from ...exact import i32
from ...kernels import FORWARD
from ...kernels.arrays import choose, first, indices, take, total, varying
from ...problem import Problem
from ...search import budget, incumbent, noise, scoring
from ...search.params import Params
from ...search.state import Incumbent, Proposal, Scored

_STRETCH = 32  # places that are skipped together when there is nothing to do


class _Elite(NamedTuple):
    lists: Array
    scored: Scored
    swaps: Array  # tried so far, by all


def search(
    problem: Problem,
    params: Params,
    best: Incumbent,
    lists: Array,
    scored: Scored,
    live: Array,
    stream: Array,
) -> tuple[Incumbent, Array]:
    """At each place, by the chance Pper, swap two neighbours. A swap stays unless it does harm."""
    allowed = budget.allowance(problem, params, best)
    every = indices(problem.padded)
    drawn = live & noise.chance(noise.grid(stream, problem.padded, len(lists)), params.p_per)

    def swap(elite: _Elite, place: Array) -> tuple[_Elite, None]:
        ahead = take(elite.lists.T, place)[:, None]
        behind = take(elite.lists.T, jnp.minimum(place + 1, problem.padded - 1))[:, None]
        unlinked = (kernels.neighbours(problem, FORWARD, behind[:, 0]) != ahead).all(1)
        wanted = take(drawn, place) & unlinked & (place < problem.size - 1)
        tries = first(wanted, allowed - elite.swaps)
        swapped = jnp.where(every == place, behind, jnp.where(every == place + 1, ahead, elite.lists))
        new = scoring.score(problem, params, best, Proposal(swapped, tries))
        stays = tries & ~scoring.is_better(elite.scored, new)
        kept = choose(stays, (swapped, new), (elite.lists, elite.scored))
        return _Elite(*kept, elite.swaps + total(tries)), None

    def stretch(elite: _Elite, places: Array) -> tuple[_Elite, None]:
        is_busy = live.any() & (elite.swaps < allowed) & (places[0] < problem.size - 1)
        return lax.cond(is_busy, lambda: lax.scan(swap, elite, places)[0], lambda: elite), None

    elite = varying(_Elite(lists, scored, i32(0)), lists, live, allowed)
    elite, _ = lax.scan(stretch, elite, every.reshape(-1, _STRETCH))
    best = budget.charge(best, elite.swaps, elite.swaps)
    return incumbent.update(problem, best, elite.scored._replace(valid=live)), elite.lists
