"""What precedence relations and calendars demand of one activity at a time, in plain Python."""

from collections.abc import Sequence
from typing import NamedTuple

from .calendars import Calendars
from .modes import Ints
from .working_time import ALWAYS, WorkingTime

# The bits of an arc's `ends`: it leaves a finish; it reaches a finish; on calendars, it is a maximum time lag.
FROM_END, TO_END, IS_MAXIMUM = 1, 2, 4


class Arcs(NamedTuple):
    """Every link, with an entry in each array. A maximum lag is a minimum one the other way round."""

    source: Ints
    target: Ints
    ends: Ints
    lag: Ints


class Arc(NamedTuple):
    source: int
    target: int
    ends: int
    lag: int
    calendar: WorkingTime  # of the lag


class Temporal:
    """docs/algorithms.md defines the rules on calendars. Without any, all work on one that has no breaks."""

    def __init__(self, arcs: Arcs, duration: Ints, longest: Ints, calendars: Calendars | None) -> None:
        """With modes, activities have their least `duration`, and their `longest` under a link to their finish."""
        self._duration: list[int] = duration.tolist()
        self._longest: list[int] = longest.tolist()
        every = range(len(duration))
        self.calendar = [calendars.of(j) if calendars else ALWAYS for j in every]
        self._opens = [bool(self._duration[j] or (calendars and calendars.opens[j])) for j in every]

        of_lag = [calendars.times[n] for n in calendars.of_lag] if calendars else []
        of_arc = [ALWAYS] * (len(arcs.lag) - len(of_lag)) + of_lag
        self.arcs = list(map(Arc, *(field.tolist() for field in arcs), of_arc))
        self.into: list[list[Arc]] = [[] for _ in every]
        self.out_of: list[list[Arc]] = [[] for _ in every]
        for arc in self.arcs:
            self.into[arc.target].append(arc)
            self.out_of[arc.source].append(arc)

    def opened(self, j: int, time: int) -> int:
        """Find the activity's first possible start from a time on."""
        return int(self.calendar[j].opened(time)) if self._opens[j] else time

    def closed(self, j: int, time: int) -> int:
        """Find its last possible start up to a time."""
        own = self.calendar[j]
        return int(own.last(own.work(time + 1) - 1)) if self._opens[j] else time

    def finish(self, j: int, start: int) -> int:
        return int(self.calendar[j].add(start, self._duration[j]))

    def start_for(self, j: int, finish: int) -> int:
        """Find the last start that ends by this time."""
        return self.closed(j, self.calendar[j].add(finish, -self._duration[j]))

    def reached(self, arc: Arc, start: int, finish: int) -> int:
        """Find the time that an arc demands, given its source's."""
        time = finish if arc.ends & FROM_END else start
        if arc.ends & IS_MAXIMUM:
            return int(arc.calendar.first(arc.calendar.work(time) + arc.lag))
        return int(arc.calendar.add(time, arc.lag))

    def least(self, arc: Arc, start: int, finish: int) -> int:
        """Find the least start that an arc allows its target, given its source's times."""
        time = self.reached(arc, start, finish)
        if not (arc.ends & TO_END and (duration := self._longest[arc.target])):
            return time
        own = self.calendar[arc.target]
        return int(own.last((own.work(time - 1) + 1 if arc.ends & IS_MAXIMUM else own.work(time)) - duration))

    def ready(self, j: int, release: int, start: Sequence[int], finish: Sequence[int]) -> int:
        """Find the activity's earliest start without resources, given the others' times."""
        demanded = (self.least(arc, start[arc.source], finish[arc.source]) for arc in self.into[j])
        return self.opened(j, max([release, *demanded]))

    def latest(self, arc: Arc, start: int, finish: int) -> int:
        """Find the latest start that an arc allows its source, given its target's times."""
        is_maximum = arc.ends & IS_MAXIMUM
        time = start
        if arc.ends & TO_END:
            time = finish if is_maximum or finish == start else self.calendar[arc.target].opened(finish)
        own = arc.calendar
        if arc.lag > 0 or is_maximum:
            time = own.last(own.work(time) - arc.lag)
        elif arc.lag:
            time = own.last(own.work(time + 1) - 1 - arc.lag)
        return self.start_for(arc.source, time) if arc.ends & FROM_END else self.closed(arc.source, time)

    def least_distance(self, arc: Arc) -> int:
        """Bound the time from the source's start to the target's from below, wherever they lie."""
        distance = self._duration[arc.source] if arc.ends & FROM_END else 0
        if arc.ends & IS_MAXIMUM:
            distance -= arc.calendar.stretch(max(-arc.lag, 0)) - max(arc.lag, 0)
        else:
            distance += arc.lag if arc.lag >= 0 else -arc.calendar.stretch(-arc.lag)
        longest = self._longest[arc.target]
        return distance - (self.calendar[arc.target].stretch(longest) if arc.ends & TO_END and longest else 0)
