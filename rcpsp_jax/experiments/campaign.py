"""Running every configuration on every instance for every run, saving as it goes. Suites and sweeps are both this."""

from __future__ import annotations

import base64
import platform
import sys
import threading
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .. import __version__
from ..engine.hosts import Cluster, Hosts
from ..errors import InputError, printable
from ..formats.draft import note
from ..result import Result
from ..settings import Settings
from .datasets import InstanceSet
from .store import Key, Store, first_difference

if TYPE_CHECKING:
    from ..engine.jobs import Job
    from ..engine.runner import Engine

T = TypeVar("T")
_SAVE_SECONDS = 0.3


@dataclass(frozen=True)
class Machine:
    """How to run. None of it changes a result."""

    plan: str = "auto"
    threads: int | None = None
    max_memory: int | None = None
    cache: Path | None = None
    cluster: Cluster | None = None
    verbose: bool = False
    stop: threading.Event = field(default_factory=threading.Event)

    def engine(self) -> Engine:
        from ..engine.hardware import gpu_hint
        from ..engine.runner import Engine

        engine = Engine(self.plan, self.threads, self.max_memory, self.cache)
        if self.verbose:
            self.say(f"running on {engine.describe()}")
            if hint := gpu_hint():
                note(hint)
        return engine

    def say(self, text: str) -> None:
        if self.verbose:
            print(printable(text), file=sys.stderr)


def versions() -> dict[str, str]:
    found = {name: metadata.version(name) for name in ("jax", "jaxlib", "numpy", "optax")}
    return {"rcpsp_jax": __version__, "python": platform.python_version(), **found}


def _note_other_versions(store: Store, current: dict[str, str]) -> None:
    """Another release may search differently, so a run that spans two says so."""
    before = store.manifest.get("versions", current)
    if before != current:
        store.describe(earlier_versions=[*store.manifest.get("earlier_versions", []), before])
    if before["rcpsp_jax"] != __version__:
        note(f"{store.folder} was begun with rcpsp-jax {before['rcpsp_jax']}, whose results may differ from this one's")


@dataclass
class Campaign:
    instances: InstanceSet
    configurations: list[Settings]
    runs: int
    seed: int
    keep_schedules: bool
    skipped: dict[str, str] = field(default_factory=dict)  # an instance's name -> why

    def identity(self, **own: Any) -> dict[str, Any]:
        return {**own, "seed": self.seed, "runs": self.runs, "set": self.instances.name,
                "generated": self.instances.generated, "instances_digest": self.instances.digest}  # fmt: skip

    def execute(self, out: Path, identity: dict[str, Any], machine: Machine, report: Callable[[Store], T]) -> T | None:
        """Finish what `out` lacks, then `report`. Processes other than the first get None.

        Raises KeyboardInterrupt, with everything finished saved, once `machine.stop` is set.
        """
        hosts = Hosts(machine.cluster) if machine.cluster else None
        try:
            if hosts and hosts.rank:
                self._assist(hosts, identity, machine)
                return None
            try:
                store = Store(out, identity)
            except InputError as error:
                if hosts:
                    hosts.announce("start", {"error": str(error)})
                raise
            with closing(store):
                self._lead(store, hosts, identity, machine)
                outcome = report(store)
                store.describe(complete=True)
                return outcome
        except InputError:
            if hosts:
                hosts.leave()
            raise

    def _shape(self) -> tuple[int, int, int]:
        return len(self.configurations), len(self.instances.entries), self.runs

    def _jobs(self, done: NDArray[np.bool_], rank: int, count: int) -> Iterator[Job]:
        from ..engine.jobs import Job
        from ..problem import Packing

        turn = 0
        for index, entry in enumerate(self.instances.entries):
            pending = np.argwhere(~done[:, index])
            mine, turn = pending[(rank - turn) % count :: count], turn + len(pending)
            if not len(mine):
                continue
            try:
                packing = Packing(entry.load())
            except InputError as error:
                self.skipped[entry.name] = str(error)
                note(f"skipped {error}")
                continue
            for configuration, run in mine.tolist():
                yield Job((configuration, index, run), packing, self.configurations[configuration], self.seed, run)

    def _record(self, result: Result) -> dict[str, Any]:
        fields = ["makespan", "lower_bound", "optimal", "schedules", "passes"] + [
            "start",
            "history",
        ] * self.keep_schedules
        return {"critical_path": result.instance.critical_path, **{name: getattr(result, name) for name in fields}}

    def _finished(
        self, engine: Engine, done: NDArray[np.bool_], hosts: Hosts | None, stop: threading.Event
    ) -> Iterator[list[tuple[Key, dict[str, Any]]]]:
        """This process's results, in a batch every moment or so."""
        jobs = self._jobs(done, *((hosts.rank, hosts.count) if hosts else (0, 1)))
        batch, last = [], time.monotonic()
        try:
            for item in engine.run(jobs, shared=self.configurations):
                if item:
                    batch.append((item[0].tag, self._record(item[1])))
                if stop.is_set():
                    raise KeyboardInterrupt
                if time.monotonic() - last > _SAVE_SECONDS:
                    full, batch, last = batch, [], time.monotonic()
                    yield full
        except (KeyboardInterrupt, Exception):
            yield batch
            raise
        yield batch

    def _lead(self, store: Store, hosts: Hosts | None, identity: dict[str, Any], machine: Machine) -> None:
        from tqdm import tqdm

        done = np.zeros(self._shape(), bool)
        for key in store.done():
            done[key] = True
        if hosts:
            hosts.announce(
                "start", {"identity": identity, "done": base64.b64encode(zlib.compress(done.tobytes())).decode()}
            )
        elif done.all():
            machine.say(f"{store.folder} is complete already")
            return self._close(store)
        current = versions()
        if done.any():
            machine.say(f"resuming {store.folder}: {done.sum():,} of {done.size:,} searches are done")
            _note_other_versions(store, current)
        engine, helpers = machine.engine(), hosts.count - 1 if hosts else 0
        store.describe(versions=current, device=engine.describe(), processes=helpers + 1)
        began, interval = time.perf_counter(), 0.2 if sys.stderr.isatty() else 10
        bar = tqdm(
            total=done.size, initial=int(done.sum()), unit="search", mininterval=interval, disable=not machine.verbose
        )

        def save(batch: list[tuple[Key, dict[str, Any]]]) -> None:
            nonlocal helpers
            for message in hosts.receive() if hosts else ():
                batch += message.get("finished", [])
                helpers -= "skipped" in message  # a helper's last word
                self.skipped |= message.get("skipped", {})
                if "error" in message:
                    raise InputError(message["error"])
            if batch:
                store.save(batch, engine.programs.seconds, time.perf_counter() - began - engine.programs.seconds)
                bar.update(len(batch))

        try:
            with bar:
                for batch in self._finished(engine, done, hosts, machine.stop):
                    save(batch)
                while helpers:
                    if machine.stop.wait(_SAVE_SECONDS):
                        raise KeyboardInterrupt
                    save([])
        except KeyboardInterrupt:
            machine.say(f"stopped with {bar.n:,} of {done.size:,} searches saved; the same command goes on from there")
            raise
        except InputError as error:
            if hosts:
                hosts.announce("end", str(error))
            raise
        if hosts:
            hosts.announce("end")
            hosts.leave()
        return self._close(store)

    def _close(self, store: Store) -> None:
        if len(self.skipped) == len(self.instances.entries):
            raise InputError(f"{self.instances.name}: none of its files could be read")
        compiling, solving = (round(seconds, 3) for seconds in store.seconds)
        store.describe(compile_seconds=compiling, solve_seconds=solving, reference=self.instances.reference,
                       skipped=dict(sorted(self.skipped.items())))  # fmt: skip

    def _assist(self, hosts: Hosts, identity: dict[str, Any], machine: Machine) -> None:
        start = hosts.announce("start")
        if "error" in start:
            raise InputError(start["error"])
        engine = machine.engine()  # every process must start its back end, or the others wait for it
        if difference := first_difference(start["identity"], identity):
            hosts.send({"error": f"process {hosts.rank} has other settings than process 0 ({difference})"})
        else:
            done = np.frombuffer(zlib.decompress(base64.b64decode(start["done"])), bool).reshape(self._shape())
            for batch in self._finished(engine, done, hosts, machine.stop):
                if batch:
                    hosts.send({"finished": batch})
            hosts.send({"skipped": self.skipped})
        if error := hosts.wait_for("end"):
            raise InputError(error)
        hosts.leave()

    def rows(self, store: Store) -> Iterator[tuple[Key, dict[str, Any]]]:
        """Stored records in order, with what the set knows of their instances."""
        for key, record in store.records():
            name = self.instances.entries[key[1]].name
            best = self.instances.best_known.get(name)
            reference = best if self.instances.reference == "optimum" else record["critical_path"]
            extra = {
                "best_known": best,
                "reference": reference,
                "deviation": percent_above(record["makespan"], reference),
            }
            yield key, {"instance": name, "run": key[2], **record, **extra}


COLUMNS = (
    "instance",
    "run",
    "makespan",
    "critical_path",
    "best_known",
    "schedules",
    "lower_bound",
    "optimal",
    "passes",
)


def percent_above(value: Any, reference: Any) -> Any:
    return 100 * (value - reference) / reference if reference else 0 * value
