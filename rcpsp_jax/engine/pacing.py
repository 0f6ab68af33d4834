"""Cutting searches into slices, between which the host can stop one or tell it the time."""

import dataclasses

import numpy as np

from ..model.ticks import NEVER
from ..problem import Bucket, leaf
from ..search.algorithm import Params

_SLICE_SECONDS = 0.1
_SLICES_IN_LIMIT = 50
_SHARE_OF_REST = 0.6  # of the time left, what one slice may plan to use


def guess_seconds(bucket: Bucket, form: str) -> float:
    """A cautious guess at one pass, for as long as none has been timed."""
    native = 4e-8 * bucket.activities * max(1, bucket.activities / 300) * bucket.words
    return native if form == "native" else 300 * native


class Pace:
    """How many steps to ask for next."""

    def __init__(self, step_seconds: float, time_limit: float | None) -> None:
        self._target = min(_SLICE_SECONDS, (time_limit or np.inf) / _SLICES_IN_LIMIT)
        self.steps = 1 if time_limit else max(1, int(self._target / step_seconds))
        self.quickest = np.inf  # the seconds of a step

    def lap(self, steps: int, seconds: float) -> None:
        if steps:
            self.quickest = min(self.quickest, seconds / steps)
            self.steps = int(max(1, min(steps * self._target / max(seconds, 1e-6), 4 * self.steps, 1e6)))


def timed(params: Params, time_limit: float, seconds: float, passes: int, guess: float) -> Params:
    """The parameters for the next slice of a search that has made `passes` in `seconds`.

    One step can be far longer than the limit, so its passes are rationed to what the time left allows.
    """
    affordable = _SHARE_OF_REST * (time_limit - seconds) * passes / seconds if passes else 0.1 * time_limit / guess
    pass_limit = leaf(min(passes + max(1, affordable), NEVER))
    return dataclasses.replace(params, elapsed=leaf(seconds / time_limit, np.float32), pass_limit=pass_limit)
