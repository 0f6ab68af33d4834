"""What each mode costs, in ticks of makespan, by a Lagrangian relaxation. Nothing is scheduled.

The relaxation asks for the least T that covers the critical path and each resource's work over its
capacity, within the stocks. Modes answer the prices, prices answer the modes, and both are averaged.
There is no matrix product here, since its last digits differ from one processor to the next.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .ticks import Ticks

Floats = NDArray[np.float64]

_ROUNDS = 64
_ROUNDS_PER_PATH = 2  # the critical path takes longest, and changes least
_JITTER = 0.4  # of durations, so that nearly critical paths count too
_BID_STEP = 4
_BID_DELAY = 4  # rounds; it damps the first steps
_GOLDEN = 0.6180339887498949


class Prices(NamedTuple):
    work: Floats  # [J, M] for its use of renewable resources
    spend: Floats  # [J, M] for its use of stocks
    path: Floats  # [J, M] for its duration
    length: float  # T


class _Paths:
    """Critical paths, with every link taken as finish-to-start."""

    def __init__(self, project: Ticks) -> None:
        earlier: list[list[int]] = [[] for _ in project.duration]
        outer = project.is_outer
        for i, j in zip(project.arcs.source[outer].tolist(), project.arcs.target[outer].tolist(), strict=True):
            earlier[j].append(i)
        self._earlier = earlier
        self._steps = [(j, earlier[j]) for j in project.order]
        self._phase = np.arange(1, len(earlier) + 1) ** 2 * _GOLDEN % 1

    def critical(self, duration: Floats, number: int) -> list[int]:
        finish = (duration * (1 + _JITTER * ((number + 1) * self._phase % 1 - 0.5))).tolist()
        finish_of = finish.__getitem__
        for j, earlier in self._steps:
            if earlier:
                finish[j] += max(map(finish_of, earlier))
        path = [finish.index(max(finish))]
        while earlier := self._earlier[path[-1]]:
            path.append(max(earlier, key=finish_of))
        return path


def _tightness(share: float) -> float:
    """Its twelfth power, so that only bounds near the longest have a price."""
    fourth = share * share * share * share
    return fourth * fourth * fourth


def prices(project: Ticks) -> Prices:
    modes = project.modes
    assert modes is not None
    size, most = modes.duration.shape
    use, left = modes.surplus
    room = np.maximum(project.profile[1].max(0), 1)
    kinds = len(room)
    lasts = modes.duration.astype(float)
    # A row for each renewable resource, in ticks of all of it, and then for each stock.
    takes = np.concatenate([lasts[..., None] * modes.demand / room, use], 2).transpose(2, 0, 1).copy()
    flat_takes = takes.reshape(len(takes), size * most)
    barred = np.where(modes.usable, 0, np.inf)
    spread = np.maximum(modes.spread, 1).astype(float) ** 2
    paths = _Paths(project)

    first = np.arange(size) * most
    chosen = first + modes.usable.argmax(1)
    duration = np.zeros(size)
    critical = np.zeros(size)
    load = np.zeros(kinds)
    rent = np.zeros(kinds)
    bid = np.zeros(len(left))
    price = np.zeros(len(left))
    for number in range(_ROUNDS):
        rate = 2 / (number + 2)
        duration += (lasts.take(chosen) - duration) * rate
        taken = flat_takes.take(chosen, 1).sum(1)
        load += (taken[:kinds] - load) * rate

        if number % _ROUNDS_PER_PATH == 0:
            path = np.array(paths.critical(duration, number // _ROUNDS_PER_PATH))
        bounds = [float(duration.take(path).sum()), *load.tolist()]
        length = max(*bounds, 1)
        pull = [_tightness(bound / length) for bound in bounds]
        step = rate / (math.fsum(pull) or 1)
        critical *= 1 - rate
        critical[path] += pull[0] * step
        rent = rent * (1 - rate) + np.multiply(pull[1:], step)
        bid = np.maximum(
            bid + (taken[kinds:] - left) / spread * (_BID_STEP * length / math.sqrt(number + _BID_DELAY)), 0
        )
        price += (bid - price) * rate

        cost = (np.concatenate([rent, bid])[:, None, None] * takes).sum(0) + critical[:, None] * lasts + barred
        chosen = first + cost.argmin(1)

    work = (rent[:, None, None] * takes[:kinds]).sum(0)
    spend = (price[:, None, None] * takes[kinds:]).sum(0)
    return Prices(work, spend, critical[:, None] * lasts, length)
