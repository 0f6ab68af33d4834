"""A project's exact form: whole numbers of ticks and of resource units, with activities as indices."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .rules import Rules

Ints = NDArray[np.int64]
Neighbours = tuple[tuple[int, ...], ...]
NEVER = 2**31 - 1
FROM_END, TO_END = 1, 2  # the bits of an arc's `ends`: it leaves a finish, and it reaches a finish


class Arcs(NamedTuple):
    """Every link, with an entry in each array."""

    source: Ints
    target: Ints
    ends: Ints
    lag: Ints


@dataclass(frozen=True, eq=False)
class Ticks:
    time_scale: int
    scales: tuple[int, ...]  # units in one of each resource
    duration: Ints  # [J]
    demand: Ints  # [J, K]
    capacity: Ints  # [K] outside any change
    follows: Neighbours  # for each activity, its predecessors by a plain finish-to-start link
    rules: Rules
    successors: Neighbours  # by any link
    order: tuple[int, ...]  # topological

    @cached_property
    def arcs(self) -> Arcs:
        rows = [(i, j, FROM_END, 0) for j, earlier in enumerate(self.follows) for i in earlier]
        for i, j, kind, lag in self.rules.links:
            rows.append((i, j, FROM_END * (kind[0] == "F") + TO_END * (kind[1] == "F"), lag))
        return Arcs(*np.array(rows, np.int64).reshape(-1, 4).T)

    @cached_property
    def distance(self) -> Ints:
        """For each arc, the least time from its source's start to its target's."""
        source, target, ends, lag = self.arcs
        return lag + self.duration[source] * (ends & FROM_END > 0) - self.duration[target] * (ends & TO_END > 0)

    @cached_property
    def release(self) -> Ints:
        """Earliest starts. A fixed start is a release and a deadline."""
        times = np.zeros(len(self.duration), np.int64)
        for j, time in (*self.rules.release.items(), *self.rules.fixed.items()):
            times[j] = max(times[j], time)
        return times

    @cached_property
    def deadline(self) -> Ints:
        """Latest finishes, or NEVER."""
        times = np.full(len(self.duration), NEVER, np.int64)
        for j, time in (
            *self.rules.deadline.items(),
            *((j, t + self.duration[j]) for j, t in self.rules.fixed.items()),
        ):
            times[j] = min(times[j], time)
        return times

    @cached_property
    def profile(self) -> tuple[Ints, Ints]:
        """The times [B] at which capacities change, beginning with 0, and the capacities [B, K] from each on."""
        changes = self.rules.changes
        times = np.array(sorted({0, *(c.begin for c in changes), *(c.end for c in changes if c.end)}), np.int64)
        levels = np.tile(self.capacity, (len(times), 1))
        for k, begin, end, capacity in changes:
            levels[(begin <= times) & (times < (end or NEVER)), k] = capacity
        return times, levels

    def longest_paths(self, least: Ints, *, backward: bool = False) -> Ints:
        """Raise each value to what the arcs demand: forward from its predecessors, or backward from its successors."""
        place = np.argsort(self.order)
        near, far = (self.arcs.target, self.arcs.source) if backward else (self.arcs.source, self.arcs.target)
        turn, values = np.argsort(-place[far] if backward else place[far]), least.tolist()
        for i, j, distance in zip(near[turn].tolist(), far[turn].tolist(), self.distance[turn].tolist(), strict=True):
            if values[i] + distance > values[j]:
                values[j] = values[i] + distance
        return np.array(values, np.int64)

    @cached_property
    def heads(self) -> Ints:
        """Earliest starts if resources were unlimited."""
        return self.longest_paths(self.release)

    @cached_property
    def tails(self) -> Ints:
        """The ticks that must pass between each activity's end and the project's."""
        return self.longest_paths(self.duration, backward=True) - self.duration

    @cached_property
    def latest(self) -> Ints:
        """Latest finishes that the deadlines imply through the links, or NEVER."""
        if not self.rules.deadline and not self.rules.fixed:
            return self.deadline
        far = 2**40  # no sum of distances brings it near a real deadline
        starts = np.where(self.deadline < NEVER, self.deadline, far) - self.duration
        return np.minimum(self.duration - self.longest_paths(-starts, backward=True), NEVER)

    @cached_property
    def digest(self) -> str:
        """A hash of all that makes a schedule feasible. Names and ids are no part of it."""
        content = (self.duration.tolist(), self.time_scale, self.demand.tolist(), self.capacity.tolist())
        rules = (self.follows, self.rules) if self.rules else ()
        return hashlib.sha256(repr((*content, self.successors, *rules)).encode()).hexdigest()
