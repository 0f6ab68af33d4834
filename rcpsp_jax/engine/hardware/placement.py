"""Choosing between the CPU and the GPUs by the amount of work, before either is opened. No JAX."""

from __future__ import annotations

import importlib.util
import os
import sys
from typing import Any, NamedTuple

from ...errors import note
from ...model import limits
from ...settings.search import Settings
from . import system
from .machine import Machine

# Seconds. The CPU's figure is measured. The GPU's are estimates from `bench --compile-for a100`; see docs/gpu.md.
_CPU_ACTIVITY = 3e-8  # to place one activity, on one core
_LAX_SLOWER = 200  # the CPU's lax form, against its native one
_GPU_START = 10  # to open it and compile for it, beyond the CPU's time for that
_GPU = {"warp": (2e-5, 2e-9), "lax": (2e-4, 2e-8)}  # for each activity: a whole step's latency, and one lane's share


class Work(NamedTuple):
    searches: int
    activities: int  # of a typical instance
    settings: Settings


class Placement(NamedTuple):
    accelerated: bool  # whether to use JAX's default devices, and not the CPU in any case
    threads: int
    share: tuple[int, int]  # this process's number among those that see the same GPUs, and their count
    reason: str


def gpu_pays(work: Work, threads: int, kernels: str) -> bool:
    settings = work.settings
    passes = min(settings.schedules or limits.SCHEDULES, (settings.time_limit or 1e9) / _CPU_ACTIVITY / work.activities)
    # The lanes of a step: the hybrid's children, or else about what the EDA's PBLS decodes at a time.
    lanes = min(250, 0.3 * passes**0.525) if settings.algorithm == "hybrid" else 8
    cpu = _CPU_ACTIVITY * (_LAX_SLOWER if kernels == "lax" else 1) * passes * -(-work.searches // threads)
    latency, each = _GPU["warp" if kernels != "lax" and importlib.util.find_spec("warp") else "lax"]
    gpu = passes / lanes * max(latency, each * lanes * work.searches) * max(1, work.activities / 120)
    return bool(_GPU_START + gpu * work.activities < cpu * work.activities)


def place(machine: Machine, work: Work, share: Any) -> Placement:
    threads = machine.threads or max(1, system.cores() // share[0][1])
    platforms = os.environ.get("JAX_PLATFORMS", "")
    accelerated, reason = machine.plan == "gpu" and machine.kernels != "native", ""
    if platforms and "cpu" not in platforms:
        accelerated = True
    elif machine.plan == "auto" and machine.kernels != "native" and not system.gpu_is_hidden():
        if system.has_accelerator_plugin():
            accelerated = gpu_pays(work, threads, machine.kernels)
            reason = "" if accelerated else "this much work is done sooner without a GPU (--plan gpu overrides that)"
        elif machine.verbose and (hint := system.gpu_hint()):
            note(hint)
    if machine.verbose and "jax" not in sys.modules:
        _configure(accelerated)
    return Placement(accelerated, threads, share[1], reason)


def _configure(accelerated: bool) -> None:
    """Settings that only a process of our own may make, and only before JAX starts."""
    # Memory is taken as it is needed, which leaves the rest to other users and to Warp's private arrays.
    if not any(name.startswith("XLA_PYTHON_CLIENT_") for name in os.environ):
        os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"] = "false"
    if accelerated:
        return
    os.environ["JAX_PLATFORMS"] = "cpu"
    os.environ["CUDA_VISIBLE_DEVICES"] = ""  # Warp, too, would open every GPU that it sees
