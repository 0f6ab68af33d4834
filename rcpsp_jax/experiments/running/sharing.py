"""A campaign on the CPU and GPUs together. Nothing is estimated of a GPU, and the run never waits for one.

A search gives the same result on every device, so the first answer counts. A thread for each GPU keeps it supplied.
"""

import contextlib
import dataclasses
import math
import queue
import threading
import time
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import BrokenExecutor

import numpy as np

from ...cluster.gpus import Gpu
from ...errors import DeviceError, first_line, note
from . import streaming
from .campaign import Part
from .ledger import Ledger
from .worker import Chunk, Outcome

LONG_SECONDS = 10  # a run that has so long to go is worth the start of the GPUs
SILENCE_SECONDS = 300  # without a slice, after which a GPU counts as hung; compiling takes far less
_MEASURING_SECONDS = 1  # from the CPU's first result
_MAX_HELD = 8192  # twice the widest batch
_TICK_SECONDS = 0.05

OnCpu = Callable[[Iterator[Part]], Generator[Outcome | None]]


class Sharing:
    def __init__(self, ledger: Ledger, gpus: list[Gpu], head: Callable[[int], Chunk], silence: float) -> None:
        """`gpus` may grow. `head` makes a chunk without parts, for a GPU that can expect so many searches."""
        self._ledger = ledger
        self._gpus = gpus
        self._head = head
        self._silence = silence
        self._arrived = queue.SimpleQueue[Outcome | tuple[Gpu, str]]()
        self._started: list[Gpu] = []
        self._failed: list[Gpu] = []
        self._causes: set[str] = set()
        self._ended = threading.Event()
        self._began = time.monotonic()
        self._first: tuple[float, int] | None = None  # when the CPU's first result came, and what was left then

    def outcomes(self, on_cpu: OnCpu, stop: threading.Event, *, gpus_first: bool) -> Generator[Outcome | None]:
        """Yield results until all are there. With `gpus_first`, the CPU begins only once no GPU is left."""
        try:
            while gpus_first and self._ledger.left and len(self._failed) < len(self._gpus) and not stop.is_set():
                self._start_gpus()
                yield from self._from_gpus(_TICK_SECONDS)
            if self._ledger.left and not stop.is_set():
                yield from self._with_cpu(on_cpu, starts_at_once=gpus_first)
            yield from self._from_gpus(0)
        finally:
            self._ended.set()
            for gpu in self._started:
                gpu.close()

    def _with_cpu(self, on_cpu: OnCpu, *, starts_at_once: bool) -> Iterator[Outcome | None]:
        before = self._ledger.left
        with contextlib.closing(on_cpu(self._ledger.for_cpu())) as outcomes:
            for outcome in outcomes:
                yield outcome and self._ledger.settle(outcome)
                yield from self._from_gpus(0)
                if not self._ledger.left:
                    return
                if starts_at_once or self._started or self._is_long(has_results=self._ledger.left < before):
                    self._start_gpus()

    def _is_long(self, *, has_results: bool) -> bool:
        """Judge by the CPU's measured speed."""
        now, left = time.monotonic(), self._ledger.left
        if not has_results:
            return now - self._began > LONG_SECONDS
        self._first = since, left_then = self._first or (now, left)
        if left == left_then:
            return now - since > LONG_SECONDS / left + _MEASURING_SECONDS
        return now - since > _MEASURING_SECONDS and left * (now - since) > LONG_SECONDS * (left_then - left)

    def _start_gpus(self) -> None:
        for gpu in self._gpus[len(self._started) :]:
            self._started.append(gpu)
            threading.Thread(target=self._feed, args=[gpu], daemon=True).start()

    def _from_gpus(self, seconds: float) -> Iterator[Outcome | None]:
        try:
            while True:
                item = self._arrived.get(timeout=seconds)
                seconds = 0
                if isinstance(item, Outcome):
                    yield self._ledger.settle(item)
                else:
                    self._lose(*item)
        except queue.Empty:
            yield None

    def _lose(self, gpu: Gpu, cause: str) -> None:
        self._failed.append(gpu)
        if cause not in self._causes:
            self._causes.add(cause)
            note(f"{gpu.name} leaves the run{', as will any with the same fault' * (len(self._gpus) > 1)}: {cause}")

    def _share(self) -> int:
        return min(math.ceil(self._ledger.left / max(len(self._gpus) - len(self._failed), 1)), _MAX_HELD)

    def _feed(self, gpu: Gpu) -> None:
        held = np.zeros(0, np.intp)
        try:
            head = self._head(self._share())
            slices, alive_at = 0, time.monotonic()
            while not self._ended.is_set():
                held, parts = self._ledger.for_gpu(held, self._share())
                future = gpu.submit(streaming.exchange, dataclasses.replace(head, parts=parts))
                outcome = future.result(min(self._silence, threading.TIMEOUT_MAX))
                outcome.device = f"{gpu.name} ({outcome.device.removeprefix('1 x ').removesuffix(' (GPU)')})"
                self._arrived.put(outcome)
                if outcome.slices > slices or not len(held):
                    slices, alive_at = outcome.slices, time.monotonic()
                elif time.monotonic() - alive_at > self._silence:
                    raise TimeoutError
        except Exception as error:
            if not self._ended.is_set():
                self._ledger.give_back(held)
                self._arrived.put((gpu, self._cause(error)))
                gpu.close()

    def _cause(self, error: Exception) -> str:
        if isinstance(error, TimeoutError):
            return f"it has shown no progress for {self._silence:g} s"
        if isinstance(error, BrokenExecutor):
            return "its process has died"
        return str(error) if isinstance(error, DeviceError) else first_line(error)
