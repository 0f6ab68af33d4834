"""Cutting a search into slices, between which the host can stop it or tell it the time."""

from __future__ import annotations

import dataclasses
import time

import numpy as np

from ..search import Params, hybrid

_SLICE_SECONDS = 0.1
_SLICES_IN_LIMIT = 50
_FIRST_SLICE_CELLS = 2e8  # lanes * activities ** 2 * steps; about a slice's worth on a CPU


class Pace:
    """How many generations to ask for next."""

    def __init__(self, params: Params, activities: int, time_limit: float | None, width: int = 1) -> None:
        self._target = min(_SLICE_SECONDS, (time_limit or np.inf) / _SLICES_IN_LIMIT)
        cautious = time_limit or not isinstance(params, hybrid.Params)
        self.steps = np.int32(1 if cautious else max(1, _FIRST_SLICE_CELLS / (width * params.lanes * activities**2)))
        self._began = time.perf_counter()

    def lap(self) -> float:
        """Close a slice, and return its seconds."""
        seconds = time.perf_counter() - self._began
        self.skip()
        self.steps = np.int32(max(1, min(self.steps * self._target / max(seconds, 1e-6), 4 * int(self.steps), 1e6)))
        return seconds

    def skip(self) -> None:
        """Leave the time since the last lap, spent compiling, off the clock."""
        self._began = time.perf_counter()


def timed(params: Params, time_limit: float | None, seconds: float, used: int) -> Params:
    """The parameters for the next slice of a search that has run for `seconds`."""
    if time_limit is None:
        return params
    if isinstance(params, hybrid.Params):
        return dataclasses.replace(params, elapsed=np.float32(seconds / time_limit))
    # One generation of the EDA can be very long, so its budget is cut to what the time left allows.
    affordable = used * time_limit / seconds + 1 if used else 3 * int(params.pop)
    return dataclasses.replace(params, schedules=np.int32(min(int(params.schedules), affordable)))
