# mypy: ignore-errors
# Warp reads these functions as a language of its own: annotations are its types, and `int(0)` makes a variable.
# ruff: noqa: UP018, RUF046
"""The schedule generation schemes, a thread a list, on a private table with a row an event."""

import functools
from typing import Any

import warp as wp

from ...model.ticks import FROM_END, NEVER, TO_END
from ..contract import ORDERED, PARALLEL, SKIP


@functools.cache
def kernel(padded: int, words: int, rows: int, ruled: bool) -> Any:
    Fields = wp.types.vector(words, wp.uint32)
    Times, Table = wp.types.vector(rows, int), wp.types.matrix((rows, words), wp.uint32)
    Numbers, Needs = wp.types.vector(padded, int), wp.types.matrix((padded, words), wp.uint32)

    @wp.func
    def fits(used: Fields, need: Fields, guard: Fields) -> bool:
        return ((used + need) & guard) == Fields()

    def decode(
        schemes: wp.array[int], lists: wp.array2d[int], durations: wp.array2d[int], header: wp.array2d[int],
        first: wp.array3d[int], neighbour: wp.array3d[int], needs: wp.array2d[Fields], guards: wp.array[Fields],
        level: wp.array2d[Fields], change: wp.array2d[int], ends: wp.array3d[int], lag: wp.array3d[int],
        release: wp.array2d[int], starts: wp.array2d[int], makespans: wp.array[int],
    ) -> None:  # fmt: skip
        lane = wp.tid()
        search, own = lane // (schemes.shape[0] // header.shape[0]), lane // (schemes.shape[0] // durations.shape[0])
        size, way, scheme, guard = header[search, 0], header[search, 1], schemes[lane], Fields(guards[search])
        # All but `place` are by place in the list. `waits` counts arcs, and is -1 once the activity has started.
        place, waits, ready, need = Numbers(-1), Numbers(), Numbers(), Needs()
        good = bool(scheme != SKIP)
        for p in range(wp.where(good, size, 0)):
            j = wp.clamp(lists[lane, p], 0, size - 1)
            good = good and j == lists[lane, p] and place[j] < 0
            place[j] = p
            waits[p] = first[search, way, j + 1] - first[search, way, j]
            if durations[own, j] > 0:
                need[p] = needs[search, j]
            if wp.static(ruled):
                ready[p] = release[search, j]

        time, used, last = Times(), Table(), int(-1)
        for b in range(change.shape[1]):
            if change[search, b] < NEVER:
                last = b
                time[b] = change[search, b]
                used[b] = level[search, b]

        # The parallel SGS tries places from `p` on at `start`, which lies in row `current`.
        start, makespan, p, lowest, current, soonest = int(0), int(0), int(0), int(0), int(0), int(NEVER)
        for step in range(size):
            if not good:
                break
            if scheme == PARALLEL:
                while good:
                    while current < last and time[current + 1] <= start:
                        current += 1
                    if p == size:  # nothing else can start now
                        if current < last:
                            soonest = wp.min(soonest, time[current + 1])
                        while waits[lowest] < 0:
                            lowest += 1
                        good, start, p, soonest = soonest < NEVER, int(soonest), int(lowest), int(NEVER)
                        continue
                    if waits[p] == 0 and ready[p] > start:
                        soonest = wp.min(soonest, ready[p])
                    elif waits[p] == 0:
                        # Use only falls from now on, so later rows matter only where a capacity changes.
                        row, until = (
                            int(current),
                            start + wp.where(change.shape[1] > 1, durations[own, lists[lane, p]], 0),
                        )
                        while fits(used[row], need[p], guard) and row < last and time[row + 1] < until:
                            row += 1
                        if fits(used[row], need[p], guard):
                            break
                    p += 1
            else:
                # Sweep down from the last row, as all threads do, so that their private rows share cache lines.
                p, good = int(step), waits[step] == 0
                earliest = wp.max(ready[p], wp.where(scheme == ORDERED, start, 0))
                lasts, wall, row = durations[own, lists[lane, p]], int(NEVER), int(last)
                while row >= 0:
                    tried = wp.max(time[row], earliest)
                    wall = wp.where(fits(used[row], need[p], guard), wall, time[row])
                    start = wp.where(wall - tried >= lasts, tried, start)
                    row = wp.where(tried == earliest, -1, row - 1)
            if not good:
                break

            j = lists[lane, p]
            end = start + durations[own, j]
            for cut in range(wp.static(1 + ruled)):  # only a rule can start an activity between two rows
                moment, row = wp.where(cut == 0, end, start), int(last)
                while time[row] > moment:
                    time[row + 1] = time[row]
                    used[row + 1] = used[row]
                    row -= 1
                time[row + 1] = moment
                used[row + 1] = used[row]
                last += 1
            row = int(last)
            while row >= 0 and time[row] >= start:
                if time[row] < end:
                    used[row] = used[row] + need[p]
                row -= 1

            starts[lane, j] = start
            waits[p] = -1
            makespan = wp.max(makespan, end)
            for arc in range(first[search, 1 - way, j], first[search, 1 - way, j + 1]):
                after, least = neighbour[search, 1 - way, arc], int(end)
                if wp.static(ruled):  # from this side, an arc's ends are mirrored
                    joins = ends[search, 1 - way, arc]
                    least = wp.max(wp.where(joins & TO_END == 0, end, start) + lag[search, 1 - way, arc], 0)
                    least -= wp.where(joins & FROM_END == 0, durations[own, after], 0)
                good = good and place[after] > p
                ready[place[after]] = wp.max(ready[place[after]], least)
                waits[place[after]] = waits[place[after]] - 1

        makespans[lane] = wp.where(good, makespan, NEVER)
        for j in range(wp.where(good, size, 0), padded):
            starts[lane, j] = 0

    decode.__qualname__ = f"decode_{padded}_{words}_{rows}"
    return wp.kernel(decode, module="unique", enable_backward=False)
