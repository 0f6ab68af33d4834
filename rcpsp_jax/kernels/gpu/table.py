# mypy: ignore-errors
"""One thread's resource-time table, with one row per event, and the step of the serial SGS on it."""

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
    def book(table: wp.ref[Table], need: Fields, start: int, end: int):
        add_row(table, end)
        if wp.static(ruled):
            add_row(table, start)
        row = table.last
        while row >= 0 and table.time[row] >= start:
            if table.time[row] < end:
                table.used[row] = table.used[row] + need
            row -= 1

    @wp.func
    def remove_row(table: wp.ref[Table], moment: int):
        """The last one at `moment`, which must hold what the one before it does."""
        row = table.last
        while table.time[row] > moment:
            row -= 1
        for later in range(row, table.last):
            table.time[later] = table.time[later + 1]
            table.used[later] = table.used[later + 1]
        table.last -= 1

    @wp.func
    def give_back(table: wp.ref[Table], need: Fields, start: int, end: int):
        """Undo a `book` under time rules."""
        for row in range(table.last + 1):
            if table.time[row] >= start and table.time[row] < end:
                table.used[row] = table.used[row] - need
        remove_row(table, end)
        remove_row(table, start)

    @wp.func
    def occupy(project: Row, table: wp.ref[Table], activity: int, start: int, duration: int):
        table.finish[activity] = start + duration
        book(table, read.need(project, activity, duration), start, start + duration)

    @wp.func
    def fit(project: Row, table: wp.ref[Table], need: Fields, ready: int, duration: int) -> int:
        """The first time from `ready` on at which the need has room for so long."""
        start = int(NEVER)
        wall = int(NEVER)  # the first time from this row on at which the activity does not fit
        row = table.last  # all threads sweep down from it, so that their private rows share cache lines
        while row >= 0:
            tried = wp.max(table.time[row], ready)
            wall = wp.where(overloaded(project, table.used[row] + need), table.time[row], wall)
            start = wp.where(wall - tried >= duration, tried, start)
            row = wp.where(tried == ready, -1, row - 1)
        return start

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
        return fit(project, table, read.need(project, activity, duration), ready, duration)

    return SimpleNamespace(
        Table=Table,
        empty=empty,
        become=become,
        overloaded=overloaded,
        book=book,
        give_back=give_back,
        occupy=occupy,
        fit=fit,
        earliest=earliest,
    )
