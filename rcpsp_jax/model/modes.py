"""The ways in which activities can be done, and the stocks that they use up, in whole numbers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .units import Number

Ints = NDArray[np.int64]

_BEYOND = 2**62


class Mode(NamedTuple):
    """One way to do an activity, in the user's units."""

    duration: Number
    demands: tuple[Number, ...]  # of each renewable resource
    uses: tuple[Number, ...]  # of each stock


@dataclass(frozen=True, eq=False)
class Modes:
    """Modes count from 0 here. An activity with fewer than M has copies of its last one in the spare places."""

    count: Ints  # [J]
    duration: Ints  # [J, M]
    demand: Ints  # [J, M, K]
    use: Ints  # [J, M, N]
    stock: Ints  # [N]
    scales: tuple[int, ...]  # units in one of each stock
    fits: NDArray[np.bool_]  # [J, M] it exists, and asks for no more than the capacities

    @classmethod
    def of_rows(
        cls,
        counts: Sequence[int],
        duration: Ints,
        demand: Ints,
        use: Ints,
        stock: Ints,
        scales: tuple[int, ...],
        fits: NDArray[np.bool_],
    ) -> Modes:
        """From arrays with one row per mode, in which each activity has `counts` rows."""
        count = np.array(counts, np.int64)
        number = np.arange(count.max())
        row = (count.cumsum() - count)[:, None] + np.minimum(number, count[:, None] - 1)
        return cls(count, duration[row], demand[row], use[row], stock, scales, fits[row] & (number < count[:, None]))

    @cached_property
    def usable(self) -> NDArray[np.bool_]:
        """[J, M] those that fit, less those that overdraw a stock even if all others use their least."""
        usable = self.fits
        while usable.any(1).all():
            least = _least(self.use, usable)
            affordable = usable & (self.use - least[:, None] <= self.stock - least.sum(0)).all(2)
            if not affordable.any(1).all() or (affordable == usable).all():
                break
            usable = affordable
        return usable

    def least(self, values: Ints) -> Ints:
        """For each activity, the least of values [J, M, ...] over its usable modes."""
        return _least(values, self.usable)

    def most(self, values: Ints) -> Ints:
        return -_least(-values, self.usable)

    @cached_property
    def surplus(self) -> tuple[Ints, Ints]:
        """Uses [J, M, n] beyond each activity's least, and what is left for them [n], of the stocks that can run out.

        They are in the largest steps that keep them whole.
        """
        least = self.least(self.use)
        extra = np.where(self.usable[..., None], self.use - least[:, None], 0)
        left = self.stock - least.sum(0)
        binding = extra.max(1).sum(0) > left
        step = np.maximum(np.gcd.reduce(extra[..., binding], axis=(0, 1)), 1)
        return extra[..., binding] // step, np.maximum(left[binding] // step, -1)

    @property
    def spread(self) -> Ints:
        """For each stock of `surplus`, the most that modes can ask of it."""
        most: Ints = self.surplus[0].max(1).sum(0)
        return most

    def chosen(self, values: Any, mode: Any) -> Any:
        """Of values [J, M, ...], those in the modes [J]."""
        return values[np.arange(len(values)), mode]

    @cached_property
    def content(self) -> tuple[Any, ...]:
        return tuple(array.tolist() for array in (self.count, self.duration, self.demand, self.use, self.stock))


def _least(values: Ints, among: NDArray[np.bool_]) -> Ints:
    """An activity that has none to choose among gets the least of all."""
    among = among | ~among.any(1, keepdims=True)
    least: Ints = np.where(among.reshape(among.shape + (1,) * (values.ndim - 2)), values, _BEYOND).min(1)
    return least
