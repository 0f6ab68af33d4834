"""Lower bounds on the makespan, in ticks. Whole-number arithmetic only, so rounding cannot overstate one."""

import numpy as np
from numpy.typing import NDArray

from . import conflicts
from .calendars import Calendars
from .destructive import Refuter
from .instance import Instance
from .ticks import Ints, Ticks

_THRESHOLDS = 24  # heads, and as many tails, at which the energy bound is taken
_ROUNDINGS = (1, 2, 3, 4)
_SMALL = 80  # activities; beyond, cliques and refutations cost more than the passes that they save
_FEW_RESOURCES, _SHORT = 16, 1000  # likewise for refutations, which keep one row per period
_CLIQUE_SEEDS = 8


def lower_bound(instance: Instance) -> int:
    """The best of the critical path, energy between heads and tails, and what can be refuted. It ignores deadlines."""
    project = instance.exact
    ticks, heads, tails = project.duration, project.heads, project.tails
    if conflicts.at_sight(instance):
        return int(project.earliest_finish.max())
    if project.structures:
        heads = project.longest_paths(heads, tight=True)
        tails = project.longest_paths(ticks, backward=True, tight=True) - ticks
    if not (bound := int(project.finish(heads).max())):
        return 0
    step = project.grid  # some shortest schedule is left-justified
    if project.calendars:  # the other bounds take each activity as if it had no breaks, which is a relaxation
        bound = max(bound, _working_energy(project, project.calendars, heads))
    if project.modes:  # cliques and refutations see too little in the least demands to pay
        return -(-max(bound, _least_work(project, heads, tails)) // step) * step
    needs, room = _with_roundings(*_binding(project))
    if small := len(instance) <= _SMALL and len(room):
        members = _cliques(ticks, apart := _disjoint(project))
        needs, room = np.hstack([needs, members]), np.concatenate([room, np.ones(members.shape[1], np.int64)])
    useful = needs.any(0)
    needs, room = needs[:, useful], room[useful]
    if len(room):
        bound = max(bound, _energy(ticks[:, None] * needs, heads, tails, room))
    bound = -(-bound // step)
    if small and len(room) and bound <= _SHORT and len(project.capacity) <= _FEW_RESOURCES:
        bound = Refuter(project, step, needs, room, apart).bound(bound)
    return bound * step


def cliques(project: Ticks) -> Ints:
    """Some sets [J, n] of activities of which no two can overlap. A large project gets none."""
    if len(project.duration) > 4 * _SMALL:
        return np.zeros((len(project.duration), 0), np.int64)
    return np.unique(_cliques(project.duration, _disjoint(project)), axis=1)


def _binding(project: Ticks) -> tuple[Ints, Ints]:
    """The demands and the highest capacities of the resources that can delay anything."""
    needs, levels = np.where(project.duration[:, None] > 0, project.demand, 0), project.profile[1]
    binding = needs.sum(0) > np.where(needs.any(0), levels.min(0), 0)
    return needs[:, binding], levels.max(0)[binding]


def _with_roundings(needs: Ints, room: Ints) -> tuple[Ints, Ints]:
    """Each resource, and coarser ones that it implies.

    With a demand counted in whole parts of size capacity / (k + 1), rounded strictly down, at most k
    parts are ever in use: k + 1 of them would need more than the capacity.
    """
    parts = [np.maximum((k + 1) * needs - 1, 0) // room for k in _ROUNDINGS]
    return np.hstack([needs, *parts]), np.concatenate([room, *(np.full_like(room, k) for k in _ROUNDINGS)])


def _least_work(project: Ticks, heads: Ints, tails: Ints) -> int:
    """The energy bound with each activity's least work on each resource, in whichever mode."""
    assert project.modes is not None
    room = project.profile[1].max(0)
    work = project.modes.least(project.modes.duration[..., None] * project.modes.demand)[:, room > 0]
    if project.rules.links or project.rules.maximum:  # after a link from its start, a longer mode has a shorter tail
        tails = np.maximum(tails - (project.longest - project.duration), 0)
    return _energy(work, heads, tails, room[room > 0]) if work.size else 0


def _working_energy(project: Ticks, calendars: Calendars, heads: Ints) -> int:
    """The energy bound of the activities that share a calendar, in its working time."""
    needs, room = _binding(project)
    own = np.where(needs.any(1), calendars.own, -1)
    bound = 0
    for number in np.unique(own[own >= 0]).tolist():
        time, members = calendars.times[number], own == number
        worked = np.array([time.work(head) for head in heads[members].tolist()])
        work = project.duration[members, None] * needs[members]
        bound = max(bound, time.first(_energy(work, worked, np.zeros_like(worked), room)))
    return bound


def _energy(own_work: Ints, heads: Ints, tails: Ints, room: Ints) -> int:
    """The largest a + work / capacity + b, over the work that cannot start before a or end in the last b."""
    (a, head_cell), (b, tail_cell) = _thresholds(heads), _thresholds(tails)
    work = np.zeros((len(a), len(b), len(room)), np.int64)  # at most 2e9 * 2e9, by the limits
    np.add.at(work, (head_cell, tail_cell), own_work)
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


def _disjoint(project: Ticks) -> NDArray[np.bool_]:
    """The pairs that cannot run at once, through precedence or through a resource."""
    needs, room = _binding(project)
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
