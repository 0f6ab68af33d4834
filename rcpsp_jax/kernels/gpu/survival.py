# mypy: ignore-errors
"""Clearing, a thread a schedule."""

import warp as wp

from .project import Row

STRETCH = 8  # starts that are compared between two looks at the radius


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
