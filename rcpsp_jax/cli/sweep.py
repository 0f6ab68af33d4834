"""Try many configurations of an algorithm, and rank them."""

import argparse
from pathlib import Path

from ..experiments.running.campaign import MAX_RUNS
from ..experiments.sweep import open_set, read_spec, run_sweep
from . import options, sets

EXAMPLES = """\
  rcpsp-jax sweep configs/beta_grid.toml --out results/beta
  rcpsp-jax sweep paper_doe --out results/doe

After an interruption, the same command goes on where it stopped.
The exit status is 1 if a bad file was skipped."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "config", metavar="CONFIG", help="a TOML file with a [sweep] table, or a preset such as paper_doe"
    )
    parser.add_argument_group("output").add_argument("--out", type=Path, required=True, metavar="DIR", help="a folder")
    sets.add_data(parser, required=False)
    group = parser.add_argument_group("in place of the config's values")
    group.add_argument("--algorithm", metavar="NAME", help="as for a suite")
    options.add_budget(group)
    group.add_argument("--runs", type=options.whole(1, MAX_RUNS), metavar="N", help="for each instance")
    group.add_argument("--seed", type=options.SEED, help="of the searches, and of a random design")
    options.add_machine(parser)
    sets.add_hosts(parser)


def run(args: argparse.Namespace) -> int:
    spec = read_spec(
        args.config,
        args.algorithm,
        options.aims(args),
        schedules=args.schedules,
        count=args.count,
        runs=args.runs,
        seed=args.seed,
    )
    machine = options.machine(args)
    target = sets.target(args)
    instances = open_set(spec, args.set, args.data_dir)
    with machine.stopping_on(*options.INTERRUPTS):
        result = run_sweep(spec, instances, args.out, machine, target)
    if result:
        print(result)
    return options.FAILED if result and result.skipped else 0
