"""Rough seconds for a run on a CPU and on a GPU. The CPU's figure is measured; docs/gpu.md derives the GPU's."""

from __future__ import annotations

import math
from typing import NamedTuple

from ...model import limits
from ...model.instance import Instance
from ...settings.search import Settings

_CPU_ACTIVITY = 2.5e-8  # to place one activity, on one core
_PYTHON_INSTANCE = 2.5e-5  # for each activity
_PYTHON_SEARCH = 2e-6
_LAX_SLOWER = 200  # the CPU's lax form, against its native one
_GPU_START = 6  # to open it and to trace or compile for it, beyond the CPU's time for that
_SHORT = 16  # ticks: the longest duration that the GPU's quicker decoder takes
_MEASURED_AT = 120  # activities; beyond, placing one takes longer
_PASSES_WITH_FBI = 5.5  # of an individual
_HYBRID_LANES = 0.3, 0.525, 250  # its children are about this times the passes to this power, up to so many


class _Step(NamedTuple):
    """For each activity of the project."""

    latency: float  # of a step, however few searches take it
    each: float  # for each pass in it, once they fill the device


_GPU_STEPS = {
    "by periods": _Step(6e-6, 1e-9),
    "by events": _Step(5e-5, 3e-9),
    "eda": _Step(5e-4, 1e-9),
    "lax": _Step(2e-4, 2e-8),
    "eda in lax": _Step(6e-3, 2e-8),
}


class Work(NamedTuple):
    searches: int
    activities: int  # of a typical instance
    settings: Settings
    is_simple: bool = True  # it has short durations and neither time rules nor modes

    @classmethod
    def of(cls, searches: int, typical: Instance, settings: Settings) -> Work:
        is_simple = typical.exact.duration.max() <= _SHORT and not (typical.exact.rules or typical.exact.modes)
        return cls(searches, len(typical), settings, bool(is_simple))

    @property
    def passes(self) -> float:
        """Of one search."""
        in_time = (self.settings.time_limit or math.inf) / _CPU_ACTIVITY / self.activities
        return min(self.settings.schedules or limits.SCHEDULES, in_time)


def cpu_seconds(work: Work, cores: int, kernels: str) -> float:
    search = _CPU_ACTIVITY * work.activities * work.passes * (_LAX_SLOWER if kernels == "lax" else 1)
    return search * math.ceil(work.searches / cores)


def python_seconds(work: Work, instances: int) -> float:
    """For reading, padding, checking and recording, which only one thread of a process can do at a time."""
    return work.activities * (_PYTHON_INSTANCE * instances + _PYTHON_SEARCH * work.searches)


def gpu_seconds(work: Work, in_warp: bool) -> float:
    if work.settings.algorithm == "eda":
        config = work.settings.config
        passes_a_step = _PASSES_WITH_FBI * config.pop + config.best * config.p_per * work.activities
        step = _GPU_STEPS["eda" if in_warp else "eda in lax"]
    else:
        coefficient, exponent, most = _HYBRID_LANES
        passes_a_step = min(most, coefficient * work.passes**exponent)
        step = _GPU_STEPS["lax" if not in_warp else "by periods" if work.is_simple else "by events"]
    seconds = max(step.latency, step.each * passes_a_step * work.searches) * work.activities
    return float(_GPU_START + seconds * max(1, work.activities / _MEASURED_AT) * work.passes / passes_a_step)
