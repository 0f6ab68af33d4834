"""Spreading jobs over threads and devices."""

import contextlib
import dataclasses
import functools
import itertools
import math
import queue
import threading
from collections import defaultdict
from collections.abc import Callable, Generator, Iterable, Iterator
from typing import Any, NamedTuple, Self

import jax

from ..algorithms import parameters
from ..errors import DeviceError, InputError, collecting, note
from ..kernels.arrays import option
from ..kernels.forking import refuse_if_forked
from ..model import conflicts
from ..model.claims import finalised
from ..model.result import Effort, Result, unsolved
from ..problem import Packing
from ..search.algorithm import Params
from ..search.driver import explain_stall
from ..search.sizing import ArraySizes
from ..settings.search import Settings
from . import answers
from .answers import Ended
from .batch import Batch, Shape
from .compiling import jax_settings
from .compiling.disk_cache import DiskCache
from .compiling.program_cache import ProgramCache
from .compiling.programs import Status
from .compiling.serving import Forms
from .hardware import devices
from .hardware.machine import Machine
from .hardware.placement import Placement
from .host import host_work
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
        return Shape(
            job.bucket, params.algorithm, params.words, params.objective, params.array_sizes, job.warm is not None
        )

    def take(self, shape: Shape, count: int) -> list[tuple[Job, Params]]:
        return [(job, self.params_of(job)) for job in self.pending.take(count, lambda job: self.shape_of(job) == shape)]

    def read_ahead(self) -> bool:
        return not self.stopped() and self.pending.read_ahead()


class Engine:
    """Runs jobs. A job's result does not depend on the machine, nor on the other jobs."""

    def __init__(self, machine: Machine, placement: Placement) -> None:
        refuse_if_forked()
        self.machine = machine
        self.placement = placement
        self.slices = 0  # a sign of life
        self.devices = devices.find(placement)
        self.threads = placement.threads
        self.wide = machine.plan == "gpu" or self.devices[0].platform != "cpu"
        cache = DiskCache(machine.cache) if machine.cache else None
        self.programs = ProgramCache(cache)
        self.forms = Forms(machine, self.devices[0], cache)
        self.progress: dict[Any, Status] = {}  # by the tag of a running job
        self._memory = [
            devices.Memory(machine.max_memory or devices.memory(device, placement)) for device in self.devices
        ]
        self._widths: dict[Shape, int] = {}
        self._lock = threading.Lock()
        self._python = threading.Lock()

    def describe(self) -> str:
        return f"{devices.describe(self.devices, self.threads)}, {self.forms.preferred} kernels"

    def explain(self) -> None:
        self.forms.explain()

    def run(
        self,
        jobs: Iterable[Job | None],
        *,
        shared: Iterable[Settings] = (),
        stop: threading.Event | None = None,
        together: int = 0,
        searches: int = 0,
    ) -> Generator[Finished | None]:
        """Yield checked results as they finish, and None now and then while there are none.

        If all of its GPUs fail, the CPU does what is left, unless the machine has no such fallback.

        Args:
            jobs: None stands for no job at the moment. The run ends once there is none and none is running.
            shared: Settings that should share compilations, as far as that wastes little.
            stop: Once set, running jobs hand in their best schedule so far, and no others start.
            together: So many jobs must run at once, since none of them would make way.
            searches: How many this engine expects, in this call and in later ones. By default, just these.
        """
        jobs = iter(jobs)
        shared = tuple(shared)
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
                with jax_settings.usual(x64):
                    self._serve(run, index)
                finished.put(None)
            except BaseException as error:
                finished.put(error)

        # They are not daemons: Python aborts if it exits while a thread compiles.
        for n in range(run.threads):
            threading.Thread(target=work, args=(n % len(self.devices),)).start()
        running = run.threads
        fault = None
        try:
            while running:
                items = None
                with contextlib.suppress(queue.Empty):
                    items = finished.get(timeout=_TICK_SECONDS)
                    running -= items is None
                if isinstance(items, DeviceError) and "cpu" in self.machine.fallbacks:
                    running -= 1
                    fault = items
                elif isinstance(items, BaseException):
                    raise items
                elif items:
                    yield from items
                else:
                    yield None
        finally:
            abandon.set()
        if fault:
            note(f"on {self.devices[0].device_kind}, {fault}, so the run goes on without it")
            rest = itertools.chain(pending.drain(), jobs)
            yield from self._on_cpu().run(rest, shared=shared, stop=stop, together=together, searches=searches)

    def _on_cpu(self) -> Self:
        machine = dataclasses.replace(self.machine, plan="cpu", kernels="auto", fallbacks=())
        engine = type(self)(machine, self.placement._replace(accelerated=False))
        engine.progress = self.progress
        return engine

    def _worth_a_search(
        self, jobs: Iterable[Job | None], deliver: Callable[[list[Finished]], None]
    ) -> Iterator[Job | None]:
        """Those that are not infeasible at sight. The others are answered at once."""
        for job in jobs:
            if job is None or not conflicts.at_sight(job.packing.instance):
                yield job
                continue
            result = finalised(unsolved(job.packing.instance, job.packing.lower_bound, Effort()))
            deliver([Finished(job, result, devices.describe(self.devices, self.threads), self.forms.preferred)])

    def _width(self, run: _Run, job: Job, fitting: int) -> int:
        """The slots of a batch for jobs like this one, of which so many fit into memory."""
        shape = run.shape_of(job)
        each = math.ceil(run.searches / run.threads)
        if self.wide:
            seen = run.pending.peek(min(_WIDEST, fitting) * run.threads)
            alike = sum(run.shape_of(other) == shape for other in seen) / max(len(seen), 1)
            return max(1, min(_WIDEST, fitting, math.ceil(alike * each)))
        most = min(_CPU_LANES // shape.array_sizes.lanes, fitting)
        is_timed = job.settings.time_limit or job.settings.prove
        return most if most > 1 and each >= most * _CPU_ROUNDS and not is_timed else 1

    def _serve(self, run: _Run, index: int) -> None:
        """Run batches on a device until no job is left. Even a run that is stopped at once gets a schedule."""
        memory = self._memory[index]
        while upcoming := run.pending.peek(1):
            job = upcoming[0]
            shape = run.shape_of(job)
            if job.settings.is_function:
                self._run_function(run, shape, self.devices[index])
                if run.stopped():
                    return
                continue
            need = devices.footprint(shape.bucket, run.params_of(job), self.forms.preferred)
            with self._lock:
                if shape not in self._widths:
                    self._widths[shape] = self._width(run, job, memory.size // need)
                width = self._widths[shape]
            batch = Batch(shape, width, self.devices[index], self.forms.serving(self.devices[index], shape.bucket))
            try:
                with memory.claim(need * width):
                    self._run_batch(run, batch)
            except Exception as error:
                run.pending.put_back(list(batch.owed))
                self._recover(batch, error)
                continue
            if run.stopped():
                return

    def _run_function(self, run: _Run, shape: Shape, device: jax.Device) -> None:
        """Run one search in plain Python. They take turns, since their libraries may have one generator for all."""
        from . import functions  # with `core`, which no other search needs
        from .evaluator import Evaluator

        with self._python:
            with self.programs.compiling():
                form = self.forms.verified(device, shape.bucket)
            for job, params in () if run.stopped() and self.slices else run.take(shape, 1):
                problem = job.packing.problem(shape.bucket, form)
                evaluator = Evaluator(job, problem, params, device, self.programs)
                show = functools.partial(self.progress.__setitem__, job.tag)
                ended = functions.search(job, problem, evaluator, run.stopped, show)
                self.slices += 1
                self._hand_back(run, device, form, [ended] if ended else [])

    def _run_batch(self, run: _Run, batch: Batch) -> None:
        """Take jobs, advance the batch and hand back results, until no job of its shape is left."""
        batch.fill(run.take(batch.shape, batch.free))
        if not batch.is_running:  # other threads were quicker
            return
        inputs = batch.example_inputs()
        program = self.programs.get(inputs, batch.device, meanwhile=run.read_ahead)
        with self.programs.compiling():
            self.forms.verify(batch.device, batch.form, inputs, self.programs)
        batch.start(program)
        with host_work(run.read_ahead, aside=self.wide) as on_host:
            while batch.is_running:
                batch.advance()
                self.slices += 1
                ended = batch.release(everything=run.stopped())
                self.progress.update({slot.job.tag: slot.status for slot in batch.running})
                on_host(functools.partial(self._hand_back, run, batch.device, batch.form, ended, batch.owed.pop))
                if batch.free and not run.stopped():
                    batch.fill(run.take(batch.shape, batch.free))

    def _hand_back(
        self, run: _Run, device: jax.Device, form: str, ended: list[Ended], delivered: Callable[[Job], object] = bool
    ) -> None:
        """Check the searches' schedules, those of an instance together, and deliver their results."""
        described = devices.describe(self.devices, self.threads)
        idle_cores = max(1, self.threads // max(run.searches, 1))
        by_instance: dict[Packing, list[Ended]] = defaultdict(list)
        for search in ended:
            self.progress.pop(search.job.tag, None)
            by_instance[search.job.packing].append(search)
        for searches in by_instance.values():
            with jax.default_device(device), collecting() as notes:
                results = answers.results(searches)
            finished = []
            for search, result in zip(searches, results, strict=True):
                job = search.job
                with collecting() as own:
                    if search.has_stalled:
                        note(f"{result.instance.name}: {explain_stall(job.settings.algorithm, result.schedules)}")
                result = answers.settled(job, result, run.stopped, idle_cores)
                result = finalised(
                    result, job.settings.objective_name, [*(job.warm.notes if job.warm else ()), *notes, *own]
                )
                finished.append(Finished(job, result, described, form))
            run.deliver(finished)
            for search in searches:
                delivered(search.job)

    def _recover(self, batch: Batch, error: Exception) -> None:
        """Let the next try do without what failed: half of the batch, or its form of the kernels. Else raise."""
        text = str(error).lower()
        # A narrower batch frees nothing of what the driver needs for a graph, or for a kernel's private arrays.
        lacks_memory = "resource_exhausted" in text and not any(word in text for word in ("cuda_error", "graph", "ffi"))
        is_ours = batch.device.platform == "cpu" and batch.form != "warp"
        if not (lacks_memory or isinstance(error, MemoryError)) or (batch.width == 1 and not is_ours):
            if is_ours and not (batch.form == "native" and isinstance(error, DeviceError | OSError)):
                raise error
            self.forms.give_up(batch.device, batch.form, batch.shape.bucket, error)
        elif batch.width == 1:
            cause = f"one search of {batch.shape.bucket.activities:,} activities does not fit in the memory of the"
            raise InputError(f"{cause} {devices.kind(batch.device)}; free some, or try another --plan") from None
        else:
            note(f"out of memory with {batch.width:,} searches at once; going on with {batch.width // 2:,}")
            self._widths[batch.shape] = batch.width // 2


def _parameters(shared: tuple[Settings, ...], settings: Settings, size: int, has_modes: bool) -> Params:
    params = parameters(settings, size, has_modes=has_modes)
    if not params.algorithm.sizing.enlarged:
        return params
    own = params.array_sizes
    return dataclasses.replace(
        params,
        array_sizes=_larger(own, _shared_sizes(shared, settings.algorithm, size, has_modes).get(_magnitude(own), own)),
    )


def _larger(one: ArraySizes, other: ArraySizes) -> ArraySizes:
    return ArraySizes(*map(max, one, other))


def _magnitude(sizes: ArraySizes) -> tuple[int, ...]:
    """Lengths up to 16 are alike, and so are those up to 128, and up to 1,024. A spare lane is cheap, but not free."""
    return tuple(sum(length > limit for limit in (16, 128, 1024)) for length in sizes)


@functools.lru_cache(64)
def _shared_sizes(
    shared: tuple[Settings, ...], algorithm: str, size: int, has_modes: bool
) -> dict[tuple[int, ...], ArraySizes]:
    """Find the largest arrays among an algorithm's settings of each magnitude."""
    largest: dict[tuple[int, ...], ArraySizes] = {}
    own = [settings for settings in shared if settings.algorithm == algorithm]
    for settings in own:
        sizes = parameters(settings, size, has_modes=has_modes).array_sizes
        largest[_magnitude(sizes)] = _larger(sizes, largest.get(_magnitude(sizes), sizes))
    return largest
