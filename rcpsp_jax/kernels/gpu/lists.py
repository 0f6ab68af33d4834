# mypy: ignore-errors
"""Making activity lists, a thread a list."""

import functools
from typing import Any

import warp as wp

from ...problem import Bucket
from ..contract import FORWARD
from .project import Row, Rows, kernel, reader, row_for


@wp.func
def in_turn(direction: int, size: int, turn: int) -> int:
    """The place in a list that a pass takes at this turn."""
    return wp.where(direction == FORWARD, turn, size - 1 - turn)


@functools.cache
def by_keys_for(bucket: Bucket) -> Any:
    read = reader(bucket)
    Numbers = read.Numbers

    @wp.func
    def by_keys(project: Row, direction: int, keys: Row, order: Row):
        size = read.size(project)
        waits = Numbers()
        eligible = Numbers()  # a set of `count`, in no order,
        key = Numbers()  # and their keys
        count = int(0)
        for activity in range(size):
            waits[activity] = read.first(project, direction, activity + 1) - read.first(project, direction, activity)
            if waits[activity] == 0:
                eligible[count] = activity
                key[count] = keys[activity]
                count += 1
        for turn in range(size):
            least = int(0)
            for n in range(1, count):
                if key[n] < key[least] or (key[n] == key[least] and eligible[n] < eligible[least]):
                    least = n
            taken = int(eligible[least])
            order[in_turn(direction, size, turn)] = taken
            count -= 1
            eligible[least] = eligible[count]
            key[least] = key[count]
            side = 1 - direction
            for arc in range(read.first(project, side, taken), read.first(project, side, taken + 1)):
                after = read.neighbour(project, side, arc)
                waits[after] = waits[after] - 1
                if waits[after] == 0:
                    eligible[count] = after
                    key[count] = keys[after]
                    count += 1

    return by_keys


@functools.cache
def arrange_kernel(bucket: Bucket) -> Any:
    read = reader(bucket)
    by_keys = by_keys_for(bucket)
    padded = bucket.activities

    def arrange(live: Row, keys: Rows, projects: Rows, directions: Rows, lists: Rows) -> None:
        lane = wp.tid()
        project = row_for(projects, lane, live.shape[0])
        direction = row_for(directions, lane, live.shape[0])[0]
        if live[lane] != 0:
            by_keys(project, direction, keys[lane], lists[lane])
        for place in range(wp.where(live[lane] != 0, read.size(project), 0), padded):
            lists[lane, place] = place

    return kernel(arrange, bucket)
