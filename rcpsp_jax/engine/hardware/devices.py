"""The devices that a run uses, and how much of their memory its searches take."""

import contextlib
import logging
import os
import threading
from collections.abc import Iterator
from typing import Any

import jax

from ...errors import InputError, note
from ...kernels import forms
from ...kernels.gpu import runtime
from ...problem import Bucket
from ...search.algorithm import Params
from . import system
from .placement import Placement

_USABLE = 0.6  # of free memory; the rest is left to the allocator, to Warp's private arrays and to other programs
_UNKNOWN_MEMORY = 2 << 30  # of a device that does not tell; any GPU that JAX supports has this much


@contextlib.contextmanager
def _plugin_faults() -> Iterator[list[str]]:
    """JAX logs a plug-in that fails to start with a traceback. Collect the causes in its place."""
    causes: list[str] = []

    def collect(record: logging.LogRecord) -> bool:
        if record.exc_info and record.exc_info[1]:
            causes.append(str(record.exc_info[1]).strip().split("\n")[0])
        return not record.exc_info

    loggers = [logging.getLogger(name) for name in list(logging.root.manager.loggerDict) if name.startswith("jax")]
    for logger in loggers:
        logger.addFilter(collect)
    try:
        yield causes
    finally:
        for logger in loggers:
            logger.removeFilter(collect)


def _first_cause(causes: list[str]) -> str:
    """Without a driver, JAX's CUDA plug-in blames whichever of NVIDIA's libraries it tries first."""
    if system.has_cuda_plugin() and not system.has_nvidia_gpu():
        return "this machine has no NVIDIA driver"
    return causes[0]


def find(placement: Placement) -> list[Any]:
    """This process's devices: its share of the accelerators, or the CPU."""
    with _plugin_faults() as causes:
        try:
            found = jax.local_devices(backend=None if placement.accelerated else "cpu")
        except (RuntimeError, AssertionError) as error:
            cause = _first_cause([*causes, str(error).split("\n")[0] or "no such device is visible"])
            chosen = os.environ.get("JAX_PLATFORMS")
            way_out = (
                f"JAX_PLATFORMS is {chosen}; unset it, or set it to cpu" if chosen else "--plan cpu does without it"
            )
            raise InputError(f"JAX cannot start its device ({cause}); {way_out}") from None
    if placement.accelerated and found[0].platform == "cpu":
        if causes:
            note(f"JAX's GPU plug-in did not start ({_first_cause(causes)}), so this runs on the CPU")
        return found
    number, count = placement.share
    return found if found[0].platform == "cpu" else found[number::count] or [found[number % len(found)]]


def kind(device: jax.Device) -> str:
    return "CPU" if device.platform == "cpu" else f"{device.device_kind} ({device.platform.upper()})"


def describe(devices: list[Any], threads: int) -> str:
    if devices[0].platform != "cpu":
        return f"{len(devices)} x {kind(devices[0])}"
    return f"CPU, {threads} thread{'s' * (threads > 1)}{f' on {len(devices)} devices' * (len(devices) > 1)}"


def memory(device: jax.Device, placement: Placement) -> int:
    """Bytes that searches may take on a device."""
    if device.platform == "cpu":
        return int(_USABLE * system.free_memory() / placement.share[1] / len(jax.local_devices(backend="cpu")))
    stats = device.memory_stats() or {}
    in_use = stats.get("bytes_in_use", 0)
    free = stats["bytes_limit"] - in_use if stats.get("bytes_limit") else _UNKNOWN_MEMORY
    # That limit is a share of the total, whatever other users hold. JAX's own pool is held, but ours to use.
    if forms.platform_of(device) == "cuda" and (unheld := runtime.free_memory(device.local_hardware_id)) is not None:
        free = min(free, unheld + max(stats.get("pool_bytes", 0) - in_use, 0))
    return int(_USABLE * free / -(-placement.share[1] // jax.local_device_count()))


def footprint(bucket: Bucket, params: Params, form: str) -> int:
    """An upper estimate of the bytes that one search takes, temporaries included."""
    size, rows = bucket.activities, params.lanes + params.members
    own = params.algorithm.sizing.square_arrays * 4 * size**2
    tables = params.lanes * (size * bucket.words * 16 * (1 + bucket.changes) + bucket.arcs * 8) + rows**2 * 16
    own += size * (rows * 64 * bool(bucket.modes) + params.lanes * bucket.modes * 16) + bucket.cells * 24
    return own + size * rows * 48 + bucket.arcs * 28 + (0 if form == "native" else tables)


class Memory:
    """Lets threads start batches only while their footprints fit together. One that never fits runs alone."""

    def __init__(self, size: int) -> None:
        self.size = self._free = size
        self._changed = threading.Condition()
        self._warned = False

    @contextlib.contextmanager
    def claim(self, need: int) -> Iterator[None]:
        with self._changed:
            if need > self.size and not self._warned:
                self._warned = True
                note(f"a search needs about {need >> 20:,} MiB, but {self.size >> 20:,} MiB are allowed; it runs alone")
            need = min(need, self.size)
            self._changed.wait_for(lambda: self._free >= need)
            self._free -= need
        try:
            yield
        finally:
            with self._changed:
                self._free += need
                self._changed.notify_all()
