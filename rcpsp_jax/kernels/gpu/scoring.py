# mypy: ignore-errors
"""Shares of time and clearing, each with one thread per schedule."""

import functools
from typing import Any

import warp as wp

from ...problem import Bucket
from ..contract import MAX_SHARE, MIN_LOAD, WHOLE_CELL, grid_cells
from .project import Row, Rows, kernel, row_for

STRETCH = 8  # starts that are compared between two looks at the radius


@functools.cache
def shares_kernel(bucket: Bucket) -> Any:
    cells = grid_cells(bucket.activities)
    Table = wp.types.vector(cells + 1, int)

    @wp.func
    def cell_of(time: int, scale: float) -> int:
        return (int(wp.clamp(float(time) * scale, 0.0, float(cells)) * 2.0) + 1) >> 1

    def shares(
        live: Row, start: Rows, durations: Rows, weights: Rows, factors: wp.array2d[float], share: wp.array2d[wp.int16]
    ):
        lane = wp.tid()
        for activity in range(start.shape[1]):
            share[lane, activity] = wp.int16(0)
        if live[lane] == 0:
            return
        duration = row_for(durations, lane, live.shape[0])
        weight = row_for(weights, lane, live.shape[0])
        search = lane // (live.shape[0] // factors.shape[0])
        scale = factors[search, 0]
        unit = factors[search, 1]

        table = Table()  # the changes of the load, and then the sums of its inverse
        last = int(0)
        for activity in range(start.shape[1]):
            begin = cell_of(start[lane, activity], scale)
            end = cell_of(start[lane, activity] + duration[activity], scale)
            table[begin] = table[begin] + weight[activity]
            table[end] = table[end] - weight[activity]
            last = wp.max(last, end)
        load = int(0)
        before = int(0)
        for cell in range(last + 1):
            load += table[cell]
            table[cell] = before
            before += WHOLE_CELL // wp.max(load, MIN_LOAD)

        for activity in range(start.shape[1]):
            begin = cell_of(start[lane, activity], scale)
            end = cell_of(start[lane, activity] + duration[activity], scale)
            own = float(table[end] - table[begin]) * float(weight[activity]) * unit
            share[lane, activity] = wp.int16(wp.clamp(own, 0.0, float(MAX_SHARE)))

    return kernel(shares, bucket)


@wp.func
def near(start: wp.array[wp.int16], other: wp.array[wp.int16], radius: int) -> bool:
    distance = int(0)
    for begin in range(0, start.shape[0], STRETCH):
        for offset in range(STRETCH):
            distance += wp.abs(int(start[begin + offset]) - int(other[begin + offset]))
        if distance > radius:
            return False
    return True


@wp.kernel(module="unique", enable_backward=False)
def survive(fitness: Row, start: wp.array2d[wp.int16], radius: Row, crowded: Row) -> None:
    row = wp.tid()
    rows = fitness.shape[0] // radius.shape[0]
    search = row // rows
    crowded[row] = 0
    for other in range(search * rows, (search + 1) * rows):
        fitter = fitness[other] < fitness[row] or (fitness[other] == fitness[row] and other < row)
        if fitter and near(start[row], start[other], radius[search]):
            crowded[row] = 1
            return
