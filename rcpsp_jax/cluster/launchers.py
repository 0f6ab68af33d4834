"""What Slurm's srun and Open MPI's mpirun tell a process about its fellows. No JAX."""

import contextlib
import ipaddress
import os
import re
from typing import NamedTuple

from ..errors import InputError, quote

_PORTS = range(61_440, 65_536)  # a job's number picks one, so that two jobs on a node rarely meet
_JOB_STEP = 4096  # Open MPI's job numbers are multiples of this
_STEP_STRIDE = 61  # ports between two steps of a Slurm job, so that they miss those of the next jobs


class Cluster(NamedTuple):
    coordinator: str
    processes: int
    process_id: int
    wait: float  # seconds for which a process tries to reach process 0

    @property
    def host(self) -> str:
        """Process 0's, without the port or IPv6's brackets."""
        return self.coordinator.rpartition(":")[0].strip("[]")


class Launch(NamedTuple):
    launcher: str
    coordinator: str | None
    processes: int
    process_id: int


def detect() -> Launch | None:
    variables = os.environ
    try:
        if "OMPI_COMM_WORLD_SIZE" in variables:
            # Only Open MPI up to version 4 names the launcher's address.
            found = re.match(
                r"(\d+)\.\d+;(?:tcp://([^,:]+)|tcp6://\[([^,\]]+))", variables.get("OMPI_MCA_orte_hnp_uri", "")
            )
            address = found and f"{found[2] or found[3]}:{_PORTS[int(found[1]) // _JOB_STEP % len(_PORTS)]}"
            return Launch(
                "Open MPI", address, int(variables["OMPI_COMM_WORLD_SIZE"]), int(variables["OMPI_COMM_WORLD_RANK"])
            )
        if "SLURM_STEP_NODELIST" in variables:
            # The first of "gpu[007-009,012],cpu3" is gpu007.
            first = re.sub(r"\[(\w+)[^\]]*\]", r"\1", variables["SLURM_STEP_NODELIST"]).split(",")[0]
            job = int(variables["SLURM_JOB_ID"]) + _STEP_STRIDE * int(variables.get("SLURM_STEP_ID", 0))
            tasks = variables.get("SLURM_STEP_NUM_TASKS") or variables["SLURM_NTASKS"]
            return Launch("Slurm", f"{first}:{_PORTS[job % len(_PORTS)]}", int(tasks), int(variables["SLURM_PROCID"]))
    except (KeyError, ValueError):
        return None
    return None


def cluster(coordinator: str | None, processes: int | None, process_id: int | None, wait: float) -> Cluster:
    """From the flags, and where they are missing from the launcher."""
    if launch := detect():
        processes = processes or launch.processes
        process_id = launch.process_id if process_id is None else process_id
    coordinator = coordinator or (launch.coordinator if launch else None)
    if processes and (process_id or 0) >= processes:
        raise InputError(f"--process-id must be below --processes ({processes})")
    if coordinator is None or processes is None or process_id is None:
        wanted = "--coordinator" if launch else "--coordinator, --processes and --process-id"
        raise InputError(
            f"--distributed: give {wanted}; only srun, and the mpirun of Open MPI 4 or earlier, supply them all"
        )
    if not (found := re.fullmatch(r"\S+:(\d{1,5})", coordinator)) or not 0 < int(found[1]) < 2**16:
        raise InputError(f"--coordinator must be HOST:PORT, not {quote(coordinator)}")
    return Cluster(coordinator, processes, process_id, wait)


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def on_this_node(cluster: Cluster) -> tuple[int, int]:
    """This process's number among those of its node, and their count, as far as that can be told."""
    variables = os.environ
    with contextlib.suppress(KeyError, ValueError):
        return int(variables["OMPI_COMM_WORLD_LOCAL_RANK"]), int(variables["OMPI_COMM_WORLD_LOCAL_SIZE"])
    with contextlib.suppress(KeyError, ValueError, IndexError):
        groups = re.findall(r"(\d+)(?:\(x(\d+)\))?", variables["SLURM_STEP_TASKS_PER_NODE"])  # as in "4(x2),3"
        counts = [int(tasks) for tasks, nodes in groups for _ in range(int(nodes or 1))]
        return int(variables["SLURM_LOCALID"]), counts[int(variables["SLURM_NODEID"])]
    if is_loopback(cluster.host):
        return cluster.process_id, cluster.processes
    return 0, 1


def binds_gpus() -> bool:
    return any(name in os.environ for name in ("SLURM_GPUS_PER_TASK", "SLURM_GPU_BIND"))


def node_cores() -> int:
    """The cores that the processes of this node have between them."""
    with contextlib.suppress(KeyError, ValueError):
        return int(os.environ["SLURM_CPUS_ON_NODE"])
    return os.cpu_count() or 1
