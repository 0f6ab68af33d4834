"""What each device of this machine can do: the form that serves on it, its self-check and its measured speed."""

import dataclasses
import time
from collections.abc import Iterator
from importlib import metadata
from typing import Any

from ...cluster import workers
from ...cluster.gpus import LocalGpu
from ...engine.hardware import placement, system
from ...engine.hardware.machine import Machine
from ...engine.opening import open_engine
from ...errors import DeviceError, first_line
from ...model.generator import generate
from ...settings.configs import resolve
from ..running.sharing import SILENCE_SECONDS
from ..running.worker import noting
from ..storing import versions

_INSTANCES = 4  # generated, of j120's size
_RUNS_ON_A_GPU = 150
_RUNS_PER_THREAD = 4
_OPTIONAL = {  # for each extra, a package of it and what it is for
    "warp": ("warp-lang", "the GPU's kernels"),
    "prove": ("ortools", "--prove"),
    "plans": ("mpxj", "planning tools' own files"),
    "cluster": ("distributed", "--distributed"),
}


def _version(package: str) -> str | None:
    return next((found.version for found in metadata.distributions(name=package)), None)


def installation(machine: Machine) -> dict[str, Any]:
    """Describe the versions, and say what to install. Call it before JAX is configured."""
    optional = {package: _version(package) for package, _ in _OPTIONAL.values()}
    is_for_this_machine = {"warp": system.has_nvidia_gpu()}
    advice = [
        f"for {purpose}, install rcpsp-jax's extra '{extra}'"
        for extra, (package, purpose) in _OPTIONAL.items()
        if not optional[package] and is_for_this_machine.get(extra, True)
    ]
    if system.has_nvidia_gpu() and optional["warp-lang"] and not system.warp_may_serve():
        advice.append("this driver is older than 580, so install NVIDIA's '+cu12' wheel of the same version of Warp")
    return {
        "versions": versions.installed() | optional | {"nvidia_driver": system.driver()},
        "cores": system.cores(),
        "advice": [*filter(None, [placement.gpus(machine)[1]]), *advice],
    }


def devices(machine: Machine) -> Iterator[dict[str, Any]]:
    """Examine the CPU here, and then each GPU in a process of its own."""
    names, _ = placement.gpus(machine)
    yield {"device": "CPU"} | _examine(dataclasses.replace(machine, plan="cpu", kernels="auto", verbose=False))
    for name in names:
        gpu = LocalGpu(name, machine, tries_lax=False)
        try:
            yield {"device": gpu.name} | gpu.submit(_examine, None).result(SILENCE_SECONDS)
        except Exception as error:
            yield {"device": gpu.name, "self_check": "failed", "why": first_line(error)}
        finally:
            gpu.close()


def _examine(machine: Machine | None) -> dict[str, Any]:
    """Without a machine, it is that of this worker's process."""
    if machine is None:
        assert workers.role is not None
        machine = workers.role.machine
    found: dict[str, Any] = {}
    notes: list[str] = []
    with noting(notes):
        engine = open_engine(machine)
        found |= {"kind": engine.describe().rpartition(", ")[0], "form": engine.forms.preferred}
        try:
            for algorithm in "hybrid", "eda":
                found["form"], found[f"{algorithm}_passes_per_second"] = _measure(engine, algorithm)
        except DeviceError as error:
            return found | {"form": None, "self_check": "failed", "why": str(error)}
    return found | {"self_check": "passed", "why": "; ".join(notes) or "it is the fastest form for this device"}


def _measure(engine: Any, algorithm: str) -> tuple[str, int]:
    """The form that served, and its passes per second without compiling."""
    from ...engine.jobs import Job
    from ...problem import Packing

    is_slow = engine.forms.preferred == "lax" and not engine.wide
    runs = _RUNS_ON_A_GPU if engine.wide else _RUNS_PER_THREAD * engine.threads
    settings = resolve(algorithm, schedules=100 if is_slow else None)
    packings = [Packing(generate(120, resource_strength=0.2, seed=seed)) for seed in range(_INSTANCES)]
    jobs = [Job(None, packing, settings, 0, run) for packing in packings for run in range(runs)]
    began = time.perf_counter() - engine.programs.seconds
    finished = list(filter(None, engine.run(jobs)))
    seconds = time.perf_counter() - engine.programs.seconds - began
    return finished[-1].form, round(sum(item.result.passes for item in finished) / seconds)
