"""Searches of one shape side by side on one device. A finished one gives up its slot to the next."""

import bisect
import dataclasses
import operator
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import compress
from typing import NamedTuple

import jax
import numpy as np
from jax import Array
from numpy.typing import NDArray

from ..errors import DeviceError
from ..model.limits import SCHEDULES
from ..problem import Bucket, Packing, Problem, leaf, stack
from ..search.algorithm import Method, Objective, Params
from ..search.sizing import ArraySizes
from ..search.state import PATIENCE, Incumbent
from ..settings.plugins import Code
from .answers import Ended
from .compiling.programs import Held, Inputs, Program, Status, Words, as_words, packed
from .jobs import Job
from .pacing import Pace, guess_seconds, timed

_RECENT = 64
_MAX_OVERRUN = 1.1  # times a time limit
_REFILL_AT = 8  # a slice ends early once one slot in this many has finished


class Shape(NamedTuple):
    """All that jobs must share to run in one batch."""

    bucket: Bucket
    algorithm: Method
    words: tuple[tuple[str, str], ...]
    objective: Code[Objective] | None
    array_sizes: ArraySizes
    warm: bool


@dataclass
class Slot:
    job: Job
    problem: Problem
    params: Params
    seconds: float = 0.0  # on the wall clock
    timeline: list[tuple[int, float]] = field(default_factory=lambda: [(0, 0.0)])  # its schedules, and its own seconds
    status: Status = Status()  # noqa: RUF009  # a tuple

    def seconds_until(self, schedules: int) -> float:
        """Interpolate within the slice in which so many schedules were reached."""
        after = min(bisect.bisect_left(self.timeline, (schedules, 0), 1), len(self.timeline) - 1)
        (first, began), (last, ended) = self.timeline[after - 1 : after + 1]
        return began + (ended - began) * min((schedules - first) / max(last - first, 1), 1)


class Batch:
    """Call `fill` and `start`, and then `advance`, `release` and `fill` in turn while it `is_running`."""

    def __init__(self, shape: Shape, width: int, device: jax.Device, form: str) -> None:
        self.shape = shape
        self.width = width
        self.device = device
        self.form = form
        self.slots: list[Slot | None] = [None] * width
        self.owed: dict[Job, None] = {}  # the jobs that were taken, until their results are handed back
        self._idle_steps = 0  # in a row, in which no search moved
        self._fresh = np.zeros(width, bool)  # the slots whose search begins in the next slice
        self._stale = np.ones(width, bool)  # those whose inputs must be packed anew
        self._latest: tuple[Packing, Problem] | None = None
        self._guess = guess_seconds(shape.bucket, form)
        self._packed: dict[int, tuple[object, Words]] = {}  # the latest problems and parameters, by their identity

    @property
    def running(self) -> list[Slot]:
        return [slot for slot in self.slots if slot]

    @property
    def free(self) -> int:
        return sum(slot is None for slot in self.slots)

    @property
    def is_running(self) -> bool:
        return any(self.slots)

    def fill(self, jobs: Iterable[tuple[Job, Params]]) -> None:
        """Put jobs into the free slots."""
        free = [n for n, slot in enumerate(self.slots) if slot is None]
        for n, (job, params) in zip(free, jobs, strict=False):
            if self._latest is None or self._latest[0] is not job.packing:
                problem = job.packing.problem(self.shape.bucket, self.form, uncertainty=job.settings.uncertainty)
                self._latest = job.packing, problem
            self.owed[job] = None
            self.slots[n] = Slot(job, self._latest[1], params)
            self._fresh[n] = self._stale[n] = True

    def example_inputs(self) -> Inputs:
        """Make inputs of the shapes that this batch's program takes."""
        inputs: Inputs = stack([self._inputs(self.running[0])] * self.width)
        return inputs

    def start(self, program: Program) -> None:
        model = self.running[0]
        self._program = program
        self._state = program.blank_state(self.device)
        self._time_limit = model.job.settings.time_limit
        self._pace = Pace(self._guess * self.width * self.shape.array_sizes.lanes, self._time_limit)
        self._idle = self._inputs(model)._replace(params=dataclasses.replace(model.params, schedules=leaf(0)))
        self._words = packed(self.example_inputs())
        self._sent: Words | Array = self._words

    def advance(self) -> None:
        """Run one slice of all searches."""
        if self._stale.any() or self._time_limit:
            self._sent = self._words = self._repacked(self._stale | bool(self._time_limit))
        elif isinstance(self._sent, np.ndarray):  # they will serve for a while
            self._sent = jax.device_put(self._sent, self.device)
        expects_jobs = not self.free
        enough = self.width - max(1, self.width // _REFILL_AT) if expects_jobs else 0
        self._run(self._pace.steps, enough)

    def _run(self, steps: int, enough: int = 0, *, closes_all: bool = False) -> None:
        limits = np.array([steps, enough, closes_all], np.int32)
        self._state, rows, seconds = self._advance(
            lambda: self._program.run(self._sent, self._state, self._fresh, limits)
        )
        self._fresh = np.zeros(self.width, bool)
        self._stale = np.zeros(self.width, bool)
        self._pace.lap(rows[0].steps, seconds)
        self._refuse_standstill(rows)
        self._incumbents: Incumbent | None = None
        passes = [
            status.passes - slot.status.passes if slot else 0 for slot, status in zip(self.slots, rows, strict=True)
        ]
        seconds_per_pass = seconds / max(sum(passes), 1)
        for n, (slot, status) in enumerate(zip(self.slots, rows, strict=True)):
            if slot:
                slot.seconds += seconds * (not closes_all)
                own = slot.seconds if self._time_limit else slot.timeline[-1][1] + seconds_per_pass * passes[n]
                slot.timeline.append((status.schedules, own))
                slot.status = status._replace(history=self._history(n, slot.status, status))

    def _refuse_standstill(self, rows: list[Status]) -> None:
        """The driver ends a search that decodes nothing for PATIENCE steps, so only a broken device gets further."""
        pairs = [(slot.status, now) for slot, now in zip(self.slots, rows, strict=True) if slot]
        moves = any(now.passes > before.passes or now.finished > before.finished for before, now in pairs)
        self._idle_steps = 0 if moves else self._idle_steps + max(rows[0].steps, 1)
        if self._idle_steps > 2 * PATIENCE:
            raise DeviceError(f"the {self.form} kernels made no progress")

    def _advance(self, call: Callable[[], tuple[Held, Array]]) -> tuple[Held, list[Status], float]:
        began = time.perf_counter()
        state, status = call()
        return state, [Status(*row) for row in np.asarray(status).tolist()], time.perf_counter() - began

    def release(self, *, everything: bool) -> list[Ended]:
        """Take the searches that are over out of their slots."""
        leaves = [bool(slot and (everything or self._is_over(slot) or slot.job.is_settled())) for slot in self.slots]
        if any(slot and (self._time_limit or not slot.status.finished) for slot in compress(self.slots, leaves)):
            self._run(0, closes_all=True)  # those that stay have no budget, so their results vary anyway
        ended = []
        for n, slot in enumerate(self.slots):
            if slot and leaves[n]:
                best = jax.tree.map(operator.itemgetter(n), self._best())
                seconds = slot.timeline[-1][1], slot.seconds_until(int(best.history[:, 0].max()))
                ended.append(Ended(slot.job, slot.problem, best, *seconds, bool(slot.status.stalled)))
                self.slots[n] = None
                self._stale[n] = True
        return ended

    def _best(self) -> Incumbent:
        """Fetch every slot's incumbent, once a slice at most."""
        self._incumbents = self._incumbents or jax.tree.map(np.array, self._state[0])
        return self._incumbents

    def _history(self, n: int, before: Status, now: Status) -> Sequence[Sequence[int]]:
        if now.finished and not self._time_limit:  # its Result will have it
            return before.history
        if (now.makespan, now.lateness) == (before.makespan, before.lateness):
            return before.history
        history = self._best().history[n]
        pairs: list[list[int]] = history[history[:, 0] > 0].tolist()
        return pairs

    @staticmethod
    def _inputs(slot: Slot) -> Inputs:
        return Inputs(slot.problem, slot.params, slot.job.key_words, slot.job.warm_starts())

    def _repacked(self, changed: NDArray[np.bool_]) -> Words:
        """Pack the inputs of these slots anew."""
        words = self._words.copy()  # a device may still be reading the old ones
        for n in np.flatnonzero(changed).tolist():
            slot = self.slots[n]
            problem, params, *others = self._inputs(slot) if slot else self._idle
            if slot and self._time_limit:
                params = timed(params, self._time_limit, slot.seconds, slot.status.passes, self._guess)
            words[n] = np.concatenate([self._shared_words(problem), self._shared_words(params), as_words(others)])
        return words

    def _shared_words(self, tree: Problem | Params) -> Words:
        """Neighbouring slots often have the very same problem or parameters."""
        if id(tree) not in self._packed:
            if len(self._packed) > _RECENT:
                self._packed.clear()
            self._packed[id(tree)] = tree, as_words(tree)
        return self._packed[id(tree)][1]

    def _is_over(self, slot: Slot) -> bool:
        status = slot.status
        if not (limit := self._time_limit):
            return bool(status.finished)
        spent = status.schedules >= (slot.job.settings.schedules or SCHEDULES) or status.stalled
        proven = slot.params.seeks_makespan and status.makespan <= slot.problem.lower_bound and not status.lateness
        would_overrun = slot.seconds + self._pace.quickest >= _MAX_OVERRUN * limit
        return bool(spent or proven or would_overrun or slot.seconds >= limit)
