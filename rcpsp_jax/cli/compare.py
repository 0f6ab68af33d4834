"""Set finished suites side by side, each against the first."""

from __future__ import annotations

import argparse

from ..experiments.compare import compare
from ..formats.printing import STYLES, render

EXAMPLES = "  rcpsp-jax compare results/eda results/hybrid --format markdown"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("baseline", metavar="DIR", help="a suite's output folder")
    parser.add_argument("others", nargs="+", metavar="DIR", help="those to compare with it")
    parser.add_argument("--format", choices=STYLES, default="text", help="default: text")


def run(args: argparse.Namespace) -> int:
    rows, caption = compare([args.baseline, *args.others])
    print(render(rows, args.format), f"% {caption}" if args.format == "latex" else f"\n{caption}", sep="\n")
    return 0
