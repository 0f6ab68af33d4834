"""One search to run, and the gate through which its schedule leaves the engine."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import InputError
from ..model.checker import examine
from ..model.conflicts import impossibility
from ..model.result import Result
from ..model.units import in_units
from ..problem import Bucket, Packing
from ..search.settings import Settings
from ..search.state import Record

_AHEAD_JOBS, _AHEAD_SIZE = 400, 50_000  # the most jobs, and activities in them, to hold before they are needed
_LOOK_PAST = 64  # jobs of other shapes that a batch passes over in search of its own


@dataclass(frozen=True, eq=False)
class Job:
    tag: Any  # the caller's own
    packing: Packing
    settings: Settings
    seed: int
    run: int = 0
    warm: Any = None

    @property
    def key_words(self) -> Any:
        """For run 0, the words of jax.random.key(seed)."""
        return np.array([self.run, self.seed], np.uint32)

    @cached_property
    def bucket(self) -> Bucket:
        return self.packing.bucket()

    def warm_lists(self, padded: int) -> Any:
        return None

    def result(self, record: Record, seconds: float, form: str = "auto", stopped: Callable[[], bool] = bool) -> Result:
        instance, ticks = self.packing.instance, record.start[: len(self.packing.instance)]
        if not record.schedules:
            raise InputError(f"{self.settings.algorithm} gave no valid activity list for {instance.name}")
        scale, makespan, bound = instance.time_scale, int(record.makespan), self.packing.lower_bound
        start = ticks.tolist() if scale == 1 else [in_units(tick, scale) for tick in ticks.tolist()]
        faults, missed = examine(instance, start)
        if makespan != (ticks + instance.exact.duration).max() or makespan < bound:
            faults.append(f"the makespan {makespan} does not match the schedule or is below the bound {bound}")
        if self.settings.schedules and record.schedules > self.settings.schedules:
            faults.append(f"{record.schedules} schedules exceed the budget")
        if faults:
            raise RuntimeError(f"a bug in rcpsp-jax, please report it with {instance.name}: {faults[0]}")
        return Result(
            instance=instance,
            makespan=in_units(makespan, scale),
            start=start,
            schedules=int(record.schedules),
            passes=int(record.passes),
            lower_bound=in_units(bound, scale),
            optimal=makespan == bound and not missed,
            history=[(used, in_units(best, scale)) for used, best in record.history[record.history[:, 0] > 0].tolist()],
            seconds=seconds,
            missed=missed,
            impossible=impossibility(instance) if missed else None,
        )


class JobQueue:
    """Jobs for several threads, drawn from an iterator as they are needed or read ahead."""

    def __init__(self, jobs: Iterable[Job]) -> None:
        self._source = iter(jobs)
        self._seen: deque[Job] = deque()
        self._lock = threading.Lock()

    def peek(self, count: int) -> list[Job]:
        with self._lock:
            while len(self._seen) < count and (job := next(self._source, None)):
                self._seen.append(job)
            return list(self._seen)[:count]

    def read_ahead(self) -> bool:
        """Read and bound one more job, unless there is none or enough are waiting."""
        with self._lock:
            full = len(self._seen) >= _AHEAD_JOBS or sum(len(j.packing.instance) for j in self._seen) >= _AHEAD_SIZE
            if full or not (job := next(self._source, None)):
                return False
            self._seen.append(job)
        _ = job.packing.lower_bound  # computed now, and cached for the search
        return True

    def take(self, count: int, fits: Callable[[Job], bool]) -> list[Job]:
        """Up to `count` jobs that fit, from near the front."""
        taken: list[Job] = []
        passed: list[Job] = []
        with self._lock:
            while len(taken) < count and (self._seen or len(passed) < _LOOK_PAST):
                if not (job := self._seen.popleft() if self._seen else next(self._source, None)):
                    break
                (taken if fits(job) else passed).append(job)
            self._seen.extendleft(reversed(passed))
        return taken

    def put_back(self, jobs: list[Job]) -> None:
        with self._lock:
            self._seen.extendleft(reversed(jobs))
