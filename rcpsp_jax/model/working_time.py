"""A calendar as spans of work on the project's clock."""

from __future__ import annotations

import hashlib
import math
from array import array
from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .modes import Ints
from .units import Exact


def _packed(values: Ints) -> array[int]:
    """A plan may have thousands of long calendars. Such an array is compact, and its entries are Python's ints."""
    return array("q", values.astype(np.int64).tobytes())


@dataclass(frozen=True, repr=False)
class WorkingTime:
    """Spans [begin, end) up to `settled + period`. From `settled` on, they repeat. All time before 0 is worked.

    Times and amounts of work may be any exact numbers.
    """

    begins: array[int]
    ends: array[int]
    settled: int
    period: int

    @classmethod
    def of(cls, begins: Ints, ends: Ints, settled: int, period: int) -> WorkingTime:
        """From spans in order, which may touch or be empty. Some work must lie beyond `settled`."""
        begins, ends = begins[begins < ends], ends[begins < ends]
        if (ends - begins).sum() == settled + period:
            return ALWAYS
        is_apart = begins[1:] > ends[:-1]
        begins, ends = begins[np.append(True, is_apart)], ends[np.append(is_apart, True)]
        return cls(_packed(begins), _packed(ends), settled, period)

    @cached_property
    def _digest(self) -> str:
        return hashlib.sha256(np.concatenate([self.begins, self.ends]).astype("<i8").tobytes()).hexdigest()

    def __hash__(self) -> int:
        return hash(self._digest)

    def __repr__(self) -> str:
        """The digests of stored runs rest on it."""
        return f"WorkingTime({self._digest}, {self.settled}, {self.period})"

    @cached_property
    def grid(self) -> int:
        """The longest time that divides all of its own. It is 0 without breaks."""
        return 0 if self == ALWAYS else math.gcd(*np.gcd.reduce([self.begins, self.ends], 1), self.settled, self.period)

    def scaled(self, factor: Exact) -> WorkingTime:
        """The factor must keep `grid` whole."""
        if not self.grid or factor == 1:
            return self
        up, down = factor.numerator, factor.denominator
        begins, ends = (_packed(np.asarray(times) // down * up) for times in (self.begins, self.ends))
        return WorkingTime(begins, ends, self.settled * up // down, self.period * up // down)

    @cached_property
    def done(self) -> array[int]:
        """The work before each span, and after the last."""
        return _packed(np.append(0, np.subtract(self.ends, self.begins).cumsum()))

    @cached_property
    def gain(self) -> int:
        """The work in a period."""
        return int(self.done[-1] - self.work(self.settled))

    def work(self, time: Any) -> Any:
        """Add up the work before a time."""
        if time <= 0 or not self.grid:
            return time
        if time >= self.settled + self.period:
            periods = (time - self.settled) // self.period
            return self.work(time - periods * self.period) + periods * self.gain
        span = bisect_right(self.begins, time) - 1
        return 0 if span < 0 else min(self.done[span] + time - self.begins[span], self.done[span + 1])

    def first(self, work: Any) -> Any:
        """Find the first time at which so much is done. It is a finish."""
        if work <= 0 or not self.grid:
            return work
        if work > self.done[-1]:
            periods = -((self.done[-1] - work) // self.gain)
            return self.first(work - periods * self.gain) + periods * self.period
        span = bisect_left(self.done, work) - 1
        return self.begins[span] + work - self.done[span]

    def last(self, work: Any) -> Any:
        """Find the last time at which no more is done. It is a start."""
        rest = 1 - work % 1
        return self.first(work + rest) - rest

    def opened(self, time: Any) -> Any:
        """Find the first working moment from a time on."""
        return self.last(self.work(time))

    def add(self, time: Any, work: Any) -> Any:
        """Go forward by some work to a finish, or back to a start."""
        return (self.first if work > 0 else self.last)(self.work(time) + work) if work else time

    @cached_property
    def _stretches(self) -> dict[int, int]:
        return {}

    def stretch(self, work: int) -> int:
        """Find the longest time that holds no more than so much work. It begins with a break."""
        if not self.grid:
            return work
        if work not in self._stretches:
            begins, ends, done = map(np.asarray, (self.begins, self.ends, self.done))
            periods = np.maximum((done + work - done[-1]) // self.gain + 1, 0)
            reached = done + work - periods * self.gain
            span = done.searchsorted(reached, "right") - 1
            last = begins[span] + reached - done[span] + periods * self.period
            self._stretches[work] = int((last - np.append(0, ends)).max())
        return self._stretches[work]


ALWAYS = WorkingTime(array("q", [0]), array("q", [1]), 0, 1)
