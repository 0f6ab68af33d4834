"""Verify a schedule, ours or anyone's, and name each violation."""

import argparse

from ..errors import printable
from ..formats import schedules
from ..model.units import plain
from . import options

EXAMPLES = """\
  rcpsp-jax check plan.csv schedule.csv
  rcpsp-jax check j301_1.sm results/j30/schedules.jsonl

The exit status is 0 for a feasible schedule and 1 for one with violations."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="the project")
    parser.add_argument(
        "schedule", metavar="SCHEDULE", help="a table with id, start and any mode columns, JSON, or a list of starts"
    )
    options.add_reading(parser)


def run(args: argparse.Namespace) -> int:
    instance, status = options.read(args.file, args), 0
    for claimed in schedules.read(args.schedule, instance, args.encoding):
        faults, missed, makespan = schedules.examine(instance, claimed)
        faults += missed
        verdict = (
            f"{len(faults)} violation{'s' * (len(faults) > 1)}" if faults else f"feasible, makespan {plain(makespan)}"
        )
        for line in *faults, f"{claimed.place}: {verdict}":
            print(printable(line))
        status = options.FAILED if faults else status
    return status
