"""Keeping workers busy with chunks that are sized by time, and doing again what is lost or overdue."""

import contextlib
import math
import queue
import threading
import time
from collections.abc import Callable, Generator
from concurrent.futures import CancelledError, Future
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from .workers import ClusterError, Workers

_DEPTH = 2  # chunks under way for each worker, so that none waits for its next
_MIN_SHARE = 1 / 16  # of the usual size, for the first and the last chunks
_MAX_BATCHED = 4096
_MEMORY = 0.7  # the weight of earlier chunks in the time that a search takes
_TICK_SECONDS = 0.1
_PATIENCE = 3  # times the usual wait for an answer, after which a chunk is overdue
_MIN_PATIENCE_SECONDS = 1
_MAX_LOSSES = 4  # of one chunk; then it is taken to be what kills its workers
_GRACE_SECONDS = 2  # for running chunks to hand in, once the run is stopped


class Answer(Protocol):
    @property
    def worker(self) -> str: ...
    @property
    def seconds(self) -> float: ...  # without starting and compiling
    @property
    def is_batched(self) -> bool: ...  # whether its time hardly grows with a chunk's size, as on a GPU


class Supply(NamedTuple):
    function: Callable[[Any], Answer]
    take: Callable[[int], Any]  # the next chunk, of so many searches
    searches: int
    seconds_each: float  # a first guess
    chunk_seconds: float  # that a chunk should take


@dataclass(eq=False)
class _Task:
    chunk: Any
    size: int
    sent: float = 0
    copies: int = 0
    losses: int = 0


class Dispatcher:
    def __init__(self, workers: Workers, supply: Supply) -> None:
        self._workers = workers
        self._supply = supply
        self._left = supply.searches
        self._seconds_each = supply.seconds_each
        self._is_batched = False
        self._usual_wait: float | None = None
        self._open: set[_Task] = set()
        self._running: dict[Future[Any], _Task] = {}
        self._arrived: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        self._answers = 0
        self._answered: set[str] = set()

    def run(self, stop: threading.Event) -> Generator[Any]:
        """One answer for each chunk, and None now and then. Raises KeyboardInterrupt once `stop` is set."""
        try:
            while (self._left or self._open) and not stop.is_set():
                self._fill()
                yield self._next(stop)
            if self._left or self._open:
                self._workers.interrupt()
                until = time.monotonic() + _GRACE_SECONDS
                while self._open and time.monotonic() < until:
                    yield self._next(stop)
                raise KeyboardInterrupt
        finally:
            self._workers.abandon(list(self._running))

    def _fill(self) -> None:
        count = self._workers.count(len(self._answered))
        while self._left and len(self._open) < _DEPTH * count:
            size = self._size(count)
            self._left -= size
            self._send(_Task(self._supply.take(size), size))
        if self._left or self._usual_wait is None or count == 1:
            return
        # Toward the end, a worker that would be idle does again what a slow or frozen one holds.
        patience = max(_PATIENCE * self._usual_wait, _MIN_PATIENCE_SECONDS)
        overdue = [task for task in self._open if time.monotonic() - task.sent > patience * task.copies]
        idle = count - (len(self._open) - len(overdue))
        for task in sorted(overdue, key=lambda task: task.sent)[: max(idle, 0)]:
            self._send(task)

    def _size(self, count: int) -> int:
        """Small until the workers and their speed are known, and again toward the end."""
        if self._is_batched:
            return min(math.ceil(self._supply.searches / count), _MAX_BATCHED, self._left)
        usual = self._supply.chunk_seconds / self._seconds_each
        fair = self._left / (_DEPTH * count)
        if self._answers <= _DEPTH * len(self._answered):
            return math.ceil(min(_MIN_SHARE * usual, fair))
        return math.ceil(min(usual, max(fair, _MIN_SHARE * usual), self._left))

    def _send(self, task: _Task) -> None:
        task.sent = time.monotonic()
        task.copies += 1
        self._open.add(task)
        future = self._workers.submit(self._supply.function, task.chunk)
        self._running[future] = task
        future.add_done_callback(self._arrived.put)

    def _next(self, stop: threading.Event) -> Answer | None:
        with contextlib.suppress(queue.Empty):
            future = self._arrived.get(timeout=_TICK_SECONDS)
            task = self._running.pop(future)
            if task not in self._open:  # a copy has answered
                return None
            if error := CancelledError() if future.cancelled() else future.exception():
                self._failed(task, error, stop)
                return None
            self._open.remove(task)
            self._learn(task, answer := future.result())
            return answer
        return None

    def _failed(self, task: _Task, error: BaseException, stop: threading.Event) -> None:
        if stop.is_set():
            self._open.remove(task)
            return
        if not self._workers.is_loss(error):
            raise error
        task.losses += 1
        if task.losses == _MAX_LOSSES:
            raise ClusterError(f"{_MAX_LOSSES} workers in a row were lost on the same searches; memory may be short")
        self._send(task)

    def _learn(self, task: _Task, answer: Answer) -> None:
        each = max(answer.seconds / task.size, 1e-6)
        wait = _DEPTH * answer.seconds
        if self._usual_wait is None:
            self._seconds_each = each
            self._usual_wait = wait
        self._seconds_each += (1 - _MEMORY) * (each - self._seconds_each)
        self._usual_wait += (1 - _MEMORY) * (wait - self._usual_wait)
        self._is_batched = answer.is_batched
        self._answers += 1
        self._answered.add(answer.worker)
