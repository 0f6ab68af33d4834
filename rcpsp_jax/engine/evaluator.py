"""The `evaluate` that a search in plain Python is given: counted passes of the kernels, on NumPy arrays."""

import dataclasses
import functools
import threading
import time
from collections.abc import Hashable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from .. import kernels
from ..core import arguments
from ..errors import InputError
from ..exact import i32, sortable, u32
from ..kernels.arrays import option
from ..model.ticks import NEVER
from ..problem import Problem, leaf
from ..problem.tree import next_power_of_two
from ..search import budget, driver, fingerprint, incumbent, passes, proposals
from ..search.algorithm import Method, Params
from ..search.sizing import Sizing
from ..search.state import PATIENCE, Incumbent, Proposal, Scored, State
from .compiling import jax_settings
from .compiling.program_cache import MAX_PROGRAMS, ProgramCache
from .compiling.programs import Status, compile_for
from .evaluation import Evaluation
from .jobs import Job

_MIN_LANES = 8  # batches are padded to a power of two, so that few sizes are compiled
Fixed = tuple[tuple[str, Any], ...]  # options by name
_NO_STEPS: Any = None
_METHOD = Method(_NO_STEPS, "evaluate", has_local_search=False, knob_ranges={}, sizing=Sizing())


class SearchOver(BaseException):
    """Ends a caller's search from within `evaluate`. No `except Exception` catches it."""


class _Counts(NamedTuple):
    schedules: int = 0
    passes: int = 0
    makespan: int = -1
    lateness: int = -1
    schedules_to_best: int = 0
    is_over: int = 0


def _passes(
    fixed: Fixed, problem: Problem, params: Params, best: Incumbent, keys: Array, arrays: Any
) -> tuple[Incumbent, Scored, Array]:
    live = ~jnp.isnan(keys[:, 0])
    lists = kernels.keys_to_lists(problem, sortable(keys), live=live)
    proposal = proposals.checked(problem, params, Proposal(lists, live, **dict(fixed), **arrays), None)
    state = State(best, i32(0), None, u32(0), i32(0), None, u32(0), driver.origin(problem, params))
    state, scored = passes.decode(problem, params, state, passes.affordable(problem, params, state, proposal))
    best = state.best
    is_over = i32(budget.is_over(problem, params, best))
    counts = jnp.stack([best.schedules, best.passes, best.makespan, best.lateness, best.history[:, 0].max(), is_over])
    return best, scored, counts


@functools.lru_cache(MAX_PROGRAMS)
def _programs_for(kind: Hashable) -> dict[Hashable, jax.stages.Compiled]:
    """Make room for the programs of one kind of search, by the size and the options of a batch."""
    return {}


_empty = jax.jit(incumbent.empty)
_shift_left = jax.jit(passes.shift_left)


class Evaluator:
    """Counts every pass of one search, and keeps its best schedule. Any thread may call it, or `close`."""

    def __init__(self, job: Job, problem: Problem, params: Params, device: jax.Device, programs: ProgramCache) -> None:
        self._job = job
        self._device = device
        self._clock = programs
        self._x64 = option("jax_enable_x64")
        self._size = len(job.packing.instance)
        self._scale = job.packing.instance.time_scale
        self._host_problem = problem
        modes = job.packing.instance.exact.modes
        self._mode_counts = modes.count if modes else np.ones(self._size, int)
        params = dataclasses.replace(params, algorithm=_METHOD, words=())
        with programs.compiling():
            params = fingerprint.known_by(params, fingerprint.key(problem, params))
            self._problem, self._params = jax.device_put((problem, params), device)
            self._best = _empty(self._problem, self._params)
        kind = device, problem.bucket, problem.kernels, jax.tree.structure(params), self._x64
        self._programs = _programs_for(kind)
        self._lock = threading.Lock()
        self._began = time.perf_counter()
        self._counts = _Counts()
        self._idle = 0  # calls in a row that decoded nothing
        self.seconds_to_best = 0.0
        self.is_over = False

    @property
    def seconds(self) -> float:
        """Since the search began, without compiling."""
        with self._lock:
            return time.perf_counter() - self._began

    @property
    def status(self) -> Status:
        return Status(*self._counts[:4], stalled=self._idle >= PATIENCE)

    def __call__(
        self,
        priorities: Any,
        *,
        mask: Any = True,
        scheme: Any = kernels.SERIAL,
        direction: Any = kernels.FORWARD,
        justify: Any = 0,
        modes: Any = None,
        due: Any = None,
    ) -> Evaluation:
        """Decode priorities [..., activities], of which the lowest goes first. The options are a Proposal's."""
        values = self._rows(priorities, "priorities", "iuf")
        rows = values.reshape(-1, self._size)
        given = Proposal(leaf(rows, rows.dtype), mask, scheme, direction, justify, modes, due)
        options = self._options(given, values.shape[:-1])
        with self._lock:
            if self.is_over:
                raise SearchOver
            # The kernels begin on the rounded priorities, while this thread makes sure that rounding did no harm.
            with np.errstate(over="ignore"):
                keys = rows.astype(np.float32)
            outcome = self._launch(keys, *options)
            if np.isnan(keys.max(initial=0)):
                raise InputError(f"evaluate: row {np.isnan(keys).any(1).argmax()} of the priorities holds a NaN")
            if not np.array_equal(exact := arguments.in_float32(rows), keys):
                outcome = self._launch(exact, *options)
            self._best, scored, counts = outcome
            self._count(_Counts(*np.asarray(counts).tolist()))
            if self.is_over:
                raise SearchOver
        is_in_ticks = isinstance(self._job.settings.objective, str)
        return Evaluation(scored, values.shape, self._scale, self._scale if is_in_ticks else 1)

    def _rows(self, given: Any, what: str, kinds: str) -> NDArray[Any]:
        try:
            values = np.asarray(given)
        except ValueError:
            raise InputError(f"evaluate: the rows of the {what} differ in length") from None
        if values.shape[-1:] != (self._size,) or values.dtype.kind not in kinds:
            wanted = f"{'numbers' if 'f' in kinds else 'integers'} of shape [..., {self._size}], one for each activity"
            raise InputError(f"evaluate: the {what} must be {wanted}, not {values.dtype} {list(values.shape)}")
        return values

    def _options(self, given: Proposal, batch: tuple[int, ...]) -> tuple[Any, Fixed, dict[str, NDArray[Any]]]:
        """Split the options into the mask, Python's numbers, which choose the program, and arrays by lane."""
        count = len(given.lists)
        checked = proposals.with_options(self._host_problem, given, count, "evaluate")
        options = {"scheme": checked.scheme, "direction": checked.direction, "justify": checked.justify}
        fixed = tuple((name, value) for name, value in options.items() if isinstance(value, int))
        arrays = {name: np.full(count, own, np.int32) for name, own in options.items() if not isinstance(own, int)}
        if (tables := self._host_problem.modes) is not None:
            arrays["modes"] = self._modes(given.modes, np.asarray(tables.usable), batch)
        if given.due is not None:
            ticks = np.clip(self._rows(given.due, "due times", "iuf") * float(self._scale), 0, NEVER)
            arrays["due"] = self._spread(ticks, "due times", batch)
        return checked.mask, fixed, arrays

    def _modes(self, given: Any, usable: NDArray[np.int32], batch: tuple[int, ...]) -> NDArray[np.int32]:
        if given is None and usable.shape[1] > 1:
            raise InputError("evaluate: this project has modes; give `modes`, one for each activity and counted from 0")
        modes = np.zeros(self._size, np.int32) if given is None else self._rows(given, "modes", "iu")
        for *_, activity in np.argwhere((modes < 0) | (modes >= self._mode_counts))[:1]:
            last = self._mode_counts[activity] - 1
            raise InputError(f"evaluate: activity {activity} is given a mode that is not one of its own, 0 to {last}")
        # A mode that no schedule can have was set aside beforehand, which the function cannot know.
        modes = np.where(usable[np.arange(self._size), modes], modes, usable[: self._size].argmax(1))
        return self._spread(modes, "modes", batch)

    def _spread(self, rows: NDArray[Any], what: str, batch: tuple[int, ...]) -> NDArray[np.int32]:
        """Give each list its row, where one may serve all."""
        if rows.shape[:-1] not in ((), batch):
            raise InputError(
                f"evaluate: {what} of leading shape {rows.shape[:-1]} do not go with priorities of {batch}"
            )
        return np.broadcast_to(rows, (*batch, self._size)).reshape(-1, self._size).astype(np.int32)

    def _padded(self, lanes: int, rows: NDArray[Any]) -> NDArray[Any]:
        whole = np.zeros((lanes, self._host_problem.padded)[: rows.ndim], rows.dtype)
        whole[tuple(map(slice, rows.shape))] = rows
        return whole

    def _launch(
        self, rows: NDArray[np.float32], live: Any, fixed: Fixed, options: dict[str, NDArray[Any]]
    ) -> tuple[Incumbent, Scored, Array]:
        """Start the passes, and do not wait for them."""
        lanes = next_power_of_two(len(rows), _MIN_LANES)
        keys = self._padded(lanes, rows)
        keys[len(rows) :, 0] = np.nan  # which marks a lane that is not used, and so saves an array
        if live is not True:
            np.copyto(keys[: len(rows), 0], np.nan, where=np.logical_not(live))
        arrays = {name: self._padded(lanes, own) for name, own in options.items()}
        operands = self._problem, self._params, self._best, keys, arrays
        if (shape := (lanes, fixed, *arrays)) not in self._programs:
            before = time.perf_counter()
            with self._clock.compiling(), jax_settings.usual(self._x64):
                lowered = jax.jit(functools.partial(_passes, fixed)).lower(*operands)
                self._programs[shape] = compile_for(lowered, self._device)
            self._began += time.perf_counter() - before
        outcome: tuple[Incumbent, Scored, Array] = self._programs[shape](*operands)
        return outcome

    def _count(self, counts: _Counts) -> None:
        earlier, self._counts = self._counts, counts
        seconds = time.perf_counter() - self._began
        if self._counts.schedules_to_best > earlier.schedules_to_best:
            self.seconds_to_best = seconds
        self._idle = 0 if self._counts.passes > earlier.passes else self._idle + 1
        is_late = seconds >= (self._job.settings.time_limit or np.inf)
        self.is_over = bool(self._counts.is_over) or self._idle >= PATIENCE or is_late

    def close(self) -> Incumbent:
        """End the search, with any left shift that it owes."""
        with self._lock:
            self.is_over = True
            if self._best.owes_shift:
                with self._clock.compiling():
                    self._best = _shift_left(self._problem, self._params, self._best, jnp.bool_(True))
            best: Incumbent = jax.device_get(self._best)
            return best
