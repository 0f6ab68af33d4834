"""Deviation against wall time: our command from its start to its exit, and CP-SAT."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ... import formats
from ...engine.hardware.machine import Machine
from ...engine.hardware.system import cores
from ...model.instance import Benchmark, Instance
from ..running.campaign import percent_above
from . import peers
from .decoders import verify

_BUDGETS = (50, 200, 1000, 5000)


class Run(NamedTuple):
    solver: str
    budget: str
    seconds: float
    deviations: list[float | None]  # from each instance's critical path; None where it has no schedule


def _deviation(instance: Instance, found: tuple[Any, Any] | None, solver: str) -> float | None:
    if found is None:
        return None
    ticks, mode = found
    verify(instance, ticks, solver, mode)
    makespan = instance.in_modes(mode).exact.finish(ticks).max() / instance.time_scale
    return float(percent_above(makespan, instance.critical_path))


def rows(runs: Sequence[Run]) -> Iterator[dict[str, Any]]:
    """A run that lacks a schedule which another has found gets no deviation.

    `above_best` is over what it did solve, against the shortest schedules of all the runs.
    """
    table = np.array([run.deviations for run in runs], float).reshape(len(runs), -1)
    table = table[:, ~np.isnan(table).all(0)]
    best = np.nanmin(table, 0)
    for run, own in zip(runs, table, strict=True):
        is_solved = ~np.isnan(own)
        above = percent_above(((100 + own) / (100 + best))[is_solved], 1)
        yield {
            "solver": run.solver,
            "budget": run.budget,
            "wall_s": round(run.seconds, 2),
            "solved": int(is_solved.sum()),
            "deviation": round(float(own.mean()), 3) if is_solved.all() and len(own) else None,
            "above_best": round(float(above.mean()), 3) if len(above) else None,
        }


def ours(instances: Sequence[Instance], limits: Sequence[int], machine: Machine) -> Iterator[Run]:
    """`rcpsp-jax solve` in a new process, first with an empty compilation cache and then again.

    It also gets each of these time limits for an instance, but on one core.
    """
    stops = [("--schedules", budget, "schedules") for budget in _BUDGETS]
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, f"{n}{_suffix(instance)}") for n, instance in enumerate(instances)]
        for instance, file in zip(instances, files, strict=True):
            formats.write(instance, file)
        command = [sys.executable, "-m", "rcpsp_jax", "solve", *map(str, files), "--json", "--plan", machine.plan]
        command += ["--kernels", machine.kernels] + ["--threads", str(machine.threads)] * bool(machine.threads)
        # The benchmark's own process may hold most of a GPU's memory.
        environment = os.environ | {"XLA_PYTHON_CLIENT_PREALLOCATE": "false"}
        for flag, value, unit in (*stops, *(("--time-limit", limit, "s") for limit in limits)):
            for cache in ("cold start", "warm cache")[: 1 if unit == "s" else None]:
                environment["RCPSP_JAX_CACHE"] = str(Path(folder, f"cache{value}{unit}"))
                began = time.perf_counter()
                done = subprocess.run([*command, flag, str(value)], env=environment, capture_output=True, text=True)
                seconds = time.perf_counter() - began
                if len(lines := done.stdout.splitlines()) != len(instances):
                    raise RuntimeError(f"rcpsp-jax solve failed: {done.stderr[-500:]}")
                pairs = zip(instances, map(json.loads, lines), strict=True)
                deviations = [_deviation(instance, _schedule(instance, own), "rcpsp-jax") for instance, own in pairs]
                yield Run(f"rcpsp-jax, {cache}", f"{value} {unit}", seconds, deviations)


def _suffix(instance: Instance) -> str:
    """A table would refuse what a benchmark may hold: a demand above its capacity."""
    return ".csv" if not isinstance(instance, Benchmark) else ".mm" if instance.exact.modes else ".sch"


def _schedule(instance: Instance, printed: dict[str, Any]) -> tuple[Any, Any] | None:
    return printed["start"] and (np.rint(np.array(printed["start"]) * instance.time_scale), printed.get("mode"))


def cp_sat(instances: Sequence[Instance], limits: Sequence[int], machine: Machine) -> Iterator[Run]:
    for limit in limits if peers.installed("ortools") else ():
        began = time.perf_counter()
        found = [peers.cp_sat(instance, limit, machine.threads or cores()) for instance in instances]
        seconds = time.perf_counter() - began
        deviations = [_deviation(instance, own, "CP-SAT") for instance, own in zip(instances, found, strict=True)]
        yield Run("OR-Tools CP-SAT", f"{limit} s", seconds, deviations)
