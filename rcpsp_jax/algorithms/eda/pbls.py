"""The permutation-based local search (PBLS) of the paper's Fig. 3."""

from __future__ import annotations

from jax import Array, lax

from ... import kernels
from ...kernels import views
from ...kernels.arrays import choose, first, indices, take, varying
from ...kernels.reference import local
from ...problem import Problem
from ...search import budget, incumbent, noise, passes, scoring
from ...search.params import Params
from ...search.state import Incumbent, Proposal, Scored


def search(
    problem: Problem,
    params: Params,
    best: Incumbent,
    lists: Array,
    scored: Scored,
    live: Array,
    stream: Array,
) -> tuple[Incumbent, Array]:
    """At each place, by the chance Pper, swap two neighbours. A swap stays unless it does harm.

    Returns:
        The incumbent, charged a schedule for each swap, and the lists [N, J] with the swaps that stayed.
    """
    allowed = budget.allowance(problem, params, best)
    coins = noise.grid(stream, problem.padded, len(lists)).T
    drawn = live[:, None] & noise.chance(coins, params.p_per)

    if problem.revises:
        return _search_revising(problem, params, best, lists, scored, drawn)

    def score(lists: Array, mask: Array) -> Scored:
        return scoring.score(problem, params, best, Proposal(lists, mask))

    if params.objective is None:
        lists, schedules, swaps = kernels.swap(problem, lists, scored.schedules, drawn, allowed)
        scored = scoring.judged(problem, params, *schedules)
    else:  # no kernel can call the objective
        lists, scored, swaps = local.swap_by(problem, lists, scored, drawn, allowed, score, scoring.is_better)
    best = budget.charge(best, swaps, swaps)
    return incumbent.update(problem, best, scored._replace(valid=live)), lists


Swapped = tuple[Incumbent, Array, Scored]


def _search_revising(
    problem: Problem, params: Params, best: Incumbent, lists: Array, scored: Scored, drawn: Array
) -> tuple[Incumbent, Array]:
    """Here passes differ in their cost, so each is charged as it ends. An individual keeps its modes."""

    def at_place(old: Swapped, place: Array) -> tuple[Swapped, None]:
        best, lists, scored = old
        swapped, is_free = local.neighbours_swapped(views.listed(problem), lists, place)
        tries = first(take(drawn.T, place) & is_free, budget.allowance(problem, params, best))
        best, new = passes.charged(problem, params, best, Proposal(swapped, tries, modes=scored.mode))
        stays = new.valid & ~scoring.is_better(scored, new)
        return (best, *choose(stays, (swapped, new), (lists, scored))), None

    (best, lists, scored), _ = lax.scan(at_place, varying((best, lists, scored), drawn), indices(problem.padded))
    return incumbent.update(problem, best, scored), lists
