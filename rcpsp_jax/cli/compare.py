"""Set suites and other solvers' results side by side, each against the first."""

import argparse

from ..experiments.reporting.compare import compare
from ..formats.printing import STYLES
from ..model.indicators import Indicators
from . import sets, targets

EXAMPLES = """\
  rcpsp-jax compare results/eda results/hybrid --format markdown
  rcpsp-jax compare results/hybrid theirs.csv --by rs --plot comparison.pdf

Outside results are a table with instance, makespan and perhaps run, or schedules, which are checked.
Suites on several sets or at several budgets also get a table of those."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("baseline", metavar="RESULTS", help="a suite's output folder, or a file of outside results")
    parser.add_argument("others", nargs="+", metavar="RESULTS", help="those to compare with it")
    output = parser.add_argument_group("output")
    output.add_argument("--format", choices=STYLES, default="text", help="default: text")
    output.add_argument(
        "--by", type=str.lower, choices=Indicators._fields, help="add a table by classes of this indicator"
    )
    output.add_argument(
        "--plot", metavar="FILE", help="draw convergence and a performance profile as .png, .svg or .pdf"
    )
    targets.add_force(output)
    sets.add_data(parser, required=False)


def run(args: argparse.Namespace) -> int:
    sources = [args.baseline, *args.others]
    targets.refuse_loss(args.plot, targets.PICTURES, sources, force=args.force)
    comparison = compare(sources, by=args.by, instances=args.set, data_dir=args.data_dir)
    if args.plot:
        comparison.plot(args.plot)
    print(comparison.table(args.format))
    return 0
