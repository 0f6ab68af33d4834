"""Worker processes on this machine. They are loky's, which do not import the caller's `__main__` again."""

import contextlib
import dataclasses
import gc
import math
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future
from typing import Any, NamedTuple

from ..engine.hardware import costs, system
from ..engine.hardware.costs import Work
from ..engine.hardware.machine import Machine
from ..engine.hardware.placement import Placement
from ..errors import note
from . import workers
from .workers import Role, Workers

WORKER_BYTES = 300 << 20  # before it has any search
_SPARE_MEMORY = 0.6  # of what is free, the most that goes to those
_START_SECONDS = 1.5
_MAX_THREADS = 4  # that one process's Python feeds
_FEEDING_SHARE = 0.5  # of its time, the most that Python should need for them
_WATCH_SECONDS = 0.5
_INTERRUPT = getattr(signal, "SIGUSR1", None)


class Layout(NamedTuple):
    processes: int  # 1 is no pool
    threads: int  # in each


def lay_out(wanted: int | None, work: Work, instances: int, placement: Placement, kernels: str) -> Layout:
    """A process for every few cores, if that gains more than it takes to start them."""
    cores = placement.threads
    if wanted is None:
        wanted = 1 if placement.accelerated else _for_cores(work, instances, cores, kernels)
    elif wanted > _affordable():
        note(f"there is memory for only {_affordable():,} of the {wanted:,} workers")
    processes = max(1, min(wanted, work.searches, _affordable()))
    return Layout(processes, math.ceil(cores / processes))


def _affordable() -> int:
    return max(1, int(_SPARE_MEMORY * system.free_memory() / WORKER_BYTES))


def _for_cores(work: Work, instances: int, cores: int, kernels: str) -> int:
    python = costs.python_seconds(work, instances)
    both = python + costs.cpu_seconds(work, 1, kernels)
    if python / _FEEDING_SHARE < _START_SECONDS + both / cores:
        return 1
    threads = min(_MAX_THREADS, max(1, int(_FEEDING_SHARE * both / python)))
    return cores // threads


def process(initializer: Callable[..., None] | None = None, *arguments: Any, env: Any = None) -> Any:
    """An Executor with one process, which leaves Ctrl-C to this one and ends with it."""
    from loky import ProcessPoolExecutor

    env = {"LOKY_MAX_MEMORY_LEAK_SIZE": str(sys.maxsize), **(env or {})}  # it would take JAX's memory for a leak
    executor = ProcessPoolExecutor(1, initializer=_begin, initargs=(os.getpid(), initializer, arguments), env=env)
    with _holding_back_interrupts():
        executor.submit(int)  # the first task starts the process
    return executor


@contextlib.contextmanager
def _holding_back_interrupts() -> Iterator[None]:
    """A new process takes over this thread's mask of signals, and so cannot be interrupted while it starts."""
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # now, since its start clears the mask
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _begin(parent: int, initializer: Callable[..., None] | None, arguments: tuple[Any, ...]) -> None:
    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_WATCH_SECONDS)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.set_threshold(100_000)  # importing and tracing make many objects and little garbage
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
    if initializer:
        initializer(*arguments)


def become_worker(options: dict[str, Any], share: tuple[int, int]) -> None:
    machine = Machine(**options, owns_process=True)
    workers.role = Role(machine, share)
    if _INTERRUPT:
        signal.signal(_INTERRUPT, lambda *_: machine.stop.set())


class _Member:
    """An Executor for each process, so that one that is killed takes no other with it."""

    def __init__(self, start: Callable[[], Any]) -> None:
        self.executor = start()
        self.pid: Future[int] = self.executor.submit(os.getpid)
        self.running: set[Future[Any]] = set()


class Pool(Workers):
    def __init__(self, machine: Machine, layout: Layout) -> None:
        each = f"{layout.threads} thread{'s' * (layout.threads > 1)}"
        super().__init__(None, f"{layout.processes} workers with {each} each")
        self._machine = machine
        self._layout = layout
        self._members = [self._start(number) for number in range(layout.processes)]

    def _start(self, number: int) -> _Member:
        processes, threads = self._layout
        plan = "gpu" if self._machine.plan == "gpu" else "cpu"
        most = self._machine.max_memory and max(self._machine.max_memory // processes, 1)
        options = dataclasses.replace(self._machine, plan=plan, threads=threads, max_memory=most).options()
        return _Member(lambda: process(become_worker, options, (number, processes)))

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        number = min(range(len(self._members)), key=lambda number: len(self._members[number].running))
        try:
            future: Future[Any] = self._members[number].executor.submit(function, *arguments)
        except BrokenExecutor:
            self._members[number].executor.shutdown(kill_workers=True)
            self._members[number] = self._start(number)
            future = self._members[number].executor.submit(function, *arguments)
        self._members[number].running.add(future)
        future.add_done_callback(self._members[number].running.discard)
        return future

    def count(self, answered: int) -> int:
        return len(self._members)

    def interrupt(self) -> None:
        for member in self._members:
            if _INTERRUPT and member.pid.done() and not member.pid.exception():
                with contextlib.suppress(ProcessLookupError):
                    os.kill(member.pid.result(), _INTERRUPT)

    def abandon(self, futures: list[Future[Any]]) -> None:
        """They end with their processes."""

    def close(self) -> None:
        while self._members:
            self._members.pop().executor.shutdown(kill_workers=True)


@contextlib.contextmanager
def started(machine: Machine, layout: Layout) -> Iterator[Workers]:
    with contextlib.closing(Pool(machine, layout)) as pool:
        yield pool
