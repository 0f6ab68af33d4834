# mypy: ignore-errors
"""Forward-backward iteration and swaps of neighbours, one thread per schedule. Neither kernel knows of a budget.

Here a schedule's sort key is a pair of its lateness and its makespan.
"""

import functools
from typing import Any

import warp as wp

from ...model.ticks import NEVER
from ...problem import Bucket
from ..contract import BACKWARD, FORWARD
from . import table as tables
from .lists import by_keys_for
from .project import Row, Rows, kernel, reader, row_for
from .sgs import serial_for


@wp.func
def beats(one: wp.vec2i, other: wp.vec2i) -> bool:
    return wp.where(one[0] == other[0], one[1] < other[1], one[0] < other[0])


@wp.func
def copy(target: Row, source: Row):
    for n in range(target.shape[0]):
        target[n] = source[n]


@functools.cache
def _schedule_functions(bucket: Bucket) -> Any:
    read = reader(bucket)

    @wp.func
    def sort_key_of(project: Row, finish: Row) -> wp.vec2i:
        lateness = int(0)
        makespan = int(0)
        for activity in range(read.size(project)):
            late = wp.max(finish[activity] - read.deadline(project, activity), 0)
            lateness += wp.min(late, NEVER - lateness)
            makespan = wp.max(makespan, finish[activity])
        return wp.vec2i(lateness, makespan)

    @wp.func
    def write_starts(project: Row, finish: Row, start: Row):
        durations = read.durations(project)
        for activity in range(read.size(project)):
            start[activity] = finish[activity] - durations[activity]

    return sort_key_of, write_starts


@functools.cache
def justify_kernel(bucket: Bucket) -> Any:
    read = reader(bucket)
    on = tables.functions(bucket)
    serial = serial_for(bucket)
    by_keys = by_keys_for(bucket)
    sort_key_of, write_starts = _schedule_functions(bucket)
    Fields = read.Fields
    padded = bucket.activities
    rows = tables.rows_of(bucket)

    @wp.func
    def last_first(project: Row, oriented: Row, direction: int, makespan: int, finish: Row):
        """One pass, over the activities from the last to finish to the first. Its finishes take their place."""
        durations = read.durations(project)
        for activity in range(read.size(project)):
            pinned = read.deadline(project, activity) - durations[activity] == read.release(project, activity)
            finish[activity] = wp.where(pinned, -1, makespan - finish[activity])
        order = wp.empty(padded, int)
        by_keys(project, direction, finish, order)
        table = on.empty(oriented, wp.empty(rows, int), wp.empty(rows, Fields), finish)
        serial(oriented, direction, order, durations, False, table)

    def justify(
        rounds: Row,
        projects: Rows,
        mirrors: Rows,
        old_starts: Rows,
        old_sort_keys: wp.array[wp.vec2i],
        starts: Rows,
        sort_keys: wp.array[wp.vec2i],
        taken: Row,
    ) -> None:
        lane = wp.tid()
        project = row_for(projects, lane, rounds.shape[0])
        mirrored = row_for(mirrors, lane, rounds.shape[0])
        durations = read.durations(project)
        copy(starts[lane], old_starts[lane])
        kept = old_sort_keys[lane]
        finish = wp.empty(padded, int)
        for activity in range(padded):
            finish[activity] = starts[lane, activity] + durations[activity]
        done = int(0)
        gains = bool(True)
        while gains and done < rounds[lane]:
            last_first(project, mirrored, BACKWARD, kept[1], finish)
            last_first(project, project, FORWARD, sort_key_of(project, finish)[1], finish)
            done += 1
            new = sort_key_of(project, finish)
            gains = beats(new, kept)
            if not beats(kept, new):
                write_starts(project, finish, starts[lane])
                kept = new
        sort_keys[lane] = kept
        taken[lane] = done

    return kernel(justify, bucket)


@functools.cache
def swap_kernel(bucket: Bucket) -> Any:
    """With the shortcuts that cpu/swap.h explains."""
    read = reader(bucket)
    on = tables.functions(bucket)
    serial = serial_for(bucket)
    sort_key_of, write_starts = _schedule_functions(bucket)
    Fields = read.Fields
    padded = bucket.activities
    rows = tables.rows_of(bucket)

    @wp.func
    def linked(project: Row, ahead: int, behind: int) -> bool:
        for arc in range(read.first(project, FORWARD, behind), read.first(project, FORWARD, behind + 1)):
            if read.neighbour(project, FORWARD, arc) == ahead:
                return True
        return False

    @wp.func
    def exchange(order: Row, place: int):
        ahead = int(order[place])
        order[place] = order[place + 1]
        order[place + 1] = ahead

    @wp.func
    def decode_rest(project: Row, order: Row, first: int, kept: wp.vec2i, trial: wp.ref[on.Table]) -> bool:
        """Whether the list, from this place on, gives a schedule that is no worse than `kept`."""
        durations = read.durations(project)
        for place in range(first, read.size(project)):
            activity = order[place]
            start = on.earliest(project, FORWARD, trial, activity, durations, 0)
            if kept[0] == 0 and start + durations[activity] > kept[1]:
                return False
            on.occupy(project, trial, activity, start, durations[activity])
        return not beats(kept, sort_key_of(project, trial.finish))

    def swap(
        live: Row,
        projects: Rows,
        drawn: Rows,
        old_lists: Rows,
        old_starts: Rows,
        old_sort_keys: wp.array[wp.vec2i],
        lists: Rows,
        starts: Rows,
        sort_keys: wp.array[wp.vec2i],
        tried: Rows,
    ) -> None:
        lane = wp.tid()
        project = row_for(projects, lane, live.shape[0])
        durations = read.durations(project)
        order = lists[lane]
        copy(order, old_lists[lane])
        copy(starts[lane], old_starts[lane])
        sort_keys[lane] = old_sort_keys[lane]
        for place in range(padded):
            tried[lane, place] = 0
        if live[lane] == 0:
            return

        trial = on.empty(project, wp.empty(rows, int), wp.empty(rows, Fields), wp.empty(padded, int))
        before = on.empty(project, wp.empty(rows, int), wp.empty(rows, Fields), wp.empty(padded, int))
        finish = wp.empty(padded, int)  # what the serial SGS makes of the list
        if not serial(project, FORWARD, order, durations, False, trial):
            return
        copy(finish, trial.finish)
        own = sort_key_of(project, finish)
        is_kept = bool(False)
        for place in range(read.size(project) - 1):
            behind = int(order[place + 1])
            if drawn[lane, place] != 0 and not linked(project, order[place], behind):
                tried[lane, place] = 1
                exchange(order, place)
                stays = not beats(sort_keys[lane], own)
                if on.earliest(project, FORWARD, before, behind, durations, 0) + durations[behind] < finish[behind]:
                    on.become(trial, before)
                    stays = decode_rest(project, order, place, sort_keys[lane], trial)
                    if stays:
                        copy(finish, trial.finish)
                        own = sort_key_of(project, finish)
                if stays:
                    sort_keys[lane] = own
                    is_kept = True
                else:
                    exchange(order, place)
            activity = order[place]
            on.occupy(project, before, activity, finish[activity] - durations[activity], durations[activity])
        if is_kept:
            write_starts(project, finish, starts[lane])

    return kernel(swap, bucket)
