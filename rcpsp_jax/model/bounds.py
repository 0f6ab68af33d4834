"""Lower bounds on the makespan, in ticks. Whole-number arithmetic only, so rounding cannot overstate one."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from .instance import Instance
from .ticks import Ints, Ticks

_THRESHOLDS = 24  # heads, and as many tails, at which the energy bound is taken
_ROUNDINGS = (1, 2, 3, 4)
_CLIQUES_UP_TO = 80  # activities; beyond, the search for cliques costs more than the passes it saves
_CLIQUE_SEEDS = 8


def lower_bound(instance: Instance) -> int:
    """The best of the critical path, resource energy between heads and tails, and sets that cannot overlap."""
    project = instance.exact
    ticks, heads, tails = project.duration, project.heads, project.tails
    bound = int((heads + ticks).max())
    if not bound:
        return 0
    needs = np.where(ticks[:, None] > 0, project.demand, 0)
    peak = project.profile[1].max(0)
    binding = needs.sum(0) > peak
    needs, room = needs[:, binding], peak[binding]
    if binding.any():
        bound = max(bound, _energy(ticks, heads, tails, *_with_roundings(needs, room)))
        if len(instance) <= _CLIQUES_UP_TO:
            members = _cliques(ticks, _disjoint(project, needs, room))
            bound = max(bound, _energy(ticks, heads, tails, members, np.ones(members.shape[1], np.int64)))
    # Some shortest schedule is left-justified, and its makespan is then a sum of durations and the rules' times.
    step = math.gcd(*ticks.tolist(), *map(int, project.rules.times()))
    return -(-bound // step) * step


def _with_roundings(needs: Ints, room: Ints) -> tuple[Ints, Ints]:
    """Each resource, and coarser ones that it implies.

    With a demand counted in whole parts of size capacity / (k + 1), rounded strictly down, at most k
    parts are ever in use: k + 1 of them would need more than the capacity.
    """
    parts = [np.maximum((k + 1) * needs - 1, 0) // room for k in _ROUNDINGS]
    return np.hstack([needs, *parts]), np.concatenate([room, *(np.full_like(room, k) for k in _ROUNDINGS)])


def _energy(ticks: Ints, heads: Ints, tails: Ints, needs: Ints, room: Ints) -> int:
    """The largest a + work / capacity + b, over the work that cannot start before a or end in the last b."""
    (a, head_cell), (b, tail_cell) = _thresholds(heads), _thresholds(tails)
    work = np.zeros((len(a), len(b), len(room)), np.int64)  # at most 2e9 * 2e9, by the limits
    np.add.at(work, (head_cell, tail_cell), ticks[:, None] * needs)
    work = work[::-1, ::-1].cumsum(0).cumsum(1)[::-1, ::-1]
    span = (-(-work // room)).max(2)
    return int(np.where(span > 0, a[:, None] + span + b, 0).max())


def _thresholds(times: Ints) -> tuple[Ints, NDArray[np.intp]]:
    """Some of the times, the small ones densest, and for each time the last of those that it reaches."""
    values = np.unique(times)
    if len(values) > _THRESHOLDS:
        dense = np.arange(_THRESHOLDS // 2)
        values = values[np.concatenate([dense, len(dense) + dense * (len(values) - len(dense)) // len(dense)])]
    return values, np.searchsorted(values, times, "right") - 1


def _disjoint(project: Ticks, needs: Ints, room: Ints) -> NDArray[np.bool_]:
    """The pairs that cannot run at once, through precedence or through a resource."""
    follows = np.zeros((len(needs), len(needs)), bool)
    waits_for_end = project.distance >= project.duration[project.arcs.source]
    follows[project.arcs.target[waits_for_end], project.arcs.source[waits_for_end]] = True
    for j in project.order:
        follows[j] |= follows[follows[j]].any(0)
    apart = follows | follows.T
    for need, capacity in zip(needs.T, room, strict=True):
        apart |= need[:, None] + need > capacity
    np.fill_diagonal(apart, False)
    return apart


def _cliques(ticks: Ints, apart: NDArray[np.bool_]) -> Ints:
    """Greedy sets of activities of which no two can overlap, as the 0/1 demands on resources of capacity 1."""
    weighted = apart * ticks.astype(np.float64)  # floats only guide the choice
    seeds = np.argsort(-(ticks + weighted.sum(1)), kind="stable")[:_CLIQUE_SEEDS]
    rows = np.arange(len(seeds))
    members, open_ = np.zeros((len(seeds), len(ticks)), np.int64), apart[seeds]
    members[rows, seeds] = 1
    while open_.any():
        # Prefer the activity that is long and leaves the most duration to choose from.
        promise = 2 * ticks + np.einsum("si,ji->sj", open_.astype(np.float64), weighted)
        chosen = np.where(open_, promise, -1).argmax(1)
        members[rows, chosen] |= open_[rows, chosen]
        open_ &= apart[chosen]
    return members.T
