# mypy: ignore-errors
"""One thread's resource-time table, with a row an event, and the step of the serial SGS on it."""

import functools
from types import SimpleNamespace
from typing import Any

import warp as wp

from ...model.ticks import NEVER
from ...problem import Bucket
from .project import Row, reader

UNPLACED = -1


def rows_of(bucket: Bucket) -> int:
    """Only a rule can start an activity between two rows."""
    return bucket.changes + 2 * bucket.activities if bucket.changes else 1 + bucket.activities


@functools.cache
def functions(bucket: Bucket) -> Any:
    read = reader(bucket)
    Fields = read.Fields
    padded = bucket.activities
    ruled = bool(bucket.changes)

    @wp.struct
    class Table:
        time: Row  # rising; a row holds from its time to the next one's
        used: wp.array[Fields]  # the fields of Problem.level, plus what runs
        last: int  # row
        finish: Row  # of the activities placed so far

    @wp.func
    def empty(project: Row, time: Row, used: wp.array[Fields], finish: Row) -> Table:
        """In private arrays, which must be the caller's, since they end with the function that makes them."""
        table = Table(time, used, 0, finish)
        for row in range(read.changes):
            if read.change(project, row) < NEVER:
                time[row] = read.change(project, row)
                used[row] = read.level(project, row)
                table.last = row
        for activity in range(padded):
            finish[activity] = UNPLACED
        return table

    @wp.func
    def become(table: wp.ref[Table], other: wp.ref[Table]):
        table.last = other.last
        for row in range(other.last + 1):
            table.time[row] = other.time[row]
            table.used[row] = other.used[row]
        for activity in range(padded):
            table.finish[activity] = other.finish[activity]

    @wp.func
    def overloaded(project: Row, used: Fields) -> bool:
        has_room = (used & read.guard(project)) == Fields()
        return not has_room

    @wp.func
    def add_row(table: wp.ref[Table], moment: int):
        """A row at `moment`, a copy of the one before it. Later rows move down."""
        row = table.last
        while table.time[row] > moment:
            table.time[row + 1] = table.time[row]
            table.used[row + 1] = table.used[row]
            row -= 1
        table.time[row + 1] = moment
        table.used[row + 1] = table.used[row]
        table.last += 1

    @wp.func
    def occupy(project: Row, table: wp.ref[Table], activity: int, start: int, duration: int):
        end = start + duration
        need = read.need(project, activity, duration)
        table.finish[activity] = end
        add_row(table, end)
        if wp.static(ruled):
            add_row(table, start)
        row = table.last
        while row >= 0 and table.time[row] >= start:
            if table.time[row] < end:
                table.used[row] = table.used[row] + need
            row -= 1

    @wp.func
    def earliest(project: Row, direction: int, table: wp.ref[Table], activity: int, durations: Row, floor: int) -> int:
        """The earliest feasible start from `floor` on, or NEVER if a predecessor is not placed."""
        duration = durations[activity]
        ready = wp.max(floor, read.release(project, activity))
        for arc in range(read.first(project, direction, activity), read.first(project, direction, activity + 1)):
            before = read.neighbour(project, direction, arc)
            ended = table.finish[before]
            least = read.least_start(project, direction, arc, ended - durations[before], ended, duration, False)
            ready = wp.max(ready, wp.where(ended == UNPLACED, NEVER, least))
        need = read.need(project, activity, duration)
        start = int(NEVER)
        wall = int(NEVER)  # the first time from this row on at which the activity does not fit
        row = table.last  # all threads sweep down from it, so that their private rows share cache lines
        while row >= 0:
            tried = wp.max(table.time[row], ready)
            wall = wp.where(overloaded(project, table.used[row] + need), table.time[row], wall)
            start = wp.where(wall - tried >= duration, tried, start)
            row = wp.where(tried == ready, -1, row - 1)
        return start

    return SimpleNamespace(
        Table=Table, empty=empty, become=become, overloaded=overloaded, occupy=occupy, earliest=earliest
    )
