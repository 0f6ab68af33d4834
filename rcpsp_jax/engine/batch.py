"""Searches of one shape side by side on one device. A finished one gives up its slot to the next."""

from __future__ import annotations

import dataclasses
import functools
import itertools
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
from ..problem import Bucket, Packing, Problem, stack
from ..search import incumbent
from ..search.params import Params, Room
from ..search.state import Incumbent
from .answers import Ended
from .compiling import modes
from .compiling.library import Library
from .compiling.programs import Inputs, Program, Status, as_words, packed
from .jobs import Job
from .pacing import Pace, guess_seconds, timed

_RECENT = 64
_REFILL_AT = 8  # a slice ends early once one slot in this many has finished


def _incumbents(state: list[Any], slot: Slot) -> Incumbent:
    """A state's leaves begin with those of its `best`."""
    tree = incumbent.structure(slot.problem, slot.params)
    best: Incumbent = tree.unflatten([np.array(leaf) for leaf in state[: tree.num_leaves]])
    return best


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
    hand_in: Callable[[list[Ended]], None]  # searches of one instance

    def __post_init__(self) -> None:
        self.slots: list[Slot | None] = [None] * self.width
        self._vacated = np.zeros(self.width, bool)
        self._latest: tuple[Packing, Problem] | None = None
        self._guess = guess_seconds(self.shape.bucket, self.form)
        self._over: list[Ended] = []
        self._packed: dict[int, tuple[Any, Any]] = {}  # the latest problems and parameters as words, by their identity

    def run(self) -> None:
        """Until there are no more jobs of this shape. After an error, `slots` holds the unfinished ones."""
        fresh = self._fill()
        if not fresh.any():
            return
        model = next(filter(None, self.slots))
        limit = model.job.settings.time_limit
        inputs: Inputs = stack([self._inputs(model)] * self.width)
        program: Program = self.programs.get(inputs, self.device, model.job.settings.label, self.read_ahead)
        pace = Pace(self._guess * self.width * self.shape.room.lanes, limit)
        state = program.blank_state(self.device)
        rows_of_words = self._words(packed(inputs), np.ones(self.width, bool), model)
        words = rows_of_words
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
                if fresh.any() or limit or self._vacated.any():
                    words = rows_of_words = self._words(rows_of_words, fresh | self._vacated | bool(limit), model)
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
            if self._latest is None or self._latest[0] is not job.packing:
                problem = job.packing.problem(self.shape.bucket, self.form, uncertainty=job.settings.uncertainty)
                self._latest = job.packing, problem
            self.slots[n] = Slot(job, self._latest[1], params)
            fresh[n] = True
        return fresh

    @staticmethod
    def _inputs(slot: Slot) -> Inputs:
        return Inputs(slot.problem, slot.params, slot.job.key_words, slot.job.warm_starts())

    def _words(self, old: Any, changed: Any, model: Slot) -> Any:
        """The packed inputs, with those of the changed slots made anew."""
        words = old.copy()  # a device may still be reading the old ones
        idle = self._inputs(model)._replace(params=dataclasses.replace(model.params, schedules=np.int32(0)))
        for n in np.flatnonzero(changed).tolist():
            slot = self.slots[n]
            problem, params, *others = self._inputs(slot) if slot else idle
            if slot and (limit := slot.job.settings.time_limit):
                params = timed(params, limit, slot.seconds, slot.passes, self._guess)
            words[n] = np.concatenate([self._shared_words(problem), self._shared_words(params), as_words(others)])
        self._vacated[:] = False
        return words

    def _shared_words(self, tree: Any) -> Any:
        """Neighbouring slots often have the very same problem or parameters."""
        if id(tree) not in self._packed:
            if len(self._packed) > _RECENT:
                self._packed.clear()
            self._packed[id(tree)] = tree, as_words(tree)
        return self._packed[id(tree)][1]

    def _collect(self, rows: list[Status], state: list[Any], seconds: float, step_seconds: float) -> None:
        best: Any = None
        for n, (slot, status) in enumerate(zip(self.slots, rows, strict=True)):
            if slot is None:
                continue
            slot.seconds += seconds
            slot.passes = status.passes
            over = self._is_over(slot, status, step_seconds) or self.stopped() or slot.job.is_settled()
            improved = (status.makespan, status.lateness) != slot.seen
            if over or improved:
                best = best or _incumbents(state, slot)
            if improved and not over:
                slot.seen = status.makespan, status.lateness
                slot.history = best.history[n][best.history[n, :, 0] > 0].tolist()
            self.report(slot.job, status._replace(history=slot.history))
            if over:
                own = jax.tree.map(operator.itemgetter(n), best)
                self._over.append(Ended(slot.job, slot.problem, own, slot.seconds))
                self.slots[n] = None
                self._vacated[n] = True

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
        over = sorted(self._over, key=lambda search: id(search.job.packing))
        self._over = []
        for _, searches in itertools.groupby(over, lambda search: search.job.packing):
            self.hand_in(list(searches))
