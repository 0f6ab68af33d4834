"""Spreading jobs over threads and devices."""

from __future__ import annotations

import dataclasses
import functools
import queue
import threading
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from .. import search
from ..formats.draft import note
from ..problem import choose_plan
from ..result import Result
from ..settings import Settings
from . import hardware, single, wide
from .cache import DiskCache
from .jobs import Job, JobQueue
from .programs import Programs
from .worker import Worker

_TICK_SECONDS = 0.2


class Engine:
    """Runs jobs. A job's result does not depend on any of these arguments, nor on the other jobs."""

    def __init__(
        self, plan: str = "auto", threads: int | None = None, max_memory: int | None = None, cache: Path | None = None
    ) -> None:
        self.plan = choose_plan(plan)
        self.devices = hardware.devices(self.plan)
        self.threads = threads or hardware.cores()
        self.max_memory = max_memory
        self.programs = Programs(DiskCache(cache) if cache else None)
        self.progress: dict[Any, tuple[int, int]] = {}  # running job's tag -> schedules used, best makespan in ticks

    def describe(self) -> str:
        return hardware.describe(self.devices, self.plan, self.threads)

    def run(
        self, jobs: Iterable[Job], *, shared: Iterable[Settings] = (), stop: threading.Event | None = None
    ) -> Iterator[tuple[Job, Result] | None]:
        """Checked results as they finish, and None now and then while there are none.

        Args:
            shared: Settings that should share one compilation, as far as the plan allows.
            stop: Once set, running jobs hand in their best schedule so far, and no others start.
        """
        pending, abandon = JobQueue(jobs), threading.Event()
        finished: queue.Queue[Any] = queue.Queue()
        parameters = functools.lru_cache(4096)(functools.partial(self._parameters, tuple(shared)))
        count = len(self.devices) if self.plan == "gpu" else max(self.threads, len(self.devices))
        team = self.threads // max(1, len(pending.peek(self.threads)))
        room = [Memory(self.max_memory or hardware.memory(device)) for device in self.devices]

        def work(n: int) -> None:
            worker = Worker(
                self.devices[n % len(self.devices)], self.programs, parameters, self.progress, finished.put,
                lambda: abandon.is_set() or bool(stop and stop.is_set()), pending.read_ahead,
            )  # fmt: skip
            memory = room[n % len(room)]
            try:
                while True:
                    if self.plan == "gpu":
                        worked = wide.run(worker, pending, memory.size, len(self.devices))
                    else:
                        worked = self._run_one(worker, pending, memory, team)
                    if not worked or worker.stopped():
                        break
                finished.put(None)
            except BaseException as error:
                finished.put(error)

        workers = [threading.Thread(target=work, args=(n,), daemon=True) for n in range(count)]
        for thread in workers:
            thread.start()
        try:
            while count:
                try:
                    item = finished.get(timeout=_TICK_SECONDS)
                except queue.Empty:
                    yield None
                    continue
                if isinstance(item, BaseException):
                    raise item
                count -= item is None
                yield item
        finally:
            abandon.set()
            for thread in workers:  # a thread that is still compiling is left to finish by itself
                thread.join(_TICK_SECONDS)

    def _run_one(self, worker: Worker, pending: JobQueue, memory: Memory, team: int) -> bool:
        job = pending.next()
        if job:
            bucket = job.packing.bucket("cpu")
            need = memory.claim(hardware.footprint(bucket, worker.parameters(job)))
            try:
                single.run(worker, job, bucket, team)
            finally:
                memory.free(need)
        return job is not None

    def _parameters(self, shared: tuple[Settings, ...], settings: Settings, size: int) -> search.Params:
        params = search.parameters(settings, size)
        if self.plan == "gpu" or not shared:  # on a GPU a masked lane costs as much as a live one
            return params
        lanes, members = _widest(shared, size)
        return dataclasses.replace(params, lanes=max(lanes, params.lanes), members=max(members, params.members))


@functools.lru_cache(64)
def _widest(shared: tuple[Settings, ...], size: int) -> tuple[int, int]:
    every = [search.parameters(settings, size) for settings in shared]
    return max(params.lanes for params in every), max(params.members for params in every)


class Memory:
    """Lets threads start jobs only while their footprints fit together. A job that never fits runs alone."""

    def __init__(self, size: int) -> None:
        self.size = self._free = size
        self._changed = threading.Condition()
        self._warned = False

    def claim(self, need: int) -> int:
        with self._changed:
            if need > self.size and not self._warned:
                self._warned = True
                note(f"a search needs about {need >> 20:,} MiB, but {self.size >> 20:,} MiB are allowed; it runs alone")
            need = min(need, self.size)
            self._changed.wait_for(lambda: self._free >= need)
            self._free -= need
        return need

    def free(self, claimed: int) -> None:
        with self._changed:
            self._free += claimed
            self._changed.notify_all()
