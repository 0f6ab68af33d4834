"""Which calendar each activity and each time lag counts on, from what a caller gives."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import quote
from . import limits
from .inputs import ProjectError, aligned, listed
from .units import Exact
from .working_time import ALWAYS, WorkingTime


class Measured(NamedTuple):
    """A calendar that a reader has laid on the clock already."""

    time: WorkingTime
    step: Exact  # what 1 of its times is in the project's unit


@dataclass(frozen=True)
class Calendars:
    """In ticks."""

    times: tuple[WorkingTime, ...]  # all different
    own: tuple[int, ...]  # each activity's
    of_lag: tuple[int, ...]  # each of `Rules.links`, and then of `Rules.maximum`
    opens: tuple[bool, ...]  # whether an activity waits for its calendar even without a duration

    def of(self, activity: int) -> WorkingTime:
        return self.times[self.own[activity]]

    def horizon(self, since: int, durations: Sequence[int], lags: Sequence[int]) -> int:
        """Bound the time at which these durations and lags are over, if they follow each other from a time on."""
        steps = [(self.times[n], work) for n, work in zip(self.own, durations, strict=True)]
        steps += [(self.times[n], lag) for n, lag in zip(self.of_lag, lags, strict=True) if lag > 0]
        with_longest_breaks = since + sum(time.stretch(work) for time, work in steps)
        settled = max(since, *(time.settled for time in self.times))
        return min(with_longest_breaks, settled + sum((work // time.gain + 1) * time.period for time, work in steps))


class Given:
    """The calendars of `Instance`'s arguments, before the length of a tick is known."""

    def __init__(self, calendars: Any, breaks: Any) -> None:
        if not isinstance(calendars, Mapping | None):
            raise ProjectError("calendars must be a dict by name")
        self._named = {str(name): own for name, own in (calendars or {}).items()}
        self._breaks = dict(zip(self._named, aligned(breaks, list(self._named), [], "breaks", "calendar"), strict=True))

    def _pattern(self, name: str) -> NDArray[np.bool_]:
        given = self._named[name]
        marks = [str(mark) for mark in (given if isinstance(given, str) else listed(given, f"calendar {name}"))]
        if not {*marks} <= {"0", "1", "False", "True"}:
            raise ProjectError(f"calendar {name} must have a 1 or a 0 for each period, not {quote(given)}")
        return np.isin(marks, ["1", "True"])

    def _off(self, name: str) -> Iterator[tuple[int, int]]:
        for row in listed(self._breaks[name], f"the breaks of calendar {name}"):
            is_pair = isinstance(row, tuple | list) and len(row) == 2
            if not (is_pair and all(isinstance(time, int | np.integer) for time in row) and 0 <= row[0] < row[1]):
                raise ProjectError(f"a break of calendar {name} must be whole periods (begin, end), not {quote(row)}")
            yield int(row[0]), int(row[1])

    def _shared(self, names: frozenset[str]) -> Measured:
        """The time in which all of these work."""
        if unknown := sorted(names - self._named.keys()):
            raise ProjectError(f"the calendar {quote(unknown[0])} is not in `calendars`")
        if len(names) == 1 and isinstance(own := self._named[min(names)], Measured):
            return own
        patterns = [self._pattern(name) for name in names]
        breaks = [row for name in names for row in self._off(name)]
        settled = max((end for _, end in breaks), default=0)
        period = math.lcm(*map(len, patterns))
        labels = " and ".join(sorted(names))
        if settled + period > limits.CALENDAR_SPANS:
            raise ProjectError(f"calendar {labels} repeats only beyond the limit of {limits.CALENDAR_SPANS:,} periods")
        works = np.ones(settled + period, bool)
        for pattern in patterns:
            works &= np.resize(pattern, len(works))
        for begin, end in breaks:
            works[begin:end] = False
        if not works[settled:].any():
            raise ProjectError(f"no period is worked in calendar {labels}{' at once' * (len(names) > 1)}")
        begins = np.flatnonzero(works)
        return Measured(WorkingTime.of(begins, begins + 1, settled, period), 1)

    @property
    def grids(self) -> list[Exact]:
        """Times in the project's unit that must be whole ticks."""
        return [own.time.grid * own.step for own in self._named.values() if isinstance(own, Measured)]

    def in_ticks(
        self, own: Sequence[frozenset[str]], of_lag: Sequence[frozenset[str]], opens: Sequence[bool], scale: int
    ) -> Calendars | None:
        """Give None if nothing ever has a break."""
        index: dict[WorkingTime, int] = {}
        numbers = {}
        for key in dict.fromkeys([*own, *of_lag]):
            time, step = self._shared(key)
            if (time.settled + time.period) * step * scale > limits.CALENDAR_DURATION and time.grid:
                raise ProjectError(f"a calendar repeats only beyond the limit of {limits.CALENDAR_DURATION:,} ticks")
            numbers[key] = index.setdefault(time.scaled(step * scale), len(index))
        if index.keys() <= {ALWAYS}:
            return None
        if len(index) * max(len(time.begins) for time in index) > limits.CALENDAR_SPANS:
            raise ProjectError(f"calendars times their spans of work are above the limit of {limits.CALENDAR_SPANS:,}")
        return Calendars(
            tuple(index), tuple(numbers[key] for key in own), tuple(numbers[key] for key in of_lag), tuple(opens)
        )
