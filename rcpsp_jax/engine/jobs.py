"""Searches to run, and the queue from which threads take them."""

import math
import threading
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, collecting, note
from ..model import limits
from ..model.checker import examine, in_ticks, mode_numbers
from ..model.instance import Instance
from ..model.units import in_units
from ..problem import MIN_PADDED, Bucket, Packing
from ..search.state import WarmStart
from ..settings.knobs import SEARCHES
from ..settings.search import Settings

_AHEAD_JOBS, _AHEAD_SIZE = 400, 50_000  # the most jobs, and activities in them, to hold before they are needed
_RUNNING_LOW, _IN_A_ROW, _IN_A_ROW_SIZE = 8, 40, 5000  # with fewer jobs than the first, read up to the other two
_LOOK_PAST = 64  # jobs of other shapes that a batch passes over in search of its own


class Warm(NamedTuple):
    """A schedule to begin from."""

    ticks: Any
    mode: Any  # counted from 0, or None
    notes: tuple[str, ...]  # why it is not feasible

    @property
    def feasible(self) -> bool:
        return not self.notes


def warm_start(instance: Instance, start: Any) -> Warm:
    """From times in the instance's unit, in its order or by id, or from what has a `start` and a `mode`.

    An infeasible schedule still gives an order.
    """
    numbers = mode_numbers(instance, getattr(start, "mode", None))
    start = getattr(start, "start", start)
    ticks = [math.floor(time) for time in in_ticks(instance, start)]
    if min(ticks) < 0 or max(ticks) > limits.TOTAL_DURATION:
        raise InputError(f"the schedule to begin from has a start below 0, or above {limits.TOTAL_DURATION:,} ticks")
    with collecting() as notes:
        if faults := examine(instance, [in_units(tick, instance.time_scale) for tick in ticks], numbers)[0]:
            note(f"the schedule to begin from is not feasible ({faults[0]}), so only its order is used")
    return Warm(np.array(ticks, np.int64), numbers and np.array(numbers) - 1, tuple(notes))


@dataclass(frozen=True, eq=False)
class Job:
    tag: Any  # the caller's own
    packing: Packing
    settings: Settings
    seed: int
    run: int = 0
    warm: Warm | None = None
    is_settled: Callable[[], bool] = bool  # whether another search has made this one needless

    @property
    def key_words(self) -> Any:
        """For run 0, the words of jax.random.key(seed)."""
        return np.array([self.run, self.seed], np.uint32)

    @property
    def bucket(self) -> Bucket:
        # Another algorithm's random numbers may depend on the padding, so that is as in `core`.
        if self.settings.algorithm not in SEARCHES:
            return self.packing.bucket(MIN_PADDED["cpu"], detailed=True)
        return self.packing.bucket(detailed=bool(self.settings.objective))

    def warm_starts(self) -> WarmStart | None:
        if self.warm is None:
            return None

        def one_row(values: Any) -> Any:
            return (
                None
                if values is None
                else np.pad(values, (0, self.bucket.activities - len(values))).astype(np.int32)[None]
            )

        return WarmStart(one_row(self.warm.ticks), one_row(self.warm.mode))


class JobQueue:
    """Jobs for several threads, drawn from an iterator as they are needed or read ahead.

    The iterator may give None for as long as it has no job, and more later.
    """

    def __init__(self, jobs: Iterable[Job | None]) -> None:
        self._source = iter(jobs)
        self._seen: deque[Job] = deque()
        self._lock = threading.Lock()

    def peek(self, count: int) -> list[Job]:
        with self._lock:
            while len(self._seen) < count and (job := next(self._source, None)):
                self._seen.append(job)
            return list(self._seen)[:count]

    def read_ahead(self, size: int = _AHEAD_SIZE) -> bool:
        """Read and bound one more job, unless there is none or enough are waiting."""
        with self._lock:
            full = len(self._seen) >= _AHEAD_JOBS or sum(len(j.packing.instance) for j in self._seen) >= size
            if full or not (job := next(self._source, None)):
                return False
            self._seen.append(job)
        _ = job.bucket, job.packing.lower_bound  # computed now, and cached for the search
        return True

    def take(self, count: int, fits: Callable[[Job], bool]) -> list[Job]:
        """Up to `count` jobs that fit, from near the front."""
        # Reading many in a row takes half as long each, since a search in between pushes Python out of the caches.
        if len(self._seen) < _RUNNING_LOW:
            while len(self._seen) < _IN_A_ROW and self.read_ahead(_IN_A_ROW_SIZE):
                pass
        taken: list[Job] = []
        passed: list[Job] = []
        with self._lock:
            while len(taken) < count and (self._seen or len(passed) < _LOOK_PAST):
                if not (job := self._seen.popleft() if self._seen else next(self._source, None)):
                    break
                (taken if fits(job) else passed).append(job)
            self._seen.extendleft(reversed(passed))
        return taken

    def drain(self) -> list[Job]:
        """Take all that have been read."""
        with self._lock:
            jobs = list(self._seen)
            self._seen.clear()
        return jobs

    def put_back(self, jobs: list[Job]) -> None:
        with self._lock:
            self._seen.extendleft(reversed(jobs))
