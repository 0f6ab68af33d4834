# mypy: ignore-errors
"""The schedule generation schemes, one thread per list."""

import functools
from typing import Any

import warp as wp

from ...model.ticks import NEVER
from ...problem import Bucket
from ..contract import ORDERED, PARALLEL, SKIP
from . import table as tables
from .lists import in_turn
from .project import Row, Rows, kernel, reader, row_for
from .table import UNPLACED

STARTED = -1  # in place of the number of arcs that an activity waits for


@functools.cache
def serial_for(bucket: Bucket) -> Any:
    read = reader(bucket)
    on = tables.functions(bucket)

    @wp.func
    def serial(
        project: Row, direction: int, order: Row, durations: Row, ordered: bool, table: wp.ref[on.Table]
    ) -> bool:
        """Fill an empty table. False if the list is no permutation that respects the links."""
        size = read.size(project)
        floor = int(0)
        for turn in range(size):
            activity = order[in_turn(direction, size, turn)]
            if activity < 0 or activity >= size or table.finish[activity] != UNPLACED:
                return False
            start = on.earliest(project, direction, table, activity, durations, floor)
            if start == NEVER:
                return False
            on.occupy(project, table, activity, start, durations[activity])
            floor = wp.where(ordered, start, 0)
        return True

    return serial


def _parallel_for(bucket: Bucket) -> Any:
    read = reader(bucket)
    on = tables.functions(bucket)
    Numbers = read.Numbers

    @wp.func
    def fits(project: Row, table: wp.ref[on.Table], current: int, now: int, activity: int, duration: int) -> bool:
        """Nothing starts after `now`, so use only falls: later rows matter only where a capacity changes."""
        need = read.need(project, activity, duration)
        until = now + wp.where(wp.static(read.changes > 1), duration, 0)
        row = int(current)
        while not on.overloaded(project, table.used[row] + need):
            if row == table.last or table.time[row + 1] >= until:
                return True
            row += 1
        return False

    @wp.func
    def parallel(project: Row, direction: int, order: Row, durations: Row, table: wp.ref[on.Table]) -> bool:
        """As `serial`. It sweeps the list for what can start now, and then moves on in time."""
        size = read.size(project)
        place = Numbers(-1)  # by activity; the next two are by place
        waits = Numbers()
        ready = Numbers()
        for turn in range(size):
            activity = order[in_turn(direction, size, turn)]
            if activity < 0 or activity >= size or place[activity] >= 0:
                return False
            place[activity] = turn
            waits[turn] = read.first(project, direction, activity + 1) - read.first(project, direction, activity)
            ready[turn] = read.release(project, activity)

        now = int(0)
        current = int(0)  # the row of `now`
        lowest = int(0)  # the first place that has not started
        while lowest < size:
            soonest = int(NEVER)
            for turn in range(lowest, size):
                if waits[turn] != 0:
                    continue
                if ready[turn] > now:
                    soonest = wp.min(soonest, ready[turn])
                    continue
                while current < table.last and table.time[current + 1] <= now:
                    current += 1
                activity = order[in_turn(direction, size, turn)]
                duration = durations[activity]
                if not fits(project, table, current, now, activity, duration):
                    continue
                on.occupy(project, table, activity, now, duration)
                waits[turn] = STARTED
                side = 1 - direction
                for arc in range(read.first(project, side, activity), read.first(project, side, activity + 1)):
                    after = read.neighbour(project, side, arc)
                    if place[after] < turn:
                        return False
                    least = read.least_start(project, side, arc, now, now + duration, durations[after], True)
                    ready[place[after]] = wp.max(ready[place[after]], least)
                    waits[place[after]] = waits[place[after]] - 1
            while lowest < size and waits[lowest] == STARTED:
                lowest += 1
            while current < table.last and table.time[current + 1] <= now:
                current += 1
            if current < table.last:
                soonest = wp.min(soonest, table.time[current + 1])
            if soonest == NEVER:
                return lowest == size
            now = soonest
        return True

    return parallel


@functools.cache
def one_lane_for(bucket: Bucket) -> Any:
    read = reader(bucket)
    on = tables.functions(bucket)
    serial = serial_for(bucket)
    parallel = _parallel_for(bucket)
    padded = bucket.activities
    rows = tables.rows_of(bucket)
    Fields = read.Fields

    @wp.func
    def one_lane(project: Row, direction: int, scheme: int, order: Row, durations: Row, start: Row) -> int:
        """Write the starts, and return the makespan."""
        table = on.empty(project, wp.empty(rows, int), wp.empty(rows, Fields), wp.empty(padded, int))
        valid = bool(False)
        if scheme == PARALLEL:
            valid = parallel(project, direction, order, durations, table)
        elif scheme != SKIP:
            valid = serial(project, direction, order, durations, scheme == ORDERED, table)
        makespan = int(0)
        for activity in range(padded):
            placed = valid and activity < read.size(project)
            start[activity] = wp.where(placed, table.finish[activity] - durations[activity], 0)
            makespan = wp.max(makespan, table.finish[activity])
        return wp.where(valid, makespan, NEVER)

    return one_lane


@functools.cache
def decode_kernel(bucket: Bucket) -> Any:
    one_lane = one_lane_for(bucket)

    def decode(
        schemes: Row, lists: Rows, durations: Rows, projects: Rows, directions: Rows, starts: Rows, makespans: Row
    ) -> None:
        lane = wp.tid()
        project = row_for(projects, lane, schemes.shape[0])
        direction = row_for(directions, lane, schemes.shape[0])[0]
        own = row_for(durations, lane, schemes.shape[0])
        makespans[lane] = one_lane(project, direction, schemes[lane], lists[lane], own, starts[lane])

    return kernel(decode, bucket)
