"""Deviation against wall time: our command from its start to its exit, and CP-SAT."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ... import formats
from ...engine.hardware.machine import Machine
from ...engine.hardware.system import cores
from ...model.instance import Instance
from ..campaign import percent_above
from . import peers
from .decoders import verify

_BUDGETS = (50, 200, 1000, 5000)


def _row(
    solver: str, budget: str, seconds: float, instances: Sequence[Instance], starts: Sequence[Any]
) -> dict[str, Any]:
    """A solver that leaves an instance without a schedule gets no deviation."""
    deviations = []
    for instance, ticks in zip(instances, starts, strict=True):
        if ticks is not None:
            verify(instance, ticks, solver)
            deviations.append(
                percent_above((ticks + instance.exact.duration).max() / instance.time_scale, instance.critical_path)
            )
    deviation = round(float(np.mean(deviations)), 3) if len(deviations) == len(instances) else None
    return {
        "solver": solver,
        "budget": budget,
        "wall_s": round(seconds, 2),
        "solved": len(deviations),
        "deviation": deviation,
    }


def ours(instances: Sequence[Instance], machine: Machine) -> Iterator[dict[str, Any]]:
    """`rcpsp-jax solve` in a new process, first with an empty compilation cache and then again."""
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, f"{n}.csv") for n in range(len(instances))]
        for instance, file in zip(instances, files, strict=True):
            formats.write(instance, file)
        command = [sys.executable, "-m", "rcpsp_jax", "solve", *map(str, files), "--json", "--plan", machine.plan]
        command += ["--kernels", machine.kernels] + ["--threads", str(machine.threads)] * bool(machine.threads)
        # The benchmark's own process may hold most of a GPU's memory.
        environment = os.environ | {"XLA_PYTHON_CLIENT_PREALLOCATE": "false"}
        for budget in _BUDGETS:
            for cache in "cold start", "warm cache":
                environment["RCPSP_JAX_CACHE"] = str(Path(folder, f"cache{budget}"))
                began = time.perf_counter()
                done = subprocess.run(
                    [*command, "--schedules", str(budget)], env=environment, capture_output=True, text=True
                )
                seconds = time.perf_counter() - began
                if done.returncode:
                    raise RuntimeError(f"rcpsp-jax solve failed: {done.stderr[-500:]}")
                found = [np.array(json.loads(line)["start"]) for line in done.stdout.splitlines()]
                ticks = [np.rint(start * instance.time_scale) for start, instance in zip(found, instances, strict=True)]
                yield _row(f"rcpsp-jax, {cache}", f"{budget} schedules", seconds, instances, ticks)


def cp_sat(instances: Sequence[Instance], limits: Sequence[int], machine: Machine) -> Iterator[dict[str, Any]]:
    for limit in limits if peers.installed("ortools") else ():
        began = time.perf_counter()
        starts = [peers.cp_sat(instance, limit, machine.threads or cores()) for instance in instances]
        yield _row("OR-Tools CP-SAT", f"{limit} s", time.perf_counter() - began, instances, starts)
