# mypy: ignore-errors
"""Changing modes until they keep within the stocks, one thread per lane."""

import functools
from typing import Any

import warp as wp

from ...model.ticks import NEVER
from ...problem import Bucket
from ..contract import CANDIDATES, HARMFUL, MAX_HARM
from .lists import scaled
from .local import copy
from .modes import mode_reader
from .project import Row, Rows, at_index, kernel, reader, row_for

BYTE = 256
TIES = 3


@wp.func_native("""
    uint32_t x = stream + (uint32_t(counter) + 1u) * 0x9E3779B9u;
    x = (x ^ x >> 16) * 0x7FEB352Du;
    x = (x ^ x >> 15) * 0x846CA68Bu;
    return x ^ x >> 16;
""")
def hashed(stream: wp.uint32, counter: int) -> wp.uint32:
    """As `exact.hashed`."""


@wp.func_native("""
    uint32_t x = bits + uint32_t(counter) * 0x9E3779B9u;
    return (x ^ x >> 15) * 0x9E3779B9u;
""")
def stirred(bits: wp.uint32, counter: int) -> wp.uint32:
    """As `exact.stirred`."""


@functools.cache
def repair_kernel(bucket: Bucket) -> Any:
    read = reader(bucket)
    modes = mode_reader(bucket)
    most = bucket.modes

    @wp.func
    def price(project: Row, way: int) -> int:
        return at_index(project, wp.static(modes.WORK) + way) + at_index(project, wp.static(modes.PATH) + way)

    @wp.func
    def cost_of(project: Row, added: int, gain: int, noise: int) -> int:
        coarser = at_index(project, wp.static(modes.COARSER))
        if gain > 0:  # between whole numbers, Warp's `/` rounds toward zero
            return (added + noise * at_index(project, wp.static(modes.MEAN_PRICE)) / BYTE) / (
                ((gain - 1) >> coarser) + 1
            )
        return HARMFUL + (wp.min(-gain, MAX_HARM) >> coarser) + noise * TIES / BYTE

    def repair(
        steps: Row, given: Rows, streams: wp.array[wp.uint32], helds: Row, projects: Rows, chosen: Rows, excesses: Row
    ) -> None:
        lane = wp.tid()
        project = row_for(projects, lane, steps.shape[0])
        mode = chosen[lane]
        copy(mode, given[lane])
        over = modes.overdraft(project, mode)
        size = read.size(project)
        held = int(helds[lane])
        step = int(0)
        while step < steps[lane] and modes.excess(over) > 0:
            least = int(NEVER)
            best = int(0)
            bits = hashed(streams[lane], step)
            for candidate in range(wp.min(CANDIDATES, size)):
                activity = (scaled(bits, size) + candidate) % size
                own = activity * most + mode[activity]
                rest = over - modes.use(project, own)
                for way in range(activity * most, (activity + 1) * most):
                    if activity != held and way != own and at_index(project, wp.static(modes.USABLE) + way) != 0:
                        gain = modes.excess(over) - modes.excess(rest + modes.use(project, way))
                        added = price(project, way) - price(project, own)
                        cost = cost_of(
                            project, added, gain, scaled(stirred(bits, candidate + way % most * CANDIDATES), BYTE)
                        )
                        best = wp.where(cost < least, way, best)
                        least = wp.min(cost, least)
            if least < NEVER:
                who = best // most
                over += modes.use(project, best) - modes.use(project, who * most + mode[who])
                mode[who] = best % most
                held = wp.where(least >= HARMFUL, who, held)
            step += 1
        excesses[lane] = modes.excess(over)

    return kernel(repair, bucket, max_unroll=1)
