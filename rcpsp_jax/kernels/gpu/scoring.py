# mypy: ignore-errors
"""Curves of work, a thread a point; and clearing, one thread per schedule."""

import warp as wp

from ..contract import CURVE_BITS, PARTS
from .project import Row, Rows, row_for

STRETCH = 8  # starts that are compared between two looks at the radius
END = 2**CURVE_BITS


@wp.func
def coarse(time: int, scale: float) -> int:
    return int(wp.clamp(float(time) * scale, 0.0, float(END)))


@wp.kernel(module="unique", enable_backward=False)
def work_curve(scale: wp.array[float], start: Rows, durations: Rows, loads: Rows, work: Rows) -> None:
    lane, part = wp.tid()
    duration = row_for(durations, lane, scale.shape[0])
    load = row_for(loads, lane, scale.shape[0])
    cut = part * (END // PARTS)
    done = int(0)
    for activity in range(start.shape[1]):
        begin = coarse(start[lane, activity], scale[lane])
        end = coarse(start[lane, activity] + duration[activity], scale[lane])
        done += load[activity] * (wp.min(cut, end) - wp.min(cut, begin))
    work[lane, part] = done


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
