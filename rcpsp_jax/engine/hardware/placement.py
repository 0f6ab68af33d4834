"""Which devices a process uses, and which GPUs a run can call on. None is opened here, and there is no JAX."""

import os
import sys
import types
from typing import NamedTuple

from . import system
from .machine import Machine


class Placement(NamedTuple):
    accelerated: bool  # whether to use JAX's default devices, and not the CPU in any case
    threads: int
    share: tuple[int, int]  # this process's number among those that see the same GPUs, and their count


def place(machine: Machine, share: tuple[int, int] = (0, 1)) -> Placement:
    """A process itself takes an accelerator only when it is told to."""
    return Placement(wants_only_gpus(machine), machine.threads or system.cores(), share)


def wants_only_gpus(machine: Machine) -> bool:
    platforms = os.environ.get("JAX_PLATFORMS", "")
    return bool(platforms and "cpu" not in platforms) or (machine.plan == "gpu" and machine.kernels != "native")


def gpus(machine: Machine) -> tuple[list[str], str]:
    """List NVIDIA's GPUs that may get a process, by their names in CUDA_VISIBLE_DEVICES; or say why none does."""
    if machine.plan == "cpu" or machine.kernels == "native":
        return [], ""
    if system.gpu_is_hidden():
        return [], "the environment hides the GPU" * system.has_nvidia_gpu()
    if not system.has_cuda_plugin():
        return [], system.gpu_hint() or "--plan gpu takes JAX's accelerator" * system.has_accelerator_plugin()
    if not system.has_nvidia_gpu():
        return [], "this machine has no NVIDIA driver"
    found = system.visible_gpus()
    return found, "no GPU is visible" * (not found)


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
