"""Flags that several commands share."""

import argparse
import re
import shlex
import signal
import sys
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from .. import formats
from ..engine.hardware.machine import Machine
from ..errors import ChoiceError, InputError, printable, quote
from ..formats.printing import render
from ..model.instance import Instance
from ..model.spread import UNCERTAINTIES
from ..model.units import amount
from ..settings.configs import resolve
from ..settings.knobs import BASELINES
from ..settings.search import COUNTS, KERNELS, PLANS, Settings
from ..storage.files import cache_folder

FAILED, REFUSED, INTERRUPTED = 1, 2, 130
INTERRUPTS = (signal.SIGINT, signal.SIGTERM)


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # Without abbreviations, a later flag cannot change what an old command line means.
        super().__init__(formatter_class=argparse.RawDescriptionHelpFormatter, allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see '{self.prog} --help')")


def complain(error: object, words: Sequence[str] = ()) -> None:
    """Print an error. Where it asks for a choice, show the facts and each choice as the command with more flags."""
    print(f"error: {error}", file=sys.stderr)
    if isinstance(error, ChoiceError):
        print(f"\n{render(error.rows)}\n", file=sys.stderr)
        for purpose, flags in error.choices.items():
            print(f"{purpose}:\n  {printable(shlex.join(['rcpsp-jax', *words, *flags]))}", file=sys.stderr)


def whole(low: int, high: int) -> Callable[[str], int]:
    def convert(text: str) -> int:
        if not re.fullmatch(r"\d{1,18}", text) or not low <= int(text) <= high:
            raise argparse.ArgumentTypeError(f"must be a whole number from {low:,} to {high:,}, not {quote(text)}")
        return int(text)

    return convert


SEED = whole(0, 2**32 - 1)


def _bytes(text: str) -> int:
    found = re.fullmatch(r"(\d+(?:\.\d+)?)\s*([KMGT])(?:i?B)?", text, re.IGNORECASE)
    if not found or not float(found[1]):
        raise argparse.ArgumentTypeError(f"must be a size with its unit, such as 500M or 8G, not {quote(text)}")
    return int(float(found[1]) * 1024 ** ("KMGT".index(found[2].upper()) + 1)) or 1


def _capacity(text: str) -> tuple[str, str]:
    name, _, value = text.rpartition("=")
    try:
        amount("no name" if not name.strip() else 0 if "@" in value else value)
    except ValueError:
        raise argparse.ArgumentTypeError(f"must be NAME=NUMBER, such as crew=4, not {quote(text)}") from None
    return name.strip(), value


def _calendar(text: str) -> tuple[str, str]:
    name, _, days = text.rpartition("=")
    if not name.strip() or not days.strip():
        raise argparse.ArgumentTypeError(f"must be NAME=DAYS, such as Curing=Mon-Sun, not {quote(text)}")
    return name.strip(), days


def _column(text: str) -> tuple[str, str]:
    role, _, title = text.partition("=")
    if not role.strip() or not title.strip():
        raise argparse.ArgumentTypeError(f"must be ROLE=TITLE, such as duration=Czas, not {quote(text)}")
    return role.strip(), title.strip()


def add_reading(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading a plan").add_argument
    several: dict[str, Any] = {"action": "append", "default": []}
    add(
        "--capacity",
        type=_capacity,
        metavar="NAME=N",
        **several,
        help="a resource's capacity, as in crew=4 or 'crew=4 0@10..15'; makes a column a resource",
    )
    add(
        "--level",
        action="append",
        metavar="WHICH",
        help="the resources whose limits bind: all (the default), none, plausible, or names apart by commas",
    )
    add("--stock", type=_capacity, metavar="NAME=N", **several, help="how much there is of something that is used up")
    add(
        "--column",
        type=_column,
        metavar="ROLE=TITLE",
        **several,
        help="what a column is, as in duration=Span; a wrong role lists them all",
    )
    add("--ignore", metavar="TITLE", **several, help="leave a column or a sheet out (repeat for more)")
    add("--encoding", help="for text whose encoding is not recognised, such as cp1251")
    add("--sheet", help="the sheet of a workbook, or the project of a tool's file, where it holds several")
    add = parser.add_argument_group("calendar").add_argument
    add("--start", metavar="DATE", help="the project's first day, such as 2027-03-01; turns dates into working periods")
    add("--workdays", metavar="DAYS", help="such as Mon-Sat or Mon,Tue,Thu (default: Mon-Fri)")
    add("--holidays", metavar="DATES", **several, help="days off, such as 2027-03-08,2027-12-24..2027-12-31")
    add(
        "--calendar",
        type=_calendar,
        metavar="NAME=DAYS",
        **several,
        help="the days of a calendar or a resource, and any days off, as in Curing=Mon-Sun or Ann=Mon-Thu,2027-03-08",
    )


def read(path: str, args: argparse.Namespace) -> Instance:
    if len(capacities := dict(args.capacity)) < len(args.capacity):
        raise InputError("--capacity gives one resource twice")
    if len(stocks := dict(args.stock)) < len(args.stock):
        raise InputError("--stock gives one stock twice")
    if len(calendars := dict(args.calendar)) < len(args.calendar):
        raise InputError("--calendar gives one calendar twice")
    columns = {role: [title for other, title in args.column if other == role] for role, _ in args.column}
    own = {name: getattr(args, name) for name in ("encoding", "sheet", "ignore", "start", "workdays", "holidays")}
    return formats.read(
        path, capacities=capacities, stocks=stocks, columns=columns, calendars=calendars, level=args.level, **own
    )


def add_budget(group: Any) -> None:
    group.add_argument(
        "--schedules", type=whole(1, 10**9), metavar="N", help="the budget for each search (default: 5000)"
    )
    group.add_argument("--count", choices=COUNTS, help="what the budget counts (default: passes)")
    group.add_argument(
        "--objective",
        metavar="NAME",
        help="makespan (the default), weighted_tardiness, weighted_completion, or module:name",
    )
    group.add_argument("--uncertainty", choices=UNCERTAINTIES, help="search for a policy under random durations")
    group.add_argument(
        "--anytime", action="store_true", help="be good whenever stopped, and do not plan for the budget"
    )


def add_search(parser: argparse.ArgumentParser) -> Any:
    group = parser.add_argument_group("search")
    group.add_argument(
        "--algorithm",
        metavar="NAME",
        help=f"hybrid (the default), eda (the paper's), {', '.join(BASELINES)}, or your own as module:name",
    )
    group.add_argument("--config", metavar="FILE", help="a TOML file of settings, or 'paper'; flags win over it")
    add_budget(group)
    group.add_argument(
        "--time-limit",
        type=float,
        metavar="SECONDS",
        help="for each search, without compiling; on its own, it lifts the default budget",
    )
    group.add_argument(
        "--prove", type=float, metavar="SECONDS", help="then give CP-SAT this long for each open instance"
    )
    group.add_argument("--seed", type=SEED, default=0, help="default: 0")
    return group


def aims(args: argparse.Namespace) -> dict[str, Any]:
    return {name: getattr(args, name, None) for name in ("objective", "uncertainty", "anytime", "prove")}


def settings(args: argparse.Namespace, *, endless: bool = False) -> Settings:
    return resolve(
        args.algorithm, args.config, args.schedules, args.count, args.time_limit, endless=endless, **aims(args)
    )


def add_machine(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("hardware (none of these changes a result)")
    add = group.add_argument
    add("--plan", choices=PLANS, default="auto", help="the devices; auto lets GPUs join a long suite or sweep")
    add("--kernels", choices=KERNELS, default="auto", help="the form of the primitives; auto takes the fastest")
    add("--threads", type=whole(1, 4096), metavar="N", help="on a CPU, in all (default: one a core)")
    add("--max-memory", type=_bytes, metavar="SIZE", help="for the searches on each device, such as 4G")
    add("--no-cache", action="store_true", help="neither read nor write the compilation cache")


def machine(args: argparse.Namespace) -> Machine:
    cache = None if args.no_cache else cache_folder() / "compiled"
    return Machine(args.plan, args.kernels, args.threads, args.max_memory, cache, verbose=True, owns_process=True)
