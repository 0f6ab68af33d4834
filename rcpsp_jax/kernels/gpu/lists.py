# mypy: ignore-errors
"""Making activity lists, one thread per list."""

import functools
from typing import Any

import warp as wp

from ...model.ticks import NEVER
from ...problem import Bucket
from ..contract import BACKWARD, FORWARD, REGRET_SCALE
from .project import Row, Rows, kernel, reader, row_for

MANTISSA_BITS = 23
LEADING_ONE = 2**MANTISSA_BITS
TOP_BIT = 30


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
def keys_to_lists_kernel(bucket: Bucket) -> Any:
    read = reader(bucket)
    by_keys = by_keys_for(bucket)
    padded = bucket.activities

    def keys_to_lists(live: Row, keys: Rows, projects: Rows, directions: Rows, lists: Rows) -> None:
        lane = wp.tid()
        project = row_for(projects, lane, live.shape[0])
        direction = row_for(directions, lane, live.shape[0])[0]
        if live[lane] != 0:
            by_keys(project, direction, keys[lane], lists[lane])
        for place in range(wp.where(live[lane] != 0, read.size(project), 0), padded):
            lists[lane, place] = place

    return kernel(keys_to_lists, bucket)


@wp.func
def raised(value: float, power: int) -> float:
    once = wp.where(power % 2 == 1, value, 1.0)
    twice = wp.where(power >= 2, value * value, 1.0)
    return wp.where(power == 4, twice, once) * twice


@wp.func
def scaled(bits: wp.uint32, count: int) -> int:
    return int((wp.uint64(bits) * wp.uint64(count)) >> wp.uint64(32))


@wp.func
def draw(weights: Row, count: int, bits: wp.uint32) -> int:
    """Draw one of so many slots by the bits of their float weights, made whole as in `exact.integer_weights`."""
    ceiling = int(0)
    for n in range(count):
        ceiling = wp.max(ceiling, weights[n] >> MANTISSA_BITS)
    rest = int(count)
    while rest > 0:
        ceiling += 1
        rest = rest // 2
    cumulative = int(0)
    for n in range(count):
        exponent = weights[n] >> MANTISSA_BITS
        aligned = ((weights[n] & (LEADING_ONE - 1)) | LEADING_ONE) << (TOP_BIT - MANTISSA_BITS)
        cumulative += wp.where(exponent > 0, aligned >> wp.min(ceiling - exponent, TOP_BIT + 1), 0)
        weights[n] = cumulative
    if cumulative == 0:
        return scaled(bits, count)
    drawn = scaled(bits, cumulative)
    slot = int(0)
    while weights[slot] <= drawn:
        slot += 1
    return slot


@functools.cache
def sample_kernel(bucket: Bucket) -> Any:
    read = reader(bucket)
    padded = bucket.activities

    def sample(
        live: Row,
        bits: wp.array2d[wp.uint32],
        projects: Rows,
        matrices: wp.array3d[float],
        urgencies: Rows,
        biases: wp.array[float],
        options: Rows,
        lists: Rows,
    ) -> None:
        lane = wp.tid()
        search = lane // (live.shape[0] // projects.shape[0])
        project = projects[search]
        by_regret = options[search, 0] != 0
        power = options[search, 1]
        size = wp.where(live[lane] != 0, read.size(project), 0)
        waits = wp.empty(padded, int)
        eligible = wp.empty(padded, int)  # `count` of them, in rising order
        weights = wp.empty(padded, int)
        count = int(0)
        for activity in range(size):
            waits[activity] = read.first(project, FORWARD, activity + 1) - read.first(project, FORWARD, activity)
            if waits[activity] == 0:
                eligible[count] = activity
                count += 1
        for place in range(size):
            calmest = int(NEVER)
            for n in range(wp.where(by_regret, count, 0)):
                calmest = wp.min(calmest, urgencies[search, eligible[n]])
            for n in range(count):
                weight = float(matrices[search, place, eligible[n]])
                if by_regret:
                    weight = (float(urgencies[search, eligible[n]] - calmest) + biases[search]) * REGRET_SCALE
                weights[n] = wp.cast(raised(weight, power), int) & NEVER
            slot = draw(weights, count, bits[lane, place])
            taken = int(eligible[slot])
            lists[lane, place] = taken
            count -= 1
            for n in range(slot, count):
                eligible[n] = eligible[n + 1]
            for arc in range(read.first(project, BACKWARD, taken), read.first(project, BACKWARD, taken + 1)):
                after = read.neighbour(project, BACKWARD, arc)
                waits[after] = waits[after] - 1
                if waits[after] == 0:
                    slot = int(count)
                    while slot > 0 and eligible[slot - 1] > after:
                        eligible[slot] = eligible[slot - 1]
                        slot -= 1
                    eligible[slot] = after
                    count += 1
        for place in range(size, padded):
            lists[lane, place] = place

    return kernel(sample, bucket)
