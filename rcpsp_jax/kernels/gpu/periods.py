# mypy: ignore-errors
"""The schedule generation schemes with 32 threads to a list, on a table with one row per period.

Thread k owns the periods and the activities k, k + 32, and so on. So a probe of 32 periods is one vote, and no
thread reads another's memory. It takes short durations and no time rules; sgs.py has the rest.
"""

import functools
from typing import Any

import warp as wp

from ...model.ticks import NEVER
from ...problem import Bucket
from ..contract import ORDERED, PARALLEL, SKIP
from . import teams
from .lists import in_turn
from .project import Row, Rows, at_index, kernel, reader, row_for
from .sgs import one_lane_for
from .teams import THREADS

SHORT = 16  # the longest duration
# An activity's status is the time from which it is ready, plus WAITS for each arc that it waits for. Once it has
# started, it is STARTED plus its start.
WAITS = 1 << 16
STARTED = 1 << 30
OWNER_BITS = THREADS.bit_length() - 1


@wp.func
def owner(index: int) -> int:
    return index & (THREADS - 1)


@wp.func
def slot(index: int) -> int:
    """Where its owner keeps a period or an activity."""
    return (index & NEVER) >> OWNER_BITS  # the mask tells the compiler that no index is negative


@wp.func
def own_from(start: int, thread: int) -> int:
    """The thread's first period from `start` on."""
    return start + owner(thread - start)


def _schemes_for(bucket: Bucket, team: Any) -> Any:
    read = reader(bucket)
    Fields = read.Fields
    Column = wp.array[Fields]
    padded = bucket.activities
    slots = padded // THREADS
    words = bucket.words
    horizon = SHORT * padded

    @wp.func
    def start_at(
        project: Row, direction: int, activity: int, start: int, duration: int, thread: int, used: Column, status: Row
    ):
        end = start + duration
        period = own_from(start, thread)
        if period < end:
            used[slot(period)] = used[slot(period)] + read.need(project, activity, duration)
        if owner(activity) == thread:
            status[slot(activity)] = STARTED + start
        side = 1 - direction
        for arc in range(read.first(project, side, activity), read.first(project, side, activity + 1)):
            after = read.neighbour(project, side, arc)
            if owner(after) == thread:
                fewer = status[slot(after)] - WAITS
                status[slot(after)] = wp.max(fewer, (fewer & -WAITS) + end)

    @wp.func
    def earliest(guard: Fields, need: Fields, ready: int, duration: int, thread: int, used: Column) -> int:
        """Thread n tries the start `ready` + n, by the votes on the 32 periods from `ready` on."""
        run = (wp.uint32(1) << wp.uint32(duration)) - wp.uint32(1)
        start = int(ready)
        while start <= horizon:
            has_room = ((used[slot(own_from(start, thread))] + need) & guard) == Fields()
            full = team.vote(not has_room, thread)
            turn = start + thread
            full_from_here = (full >> wp.uint32(owner(turn))) | (full << wp.uint32(owner(-turn)))
            fits = thread + duration <= THREADS and (full_from_here & run) == wp.uint32(0)
            found = team.least(wp.where(fits, turn, NEVER))
            if found < NEVER:
                return found
            start += THREADS + 1 - duration
        return NEVER

    @wp.func
    def serial(
        project: Row, direction: int, order: Row, durations: Row, ordered: bool, thread: int, used: Column, status: Row
    ) -> bool:
        size = read.size(project)
        guard = read.guard(project)
        floor = int(0)
        for turn in range(size):
            activity = at_index(order, in_turn(direction, size, turn))
            if activity < 0 or activity >= size:
                return False
            ready = team.from_thread(status[slot(activity)], owner(activity), thread)
            if ready >= WAITS:
                return False
            duration = at_index(durations, activity)
            start = earliest(
                guard, read.need(project, activity, duration), wp.max(ready, floor), duration, thread, used
            )
            if start == NEVER:
                return False
            start_at(project, direction, activity, start, duration, thread, used, status)
            floor = wp.where(ordered, start, 0)
        return True

    @wp.func
    def parallel(
        project: Row, direction: int, order: Row, durations: Row, thread: int, used: Column, status: Row
    ) -> bool:
        size = read.size(project)
        guard = read.guard(project)
        need = wp.empty(slots, Fields)
        rank = wp.empty(slots, int)  # an activity's turn in the list, and as its last digit the activity
        for n in range(slots):
            need[n] = read.need(project, n * THREADS + thread, at_index(durations, n * THREADS + thread))
            rank[n] = NEVER
        # An activity whose turn comes before a predecessor's will wait for ever, like one that the list lacks.
        side = 1 - direction
        for turn in range(size):
            activity = wp.clamp(at_index(order, in_turn(direction, size, turn)), -1, size)
            if activity == -1 or activity == size:
                return False
            if owner(activity) == thread:
                rank[slot(activity)] = turn * padded + activity
            for arc in range(read.first(project, side, activity), read.first(project, side, activity + 1)):
                after = read.neighbour(project, side, arc)
                if owner(after) == thread:
                    rank[slot(after)] = NEVER

        now = int(0)
        busy_until = int(0)
        waiting = int(size)
        while waiting > 0 and now <= busy_until:
            running = used[slot(now)]
            for word in range(words):
                running[word] = wp.uint32(team.from_thread(int(running[word]), owner(now), thread))
            first = int(NEVER)
            for n in range(slots):
                if status[n] <= now and ((running + need[n]) & guard) == Fields():
                    first = wp.min(first, rank[n])
            first = team.least(first)
            if first == NEVER:
                now += 1
                continue
            chosen = first % padded
            start_at(project, direction, chosen, now, at_index(durations, chosen), thread, used, status)
            busy_until = wp.max(busy_until, now + at_index(durations, chosen))
            waiting -= 1
        return waiting == 0

    return serial, parallel


def _one_lane_for(bucket: Bucket, team: Any) -> Any:
    read = reader(bucket)
    serial, parallel = _schemes_for(bucket, team)
    Fields = read.Fields
    slots = bucket.activities // THREADS
    rows = SHORT * slots + 2  # a probe may begin at the horizon

    @wp.func
    def together(project: Row, direction: int, scheme: int, order: Row, durations: Row, thread: int, start: Row) -> int:
        """Write the starts, and return the makespan."""
        size = read.size(project)
        used = wp.empty(rows, Fields)
        for row in range(rows):
            used[row] = read.level(project, 0)
        status = wp.empty(slots, int)
        for n in range(slots):
            activity = n * THREADS + thread
            arcs = read.first(project, direction, activity + 1) - read.first(project, direction, activity)
            status[n] = wp.where(activity < size, arcs * WAITS, STARTED)
        valid = bool(False)
        if scheme == PARALLEL:
            valid = parallel(project, direction, order, durations, thread, used, status)
        elif scheme != SKIP:
            valid = serial(project, direction, order, durations, scheme == ORDERED, thread, used, status)
        finish = int(0)
        for n in range(slots):
            activity = n * THREADS + thread
            start[activity] = wp.where(valid, status[n] - STARTED, 0)
            finish = wp.max(finish, wp.where(activity < size, status[n] - STARTED + at_index(durations, activity), 0))
        return wp.where(valid, -team.least(-finish), NEVER)

    return together


@functools.cache
def decode_kernel(bucket: Bucket, on_gpu: bool) -> Any:
    """Durations are data, so one launch serves all lanes. Those with long ones get a thread each."""
    read = reader(bucket)
    team = teams.ON_GPU if on_gpu else teams.IN_TILES
    together = _one_lane_for(bucket, team)
    alone = one_lane_for(bucket)

    @wp.func
    def has_long(project: Row, durations: Row, first: int, step: int) -> bool:
        longest = int(0)
        for activity in range(first, read.size(project), step):
            longest = wp.max(longest, at_index(durations, activity))
        return longest > SHORT

    def decode_by_periods(
        schemes: Row, lists: Rows, durations: Rows, projects: Rows, directions: Rows, starts: Rows, makespans: Row
    ) -> None:
        lane, thread = wp.tid()
        lanes = schemes.shape[0]
        project = row_for(projects, lane, lanes)
        direction = row_for(directions, lane, lanes)[0]
        own = row_for(durations, lane, lanes)
        if team.vote(has_long(project, own, thread, THREADS), thread) == wp.uint32(0):
            makespan = together(project, direction, schemes[lane], lists[lane], own, thread, starts[lane])
            if thread == 0:
                makespans[lane] = makespan

        # The first team in each 32 also takes those of their lanes that are left.
        other = lane + thread
        if owner(lane) == 0 and other < lanes:
            project = row_for(projects, other, lanes)
            direction = row_for(directions, other, lanes)[0]
            own = row_for(durations, other, lanes)
            if has_long(project, own, 0, 1):
                makespans[other] = alone(project, direction, schemes[other], lists[other], own, starts[other])

    return kernel(decode_by_periods, bucket, "gpu" if on_gpu else "tiles", block_dim=THREADS)
