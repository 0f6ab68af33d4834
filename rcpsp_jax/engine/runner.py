"""Spreading jobs over threads and devices."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import queue
import threading
from collections.abc import Callable, Generator, Iterable
from typing import Any, NamedTuple

import jax

from ..algorithms import parameters
from ..errors import InputError, note
from ..kernels.arrays import option
from ..kernels.forking import refuse_if_forked
from ..kernels.gpu import runtime
from ..model.result import Result
from ..problem import Problem
from ..search.driver import explain_stall
from ..search.params import Params, Room
from ..search.state import Incumbent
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


class Engine:
    """Runs jobs. A job's result does not depend on the machine, nor on the other jobs."""

    def __init__(self, machine: Machine, placement: Placement) -> None:
        refuse_if_forked()
        self.placement = placement
        self.devices = devices.find(placement)
        self.threads = placement.threads
        self.wide = machine.plan == "gpu" or self.devices[0].platform != "cpu"
        cache = DiskCache(machine.cache) if machine.cache else None
        self.programs, self.forms = Library(cache), Forms(machine.kernels, self.devices[0], cache)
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
    ) -> Generator[Finished | None]:
        """Checked results as they finish, and None now and then while there are none.

        Args:
            shared: Settings that should share compilations, as far as that wastes little.
            stop: Once set, running jobs hand in their best schedule so far, and no others start.
            together: So many jobs must run at once, since none of them would make way.
        """
        pending, abandon, finished = JobQueue(jobs), threading.Event(), queue.Queue[Any]()
        resolve = functools.lru_cache(4096)(functools.partial(_parameters, () if self.wide else tuple(shared)))
        count = max(len(self.devices), 0 if self.wide else self.threads, together)
        x64 = option("jax_enable_x64")

        def stopped() -> bool:
            return abandon.is_set() or bool(stop and stop.is_set())

        def work(n: int) -> None:
            try:
                # Even a stop that comes at once gets a schedule from each thread.
                with modes.usual(x64):
                    while self._run_batch(n % len(self.devices), count, pending, resolve, stopped, finished.put):
                        if stopped():
                            break
                finished.put(None)
            except BaseException as error:
                finished.put(error)

        # They are not daemons: Python aborts if it exits while a thread compiles.
        for n in range(count):
            threading.Thread(target=work, args=(n,)).start()
        running = count
        try:
            while running:
                item = None
                with contextlib.suppress(queue.Empty):
                    item = finished.get(timeout=_TICK_SECONDS)
                    running -= item is None
                if isinstance(item, BaseException):
                    raise item
                yield item
        finally:
            abandon.set()

    def _run_batch(
        self,
        index: int,
        workers: int,
        pending: JobQueue,
        resolve: Callable[[Settings, int], Params],
        stopped: Callable[[], bool],
        deliver: Callable[[Finished], None],
    ) -> bool:
        """Run the jobs that share the next job's shape. False if there are no jobs."""

        def params_of(job: Job) -> Params:
            return resolve(job.settings, len(job.packing.instance))

        def shape_of(job: Job) -> Shape:
            params = params_of(job)
            return Shape(job.bucket, params.algorithm, params.objective, params.array_room, job.warm is not None)

        if not (upcoming := pending.peek(1)):
            return False
        shape, memory = shape_of(upcoming[0]), self._memory[index]
        need = devices.footprint(shape.bucket, params_of(upcoming[0]), self.forms.preferred)
        with self._lock:
            if shape not in self._widths:
                most = min(_WIDEST if self.wide else _CPU_LANES // shape.room.lanes, memory.size // need)
                rounds = 1 if self.wide else _CPU_ROUNDS
                seen = (
                    pending.peek(max(1, most) * workers * rounds)
                    if self.wide or not (upcoming[0].settings.time_limit or upcoming[0].settings.prove)
                    else []
                )
                share = -(-sum(shape_of(job) == shape for job in seen) // workers) // rounds
                self._widths[shape] = max(1, min(most, share) if self.wide or share >= most else 1)
            width = self._widths[shape]
        with self.programs.compiling():
            device, form = self.forms.serving(self.devices[index], shape.bucket)

        def refill(count: int) -> list[tuple[Job, Params]]:
            return [(job, params_of(job)) for job in pending.take(count, lambda job: shape_of(job) == shape)]

        def hand_in(job: Job, problem: Problem, record: Incumbent, seconds: float) -> None:
            with jax.default_device(device):
                result = answers.result(job, problem, record, seconds, stopped)
            if self.progress.pop(job.tag).stalled:
                note(f"{result.instance.name}: {explain_stall(job.settings.algorithm, result.schedules)}")
            deliver(
                Finished(
                    job,
                    result,
                    devices.describe([device] if device not in self.devices else self.devices, self.threads),
                    form,
                )
            )

        def report(job: Job, status: Status) -> None:
            self.progress[job.tag] = status

        batch = Batch(
            shape,
            width,
            device,
            form,
            self.wide,
            self.programs,
            refill,
            lambda: not stopped() and pending.read_ahead(),
            stopped,
            report,
            hand_in,
        )
        try:
            with memory.claim(need * width):
                batch.run()
        except (jax.errors.JaxRuntimeError, ValueError, MemoryError) as error:
            unfinished = [slot.job for slot in batch.slots if slot]
            if form == "warp" and runtime.is_out_of_memory(error):  # a narrower batch would not free any of it
                self.forms.give_up(shape.bucket, "do not get the GPU's memory for their private arrays")
                self._widths.pop(shape, None)
                pending.put_back(unfinished)
                return True
            if not isinstance(error, MemoryError) and "RESOURCE_EXHAUSTED" not in str(error):
                raise
            if width == 1:
                cause = f"one search of {shape.bucket.activities:,} activities does not fit in the memory of the"
                raise InputError(f"{cause} {devices.kind(device)}; free some, or try another --plan") from None
            note(f"out of memory with {width:,} searches at once; going on with {width // 2:,}")
            self._widths[shape] = width // 2
            pending.put_back(unfinished)
        return True


def _parameters(shared: tuple[Settings, ...], settings: Settings, size: int) -> Params:
    params = parameters(settings, size)
    if not params.algorithm.optional("spare_room"):  # it would use every lane that it is given
        return params
    own = params.array_room
    return dataclasses.replace(params, array_room=_larger(own, _rooms(shared, size).get(_magnitude(own), own)))


def _larger(one: Room, other: Room) -> Room:
    return Room(*map(max, one, other))


def _magnitude(room: Room) -> tuple[int, ...]:
    """Rooms up to 16 are alike, and so are those up to 128, and up to 1,024. A spare lane is cheap, but not free."""
    return tuple(sum(length > limit for limit in (16, 128, 1024)) for length in room)


@functools.lru_cache(64)
def _rooms(shared: tuple[Settings, ...], size: int) -> dict[tuple[int, ...], Room]:
    """The most room among the settings of each magnitude."""
    rooms: dict[tuple[int, ...], Room] = {}
    for room in (parameters(settings, size).array_room for settings in shared):
        rooms[_magnitude(room)] = _larger(room, rooms.get(_magnitude(room), room))
    return rooms
