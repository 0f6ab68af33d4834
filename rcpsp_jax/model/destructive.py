"""A destructive lower bound (Klein and Scholl 1999): assume a makespan, narrow the time windows, and see them close.

All numbers are whole and below 2**53, so products in floats, which are quicker, are exact.
"""

import numpy as np
from numpy.typing import NDArray

from .ticks import Ints, Ticks

_UNLINKED = -(2**20)
_MAX_ROUNDS = 12
_MAX_TRIES = 8


class Refuter:
    """In units of `step` ticks. `needs` and `room` include resources that the real ones imply."""

    def __init__(self, project: Ticks, step: int, needs: Ints, room: Ints, apart: NDArray[np.bool_]) -> None:
        self._project, self._step, self._duration = project, step, project.duration // step
        self._needs, self._room = needs.astype(float), room.astype(float)
        self._heads, self._tails = project.heads // step, project.tails // step
        size, duration = len(needs), self._duration
        # The least time from each start to each other: by links, and by the work that must be done in between.
        distance = np.full((size, size), _UNLINKED)
        np.fill_diagonal(distance, 0)
        np.maximum.at(
            distance, (project.arcs.source, project.arcs.target), np.maximum(project.distance // step, _UNLINKED)
        )
        for j in project.order:
            distance[:, j] = (distance + distance[:, j]).max(1)
        distance[distance < _UNLINKED // 2] = _UNLINKED
        follows = (distance >= duration[:, None]) & ~np.eye(size, dtype=bool) & (distance > _UNLINKED)
        work = (duration[:, None] * self._needs).T
        between = np.ceil((follows * work[:, None]) @ follows.astype(float) / self._room[:, None, None]).max(0)
        self._distance = np.where(follows, np.maximum(distance, duration[:, None] + between.astype(int)), distance)
        self._apart = apart & ~follows & ~follows.T & (duration > 0) & (duration > 0)[:, None]

    def bound(self, least: int) -> int:
        """The first makespan from `least` on that could not be refuted within the tries."""
        leap = 1
        for _ in range(_MAX_TRIES):
            if self.refutes(least + leap - 1):
                least, leap = least + leap, leap + (leap > 1) + 1
            elif leap == 1:
                break
            else:
                leap = 1
        return least

    def refutes(self, makespan: int) -> bool:
        """Whether no schedule can be this short."""
        duration, time = self._duration, np.arange(makespan)[:, None]
        changes, levels = self._project.profile
        capacity = levels[changes.searchsorted(time[:, 0] * self._step, "right") - 1]
        demand = self._project.demand * (duration > 0)[:, None]
        first, last = self._heads, makespan - self._tails - duration  # starts
        for _ in range(_MAX_ROUNDS):
            before = first, last
            # Where j cannot end before i's last start, and they cannot overlap, i goes first.
            ordered = self._apart & (first + duration > last[:, None])
            distance = np.where(ordered, np.maximum(self._distance, duration[:, None]), self._distance)
            first, last = (first[:, None] + distance).max(0), (last - distance).min(1)
            if (first > last).any():
                return True
            # Between its last start and its first finish, an activity is sure to run.
            sure = (last <= time) & (time < first + duration)
            free = capacity - sure @ demand.astype(float)
            if (free < 0).any():
                return True
            shut = np.zeros((makespan + 1, len(duration)), int)
            np.cumsum((demand.T[:, None] > free.T[:, :, None]).any(0) & ~sure, 0, out=shut[1:])
            start = np.arange(makespan + 1)[:, None]
            possible = (
                (np.take_along_axis(shut, np.minimum(start + duration, makespan), 0) == shut)
                & (first <= start)
                & (start <= last)
            )
            if not possible.any(0).all():
                return True
            first, last = possible.argmax(0), makespan - possible[::-1].argmax(0)
            if (first == before[0]).all() and (last == before[1]).all():
                break
        return self._is_overloaded(first, last)

    def _is_overloaded(self, first: Ints, last: Ints) -> bool:
        """Whether some span of time must hold more work than fits, however each activity is shifted."""
        begin, end = np.unique(first)[:, None, None], np.unique(last + self._duration)[:, None]
        inside = np.minimum(
            np.minimum(self._duration, end - begin), np.minimum(first + self._duration - begin, end - last)
        )
        return bool((np.maximum(inside, 0) @ self._needs > np.maximum(end - begin, 0) * self._room).any())
