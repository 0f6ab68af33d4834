"""Which devices a campaign runs on, and the first line that says so."""

import dataclasses
import threading
from typing import NamedTuple

from ...cluster import gpus, launchers, workers
from ...cluster.gpus import Gpu, LocalGpu
from ...cluster.launchers import Cluster
from ...engine.hardware import placement, system
from ...engine.hardware.machine import Machine
from ...settings.search import Settings
from .sharing import LONG_SECONDS


class Devices(NamedTuple):
    machine: Machine  # for this process and the pool's
    gpus: list[Gpu]  # that get a process of their own
    gpus_first: bool  # whether the CPU only takes over from them
    may_share: bool  # with the GPUs of other ranks too


def choose(machine: Machine, settings: Settings, *, is_local: bool = True) -> Devices:
    """Call it before JAX is configured, which hides the GPUs from this process."""
    names, reason = placement.gpus(machine) if is_local else ([], "")
    gpus_first = placement.wants_only_gpus(machine)
    obstacle = None if gpus_first else _why_one_kind(settings)
    may_share = is_local and machine.plan != "cpu" and not obstacle
    if not names or obstacle:
        reason = f"{obstacle}; --plan gpu takes the GPUs instead" if names else reason * (not gpus_first)
        return Devices(dataclasses.replace(machine, reason=reason), [], gpus_first, may_share)

    count = f"{len(names)} GPU{'s' * (len(names) > 1)}"
    reason = f"{count} will join if the run has over {LONG_SECONDS} s to go"
    own = dataclasses.replace(machine, plan="cpu", kernels=machine.kernels.replace("warp", "auto"), reason=reason)
    found: list[Gpu] = [LocalGpu(name, machine, tries_lax=gpus_first) for name in names]
    return Devices(own, found, gpus_first, may_share)


def _why_one_kind(settings: Settings) -> str | None:
    if settings.time_limit or settings.prove:
        return "with a limit on time, results depend on the device"
    return "your own code may compute otherwise on a GPU" if settings.foreign else None


def of_rank(devices: Devices, cluster: Cluster) -> Devices:
    """The ranks of a node share out its cores and GPUs. A signal ends a rank's process, and never only its chunk."""
    number, count = share = launchers.on_this_node(cluster)
    # A launcher that binds GPUs to tasks shows each rank only its own.
    own = devices.gpus if launchers.binds_gpus() else devices.gpus[number::count]
    gpus.of_this_rank[:] = own
    machine = devices.machine
    threads = machine.threads or max(1, min(system.cores(), launchers.node_cores() // count))
    workers.role = workers.Role(
        dataclasses.replace(machine, threads=threads, verbose=False, stop=threading.Event()), share
    )
    return devices._replace(gpus=own)
