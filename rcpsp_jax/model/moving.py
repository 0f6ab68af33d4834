"""Moving single activities of a finished schedule, in plain Python. No search does this, and it costs no budget."""

import heapq
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence

import numpy as np

from .ticks import Ticks


class Profile:
    """What is free of one resource from each of some times on."""

    def __init__(self, project: Ticks, k: int) -> None:
        times, levels = project.profile
        changes = np.append(True, np.diff(levels[:, k]) != 0)
        self.times: list[int] = times[changes].tolist()
        self.free: list[int] = levels[changes, k].tolist()

    def _rows(self, start: int, finish: int) -> range:
        return range(max(bisect_right(self.times, start) - 1, 0), bisect_left(self.times, finish))

    def take(self, start: int, finish: int, need: int) -> None:
        for time in start, finish:
            row = bisect_right(self.times, time)
            if self.times[row - 1] < time:
                self.times.insert(row, time)
                self.free.insert(row, self.free[row - 1])
        for row in self._rows(start, finish):
            self.free[row] -= need

    def full_from(self, start: int, finish: int, need: int) -> int | None:
        """Find the first time in a span at which there is too little, or the earlier one since which that is so."""
        return next((self.times[row] for row in self._rows(start, finish) if self.free[row] < need), None)

    def full_until(self, start: int, finish: int, need: int) -> int | None:
        """Find the end of the last shortage that a span meets. There must be enough in the end."""
        row = next((row for row in reversed(self._rows(start, finish)) if self.free[row] < need), None)
        if row is None:
            return None
        while self.free[row] < need:
            row += 1
        return self.times[row]


def in_linked_order(project: Ticks, keys: Sequence[int]) -> list[int]:
    """List the activities by rising keys, but after those that they have links from outside a cycle."""
    waits = [0] * len(keys)
    later: list[list[int]] = [[] for _ in keys]
    for i, j in zip(*(ends[project.is_outer].tolist() for ends in project.arcs[:2]), strict=True):
        waits[j] += 1
        later[i].append(j)
    eligible = sorted((keys[j], j) for j, count in enumerate(waits) if not count)
    order = []
    while eligible:
        order.append(heapq.heappop(eligible)[1])
        for j in later[order[-1]]:
            waits[j] -= 1
            if not waits[j]:
                heapq.heappush(eligible, (keys[j], j))
    return order


class Movable:
    """A feasible schedule of a project without modes, which stays feasible."""

    def __init__(self, project: Ticks, start: Iterable[int]) -> None:
        self._project, self._temporal = project, project.temporal
        self.start = [int(time) for time in start]
        self.finish: list[int] = project.finish(np.array(self.start)).tolist()
        self.profiles = [Profile(project, k) for k in range(len(project.capacity))]
        self.needs: list[list[tuple[int, int]]] = [[] for _ in self.start]  # of (resource, amount)
        for j, k in np.argwhere(project.demand * (project.duration > 0)[:, None]).tolist():
            self.needs[j].append((k, int(project.demand[j, k])))
        for j in np.argsort(self.start).tolist():
            self._hold(j, 1)

    def _hold(self, j: int, sign: int) -> None:
        for k, need in self.needs[j]:
            self.profiles[k].take(self.start[j], self.finish[j], sign * need)

    def _put(self, j: int, start: int) -> None:
        self.start[j], self.finish[j] = start, self._temporal.finish(j, start)
        self._hold(j, 1)

    def ready(self, j: int) -> int:
        """Find an activity's earliest start without resources."""
        return self._temporal.ready(j, int(self._project.release[j]), self.start, self.finish)

    def shift_left(self, activities: Iterable[int]) -> None:
        for j in activities:
            if (start := self.ready(j)) == self.start[j]:
                continue
            self._hold(j, -1)
            while True:
                finish = self._temporal.finish(j, start)
                ends = [self.profiles[k].full_until(start, finish, need) for k, need in self.needs[j]]
                if not any(ends):
                    break
                start = self._temporal.opened(j, max(filter(None, ends)))
            self._put(j, start)

    def _latest(self, j: int, end: int) -> int:
        """Find an activity's latest start without resources that delays no other, and keeps `end` and its deadline."""
        temporal = self._temporal
        linked = (temporal.latest(arc, self.start[arc.target], self.finish[arc.target]) for arc in temporal.out_of[j])
        start = min([temporal.start_for(j, min(end, int(self._project.deadline[j]))), *linked])
        return start - start % self._project.grid

    def shift_right(self, activities: Iterable[int], end: int) -> None:
        """Let each slip until it meets a link, a full resource, its deadline or `end`."""
        for j in activities:
            if (start := self._latest(j, end)) <= self.start[j]:
                continue
            self._hold(j, -1)
            for k, need in self.needs[j]:
                wall = self.profiles[k].full_from(self.finish[j], self._temporal.finish(j, start), need)
                start = start if wall is None else self._temporal.start_for(j, wall)
            self._put(j, max(start, self.start[j]))

    def by_start(self) -> list[int]:
        return in_linked_order(self._project, self.start)

    def by_finish(self) -> list[int]:
        """List the last activity first."""
        return in_linked_order(self._project, self.finish)[::-1]
