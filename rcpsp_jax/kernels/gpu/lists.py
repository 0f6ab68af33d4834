# mypy: ignore-errors
# ruff: noqa: UP018, RUF046
"""Keys to activity lists, a thread a list."""

import functools
from typing import Any

import warp as wp


@functools.cache
def kernel(padded: int) -> Any:
    Numbers = wp.types.vector(padded, int)

    def arrange(
        live: wp.array[int], keys: wp.array2d[int], header: wp.array2d[int], first: wp.array3d[int],
        neighbour: wp.array3d[int], lists: wp.array2d[int],
    ) -> None:  # fmt: skip
        lane = wp.tid()
        search = lane // (live.shape[0] // header.shape[0])
        size, way = wp.where(live[lane] != 0, header[search, 0], 0), header[search, 1]
        waits, eligible, key, count = Numbers(), Numbers(), Numbers(), int(0)  # the last three: a set, in no order
        for j in range(size):
            waits[j] = first[search, way, j + 1] - first[search, way, j]
            if waits[j] == 0:
                eligible[count] = j
                key[count] = keys[lane, j]
                count += 1
        for place in range(size):
            best = int(0)
            for n in range(1, count):
                if key[n] < key[best] or (key[n] == key[best] and eligible[n] < eligible[best]):
                    best = n
            taken = int(eligible[best])
            lists[lane, place] = taken
            count -= 1
            eligible[best] = eligible[count]
            key[best] = key[count]
            for arc in range(first[search, 1 - way, taken], first[search, 1 - way, taken + 1]):
                after = neighbour[search, 1 - way, arc]
                waits[after] = waits[after] - 1
                if waits[after] == 0:
                    eligible[count] = after
                    key[count] = keys[lane, after]
                    count += 1
        for place in range(size, padded):
            lists[lane, place] = place

    arrange.__qualname__ = f"arrange_{padded}"
    return wp.kernel(arrange, module="unique", enable_backward=False)
