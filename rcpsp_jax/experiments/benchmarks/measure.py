"""Clocks and memory gauges."""

import threading
import time
from collections.abc import Callable
from typing import Any, Self

import numpy as np
import psutil
from jax import Device

_ROUNDS = 5
_ROUND_SECONDS = 0.15


def rates(work: Callable[[], object], passes: int, device: Device) -> dict[str, int | None]:
    """The median passes a second of wall time and, on a CPU, of one core's time."""
    samples = []
    for _ in range(_ROUNDS):
        wall, busy, calls = time.perf_counter(), time.process_time(), 0
        while time.perf_counter() - wall < _ROUND_SECONDS:
            work()
            calls += 1
        samples.append((calls / (time.perf_counter() - wall), calls / (time.process_time() - busy)))
    per_second, per_core = (round(passes * rate) for rate in np.median(samples, 0))
    return {"passes_per_s": per_second, "per_core": per_core if device.platform == "cpu" else None}


class PeakMemory:
    """The most memory in use during a `with` block: the process's on a CPU, else the device's peak so far."""

    def __init__(self, device: Device) -> None:
        self._device = device

    def __enter__(self) -> Self:
        self._process, self._done = psutil.Process(), threading.Event()
        self._peak = self._process.memory_info().rss
        self._watcher = threading.Thread(target=self._watch, daemon=True)
        self._watcher.start()
        return self

    def _watch(self) -> None:
        while not self._done.wait(0.05):
            self._peak = max(self._peak, self._process.memory_info().rss)

    def __exit__(self, *_: Any) -> None:
        self._done.set()
        self._watcher.join()
        stats = self._device.memory_stats() or {}
        self.mib = int(stats.get("peak_bytes_in_use", self._peak)) >> 20
