"""The parts of a benchmark, each a list of rows."""

import dataclasses
import itertools
import platform
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import jax

from ...engine.hardware.machine import Machine
from ...engine.jobs import Job
from ...engine.runner import Engine
from ...errors import InputError
from ...model import conflicts
from ...model.generator import generate
from ...model.instance import Instance
from ...problem import Packing
from ...settings.configs import resolve
from ...settings.knobs import SEARCHES
from ...storage.files import PathLike
from ..datasets import InstanceSet, from_instances
from ..storing import versions
from . import compiled, decoders, feeding, gpu_feeding, interfaces, quality, rollouts
from .measure import PeakMemory

FORMAT_VERSION = 1
_SIZES = (30, 60, 120, 300)
_MAX_INSTANCES = 12  # for timing decoders and searches, spread evenly over a set
Rows = list[dict[str, Any]]


@dataclass
class Bench:
    machine: Machine
    engine: Engine
    instances: InstanceSet | None
    sizes: Sequence[int] | None
    batches: Sequence[int]
    schedules: int
    peers: bool
    peer_seconds: Sequence[int]

    def header(self) -> dict[str, Any]:
        name = self.instances.name if self.instances else "generated"
        device = self.engine.describe()
        return {
            "format_version": FORMAT_VERSION,
            "set": name,
            "device": device,
            "system": platform.platform(),
            "versions": versions.installed(),
        }

    def _by_size(self) -> list[list[Instance]]:
        if self.instances is None:
            kinds = list(itertools.product((0.5, 1.0), (0.1, 0.3)))
            return [
                [generate(size, resource_factor=f, resource_strength=s, seed=n) for n, (f, s) in enumerate(kinds)]
                for size in self.sizes or _SIZES
            ]
        entries, count = self.instances.entries, min(len(self.instances.entries), _MAX_INSTANCES)
        # The golden ratio's multiples do not fall in step with the cycles of a set's parameters.
        spread = sorted(range(len(entries)), key=lambda n: n * 0.6180339887 % 1)[:count]
        loaded = sorted((entries[n].load() for n in spread), key=len)
        return [list(group) for _, group in itertools.groupby(loaded, len)]

    def _plain(self, part: str) -> list[list[Instance]]:
        groups = self._by_size()
        if any(instance.exact.modes or instance.exact.overtakes for group in groups for instance in group):
            raise InputError(f"the part '{part}' is not for modes or lags that lead back; give --only search quality")
        return groups

    def _collect(self, rows: Iterable[dict[str, Any]]) -> Rows:
        collected = []
        for row in rows:
            self.machine.say("measured " + ", ".join(f"{key} {value}" for key, value in list(row.items())[:3]))
            collected.append(row)
        return collected

    def decoder(self) -> Rows:
        cases, device = itertools.product(self._plain("decoder"), self.batches), self.engine.devices[0]
        with jax.default_device(device):
            return self._collect(
                row for case in cases for row in decoders.measure(*case, self.machine.kernels, device, self.peers)
            )

    def rollouts(self) -> Rows:
        device, batch = self.engine.devices[0], max(self.batches)
        with jax.default_device(device):
            return self._collect(
                row
                for group in self._plain("rollouts")
                for row in rollouts.measure(group, batch, self.machine.kernels, device)
            )

    def search(self) -> Rows:
        return self._collect(
            itertools.starmap(self._search, itertools.product(SEARCHES, self._by_size(), self.batches))
        )

    def _search(self, algorithm: str, group: list[Instance], batch: int) -> dict[str, Any]:
        """`batch` searches through the engine, checker included. The first go compiles, and the second is timed."""
        settings, packings = resolve(algorithm, schedules=self.schedules), [Packing(instance) for instance in group]
        engine = Engine(dataclasses.replace(self.machine, cache=None), self.engine.placement)
        jobs = [Job(n, packings[n % len(group)], settings, 0, n // len(group)) for n in range(batch)]
        with PeakMemory(engine.devices[0]) as memory:
            for _ in range(2):
                began = time.perf_counter()
                passes = sum(item.result.passes for item in engine.run(jobs) if item)
                seconds = time.perf_counter() - began
        return {
            "algorithm": algorithm,
            "kernels": engine.forms.preferred,
            "activities": len(group[0]),
            "batch": batch,
            "passes": passes,
            "passes_per_s": round(passes / seconds),
            "compile_s": round(engine.programs.seconds, 2),
            "peak_mib": memory.mib,
        }

    def interfaces(self) -> Rows:
        cases = itertools.product(self.sizes or interfaces.SIZES, interfaces.VARIANTS)
        with jax.default_device(jax.devices("cpu")[0]):
            return self._collect(row for case in cases for row in interfaces.measure(*case))

    def _sample(self) -> list[Instance]:
        """Instances of the set's largest size, or generated ones of j120's."""
        return dataclasses.replace(self, sizes=[120])._by_size()[-1]

    def feeding(self) -> Rows:
        sample = self._sample()
        return [feeding.measure((self.instances or from_instances(sample)).entries, sample[0])]

    def gpu_feeding(self) -> Rows:
        return list(gpu_feeding.measure(from_instances(self._sample()).entries[0]))

    def compiled(self) -> Rows:
        return self._collect(
            compiled.generations(self._sample(), self.schedules, self.machine.kernels, compiled.target())
        )

    def warp_kernels(self) -> Rows:
        return list(compiled.warp_kernels(compiled.bucket_of(self._sample())))

    def quality(self) -> Rows:
        instances = [e.load() for e in self.instances.entries] if self.instances else self._by_size()[-1]
        instances = [instance for instance in instances if not conflicts.at_sight(instance)]
        limits = self.peer_seconds if self.peers else ()
        runs = []
        for run in itertools.chain(
            *(solver(instances, limits, self.machine) for solver in (quality.ours, quality.cp_sat))
        ):
            self.machine.say(f"measured solver {run.solver}, budget {run.budget}")
            runs.append(run)
        return list(quality.rows(runs))


def plot_quality(report: dict[str, Any], path: PathLike) -> None:
    from ...plots import charts
    from ...plots.canvas import save

    rows = sorted((row for row in report["quality"] if row["deviation"] is not None), key=lambda row: row["wall_s"])
    curves = [
        (solver, *([row[key] for row in rows if row["solver"] == solver] for key in ("wall_s", "deviation")))
        for solver in dict.fromkeys(row["solver"] for row in rows)
    ]
    label, title = "mean deviation from the critical path (%)", f"{report['set']} on {report['device']}"
    save(path, (7, 4), lambda ax: charts.time_to_quality(ax, curves, label, title))
