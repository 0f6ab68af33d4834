"""A worker's side of a campaign: it parses its instances, searches, checks, and makes the records."""

from __future__ import annotations

import contextlib
import json
import logging
import os
import pickle
import socket
import threading
import time
from collections.abc import Generator, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from ...cluster import workers
from ...cluster.workers import Role
from ...engine.hardware.costs import Work
from ...engine.hardware.machine import Machine
from ...engine.opening import ALONE, open_engine
from ...errors import InputError
from ...model.result import Result
from ...settings.search import Settings
from ...storage.files import cache_folder
from ...version import __version__
from ..datasets.entries import facts
from ..storing import versions
from ..storing.store import Key
from .campaign import Part

if TYPE_CHECKING:
    from ...engine.jobs import Job

CHUNK_SECONDS = 0.5
_REPORT_SECONDS = 0.3
_ALWAYS = ("status", "makespan", "lower_bound", "optimal", "schedules", "passes")
_WHERE_GIVEN = ("objective", "expected_makespan", "standard_error", "search_makespan")
TIMES = ("seconds", "seconds_to_best")
_SECONDS_DIGITS = 6
_encode = json.JSONEncoder(separators=(",", ":")).encode


class CampaignSpec(NamedTuple):
    """All that is the same for a campaign's chunks."""

    configurations: list[Settings]
    search_version: str
    seed: int
    keep_schedules: bool
    work: Work  # one worker's share
    machine: dict[str, Any]  # the options of a worker that has none of its own


@dataclass(frozen=True)
class Chunk:
    version: str
    campaign: str  # a token
    sender: str
    spec: bytes  # pickled, so that a worker that knows the campaign need not read it
    parts: list[Part]


@dataclass
class Outcome:
    finished: list[tuple[Key, str]] = field(default_factory=list)
    skipped: dict[str, str] = field(default_factory=dict)
    by: list[dict[str, Any]] = field(default_factory=list)  # as `run.json` lists contributors
    notes: list[str] = field(default_factory=list)
    compiling: float = 0  # the worker's seconds so far
    seconds: float = 0
    is_batched: bool = False
    worker: str = ""
    device: str = "CPU"  # as the summary counts searches
    slices: int = 0  # the worker's so far


def this_process() -> str:
    return f"{socket.gethostname()} {os.getpid()}"


def record(result: Result, keep_schedules: bool, describes: bool = False) -> str:
    """As it is stored. One record of a suite's instance `describes` it too."""
    always = (*_ALWAYS, "start", "history") if keep_schedules else _ALWAYS
    further = (*_WHERE_GIVEN, "mode", "policy", "order") if keep_schedules else _WHERE_GIVEN
    found = {"critical_path": result.instance.critical_path} | {name: getattr(result, name) for name in always}
    found |= {name: value for name in further if (value := getattr(result, name)) is not None}
    if not result.start:
        found |= {"start": None, "impossible": result.impossible} if keep_schedules else {}
    elif result.instance.exact.rules:
        found["missed"] = len(result.missed)
    if result.cp_sat is not None:
        found["cp_sat"] = " ".join(result.cp_sat)
    if keep_schedules:
        found |= {name: round(getattr(result, name), _SECONDS_DIGITS) for name in TIMES}
    if describes:
        found["facts"] = facts(result.instance)
    return _encode(found)


class Solver:
    """One engine, for all the parts of a campaign that come its way."""

    def __init__(self, spec: CampaignSpec, role: Role) -> None:
        self.spec = spec
        self.stop = role.machine.stop
        self.engine = open_engine(role.machine, role.share)
        self._own = {"versions": versions.installed(), "search": spec.search_version}
        self._by: set[tuple[str, str]] = set()
        self._device = "CPU"

    def _jobs(self, parts: Iterable[Part | None], skipped: dict[str, str]) -> Iterator[Job | None]:
        from ...engine.jobs import Job
        from ...problem import Packing

        configurations = self.spec.configurations
        for part in parts:
            if part is None:
                yield None
                continue
            try:
                configurations[0].refuse_unfit(instance := part.load())
            except InputError as error:
                skipped[part.name] = str(error)
                continue
            packing = Packing(instance)
            for number, run in part.searches.tolist():
                yield Job((number, part.instance, run), packing, configurations[number], self.spec.seed, run)

    def solve(self, parts: Iterable[Part | None]) -> Generator[Outcome]:
        """What has finished, every moment or so. It ends early, after what has finished, once `stop` is set."""
        finished: list[tuple[Key, str]] = []
        skipped: dict[str, str] = {}

        def so_far() -> Outcome:
            by = [self._own | {"device": device, "kernels": form} for device, form in sorted(self._by)]
            outcome = Outcome(finished.copy(), skipped.copy(), by, compiling=self.engine.programs.seconds)
            outcome.slices = self.engine.slices
            outcome.device = self._device
            finished.clear()
            return outcome

        jobs = self._jobs(parts, skipped)
        results = self.engine.run(jobs, shared=self.spec.configurations, searches=self.spec.work.searches)
        reported = time.monotonic()
        try:
            with contextlib.closing(results):
                for item in results:
                    if item:
                        keeps = self.spec.keep_schedules
                        finished.append((item.job.tag, record(item.result, keeps, keeps and not item.job.run)))
                        self._by.add((item.device, item.form))
                        self._device = "CPU" if item.device.startswith("CPU") else item.device
                    if self.stop.is_set():
                        break
                    if time.monotonic() - reported > _REPORT_SECONDS:
                        reported = time.monotonic()
                        yield so_far()
        except (KeyboardInterrupt, Exception):
            yield so_far()
            raise
        yield so_far()


_local = threading.local()  # an Executor's threads get an engine each


def solve_chunk(chunk: Chunk) -> Outcome:
    if chunk.version != __version__:
        raise InputError(f"a worker runs rcpsp-jax {__version__}, but this run is by {chunk.version}")
    whole = Outcome(worker=f"{this_process()} {threading.get_ident()}")
    with noting(whole.notes) if chunk.sender != this_process() else contextlib.nullcontext():
        if getattr(_local, "campaign", None) != chunk.campaign:
            spec = pickle.loads(chunk.spec)
            _local.solver = Solver(spec, workers.role or _guest(spec))
            _local.campaign = chunk.campaign
        solver: Solver = _local.solver
        began = time.perf_counter() - solver.engine.programs.seconds
        for outcome in () if solver.stop.is_set() else solver.solve(chunk.parts):
            whole.finished += outcome.finished
            whole.skipped = outcome.skipped
            whole.by = outcome.by
            whole.device = outcome.device
    whole.compiling = solver.engine.programs.seconds
    whole.seconds = time.perf_counter() - whole.compiling - began
    whole.is_batched = solver.engine.devices[0].platform != "cpu"
    return whole


def _guest(spec: CampaignSpec) -> Role:
    """In a process of the caller's, where other chunks may run beside this one."""
    machine = Machine(**spec.machine)
    cache = machine.cache and cache_folder() / "compiled"
    return Role(replace(machine, threads=machine.threads or 1, cache=cache), ALONE)


@contextlib.contextmanager
def noting(notes: list[str]) -> Iterator[None]:
    """Collect notes, for the process that the user is looking at."""

    class Collector(logging.Handler):
        def emit(self, entry: logging.LogRecord) -> None:
            notes.append(entry.getMessage())

    logger = logging.getLogger("rcpsp_jax")
    logger.addHandler(collector := Collector())
    try:
        yield
    finally:
        logger.removeHandler(collector)
