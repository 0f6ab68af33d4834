"""Flags of the commands that run on sets of instances: which set, and on which processes."""

import argparse
from typing import Any

from ..cluster import launchers
from ..cluster.launchers import Cluster
from ..cluster.target import MAX_WORKERS, ExecutionTarget
from ..errors import InputError, note
from ..experiments.datasets import NAMED
from .options import whole


def add_data(parser: argparse.ArgumentParser, *, required: bool) -> Any:
    group = parser.add_argument_group("instances")
    group.add_argument("--set", required=required, help=f"{', '.join(NAMED)}, or a folder or zip of instance files")
    group.add_argument(
        "--data-dir", metavar="DIR", help="where the named sets' files are; else $RCPSP_JAX_DATA, the cache, a download"
    )
    return group


def add_hosts(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("several processes or machines").add_argument
    add(
        "--workers",
        type=whole(1, MAX_WORKERS),
        metavar="N",
        help="processes on this machine (default: by the work)",
    )
    add("--scheduler", metavar="ADDRESS", help="use a Dask cluster that you have, such as tls://host:8786")
    add("--distributed", action="store_true", help="share the work between the processes of srun or mpirun")
    add("--coordinator", metavar="HOST:PORT", help="process 0's address (found by itself under srun)")
    add("--processes", type=whole(1, 10**5), metavar="N", help="how many there are (likewise)")
    add("--process-id", type=whole(0, 10**5), metavar="I", help="this one's number, from 0 (likewise)")
    add("--wait", type=whole(1, 10**6), metavar="SECONDS", help="for process 0 to answer (default: 300)")


def target(args: argparse.Namespace) -> ExecutionTarget:
    return ExecutionTarget(workers=args.workers, scheduler=args.scheduler, cluster=_cluster(args))


def _cluster(args: argparse.Namespace) -> Cluster | None:
    if args.distributed:
        return launchers.cluster(args.coordinator, args.processes, args.process_id, args.wait or 300)
    if any(flag is not None for flag in (args.coordinator, args.processes, args.process_id, args.wait)):
        raise InputError("--coordinator, --processes, --process-id and --wait need --distributed")
    if (launch := launchers.detect()) and launch.processes > 1:
        note(
            f"this is one of {launch.processes} {launch.launcher} tasks; without --distributed, each does all the work"
        )
    return None
