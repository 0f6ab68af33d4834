"""Spreading jobs over threads and devices."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import math
import queue
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from typing import Any, NamedTuple

import jax

from ..algorithms import parameters
from ..errors import InputError, note
from ..kernels.arrays import option
from ..kernels.forking import refuse_if_forked
from ..kernels.gpu import runtime
from ..model import conflicts, proving
from ..model.result import Effort, Result, unsolved
from ..search.driver import explain_stall
from ..search.params import Params, Room
from ..settings.search import Settings
from . import answers
from .batch import Batch, Shape
from .compiling import modes
from .compiling.cache import DiskCache
from .compiling.library import Library
from .compiling.programs import Status
from .compiling.selfcheck import Forms
from .hardware import devices
from .hardware.machine import Machine
from .hardware.placement import Placement
from .jobs import Job, JobQueue

_TICK_SECONDS = 0.2
_WIDEST = 4096  # searches on a GPU; times their lanes, far more than it runs at once
_CPU_LANES = 128  # searches share a call on a CPU until they have about this many lanes, which spreads its overhead
_CPU_ROUNDS = 16  # but only if each slot gets this many searches, since slots stand idle at the end


class Finished(NamedTuple):
    job: Job
    result: Result
    device: str
    form: str


@dataclasses.dataclass(frozen=True)
class _Run:
    """What the threads of one `Engine.run` share."""

    pending: JobQueue
    threads: int
    searches: int  # that this engine expects in all
    resolve: Callable[[Settings, int, bool], Params]
    stopped: Callable[[], bool]
    deliver: Callable[[list[Finished]], None]

    def params_of(self, job: Job) -> Params:
        return self.resolve(job.settings, len(job.packing.instance), job.packing.instance.exact.modes is not None)

    def shape_of(self, job: Job) -> Shape:
        params = self.params_of(job)
        return Shape(job.bucket, params.algorithm, params.objective, params.array_room, job.warm is not None)

    def take(self, shape: Shape, count: int) -> list[tuple[Job, Params]]:
        return [(job, self.params_of(job)) for job in self.pending.take(count, lambda job: self.shape_of(job) == shape)]

    def read_ahead(self) -> bool:
        return not self.stopped() and self.pending.read_ahead()


class Engine:
    """Runs jobs. A job's result does not depend on the machine, nor on the other jobs."""

    def __init__(self, machine: Machine, placement: Placement) -> None:
        refuse_if_forked()
        self.placement = placement
        self.devices = devices.find(placement)
        self.threads = placement.threads
        self.wide = machine.plan == "gpu" or self.devices[0].platform != "cpu"
        cache = DiskCache(machine.cache) if machine.cache else None
        self.programs = Library(cache)
        self.forms = Forms(machine.kernels, self.devices[0], cache)
        self.progress: dict[Any, Status] = {}  # by the tag of a running job
        self._memory = [
            devices.Memory(machine.max_memory or devices.memory(device, placement)) for device in self.devices
        ]
        self._widths: dict[Shape, int] = {}
        self._lock = threading.Lock()

    def describe(self) -> str:
        return f"{devices.describe(self.devices, self.threads)}, {self.forms.preferred} kernels"

    def explain(self) -> None:
        self.forms.explain()

    def run(
        self,
        jobs: Iterable[Job],
        *,
        shared: Iterable[Settings] = (),
        stop: threading.Event | None = None,
        together: int = 0,
        searches: int = 0,
    ) -> Generator[Finished | None]:
        """Checked results as they finish, and None now and then while there are none.

        Args:
            shared: Settings that should share compilations, as far as that wastes little.
            stop: Once set, running jobs hand in their best schedule so far, and no others start.
            together: So many jobs must run at once, since none of them would make way.
            searches: How many this engine expects, in this call and in later ones. By default, just these.
        """
        abandon = threading.Event()
        finished = queue.SimpleQueue[list[Finished] | BaseException | None]()
        pending = JobQueue(self._worth_a_search(jobs, finished.put))
        run = _Run(
            pending=pending,
            threads=max(len(self.devices), 0 if self.wide else self.threads, together),
            searches=searches or len(pending.peek(_WIDEST * len(self.devices))),
            resolve=functools.lru_cache(4096)(functools.partial(_parameters, () if self.wide else tuple(shared))),
            stopped=lambda: abandon.is_set() or bool(stop and stop.is_set()),
            deliver=finished.put,
        )
        x64 = option("jax_enable_x64")

        def work(index: int) -> None:
            try:
                with modes.usual(x64):
                    while self._run_batch(run, index) and not run.stopped():  # even a stop at once gets a schedule
                        pass
                finished.put(None)
            except BaseException as error:
                finished.put(error)

        # They are not daemons: Python aborts if it exits while a thread compiles.
        for n in range(run.threads):
            threading.Thread(target=work, args=(n % len(self.devices),)).start()
        running = run.threads
        try:
            while running:
                items = None
                with contextlib.suppress(queue.Empty):
                    items = finished.get(timeout=_TICK_SECONDS)
                    running -= items is None
                if isinstance(items, BaseException):
                    raise items
                if items:
                    yield from items
                else:
                    yield None
        finally:
            abandon.set()

    def _worth_a_search(self, jobs: Iterable[Job], deliver: Callable[[list[Finished]], None]) -> Iterator[Job]:
        """Those that are not infeasible at sight. The others are answered at once."""
        for job in jobs:
            if not conflicts.at_sight(job.packing.instance):
                yield job
                continue
            result = unsolved(job.packing.instance, job.packing.lower_bound, Effort())
            deliver([Finished(job, result, devices.describe(self.devices, self.threads), self.forms.preferred)])

    def _width(self, run: _Run, job: Job, fitting: int) -> int:
        """The slots of a batch for jobs like this one, of which so many fit into memory."""
        shape = run.shape_of(job)
        each = math.ceil(run.searches / run.threads)
        if self.wide:
            seen = run.pending.peek(min(_WIDEST, fitting) * run.threads)
            alike = sum(run.shape_of(other) == shape for other in seen) / max(len(seen), 1)
            return max(1, min(_WIDEST, fitting, math.ceil(alike * each)))
        most = min(_CPU_LANES // shape.room.lanes, fitting)
        is_timed = job.settings.time_limit or job.settings.prove
        return most if most > 1 and each >= most * _CPU_ROUNDS and not is_timed else 1

    def _run_batch(self, run: _Run, index: int) -> bool:
        """Run the jobs that share the next job's shape. False if there are no jobs."""
        if not (upcoming := run.pending.peek(1)):
            return False
        shape = run.shape_of(upcoming[0])
        memory = self._memory[index]
        need = devices.footprint(shape.bucket, run.params_of(upcoming[0]), self.forms.preferred)
        with self._lock:
            if shape not in self._widths:
                self._widths[shape] = self._width(run, upcoming[0], memory.size // need)
            width = self._widths[shape]
        with self.programs.compiling():
            device, form = self.forms.serving(self.devices[index], shape.bucket)
        batch = Batch(
            shape=shape,
            width=width,
            device=device,
            form=form,
            overlaps=self.wide,
            programs=self.programs,
            refill=functools.partial(run.take, shape),
            read_ahead=run.read_ahead,
            stopped=run.stopped,
            report=lambda job, status: self.progress.update({job.tag: status}),
            hand_in=functools.partial(self._hand_in, run, device, form),
        )
        try:
            with memory.claim(need * width):
                batch.run()
        except (jax.errors.JaxRuntimeError, ValueError, MemoryError) as error:
            self._make_room(batch, error)
            run.pending.put_back([slot.job for slot in batch.slots if slot])
        return True

    def _hand_in(self, run: _Run, device: Any, form: str, searches: list[answers.Ended]) -> None:
        with jax.default_device(device):
            results = answers.results(searches)
        described = devices.describe(self.devices if device in self.devices else [device], self.threads)
        idle_cores = max(1, self.threads // max(run.searches, 1))
        finished = []
        for (job, *_), result in zip(searches, results, strict=True):
            if self.progress.pop(job.tag).stalled:
                note(f"{result.instance.name}: {explain_stall(job.settings.algorithm, result.schedules)}")
            if job.settings.prove:
                result = proving.prove(result, job.settings.prove, job.seed, run.stopped, idle_cores)
            finished.append(Finished(job, result, described, form))
        run.deliver(finished)

    def _make_room(self, batch: Batch, error: Exception) -> None:
        """Let the next try need less memory, if that is what this one lacked. Else raise."""
        if batch.form == "warp" and runtime.is_out_of_memory(error):  # a narrower batch would not free any of it
            self.forms.give_up(batch.shape.bucket, "do not get the GPU's memory for their private arrays")
        elif not isinstance(error, MemoryError) and "RESOURCE_EXHAUSTED" not in str(error):
            raise error
        elif batch.width == 1:
            cause = f"one search of {batch.shape.bucket.activities:,} activities does not fit in the memory of the"
            raise InputError(f"{cause} {devices.kind(batch.device)}; free some, or try another --plan") from None
        else:
            note(f"out of memory with {batch.width:,} searches at once; going on with {batch.width // 2:,}")
            self._widths[batch.shape] = batch.width // 2


def _parameters(shared: tuple[Settings, ...], settings: Settings, size: int, has_modes: bool) -> Params:
    params = parameters(settings, size, has_modes=has_modes)
    if not params.algorithm.optional("spare_room"):  # it would use every lane that it is given
        return params
    own = params.array_room
    return dataclasses.replace(
        params, array_room=_larger(own, _rooms(shared, size, has_modes).get(_magnitude(own), own))
    )


def _larger(one: Room, other: Room) -> Room:
    return Room(*map(max, one, other))


def _magnitude(room: Room) -> tuple[int, ...]:
    """Rooms up to 16 are alike, and so are those up to 128, and up to 1,024. A spare lane is cheap, but not free."""
    return tuple(sum(length > limit for limit in (16, 128, 1024)) for length in room)


@functools.lru_cache(64)
def _rooms(shared: tuple[Settings, ...], size: int, has_modes: bool) -> dict[tuple[int, ...], Room]:
    """The most room among the settings of each magnitude."""
    rooms: dict[tuple[int, ...], Room] = {}
    for room in (parameters(settings, size, has_modes=has_modes).array_room for settings in shared):
        rooms[_magnitude(room)] = _larger(room, rooms.get(_magnitude(room), room))
    return rooms
