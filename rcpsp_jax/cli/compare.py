"""Set finished suites side by side, each against the first."""

import argparse

from ..experiments.reporting.compare import compare
from ..formats.printing import STYLES

EXAMPLES = "  rcpsp-jax compare results/eda results/hybrid --format markdown"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("baseline", metavar="DIR", help="a suite's output folder")
    parser.add_argument("others", nargs="+", metavar="DIR", help="those to compare with it")
    parser.add_argument_group("output").add_argument("--format", choices=STYLES, default="text", help="default: text")


def run(args: argparse.Namespace) -> int:
    print(compare(args.baseline, *args.others).table(args.format))
    return 0
