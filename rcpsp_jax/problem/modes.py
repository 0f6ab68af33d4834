"""Laying out a project's modes and stocks, with their prices in whole numbers."""

import dataclasses
import math
from functools import cached_property
from typing import Any

import numpy as np
from jax import Array
from numpy.typing import DTypeLike, NDArray

from ..model import limits, modes
from ..model.prices import Prices, prices
from ..model.ticks import Ints, Ticks
from .tree import Bucket, ModeDetails, Modes, leaf, next_power_of_two

_TICK = 1024  # prices are in such fractions of a tick, unless the project is too long for that
_MAX_PRICE = 2**26
_MAX_MEAN_PRICE = 2**22
_LATE = 2.25  # ticks of makespan that each one past a due time costs
_USE_BITS = 6
_STEPS_PER_DURATION = 16
_USUAL_MODES = (1, 3, 9)  # those of PSPLIB and MMLIB


def room(project: Ticks) -> tuple[int, int]:
    """A bucket's modes and stocks."""
    if project.modes is None:
        return 0, 0
    _, most, stocks = project.modes.use.shape
    return next((usual for usual in _USUAL_MODES if most <= usual), next_power_of_two(most)), next_power_of_two(
        stocks, 2
    )


def _one_each(project: Ticks) -> modes.Modes:
    """For a project that is in a batch with others that have modes."""
    size = len(project.duration)
    no_use = np.zeros((size, 0), np.int64)
    fits = np.ones(size, bool)
    return modes.Modes.of_rows([1] * size, project.duration, project.demand, no_use, np.zeros(0, np.int64), (), fits)


def _in(array: NDArray[Any], *shape: int, dtype: DTypeLike = np.int32) -> Array:
    """Put the array into a corner of zeros."""
    whole = np.zeros(shape, dtype)
    whole[tuple(map(slice, np.shape(array)))] = array
    return leaf(whole, dtype)


class ModePacking:
    def __init__(self, project: Ticks) -> None:
        self._modes = project.modes or _one_each(project)
        self._project = project if project.modes else dataclasses.replace(project, modes=self._modes)

    @cached_property
    def _prices(self) -> Prices:
        return prices(self._project)

    def _stocks(self) -> tuple[Ints, Ints]:
        """Small stocks are counted in smaller units, so that an excess weighs alike in each."""
        use, left = self._modes.surplus
        spread = np.maximum(self._modes.spread, 1)
        factor = spread.max(initial=1) // spread
        factor = factor if (factor * spread).sum() <= limits.STOCK_SPREAD else 1
        return use * factor, left * factor

    def _details(self, bucket: Bucket) -> ModeDetails | None:
        if not bucket.resources:
            return None
        own = self._modes
        rows = bucket.activities, bucket.modes
        return ModeDetails(
            demand=_in(own.demand / self._project.scales, *rows, bucket.resources, dtype=np.float32),
            use=_in(own.use / own.scales, *rows, bucket.stocks, dtype=np.float32),
            stock=_in(own.stock / own.scales, bucket.stocks, dtype=np.float32),
        )

    def tables(self, bucket: Bucket, need: Array) -> Modes:
        own = self._modes
        rows = bucket.activities, bucket.modes
        tick = min(_TICK, _MAX_PRICE / self._prices.length)
        work, spend, path = (_in(np.minimum(price * tick, _MAX_PRICE), *rows) for price in self._prices[:3])
        use, left = self._stocks()
        padding = np.eye(1, own.usable.shape[1]).repeat(bucket.activities - len(own.usable), 0)
        usable = _in(np.concatenate([own.usable, padding]), *rows)
        durations = own.duration[own.usable].tolist()
        mean_duration = sum(durations) // max(len(durations), 1)
        return Modes(
            usable=usable,
            duration=_in(own.duration * own.usable, *rows),
            need=need,
            use=_in(use.transpose(2, 0, 1), bucket.stocks, *rows),
            stock=_in(left, bucket.stocks),
            work=work,
            spend=spend,
            path=path,
            late=leaf(max(_LATE * tick, 1)),
            mean_price=leaf(np.clip(self._prices.length * tick / len(own.usable), 1, _MAX_MEAN_PRICE)),
            coarser=leaf(max(int(use.max(initial=0)).bit_length() - _USE_BITS, 0)),
            step=leaf(max(math.gcd(*durations), mean_duration // _STEPS_PER_DURATION, 1)),
            details=self._details(bucket),
        )
