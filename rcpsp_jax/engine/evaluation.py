"""What `evaluate` returns to a search in plain Python."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from jax import Array
from numpy.typing import NDArray

from ..search.state import Scored


class Evaluation:
    """A batch of schedules as NumPy arrays, in the instance's unit. It unpacks as `start, makespan, valid`."""

    def __init__(self, scored: Scored, shape: tuple[int, ...], scale: int, value_scale: int) -> None:
        """`shape` is that of the priorities. The scales are the ticks in a unit of time, and of the objective."""
        self._scored = scored
        self._shape = shape
        self._scale = scale
        self._value_scale = value_scale

    def _own(self, padded: Array, scale: int = 1) -> Any:
        *batch, size = self._shape
        rows = np.asarray(padded)[(slice(math.prod(batch)), slice(size))[: padded.ndim]]
        return (rows / scale if scale > 1 else rows.copy()).reshape((*batch, *rows.shape[1:]))[()]

    @cached_property
    def start(self) -> NDArray[Any]:
        """[..., activities] each activity's start."""
        return self._own(self._scored.start, self._scale)

    @cached_property
    def makespan(self) -> NDArray[Any]:
        return self._own(self._scored.makespan, self._scale)

    @cached_property
    def valid(self) -> NDArray[np.bool_]:
        """False for a row that was masked, and so has no schedule."""
        return self._own(self._scored.valid)

    @cached_property
    def cost(self) -> NDArray[np.float64]:
        """The objective, or else the makespan; infinite where not valid."""
        value = self._scored.value
        own = self.makespan if value is None else self._own(value, self._value_scale)
        return np.where(self.valid, own, np.float64(np.inf))[()]

    @cached_property
    def lateness(self) -> NDArray[Any]:
        """Above 0 for a schedule that misses a deadline or a time lag, or overdraws a stock."""
        return self._own(self._scored.lateness, self._scale)

    @cached_property
    def mode(self) -> NDArray[np.int32] | None:
        """[..., activities] in a project with modes, counted from 0."""
        return None if self._scored.mode is None else self._own(self._scored.mode)

    def __iter__(self) -> Iterator[NDArray[Any]]:
        return iter((self.start, self.makespan, self.valid))

    def __repr__(self) -> str:
        return f"Evaluation(makespan={self.makespan})"
