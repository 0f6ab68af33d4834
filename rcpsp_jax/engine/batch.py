"""Searches of one shape side by side on one device. A finished one gives up its slot to the next."""

from __future__ import annotations

import dataclasses
import functools
import operator
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np

from ..kernels.arrays import option
from ..model.limits import SCHEDULES
from ..problem import Bucket, Problem, stack
from ..search.params import Params, Room
from ..search.state import Incumbent
from .compiling import modes
from .compiling.library import Library
from .compiling.programs import Inputs, Program, Status, packed
from .jobs import Job
from .pacing import Pace, guess_seconds, timed

_REFILL_AT = 8  # a slice ends early once one slot in this many has finished


def _incumbents(state: list[Any], params: Params) -> Incumbent:
    """A state's leaves begin with those of its `best`, of which `value` is there only with an objective."""
    count = Incumbent._fields.index("value") + (params.objective is not None)
    leaves: list[Any] = [np.array(leaf) for leaf in state[:count]]
    return Incumbent(*leaves)


class Shape(NamedTuple):
    """All that jobs must share to run in one batch."""

    bucket: Bucket
    algorithm: Any
    objective: Any
    room: Room
    warm: bool


@dataclass
class Slot:
    job: Job
    problem: Problem
    params: Params
    seconds: float = 0.0
    passes: int = 0
    seen: tuple[int, ...] = ()
    history: Any = ()


@dataclass
class Batch:
    shape: Shape
    width: int
    device: Any
    form: str
    overlaps: bool  # whether the host checks and reads while the device searches
    programs: Library
    refill: Callable[[int], list[tuple[Job, Params]]]  # up to so many more jobs
    read_ahead: Callable[[], bool]
    stopped: Callable[[], bool]
    report: Callable[[Job, Status], None]
    hand_in: Callable[[Job, Problem, Incumbent, float], None]

    def __post_init__(self) -> None:
        self.slots: list[Slot | None] = [None] * self.width
        self._guess = guess_seconds(self.shape.bucket, self.form)
        self._over: list[tuple[Job, Problem, Incumbent, float]] = []

    def run(self) -> None:
        """Until there are no more jobs of this shape. After an error, `slots` holds the unfinished ones."""
        fresh = self._fill()
        if not fresh.any():
            return
        model = next(filter(None, self.slots))
        inputs, limit = self._inputs(model), model.job.settings.time_limit
        program: Program = self.programs.get(inputs, self.device, model.job.settings.label, self.read_ahead)
        pace = Pace(self._guess * self.width * self.shape.room.lanes, limit)
        state = program.blank_state(self.device)
        words = packed(inputs)
        more = True
        try:
            while running := sum(slot is not None for slot in self.slots):
                enough = running - max(1, self.width // _REFILL_AT) if more else 0
                limits = np.array([pace.steps, max(enough, 0)], np.int32)
                state, rows, seconds = self._advance(functools.partial(program.run, words, state, fresh, limits))
                pace.lap(rows[0].steps, seconds)
                self._collect(rows, state, seconds, pace.quickest)
                if not self.overlaps:
                    self._hand_in()
                fresh = self._fill(self.stopped())
                more = all(self.slots)
                if fresh.any() or any(slot and slot.job.settings.time_limit for slot in self.slots):
                    words = packed(self._inputs(model))
                elif isinstance(words, np.ndarray) and any(self.slots):  # they will serve for a while
                    words = jax.device_put(words, self.device)
        finally:
            self._hand_in()

    def _advance(self, call: Callable[[], Any]) -> tuple[list[Any], list[Status], float]:
        """One slice: the next state, each slot's status, and the seconds that it took."""
        x64 = option("jax_enable_x64")

        def timed_call() -> tuple[list[Any], list[Status], float]:
            began = time.perf_counter()
            state, status = call()
            return state, [Status(*row) for row in np.asarray(status).tolist()], time.perf_counter() - began

        def in_a_thread() -> tuple[list[Any], list[Status], float]:
            with modes.usual(x64):
                return timed_call()

        if not self.overlaps:
            return timed_call()
        # A while loop of XLA's holds up the thread that calls it, on a GPU too. So another one makes the call.
        with ThreadPoolExecutor(1) as caller:
            running = caller.submit(in_a_thread)
            self._hand_in()
            while not running.done() and self.read_ahead():
                pass
            return running.result()

    def _fill(self, closed: bool = False) -> Any:
        """Put new jobs into the free slots, and return which those are."""
        free, fresh = [n for n, slot in enumerate(self.slots) if slot is None], np.zeros(self.width, bool)
        taken = self.refill(len(free)) if free and not closed else []
        for n, (job, params) in zip(free, taken, strict=False):
            twin = next(
                (slot for slot in self.slots[max(n - 1, 0) : n] if slot and slot.job.packing is job.packing), None
            )
            problem = (
                twin.problem
                if twin
                else job.packing.problem(self.shape.bucket, self.form, uncertainty=job.settings.uncertainty)
            )
            self.slots[n], fresh[n] = Slot(job, problem, params), True
        return fresh

    def _inputs(self, model: Slot) -> Inputs:
        def own(slot: Slot | None) -> Inputs:
            if slot is None:  # with no budget, it decodes nothing
                return own(model)._replace(params=dataclasses.replace(model.params, schedules=np.int32(0)))
            params, limit = slot.params, slot.job.settings.time_limit
            params = timed(params, limit, slot.seconds, slot.passes, self._guess) if limit else params
            return Inputs(slot.problem, params, slot.job.key_words, slot.job.warm_starts())

        inputs: Inputs = stack([own(slot) for slot in self.slots])
        return inputs

    def _collect(self, rows: list[Status], state: list[Any], seconds: float, step_seconds: float) -> None:
        best: Any = None
        for n, (slot, status) in enumerate(zip(self.slots, rows, strict=True)):
            if slot is None:
                continue
            slot.seconds, slot.passes = slot.seconds + seconds, status.passes
            over = self._is_over(slot, status, step_seconds) or self.stopped()
            if over or (status.makespan, status.lateness) != slot.seen:
                best = best or _incumbents(state, slot.params)
                history = best.history[n]
                slot.seen, slot.history = (status.makespan, status.lateness), history[history[:, 0] > 0].tolist()
            self.report(slot.job, status._replace(history=slot.history))
            if over and best:
                own = jax.tree.map(operator.itemgetter(n), best)
                self._over.append((slot.job, slot.problem, own, slot.seconds))
                self.slots[n] = None

    @staticmethod
    def _is_over(slot: Slot, status: Status, step_seconds: float) -> bool:
        settings = slot.job.settings
        if not settings.time_limit:
            return bool(status.finished)
        spent = status.schedules >= (settings.schedules or SCHEDULES) or status.stalled
        proven = slot.params.seeks_makespan and status.makespan <= slot.problem.lower_bound and not status.lateness
        return bool(
            spent
            or proven
            or slot.seconds + step_seconds >= 1.1 * settings.time_limit
            or slot.seconds >= settings.time_limit
        )

    def _hand_in(self) -> None:
        while self._over:
            self.hand_in(*self._over.pop(0))
