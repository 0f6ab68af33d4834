"""Verify a schedule, ours or anyone's, and name each violation."""

import argparse
from collections.abc import Mapping

from ..errors import InputError, printable
from ..formats import schedules
from ..model.checker import check, mode_numbers
from ..model.instance import Instance
from ..model.units import Exact, exact, in_units, plain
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
        try:
            faults, makespan = _examine(instance, claimed)
        except ValueError as error:
            raise InputError(f"{claimed.place}: {error}") from None
        verdict = f"{len(faults)} violation{'s' * (len(faults) > 1)}" if faults else f"feasible, makespan {makespan}"
        for line in *faults, f"{claimed.place}: {verdict}":
            print(printable(line))
        status = options.FAILED if faults else status
    return status


def _examine(instance: Instance, claimed: schedules.Claimed) -> tuple[list[str], str]:
    """The violations, those in any finish times and makespan that the file states too, and the true makespan."""
    faults = check(instance, claimed.start, claimed.mode)
    instance = instance.in_modes(mode_numbers(instance, claimed.mode))
    start = claimed.start if isinstance(claimed.start, Mapping) else dict(zip(instance.ids, claimed.start, strict=True))
    scale = instance.time_scale
    ends = {
        label: exact(start[label]) * scale + int(ticks)
        for label, ticks in zip(instance.ids, instance.exact.duration, strict=True)
    }
    stated: list[tuple[str, object, Exact]] = [("the makespan", claimed.makespan, max(ends.values()))]
    stated += [
        (f"the finish of activity {label}", value, ends[label]) for label, value in (claimed.finish or {}).items()
    ]
    for what, value, true in stated:
        try:
            if value is not None and exact(value) * scale != true:
                faults.append(f"{what} is given as {value}, but is {plain(in_units(true, scale))}")
        except ValueError as cause:
            raise ValueError(f"{what} {cause}") from None
    return faults, plain(in_units(stated[0][2], scale))
