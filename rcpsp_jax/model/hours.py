"""Working hours by date: what several calendars have together, and where one lies on a project's clock."""

from __future__ import annotations

import datetime
import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .modes import Ints

Shifts = tuple[tuple[int, int], ...]  # a day's spans of work, in minutes from midnight

WHOLE_DAY = 24 * 60


def minutes(shifts: Shifts) -> int:
    return sum(end - begin for begin, end in shifts)


def joined(spans: Iterable[tuple[int, int]]) -> Shifts:
    """Put spans in order, and merge those that touch."""
    shifts: list[tuple[int, int]] = []
    for begin, end in sorted(spans):
        if shifts and begin <= shifts[-1][1]:
            shifts[-1] = shifts[-1][0], max(end, shifts[-1][1])
        elif begin < end:
            shifts.append((begin, end))
    return tuple(shifts)


@functools.lru_cache(4096)
def _either(one: Shifts, other: Shifts) -> Shifts:
    return joined(one + other)


@functools.lru_cache(4096)
def _both(one: Shifts, other: Shifts) -> Shifts:
    return joined((max(a, c), min(b, d)) for a, b in one for c, d in other if max(a, c) < min(b, d))


@dataclass(frozen=True)
class Hours:
    week: tuple[Shifts, ...]  # from Monday on
    exceptions: tuple[tuple[datetime.date, Shifts], ...] = ()  # in order; a holiday has no shifts

    @classmethod
    def of(cls, week: Iterable[Shifts], exceptions: Iterable[tuple[datetime.date, Shifts]]) -> Hours:
        """Of several exceptions on one date, the last holds."""
        week = tuple(week)
        by_date = sorted(dict(exceptions).items())
        return cls(week, tuple((date, shifts) for date, shifts in by_date if shifts != week[date.weekday()]))

    @cached_property
    def _hash(self) -> int:
        return hash((self.week, self.exceptions))

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _special(self) -> dict[datetime.date, Shifts]:
        return dict(self.exceptions)

    def shifts(self, date: datetime.date) -> Shifts:
        return self._special.get(date, self.week[date.weekday()])

    def _combined(self, other: Hours, combine: Callable[[Shifts, Shifts], Shifts]) -> Hours:
        dates = self._special.keys() | other._special.keys()
        exceptions = ((date, combine(self.shifts(date), other.shifts(date))) for date in dates)
        return Hours.of(map(combine, self.week, other.week), exceptions)

    def __or__(self, other: Hours) -> Hours:
        return self._combined(other, _either)

    def __and__(self, other: Hours) -> Hours:
        return self._combined(other, _both)

    def spans(self, first: datetime.date, days: int) -> Ints:
        """List the begins and the ends [2, n] of work on so many days, in minutes from the first one's midnight."""
        kinds = {shifts: n for n, shifts in enumerate({*self.week, *self._special.values()})}
        kind = np.array([kinds[shifts] for shifts in self.week])[(first.weekday() + np.arange(days)) % 7]
        for date, shifts in self.exceptions:
            if 0 <= (day := (date - first).days) < days:
                kind[day] = kinds[shifts]
        most = max(map(len, kinds))
        table = np.array([[*shifts, *[(0, 0)] * (most - len(shifts))] for shifts in kinds], np.int64)
        spans = (table[kind] + WHOLE_DAY * np.arange(days)[:, None, None]).reshape(-1, 2)
        found: Ints = spans[spans[:, 0] < spans[:, 1]].T
        return found


ROUND_THE_CLOCK = Hours((((0, WHOLE_DAY),),) * 7)
