"""A calendar as spans of work on the project's clock."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np

from .modes import Ints
from .units import Exact


@dataclass(frozen=True)
class WorkingTime:
    """Spans [begin, end) up to `settled + period`. From `settled` on, they repeat. All time before 0 is worked.

    Times and amounts of work may be any exact numbers.
    """

    begins: tuple[int, ...]
    ends: tuple[int, ...]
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
        return cls(tuple(begins.tolist()), tuple(ends.tolist()), settled, period)

    @cached_property
    def grid(self) -> int:
        """The longest time that divides all of its own. It is 0 without breaks."""
        return 0 if self == ALWAYS else math.gcd(*self.begins, *self.ends, self.settled, self.period)

    def scaled(self, factor: Exact) -> WorkingTime:
        """The factor must keep `grid` whole."""
        if not self.grid:
            return self
        up, down = factor.numerator, factor.denominator
        begins, ends = (tuple(time * up // down for time in times) for times in (self.begins, self.ends))
        return WorkingTime(begins, ends, self.settled * up // down, self.period * up // down)

    @cached_property
    def done(self) -> list[int]:
        """The work before each span, and after the last."""
        return [0, *accumulate(end - begin for begin, end in zip(self.begins, self.ends, strict=True))]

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

    @cached_property
    def _arrays(self) -> list[Ints]:
        return [np.array(own, np.int64) for own in (self.begins, self.ends, self.done)]

    def stretch(self, work: int) -> int:
        """Find the longest time that holds no more than so much work. It begins with a break."""
        if not self.grid:
            return work
        if work not in self._stretches:
            begins, ends, done = self._arrays
            periods = np.maximum((done + work - done[-1]) // self.gain + 1, 0)
            reached = done + work - periods * self.gain
            span = done.searchsorted(reached, "right") - 1
            last = begins[span] + reached - done[span] + periods * self.period
            self._stretches[work] = int((last - np.append(0, ends)).max())
        return self._stretches[work]


ALWAYS = WorkingTime((0,), (1,), 0, 1)
