"""Rough seconds for a run on a CPU, by which its processes and first chunks are sized."""

import math
from typing import NamedTuple

from ...model import limits
from ...settings.search import Settings

_CPU_ACTIVITY = 2.5e-8  # to place one activity, on one core
_PYTHON_INSTANCE = 2.5e-5  # for each activity
_PYTHON_SEARCH = 2e-6
_FUNCTION_SLOWER = 3  # the Python of a search that is a plain function, against its passes
_LAX_SLOWER = 200  # the CPU's lax form, against its native one


class Work(NamedTuple):
    searches: int
    activities: int  # of a typical instance
    settings: Settings

    @property
    def passes(self) -> float:
        """Of one search."""
        in_time = (self.settings.time_limit or math.inf) / _CPU_ACTIVITY / self.activities
        return min(self.settings.schedules or limits.SCHEDULES, in_time)


def cpu_seconds(work: Work, cores: int, kernels: str) -> float:
    search = _CPU_ACTIVITY * work.activities * work.passes * (_LAX_SLOWER if kernels == "lax" else 1)
    return search * math.ceil(work.searches / cores)


def python_seconds(work: Work, instances: int) -> float:
    """For reading, padding, checking, recording and any plain function: one thread of a process at a time."""
    searching = _FUNCTION_SLOWER * cpu_seconds(work, 1, "native") if work.settings.is_function else 0
    return searching + work.activities * (_PYTHON_INSTANCE * instances + _PYTHON_SEARCH * work.searches)
