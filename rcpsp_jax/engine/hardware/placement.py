"""Choosing between the CPU and the GPUs by the amount of work, before either is opened. No JAX."""

import math
import os
import sys
import types
from typing import NamedTuple

from . import costs, system
from .costs import Work
from .machine import Machine

_MIN_GAIN = 1.5  # for which a GPU is taken, since its figure is only an estimate


class Placement(NamedTuple):
    accelerated: bool  # whether to use JAX's default devices, and not the CPU in any case
    threads: int
    share: tuple[int, int]  # this process's number among those that see the same GPUs, and their count
    reason: str


def place(machine: Machine, work: Work, share: tuple[int, int] = (0, 1)) -> Placement:
    threads = machine.threads or system.cores()
    accelerated, reason = _choose(machine, work, threads)
    return Placement(accelerated, threads, share, reason)


def _choose(machine: Machine, work: Work, threads: int) -> tuple[bool, str]:
    """Whether to take the GPUs; and why, if there are any and the choice was left to us."""
    platforms = os.environ.get("JAX_PLATFORMS", "")
    if platforms and "cpu" not in platforms:
        return True, ""
    if machine.plan != "auto" or machine.kernels == "native":
        return machine.plan == "gpu" and machine.kernels != "native", ""
    if system.gpu_is_hidden():
        return False, "the environment hides the GPU" * system.has_nvidia_gpu()
    if not system.has_accelerator_plugin():
        return False, system.gpu_hint() or ""
    if system.has_cuda_plugin() and not system.has_nvidia_gpu():
        return False, "this machine has no NVIDIA driver"
    on_cpu = costs.cpu_seconds(work, threads, machine.kernels)
    on_gpu = costs.gpu_seconds(
        work._replace(searches=math.ceil(work.searches / max(len(system.visible_gpus()), 1))),
        in_warp=machine.kernels != "lax" and system.warp_may_serve(),
    )
    estimate = f"we estimate {on_cpu:,.0f} s on the CPU and {on_gpu:,.0f} s on a GPU, with its start"
    if on_gpu * _MIN_GAIN < on_cpu:
        return True, f"{estimate} (--plan cpu overrides that)"
    return False, f"{estimate}, so a GPU would gain little or nothing (--plan gpu overrides that)"


def configure(accelerated: bool, *, keep_plugins: bool = False) -> None:
    """Settings that only a process of our own may make. They come too late once JAX is imported."""
    if "jax" in sys.modules:
        return
    # Memory is taken as it is needed, which leaves the rest to other users and to Warp's private arrays.
    if not any(name.startswith("XLA_PYTHON_CLIENT_") for name in os.environ):
        os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"] = "false"
    if accelerated:
        return
    os.environ["JAX_PLATFORMS"] = "cpu"
    os.environ["CUDA_VISIBLE_DEVICES"] = ""  # Warp, too, would open every GPU that it sees
    # JAX calls each plug-in's `initialize` whatever the platform, and CUDA's loads all of NVIDIA's libraries.
    for name in () if keep_plugins else system.plugin_modules():
        sys.modules[name] = types.ModuleType(name)
        vars(sys.modules[name])["initialize"] = lambda: None
