"""Solve project files and print their schedules."""

import argparse
import functools
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..engine.hardware.machine import Machine
from ..engine.solver import solving
from ..errors import InputError, note, printable
from ..formats import schedules
from ..formats.printing import render
from ..model.explanation import Explanation, explain
from ..model.instance import Instance
from ..model.result import Result
from ..model.units import in_units, is_decimal, plain
from ..settings.search import Settings
from . import options, streams, targets

_DECIMALS = 4  # shown of an endless one

EXAMPLES = """\
  rcpsp-jax solve plan.csv --out schedule.csv --plot schedule.png
  rcpsp-jax solve plan.xlsx --capacity crew=4 --time-limit 10
  rcpsp-jax solve export.csv --start 2027-03-01 --holidays 2027-03-26 --column duration=Czas
  rcpsp-jax solve plan.mpp --out levelled.xml
  rcpsp-jax solve plan.xer --level plausible --explain --out levelled.xer
  rcpsp-jax solve j301_1.sm pat1.rcp --json

The exit status is 1 if a deadline or a fixed start is missed, or if no schedule is found."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="a task table (CSV, TSV, xlsx), a planning tool's own file, or a .sm, .mm, .rcp or .sch file",
    )
    output = parser.add_argument_group("output")
    add = output.add_argument
    add("--json", action="store_true", help="print one JSON object a line")
    add("--out", metavar="FILE", help="write the schedules as .csv, .tsv or .json, or the plan as .xml or .xer")
    add(
        "--explain",
        action="store_true",
        help="add how far each task moved, what holds it, its float and the critical chain",
    )
    add("--plot", metavar="FILE", help="draw the schedule as .png, .svg or .pdf; numbered if there are several")
    targets.add_force(output)
    options.add_reading(parser)
    options.add_search(parser).add_argument("--from", dest="warm", metavar="SCHEDULE", help="a schedule to begin from")
    options.add_machine(parser)


def run(args: argparse.Namespace) -> int:
    settings, machine = options.settings(args, endless=True), options.machine(args)
    targets.refuse_unwritable(args.out, targets.SCHEDULES)
    targets.refuse_unwritable(args.plot, targets.PICTURES)
    instances, starts = [], []
    for source in args.files:
        try:
            settings.refuse_unfit(instance := options.read(source, args))
            _refuse_unwritable(instance, args.out)
            starts.append(args.warm and schedules.read_one(args.warm, instance, args.encoding))
            instances.append(instance)
        except InputError as error:
            options.complain(error, args.words)
    if not instances:
        return options.REFUSED
    files = schedules.files_for(args.out, len(instances)) if args.out else []
    pictures = schedules.numbered(args.plot, len(instances)) if args.plot else []
    for paths, kind in (files, targets.SCHEDULES), (pictures, targets.PICTURES):
        for path in dict.fromkeys(paths):
            targets.refuse_loss(path, kind, [*args.files, args.warm, args.config], force=args.force)

    results: dict[int, Result] = {}
    reasons: dict[int, Explanation | None] = {}
    writes_files = bool(args.out or args.plot)
    with machine.stopping_on(*options.INTERRUPTS):
        for n, result in _solved(instances, starts, settings, args.seed, machine):
            results[n] = result
            reasons[n] = explain(result) if args.explain and result.start else None
            if not writes_files:
                _show(result, reasons[n], len(results) == 1, args.json, machine)
                if streams.output_is_unread():
                    break
    if writes_files:
        try:  # files come first, since printing may wait for a reader
            for path in dict.fromkeys(files):
                own = [n for n in results if files[n] == path]
                schedules.write([results[n] for n in own], path, [reasons[n] for n in own])
            for n in results if pictures else ():
                _plot(results[n], reasons[n], pictures[n])
        finally:
            for n, result in results.items():
                _show(result, reasons[n], n == min(results), args.json, machine)
    if machine.stop.is_set():
        machine.say(f"interrupted: these are the best schedules so far, for {len(results)} of {len(instances)} files")
        return options.INTERRUPTED
    if len(instances) < len(args.files):
        return options.REFUSED
    return options.FAILED if any(not result.feasible for result in results.values()) else 0


def _refuse_unwritable(instance: Instance, path: str | None) -> None:
    if path and (suffix := Path(path).suffix.lower()) in schedules.PLANS:
        from ..planning import tools

        tools.refuse_unwritable(instance, suffix, path)


def _show(result: Result, why: Explanation | None, is_first: bool, as_json: bool, machine: Machine) -> None:
    if result.instance.from_table:
        machine.say(_how_read(result.instance))
    if not as_json:
        print(_text(result, why) if is_first else f"\n{_text(result, why)}", flush=True)
        return
    print(schedules.as_json(result, why), flush=True)
    for line in _lateness(result) if result.start else [str(result)]:
        machine.say(line)


def _how_read(instance: Instance) -> str:
    counts = {"task": len(instance), "link": len(instance.exact.arcs.lag), "resource": len(instance.resources)}
    rules = {what: count for what, count in instance.exact.rules.counts().items() if count}
    choosing = int((instance.exact.modes.count > 1).sum()) if instance.exact.modes else 0
    further = {"stock": len(instance.stocks), "multi-mode task": choosing, "summary row": len(instance.summaries)}
    further["calendar"] = len(instance.exact.calendars.times) if instance.exact.calendars else 0
    others = {what: count for what, count in further.items() if count}
    parts = [f"{count:,} {what}{'s' * (count != 1)}" for what, count in (counts | others | rules).items()]
    return f"read {instance.name} as {', '.join(parts)}{', no time rules' * (not rules)}"


def _forecast(result: Result) -> list[str]:
    if result.order is None or result.percentiles is None:
        return []
    calendar, shares = result.instance.calendar, []
    for share, time in result.percentiles.items():
        shares.append(
            f"{share}th percentile {time:.5g}" + (f" ({calendar.date(time, finish=True)})" if calendar else "")
        )
    rule = (
        "start whatever can start, by this priority"
        if result.policy == "resource"
        else "start tasks strictly in this order"
    )
    order = ", ".join(result.instance.ids[j] for j in result.order)
    return [
        f"Makespan: {', '.join(shares)}",
        f"Policy: {rule}: {order}",
        "The table above shows it with the planned durations.",
    ]


def _lateness(result: Result) -> list[str]:
    if not result.missed:
        return []
    if result.impossible:
        return [*result.missed, f"No schedule keeps them all: {result.impossible}. This is the least late one found."]
    return [*result.missed, f"This is the least late schedule found. One that keeps them all may exist{_hint(result)}."]


def _hint(result: Result) -> str:
    if result.instance.relaxation:
        return ", since some of the file's times are read more strictly than it means them"
    return ": try more --schedules, or --prove"


def _solved(
    instances: list[Instance], starts: list[Any], settings: Settings, seed: int, machine: Machine
) -> Iterator[tuple[int, Result]]:
    """Numbered results in the files' order. Shows progress on a terminal, and with --anytime each improvement."""
    waiting, due, shown = {}, 0, dict[int, Any]()
    for n, event in solving(instances, settings, seed, 0, machine, starts):
        if sys.stderr.isatty():
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
        if isinstance(event, Result):
            waiting[n] = event
        progress = _progress(instances[n], event)
        for used, best in progress if settings.anytime else ():
            if used > shown.get(n, 0):
                shown[n] = used
                machine.say(f"{instances[n].name}: makespan {plain(best)} after {used:,} schedules")
        if sys.stderr.isatty() and n == due and n not in waiting and progress:
            print(f"{event.schedules:,} schedules, best {plain(progress[-1][1])}", end="", file=sys.stderr, flush=True)
        while due in waiting:
            yield due, waiting.pop(due)
            due += 1
    yield from sorted(waiting.items())


def _progress(instance: Instance, event: Any) -> list[tuple[int, Any]]:
    return (
        event.history
        if isinstance(event, Result)
        else [(used, in_units(best, instance.time_scale)) for used, best in event.history]
    )


def _text(result: Result, why: Explanation | None) -> str:
    if not result.start:
        return printable(str(result) + f"; one may exist{_hint(result)}" * (not result.impossible))
    rows = sorted(schedules.as_rows(result, why), key=lambda row: (row["start"], row["finish"]))
    if not is_decimal(result.instance.time_scale):
        rows = [{key: round(own, _DECIMALS) if type(own) is float else own for key, own in row.items()} for row in rows]
    if not any(result.instance.names):
        rows = [{key: value for key, value in row.items() if key != "name"} for row in rows]
    lines = [str(result), *_end(result, rows), *_lateness(result), *_reasons(result, why), *_forecast(result)]
    return "\n".join([render(rows), *map(printable, lines)])


def _reasons(result: Result, why: Explanation | None) -> list[str]:
    if why is None:
        return []
    ids = result.instance.ids
    overdue = [f"activity {ids[j]} ends {plain(late)} after it is due" for j, late in enumerate(why.overdue) if late]
    return [f"Critical chain: {' -> '.join(ids[j] for j in why.critical_chain)}", *overdue]


def _end(result: Result, rows: list[dict[str, Any]]) -> list[str]:
    """On several calendars, a makespan says little."""
    if not (result.instance.calendar and result.instance.exact.calendars):
        return []
    last = max(row["finish_date"] for row in rows)
    return [f"It ends on {last}. Periods count the time in which any of its calendars works."]


def _plot(result: Result, why: Explanation | None, path: Path) -> None:
    from ..plots import charts, timeline
    from ..plots.canvas import save

    if not result.start:
        note(f"{path}: not drawn, since {result.instance.name} has no schedule")
    elif result.makespans is None:
        save(
            path,
            timeline.size(result),
            functools.partial(timeline.schedule, result=result, chain=why.critical_chain if why else ()),
        )
    else:
        save(path, (8, 4.5), functools.partial(charts.distribution, result=result))
