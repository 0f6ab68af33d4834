"""Run one setting on a set of instances, and report as the paper's Table 2 does."""

import argparse
from pathlib import Path

from ..errors import printable
from ..experiments.datasets import open_set
from ..experiments.running.campaign import MAX_RUNS
from ..experiments.suite import run_suite
from . import options, sets

EXAMPLES = """\
  rcpsp-jax suite --set demo
  rcpsp-jax suite --set j120 --schedules 50000 --runs 2
  rcpsp-jax suite --set mmlib50
  rcpsp-jax suite --set j30 --config paper --count individuals --runs 20

After an interruption, the same command goes on where it stopped.
The exit status is 1 if a bad file was skipped, or a schedule misses a deadline."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument_group("output").add_argument(
        "--out", type=Path, metavar="DIR", help="default: a folder under results/, named after the settings"
    )
    data = sets.add_data(parser, required=True)
    data.add_argument("--best-known", metavar="FILE", help="a table with instance and best_known columns, for the gap")
    search = options.add_search(parser)
    search.add_argument(
        "--runs", type=options.whole(1, MAX_RUNS), default=1, metavar="N", help="for each instance (default: 1)"
    )
    options.add_machine(parser)
    sets.add_hosts(parser)


def run(args: argparse.Namespace) -> int:
    settings, machine = options.settings(args), options.machine(args)
    target = sets.target(args)
    instances = open_set(args.set, args.data_dir, args.best_known)
    with machine.stopping_on(*options.INTERRUPTS):
        result = run_suite(instances, settings, args.runs, args.seed, args.out, machine, target)
    if result:
        print(*map(printable, result.summary.split("\n")), sep="\n")
    return options.FAILED if result and (result.skipped or result.late) else 0
