"""What there is to run on, and how much of it one search takes."""

from __future__ import annotations

import contextlib
import os
import shutil
from pathlib import Path
from typing import Any

import jax
import psutil

from ..problem import Bucket
from ..search import Params, eda

_USABLE = 0.6  # of a device's free memory; the rest is left to the allocator and to other programs


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def devices(plan: str) -> list[Any]:
    """The CPU plan runs on the CPU also where there is a GPU, unless JAX was told to leave the CPU out."""
    if plan == "cpu":
        with contextlib.suppress(RuntimeError):
            return jax.local_devices(backend="cpu")
    return jax.local_devices()


def memory(device: Any) -> int:
    """Bytes that searches may take on a device."""
    stats = device.memory_stats() or {}
    if "bytes_limit" in stats:
        return int(_USABLE * (stats["bytes_limit"] - stats.get("bytes_in_use", 0)))
    return int(_USABLE * psutil.virtual_memory().available / jax.local_device_count())


def footprint(bucket: Bucket, params: Params) -> int:
    """An upper estimate of the bytes that one search takes, temporaries included."""
    size, rows = bucket.activities, params.lanes + params.members
    square = 4 * bucket.dense + 20 * isinstance(params, eda.Params)
    tables = params.lanes * 4 * bucket.words * 4
    return size * (size * square + rows * 48 + tables) + rows * rows * 16


def describe(devices: list[Any], plan: str, threads: int) -> str:
    kind = devices[0].device_kind
    if devices[0].platform != "cpu":
        return f"{len(devices)} x {kind} ({devices[0].platform.upper()}), {plan} plan"
    simulated = f" on {len(devices)} devices" * (len(devices) > 1)
    return f"CPU, {threads} thread{'s' * (threads > 1)}{simulated}, {plan} plan"


def has_nvidia_gpu() -> bool:
    return Path("/proc/driver/nvidia/gpus").is_dir() or shutil.which("nvidia-smi") is not None


def gpu_hint() -> str | None:
    """Advice for a machine whose GPU JAX cannot see, unless the user hid it on purpose."""
    hidden = os.environ.get("JAX_PLATFORMS") == "cpu" or os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1")
    if jax.default_backend() == "cpu" and not hidden and has_nvidia_gpu():
        return "this machine has an NVIDIA GPU, but JAX runs on the CPU; to use it: pip install 'jax[cuda12]<0.11'"
    return None
