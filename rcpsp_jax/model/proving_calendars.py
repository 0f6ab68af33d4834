"""Calendars in a model for CP-SAT, all through one function: the work that a calendar has before a time."""

from collections.abc import Sequence
from typing import Any

from .temporal import FROM_END, IS_MAXIMUM, TO_END
from .ticks import Ticks
from .working_time import WorkingTime

_MAX_ENTRIES = 2_000_000  # of all tables in one model


class TooLargeError(Exception):
    """The model would take more memory than CP-SAT could repay."""


def _spans(time: WorkingTime, most: int, room: int) -> tuple[list[int], list[int]]:
    """List the begins of its spans up to beyond `most`, and the work before each. The first is an empty one at 0."""
    begins, done = [0], [0]
    own = list(zip(time.begins, time.ends, strict=True))
    repeated = [(max(begin, time.settled), end) for begin, end in own if end > time.settled]
    periods = 0
    while begins[-1] <= most + 1:
        for begin, _ in repeated if periods else own:
            begins.append(begin + periods * time.period)
            done.append(time.work(begins[-1]))
            if begins[-1] > most + 1:
                break
        periods += 1
        if len(begins) > room:
            raise TooLargeError
    return begins, done


class OnCalendars:
    """No time is above `most`."""

    def __init__(self, built: Any, project: Ticks, most: int) -> None:
        assert project.calendars is not None
        self._built, self._project = built, project
        self._most = most + max(time.stretch(0) for time in project.calendars.times)  # up to the end of a last break
        uses = 4 * len(project.duration) + 3 * len(project.calendars.of_lag)
        self._tables = {
            id(time): _spans(time, self._most, _MAX_ENTRIES // uses) for time in project.calendars.times if time.grid
        }

    def _time(self, least: int = 0) -> Any:
        return self._built.new_int_var(least, self._most + 1, "")

    def _work(self, calendar: WorkingTime, time: Any) -> Any:
        if not calendar.grid:
            return time
        built = self._built
        begins, done = self._tables[id(calendar)]
        span = built.new_int_var(0, len(begins) - 2, "")

        def entry(table: Sequence[int]) -> Any:
            value = built.new_int_var(min(table), max(table), "")
            built.add_element(span, table, value)
            return value

        begin, work = entry(begins[:-1]), self._time()
        built.add(begin <= time)
        built.add(time < entry(begins[1:]))
        built.add_min_equality(work, [entry(done[:-1]) + time - begin, entry(done[1:])])
        return work

    def end(self, j: int, start: Any, duration: Any) -> Any:
        """Make an activity's finish. Its duration may be an expression."""
        built, own = self._built, self._project.temporal.calendar[j]
        assert self._project.calendars is not None
        lasts, end = built.new_bool_var(""), self._time()
        amount = self._time()
        built.add(amount == duration)
        built.add(amount > 0).only_enforce_if(lasts)
        built.add(amount == 0).only_enforce_if(~lasts)
        built.add(end == start).only_enforce_if(~lasts)

        before, last_tick = self._work(own, start), self._time()
        built.add(self._work(own, start + 1) > before).only_enforce_if(
            [] if self._project.calendars.opens[j] else [lasts]
        )
        built.add(last_tick == end - 1).only_enforce_if(lasts)
        built.add(self._work(own, end) == before + amount)
        built.add(self._work(own, last_tick) == before + amount - 1).only_enforce_if(lasts)
        return end

    def link(self, starts: Sequence[Any], ends: Sequence[Any]) -> None:
        built, temporal = self._built, self._project.temporal
        for i, j, joins, lag, counted in temporal.arcs:
            since = (ends if joins & FROM_END else starts)[i]
            time = (ends if joins & TO_END else starts)[j]
            if joins & TO_END and not joins & IS_MAXIMUM:  # any time in the break after its finish will do
                own, time = temporal.calendar[j], self._time()
                built.add(self._work(own, time) == self._work(own, ends[j]))
                built.add(time - ends[j] <= self._most * (ends[j] - starts[j]))
            if lag > 0 or joins & IS_MAXIMUM:
                built.add(self._work(counted, time) >= self._work(counted, since) + lag)
            elif lag:
                built.add(self._work(counted, time + 1) > self._work(counted, since) + lag)
            else:
                built.add(time >= since)
