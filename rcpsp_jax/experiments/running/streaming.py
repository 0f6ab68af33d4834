"""A GPU's side of a campaign. Its engine runs on between calls, which bring searches and fetch results."""

import collections
import contextlib
import pickle
import queue
import threading
from collections.abc import Iterator

from ...cluster import workers
from ...errors import DeviceError, first_line
from .campaign import Part
from .worker import Chunk, Outcome, Solver, noting, this_process

_WAIT_SECONDS = 0.25  # for results, in one call


def _refuse_cpu(solver: Solver) -> None:
    if solver.engine.devices[0].platform == "cpu":
        raise DeviceError("JAX does not see it")


class _Stream:
    def __init__(self, spec: bytes) -> None:
        self._parts = collections.deque[Part]()
        self._has_parts = threading.Event()
        self._outcomes = queue.SimpleQueue[Outcome | Exception]()
        self._notes: list[str] = []
        self._fault: Exception | None = None
        self._slices = 0
        threading.Thread(target=self._solve, args=[spec], daemon=True).start()

    def _at_hand(self) -> Iterator[Part | None]:
        while True:
            yield self._parts.popleft() if self._parts else None

    def _solve(self, spec: bytes) -> None:
        assert workers.role is not None
        try:
            with noting(self._notes):
                solver = Solver(pickle.loads(spec), workers.role)
                _refuse_cpu(solver)
                while self._has_parts.wait():
                    self._has_parts.clear()
                    for outcome in solver.solve(self._at_hand()):
                        self._outcomes.put(outcome)
        except Exception as error:
            self._outcomes.put(DeviceError(str(error) if isinstance(error, DeviceError) else first_line(error)))

    def exchange(self, parts: list[Part]) -> Outcome:
        """What has ended before a fault is handed over first."""
        if self._fault:
            raise self._fault
        if parts:
            self._parts.extend(parts)
            self._has_parts.set()
        whole = Outcome(worker=this_process())
        with contextlib.suppress(queue.Empty):
            while not self._fault:
                item = self._outcomes.get(timeout=_WAIT_SECONDS)
                if isinstance(item, Exception):
                    self._fault = item
                    continue
                whole.finished += item.finished
                whole.skipped |= item.skipped
                whole.by, whole.device, self._slices = item.by, item.device, item.slices
                if self._outcomes.empty():
                    break
        whole.slices = self._slices
        while self._notes and whole.finished:  # until then, a fault may come that says it all
            whole.notes.append(self._notes.pop(0))
        return whole


_streams: dict[str, _Stream] = {}


def exchange(chunk: Chunk) -> Outcome:
    if chunk.campaign not in _streams:
        _streams[chunk.campaign] = _Stream(chunk.spec)
    return _streams[chunk.campaign].exchange(chunk.parts)
