# mypy: ignore-errors
"""Working time on the clock of either direction, as in ../calendars.py, from a packed project."""

import functools
from types import SimpleNamespace
from typing import Any

import warp as wp

from ...model.temporal import FROM_END, IS_MAXIMUM, TO_END
from ...problem import FAR, Bucket
from ..contract import FORWARD
from .project import Row, at_index, offsets

_SETTLED, _PERIOD, _GAIN, _MOST = range(4)
_EARLIEST = -FAR // 2


@functools.cache
def calendar_reader(bucket: Bucket) -> Any:
    at = offsets(bucket)
    spans = bucket.spans
    arcs = bucket.arcs

    @wp.func
    def repeat(project: Row, number: int, column: int) -> int:
        return at_index(project, wp.static(at["calendars.repeat"]) + 4 * number + column)

    @wp.func
    def last_below(project: Row, table: int, limit: int) -> int:
        span = int(0)
        step = int(spans // 2)
        while step > 0:
            span += wp.where(at_index(project, table + span + step) < limit, step, 0)
            step = step // 2
        return span

    @wp.func
    def forward_work(project: Row, number: int, time: int) -> int:
        begin = wp.static(at["calendars.begin"]) + number * spans
        done = wp.static(at["calendars.done"]) + number * (spans + 1)
        periods = wp.max(time - repeat(project, number, _SETTLED), 0) // repeat(project, number, _PERIOD)
        inside = time - periods * repeat(project, number, _PERIOD)
        span = last_below(project, begin, inside + 1)
        begun = at_index(project, done + span) + inside - at_index(project, begin + span)
        return wp.min(begun, at_index(project, done + span + 1)) + periods * repeat(project, number, _GAIN)

    @wp.func
    def forward_first(project: Row, number: int, work: int) -> int:
        if work > repeat(project, number, _MOST):
            return FAR
        begin = wp.static(at["calendars.begin"]) + number * spans
        done = wp.static(at["calendars.done"]) + number * (spans + 1)
        gain = repeat(project, number, _GAIN)
        periods = wp.max(wp.max(work, -FAR) - at_index(project, done + spans) + gain - 1, 0) // gain
        inside = wp.max(work, -FAR) - periods * gain
        span = last_below(project, done, inside)
        time = at_index(project, begin + span) + inside - at_index(project, done + span)
        return time + periods * repeat(project, number, _PERIOD)

    @wp.func
    def work(project: Row, direction: int, number: int, time: int) -> int:
        clipped = wp.clamp(time, _EARLIEST, FAR)
        mirrored = at_index(project, wp.static(at["calendars.horizon"])) - clipped
        done = forward_work(project, number, wp.where(direction == FORWARD, clipped, mirrored))
        return wp.where(direction == FORWARD, done, -done)

    @wp.func
    def first(project: Row, direction: int, number: int, amount: int) -> int:
        time = forward_first(project, number, wp.where(direction == FORWARD, amount, 1 - amount))
        mirrored = at_index(project, wp.static(at["calendars.horizon"])) - time + 1
        return wp.where(direction == FORWARD, time, wp.min(mirrored, FAR))

    @wp.func
    def own(project: Row, activity: int) -> int:
        return at_index(project, wp.static(at["calendars.own"]) + activity)

    @wp.func
    def opens(project: Row, direction: int, activity: int) -> bool:
        return direction == FORWARD and at_index(project, wp.static(at["calendars.opens"]) + activity) != 0

    @wp.func
    def opened(project: Row, direction: int, activity: int, time: int) -> int:
        number = own(project, activity)
        return first(project, direction, number, work(project, direction, number, time) + 1) - 1

    @wp.func
    def finish(project: Row, direction: int, activity: int, start: int, duration: int) -> int:
        if duration == 0:
            return start
        number = own(project, activity)
        return first(project, direction, number, work(project, direction, number, start) + duration)

    @wp.func
    def least_start(
        project: Row, side: int, arc: int, start: int, end: int, duration: int, ahead: bool, successor: int
    ) -> int:
        """As `graph.least_start`."""
        direction = wp.where(ahead, 1 - side, side)
        ends = at_index(project, wp.static(at["ends"]) + side * arcs + arc)
        from_end = wp.where(ahead, ends & TO_END == 0, ends & FROM_END > 0)
        to_end = wp.where(ahead, ends & FROM_END == 0, ends & TO_END > 0)
        is_maximum = wp.where(ends & IS_MAXIMUM > 0, 1, 0)
        lag = at_index(project, wp.static(at["lag"]) + side * arcs + arc)
        time = int(wp.where(from_end, end, start))
        if lag != 0 or is_maximum != 0:
            counted = at_index(project, wp.static(at["calendars.of_lag"]) + side * arcs + arc)
            goes_back = wp.where(lag < 0, 1 - is_maximum, 0)
            time = first(project, direction, counted, work(project, direction, counted, time) + lag + goes_back)
            time -= goes_back
        if to_end and duration > 0:
            number = own(project, successor)
            needed = work(project, direction, number, time - is_maximum) + is_maximum
            time = first(project, direction, number, needed - duration + 1) - 1
        return time

    return SimpleNamespace(opens=opens, opened=opened, finish=finish, least_start=least_start)
