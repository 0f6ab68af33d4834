# mypy: ignore-errors
# ruff: noqa: UP018, RUF046
"""Clearing, a thread a schedule. It looks only at fitter ones, and leaves each as soon as they differ enough."""

import warp as wp


@wp.kernel(module="unique", enable_backward=False)
def crowded(fitness: wp.array[int], start: wp.array2d[wp.int16], radius: wp.array[int], flags: wp.array[int]) -> None:
    row = wp.tid()
    rows = fitness.shape[0] // radius.shape[0]
    reach, near = radius[row // rows], int(0)
    for other in range(row // rows * rows, (row // rows + 1) * rows):
        if near == 0 and (fitness[other] < fitness[row] or (fitness[other] == fitness[row] and other < row)):
            distance, j = int(0), int(0)
            while j < start.shape[1] and distance <= reach:
                for k in range(8):
                    distance += wp.abs(int(start[row, j + k]) - int(start[other, j + k]))
                j += 8
            near = wp.where(distance <= reach, 1, 0)
    flags[row] = near
