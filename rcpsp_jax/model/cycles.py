"""Cycle structures: sets of activities whose lags bind each other both ways, and the longest paths inside them.

Only these get a matrix, so memory does not grow with the square of the project.
"""

import graphlib
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import limits
from .inputs import ProjectError
from .modes import Ints

_NO_PATH = -(2**50)


@dataclass(frozen=True, eq=False)
class Structure:
    members: Ints  # [k] activities
    arcs: Ints  # [k, k] the least time from one's start to another's that a link demands

    @cached_property
    def paths(self) -> Ints | None:
        """[k, k] the longest ones, or None if some cycle has a positive length, which nothing can keep."""
        paths = self.arcs.copy()
        return paths if _close(paths, np.arange(len(paths))) else None

    def positive_cycle(self) -> list[int]:
        """Its activities, with the first once more at the end. There must be one. By Bellman and Ford."""
        count = len(self.members)
        length = np.zeros(count, np.int64)
        parent = np.full(count, -1)
        while True:
            reached = length[:, None] + self.arcs
            longer = reached.max(0) > length
            parent = np.where(longer, reached.argmax(0), parent)
            length = reached.max(0)
            try:
                graphlib.TopologicalSorter({j: [i] for j, i in enumerate(parent.tolist())}).prepare()
            except graphlib.CycleError as error:
                return [int(self.members[j]) for j in error.args[1]]


class Tightened(NamedTuple):
    paths: Ints | None  # as a Structure's
    clash: tuple[int, ...] = ()  # if there are none: activities that cannot be kept apart


def find(size: int, source: Ints, target: Ints, distance: Ints) -> tuple[tuple[int, ...], tuple[Structure, ...]]:
    """All activities in an order that keeps each structure together and the other arcs forward; and the structures."""
    from scipy.sparse import coo_array, csgraph

    graph = coo_array((np.ones(len(source), bool), (source, target)), shape=(size, size))
    count, label = csgraph.connected_components(graph, connection="strong")
    groups = np.split(np.argsort(label, kind="stable"), np.bincount(label).cumsum()[:-1])
    _refuse_oversize(groups)

    first = np.array([group[0] for group in groups])[label]  # unlike a label, it is the same in any SciPy
    inner = first[source] == first[target]
    sorter = graphlib.TopologicalSorter[int](dict.fromkeys(np.unique(first).tolist(), ()))
    for i, j in zip(first[source[~inner]].tolist(), first[target[~inner]].tolist(), strict=True):
        sorter.add(j, i)
    ordered = [groups[label[j]] for j in sorter.static_order()]
    assert len(ordered) == count

    structures = []
    for members in ordered:
        if len(members) > 1:
            own = inner & (first[source] == members[0])
            arcs = np.full((len(members), len(members)), _NO_PATH)
            np.fill_diagonal(arcs, 0)
            np.maximum.at(arcs, (members.searchsorted(source[own]), members.searchsorted(target[own])), distance[own])
            structures.append(Structure(members, arcs))
    return tuple(np.concatenate(ordered).tolist()), tuple(structures)


def _refuse_oversize(groups: list[Ints]) -> None:
    largest = max(groups, key=len)
    pairs = sum(len(group) ** 2 for group in groups if len(group) > 1)
    if len(largest) > limits.CYCLE_STRUCTURE:
        cause = f"{len(largest):,} activities together both ways, above the limit of {limits.CYCLE_STRUCTURE:,}"
    elif pairs > limits.CYCLE_PAIRS:
        cause = f"{pairs:,} pairs of activities together both ways, above the limit of {limits.CYCLE_PAIRS:,}"
    else:
        return
    raise ProjectError(
        f"cycles of lags tie {cause}; use deadlines in place of the widest maximum lags",
        int(largest[0]),
        in_links=True,
    )


def _close(paths: Ints, via: NDArray[np.intp]) -> bool:
    """Floyd and Warshall's steps through these activities, in place. False at the first positive cycle."""
    through = np.empty_like(paths)
    for k in via.tolist():
        np.add(paths[:, k, None], paths[k], out=through)
        np.maximum(paths, through, out=paths)
        if paths.trace() > 0:
            return False
    return True


def tighten(structure: Structure, duration: Ints, demand: Ints, capacity: Ints) -> Tightened:
    """Of two activities that cannot overlap, one goes first if the lags do not let the other. Repeat."""
    if structure.paths is None:
        return Tightened(None)
    members = structure.members
    paths = structure.paths.copy()
    lasts = duration[members]
    apart = np.zeros(paths.shape, bool)
    for need, room in zip(demand[members].T, capacity, strict=True):
        apart |= need[:, None] + need > room
    apart &= (lasts > 0) & (lasts > 0)[:, None] & ~np.eye(len(members), dtype=bool)

    while (goes_first := apart & (paths > -lasts) & (paths < lasts[:, None])).any():
        if (neither := goes_first & (paths.T + lasts[:, None] > 0)).any():
            return Tightened(None, tuple(members[np.argwhere(neither)[0]].tolist()))
        paths = np.where(goes_first, lasts[:, None], paths)
        ordered = np.flatnonzero(goes_first.any(0) | goes_first.any(1))
        if not _close(paths, ordered):
            return Tightened(None, tuple(members[ordered].tolist()))
    return Tightened(paths)


def start_order(paths: Ints) -> NDArray[np.bool_]:
    """[k, k] one cannot start later than the other, and that can. Pairs that others imply are left out."""
    precedes = (paths >= 0) & (paths.T < 0)
    steps = precedes.astype(np.float32)  # its sums are small whole numbers, and so exact
    direct: NDArray[np.bool_] = precedes & (steps @ steps == 0)
    return direct
