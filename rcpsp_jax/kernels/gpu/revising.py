# mypy: ignore-errors
"""The serial SGS with trials of a second mode, lifts for lags and calendars, one thread per list."""

import functools
from typing import Any

import warp as wp

from ...model.ticks import NEVER
from ...problem import FAR, Bucket
from ..contract import (
    BACKWARD,
    HALF_TURNS_OF_REWINDS,
    LATEST_LIFT,
    MAX_BREACH,
    MAX_OVERDUE_PRICE,
    MIN_TURNS,
    TURNS_OF_LIFTS,
)
from . import table as tables
from .calendars import calendar_reader
from .lists import in_turn
from .modes import mode_reader
from .project import Row, Rows, at_index, kernel, offsets, reader, row_for
from .table import UNPLACED


@wp.struct
class Lane:
    direction: int
    order: Row
    place: Row  # by activity; it borrows the row of the starts
    mode: Row
    duration: Row  # with any breaks
    release: Row
    finish: Row  # the table's


def _links_for(bucket: Bucket) -> Any:
    read = reader(bucket)
    at = offsets(bucket)
    cells = bucket.cells
    modes = mode_reader(bucket)
    calendars = calendar_reader(bucket) if bucket.calendars else None

    @wp.func
    def least_start(project: Row, lane: Lane, side: int, arc: int, placed: int, successor: int, duration: int) -> int:
        finish = lane.finish[placed]
        start = finish - lane.duration[placed]
        ahead = side != lane.direction
        if wp.static(bucket.calendars > 0):
            return calendars.least_start(project, side, arc, start, finish, duration, ahead, successor)
        else:
            return read.least_start(project, side, arc, start, finish, duration, ahead)

    @wp.func
    def members(project: Row, activity: int) -> int:
        """Of its cycle structure."""
        if wp.static(cells > 1):
            return at_index(project, wp.static(at["lags.slots"]) + activity)
        else:
            return 0

    @wp.func
    def member(project: Row, activity: int, n: int) -> int:
        begin = at_index(project, wp.static(at["lags.begin"]) + activity)
        return at_index(project, wp.static(at["lags.member"]) + begin + n)

    @wp.func
    def path(project: Row, side: int, activity: int, n: int) -> int:
        row = at_index(project, wp.static(at["lags.row"]) + activity)
        return at_index(project, wp.static(at["lags.distance"]) + side * cells + row + n)

    @wp.func
    def along(lane: Lane, placed: int, distance: int, duration: int) -> int:
        """The start that a path demands. In a mirror, those between starts hold between finishes."""
        return lane.finish[placed] + distance - wp.where(lane.direction == BACKWARD, duration, lane.duration[placed])

    @wp.func
    def ready(project: Row, lane: Lane, activity: int, duration: int) -> int:
        """The start that links and the release allow. Without lags, NEVER if a predecessor is not placed."""
        side = lane.direction
        found = int(lane.release[activity])
        for arc in range(read.first(project, side, activity), read.first(project, side, activity + 1)):
            before = read.neighbour(project, side, arc)
            least = least_start(project, lane, side, arc, before, activity, duration)
            found = wp.max(found, wp.where(lane.finish[before] == UNPLACED, wp.static(0 if cells else NEVER), least))
        for n in range(members(project, activity)):
            other = member(project, activity, n)
            if lane.finish[other] != UNPLACED:
                found = wp.max(found, along(lane, other, path(project, side, activity, n), duration))
        return found

    @wp.func
    def demand(lane: Lane, other: int, least: int, may_lift: bool) -> int:
        """By how much a placed activity is too early. If it may be lifted, its release rises."""
        short = wp.where(lane.finish[other] == UNPLACED, 0, least - lane.finish[other] + lane.duration[other])
        if short > 0 and may_lift:
            lane.release[other] = wp.max(lane.release[other], least)
        return short

    @wp.func
    def demand_all(project: Row, lane: Lane, activity: int, may_lift: bool) -> int:
        """The most by which any is too early for this newly placed one."""
        side = 1 - lane.direction
        most = int(0)
        for arc in range(read.first(project, side, activity), read.first(project, side, activity + 1)):
            after = read.neighbour(project, side, arc)
            duration = at_index(project, wp.static(modes.DURATION) + after * wp.static(bucket.modes) + lane.mode[after])
            least = least_start(project, lane, side, arc, activity, after, duration)
            most = wp.max(most, demand(lane, after, least, may_lift))
        for n in range(members(project, activity)):
            other = member(project, activity, n)
            needed = along(lane, activity, path(project, side, activity, n), lane.duration[other])
            most = wp.max(most, demand(lane, other, needed, may_lift))
        return most

    @wp.func
    def latest_lift(project: Row) -> int:
        latest = int(NEVER)
        for activity in range(read.size(project)):
            latest = wp.where(members(project, activity) > 0, LATEST_LIFT, latest)
        return latest

    return ready, demand_all, latest_lift


@functools.cache
def revise_kernel(bucket: Bucket) -> Any:
    read = reader(bucket)
    modes = mode_reader(bucket)
    on = tables.functions(bucket)
    ready, demand_all, latest_lift = _links_for(bucket)
    Fields = read.Fields
    Amounts = modes.Amounts
    padded = bucket.activities
    most = bucket.modes
    rows = tables.rows_of(bucket)
    calendars = calendar_reader(bucket) if bucket.calendars else None

    @wp.func
    def begin(project: Row, lane: Lane, given: Row) -> bool:
        """False for a list that is no permutation, or for a bad mode."""
        size = read.size(project)
        for activity in range(size):
            lane.place[activity] = -1
        for turn in range(size):
            activity = lane.order[in_turn(lane.direction, size, turn)]
            if activity < 0 or activity >= size or lane.place[activity] >= 0:
                return False
            mode = given[activity]
            if mode < 0 or mode >= most or at_index(project, wp.static(modes.USABLE) + activity * most + mode) == 0:
                return False
            lane.place[activity] = turn
            lane.mode[activity] = mode
            lane.release[activity] = read.release(project, activity)
        return True

    @wp.func
    def finish_of(project: Row, lane: Lane, way: int, start: int) -> int:
        duration = at_index(project, wp.static(modes.DURATION) + way)
        if wp.static(bucket.calendars > 0):
            return calendars.finish(project, lane.direction, way // most, start, duration)
        else:
            return wp.min(start, NEVER - duration) + duration

    @wp.func
    def start_of(project: Row, lane: Lane, table: wp.ref[on.Table], way: int) -> int:
        activity = way // most
        duration = at_index(project, wp.static(modes.DURATION) + way)
        start = int(ready(project, lane, activity, duration))
        if start == NEVER:
            return NEVER
        if wp.static(bucket.calendars > 0):
            if duration > 0 or calendars.opens(project, lane.direction, activity):
                start = calendars.opened(project, lane.direction, activity, start)
            finish = int(finish_of(project, lane, way, start))
            for row in range(table.last + 1):  # each full row that it would meet moves it to the next
                following = wp.where(row < table.last, table.time[wp.min(row + 1, table.last)], NEVER)
                meets = duration > 0 and table.time[row] < finish and following > start
                if meets and on.overloaded(project, table.used[row] + modes.need(project, way)):
                    start = calendars.opened(project, lane.direction, activity, following)
                    finish = finish_of(project, lane, way, start)
            return wp.where(finish < FAR - 1, start, NEVER)
        else:
            start = on.fit(project, table, modes.need(project, way), start, duration)
            return wp.where(start < NEVER - duration, start, NEVER)

    @wp.func
    def cost(project: Row, lane: Lane, way: int, start: int, due: int) -> int:
        late = at_index(project, wp.static(modes.LATE))
        overdue = wp.clamp(finish_of(project, lane, way, start) - due, 0, MAX_OVERDUE_PRICE // late)
        return (
            at_index(project, wp.static(modes.WORK) + way)
            + at_index(project, wp.static(modes.SPEND) + way)
            + overdue * late
        )

    @wp.func
    def most_hopeful(project: Row, lane: Lane, over: Amounts, own: int, own_cost: int, due: int) -> int:
        """The way to try in place of `own`, or -1."""
        activity = own // most
        rest = over - modes.use(project, own)
        least = int(own_cost)
        best = int(-1)
        for way in range(activity * most, (activity + 1) * most):
            if way != own and at_index(project, wp.static(modes.USABLE) + way) != 0:
                soonest = ready(project, lane, activity, at_index(project, wp.static(modes.DURATION) + way))
                hope = cost(project, lane, way, soonest, due)
                if hope < least and modes.excess(rest + modes.use(project, way)) <= modes.excess(over):
                    least = hope
                    best = way
        return best

    @wp.func
    def lift(project: Row, lane: Lane, table: wp.ref[on.Table], rewinds: bool) -> int:
        """Take back what starts before its release, and return the first place of those."""
        size = read.size(project)
        first = int(size)
        for turn in range(size):
            activity = lane.order[in_turn(lane.direction, size, turn)]
            finish = lane.finish[activity]
            start = finish - lane.duration[activity]
            if finish != UNPLACED and (start < lane.release[activity] or (rewinds and turn > first)):
                first = wp.min(first, turn)
                on.give_back(table, modes.need(project, activity * most + lane.mode[activity]), start, finish)
                lane.finish[activity] = UNPLACED
        return first

    @wp.func
    def take_turns(project: Row, lane: Lane, table: wp.ref[on.Table], due: Row) -> wp.vec2i:
        """The extra starts and the breach, or -1 for a list that breaks a link where it must not, or overflows."""
        size = read.size(project)
        activities = wp.max(size, MIN_TURNS)
        latest = latest_lift(project)
        over = modes.overdraft(project, lane.mode)
        turns = int(0)
        trials = int(0)
        missed = int(0)
        place = int(0)
        while place < size:
            activity = lane.order[in_turn(lane.direction, size, place)]
            place += 1
            if lane.finish[activity] != UNPLACED:
                continue
            way = int(activity * most + lane.mode[activity])
            start = int(start_of(project, lane, table, way))
            if start == NEVER:
                return wp.vec2i(-1, 0)
            if due[activity] != NEVER and turns < size:
                own_cost = cost(project, lane, way, start, due[activity])
                other = most_hopeful(project, lane, over, way, own_cost, due[activity])
                if other >= 0:
                    trials += 1
                    other_start = start_of(project, lane, table, other)
                    if other_start == NEVER:
                        return wp.vec2i(-1, 0)
                    if cost(project, lane, other, other_start, due[activity]) < own_cost:
                        over += modes.use(project, other) - modes.use(project, way)
                        way = other
                        start = other_start
            lane.mode[activity] = way % most
            lane.finish[activity] = finish_of(project, lane, way, start)
            lane.duration[activity] = lane.finish[activity] - start
            on.book(table, modes.need(project, way), start, lane.finish[activity])
            turns += 1
            if wp.static(bucket.cells > 0):
                may_lift = turns < TURNS_OF_LIFTS * activities and lane.finish[activity] < latest
                short = demand_all(project, lane, activity, may_lift)
                if not may_lift:
                    missed = wp.min(missed + wp.min(short, MAX_BREACH), MAX_BREACH)
                elif short > 0:
                    place = wp.min(place, lift(project, lane, table, 2 * turns < HALF_TURNS_OF_REWINDS * activities))
        return wp.vec2i(turns + trials - size, modes.excess(over) + missed)

    def revise(
        live: Row,
        lists: Rows,
        given: Rows,
        due: Rows,
        projects: Rows,
        directions: Rows,
        starts: Rows,
        makespans: Row,
        chosen: Rows,
        durations: Rows,
        extras: Row,
        breaches: Row,
    ) -> None:
        n = wp.tid()
        project = row_for(projects, n, live.shape[0])
        direction = row_for(directions, n, live.shape[0])[0]
        table = on.empty(project, wp.empty(rows, int), wp.empty(rows, Fields), wp.empty(padded, int))
        lane = Lane(direction, lists[n], starts[n], chosen[n], durations[n], wp.empty(padded, int), table.finish)
        found = wp.vec2i(-1, 0)
        if live[n] != 0 and begin(project, lane, given[n]):
            found = take_turns(project, lane, table, due[n])
        makespan = int(0)
        for activity in range(padded):
            is_shown = found[0] >= 0 and activity < read.size(project)
            starts[n, activity] = wp.where(is_shown, lane.finish[activity] - lane.duration[activity], 0)
            chosen[n, activity] = wp.where(is_shown, lane.mode[activity], 0)
            durations[n, activity] = wp.where(is_shown, lane.duration[activity], 0)
            makespan = wp.max(makespan, lane.finish[activity])
        makespans[n] = wp.where(found[0] >= 0, makespan, NEVER)
        extras[n] = wp.max(found[0], 0)
        breaches[n] = found[1]

    return kernel(revise, bucket)
