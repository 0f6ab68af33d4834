"""A project's exact form: whole numbers of ticks and of resource units, with activities as indices."""

from __future__ import annotations

import dataclasses
import hashlib
import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import cycles
from .calendars import Calendars
from .modes import Ints as Ints
from .modes import Modes
from .rules import Rules
from .temporal import FROM_END, IS_MAXIMUM, TO_END, Arcs, Temporal

Neighbours = tuple[tuple[int, ...], ...]
NEVER = 2**31 - 1
_MAX_ROUNDS = 20  # of passes for the heads, where lags on calendars form cycles


@dataclass(frozen=True, eq=False)
class Ticks:
    """With `modes`, each activity has its least duration and demands here. So any bound on this holds for all modes."""

    time_scale: int
    scales: tuple[int, ...]  # units in one of each resource
    duration: Ints  # [J]
    demand: Ints  # [J, K]
    capacity: Ints  # [K] outside any change
    follows: Neighbours  # for each activity, its predecessors by a plain finish-to-start link
    rules: Rules
    successors: Neighbours  # by any link
    topological: tuple[int, ...] | None  # an order of the activities; None if lags form cycles
    modes: Modes | None = None
    calendars: Calendars | None = None  # durations and lags are then amounts of work

    def in_modes(self, mode: Any) -> Ticks:
        """The project with these modes [J], counted from 0, as its only ones."""
        if self.modes is None:
            return self
        duration = self.modes.chosen(self.modes.duration, mode)
        return dataclasses.replace(
            self, duration=duration, demand=self.modes.chosen(self.modes.demand, mode), modes=None
        )

    @cached_property
    def longest(self) -> Ints:
        """Each activity's longest duration."""
        return self.duration if self.modes is None else self.modes.most(self.modes.duration)

    @cached_property
    def arcs(self) -> Arcs:
        rows = [(i, j, FROM_END, 0) for j, earlier in enumerate(self.follows) for i in earlier]
        for i, j, kind, lag in self.rules.links:
            rows.append((i, j, FROM_END * (kind[0] == "F") + TO_END * (kind[1] == "F"), lag))
        for i, j, kind, lag in self.rules.maximum:
            ends = FROM_END * (kind[1] == "F") + TO_END * (kind[0] == "F") + IS_MAXIMUM * bool(self.calendars)
            rows.append((j, i, ends, -lag))
        return Arcs(*np.fromiter(itertools.chain.from_iterable(rows), np.int64).reshape(-1, 4).T)

    @cached_property
    def temporal(self) -> Temporal:
        return Temporal(self.arcs, self.duration, self.longest, self.calendars)

    def finish(self, start: Ints) -> Ints:
        """Find the finishes of starts [J]."""
        if self.calendars is None:
            return start + self.duration
        return np.array([self.temporal.finish(j, time) for j, time in enumerate(start.tolist())], np.int64)

    @cached_property
    def grid(self) -> int:
        """The ticks that divide every time of a left-justified schedule."""
        durations = self.modes.duration.ravel() if self.modes else self.duration
        breaks = [time.grid for time in self.calendars.times] if self.calendars else []
        return math.gcd(*durations.tolist(), *map(int, self.rules.times()), *breaks) or 1

    @cached_property
    def distance(self) -> Ints:
        """For each arc, the least time from its source's start to its target's."""
        if self.calendars:
            return np.array(list(map(self.temporal.least_distance, self.temporal.arcs)), np.int64)
        source, target, ends, lag = self.arcs
        return lag + self.duration[source] * (ends & FROM_END > 0) - self.longest[target] * (ends & TO_END > 0)

    @cached_property
    def _network(self) -> tuple[tuple[int, ...], tuple[cycles.Structure, ...]]:
        if self.topological is not None:
            return self.topological, ()
        return cycles.find(len(self.duration), self.arcs.source, self.arcs.target, self.distance)

    @property
    def order(self) -> tuple[int, ...]:
        """In it, all arcs lead forward but those inside a cycle structure."""
        return self._network[0]

    @property
    def structures(self) -> tuple[cycles.Structure, ...]:
        return self._network[1]

    @cached_property
    def tightened(self) -> list[cycles.Tightened]:
        """For each structure, its paths with what the resources add to them."""
        capacity = self.profile[1].max(0)
        return [cycles.tighten(structure, self.duration, self.demand, capacity) for structure in self.structures]

    @cached_property
    def is_outer(self) -> NDArray[np.bool_]:
        """For each arc, whether it lies outside the cycle structures."""
        label = np.arange(len(self.duration))
        for structure in self.structures:
            label[structure.members] = structure.members[0]
        outer: NDArray[np.bool_] = label[self.arcs.source] != label[self.arcs.target]
        return outer

    @cached_property
    def overtakes(self) -> bool:
        """Whether an activity may have to be placed before one that it has a link from."""
        if self.topological is None:
            return True
        return bool(self.rules.links and (self.distance < 0).any())

    @cached_property
    def horizon(self) -> int:
        """No schedule without needless idle time ends later."""
        if self.calendars is None:
            return int(self.longest.sum() + self.rules.delay())
        return self.calendars.horizon(int(self.rules.last_date()), self.longest.tolist(), self.rules.lags())

    @cached_property
    def has_passing_modes(self) -> bool:
        """Whether a mode needs more than there is after the last change of capacity, and so fits only for a while."""
        if self.modes is None:
            return False
        is_short = (self.modes.demand > self.profile[1][-1]).any(2)
        return bool((is_short & self.modes.usable & (self.modes.duration > 0)).any())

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
        pinned = ((j, self.temporal.finish(j, time)) for j, time in self.rules.fixed.items())
        for j, time in (*self.rules.deadline.items(), *pinned):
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

    def longest_paths(self, least: Ints, *, backward: bool = False, tight: bool = False) -> Ints:
        """Raise each value to what the arcs demand: forward from its predecessors, or backward from its successors.

        With `tight`, also to what the resources add inside cycle structures.
        """
        place = np.argsort(self.order) * (-1 if backward else 1)
        near, far = (self.arcs.target, self.arcs.source) if backward else (self.arcs.source, self.arcs.target)
        turn = np.flatnonzero(self.is_outer)
        turn = turn[np.argsort(place[far[turn]])]
        values = least.tolist()

        def follow(arcs: Any) -> None:
            for i, j, distance in zip(
                near[arcs].tolist(), far[arcs].tolist(), self.distance[arcs].tolist(), strict=True
            ):
                if values[i] + distance > values[j]:
                    values[j] = values[i] + distance

        done = 0
        for n, structure in list(enumerate(self.structures))[:: -1 if backward else 1]:
            reached = place[far[turn]].searchsorted(place[structure.members].max(), "right")
            follow(turn[done:reached])
            done = reached
            if (paths := self.tightened[n].paths if tight else structure.paths) is not None:
                members = structure.members.tolist()
                own = np.array([values[j] for j in members])[:, None]
                for j, value in zip(members, (own + (paths.T if backward else paths)).max(0).tolist(), strict=True):
                    values[j] = value
        follow(turn[done:])
        return np.array(values, np.int64)

    @cached_property
    def heads(self) -> Ints:
        """Earliest starts if resources were unlimited. With calendars and cycles, they may fall short of those."""
        heads = self.longest_paths(self.release)
        if self.calendars is None:
            return heads
        start, finish = heads.tolist(), self.finish(heads).tolist()
        for _ in range(_MAX_ROUNDS if self.structures else 1):
            before = start.copy()
            for j in self.order:
                start[j] = self.temporal.ready(j, start[j], start, finish)
                finish[j] = self.temporal.finish(j, start[j])
            if start == before:
                break
        return np.array(start, np.int64)

    @cached_property
    def earliest_finish(self) -> Ints:
        return self.finish(self.heads)

    @cached_property
    def least_lateness(self) -> int:
        """The ticks by which deadlines and fixed starts are missed in all, even if resources were unlimited."""
        late = {j: int(self.earliest_finish[j]) - time for j, time in self.rules.deadline.items()}
        late |= {j: max(int(self.heads[j]) - time, late.get(j, 0)) for j, time in self.rules.fixed.items()}
        return sum(max(ticks, 0) for ticks in late.values())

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
        maximum = (self.rules.maximum,) if self.rules.maximum else ()
        modes = self.modes.content if self.modes else ()
        calendars = (self.calendars,) if self.calendars else ()
        text = repr((*content, self.successors, *rules, *maximum, *modes, *calendars))
        return hashlib.sha256(text.encode()).hexdigest()
