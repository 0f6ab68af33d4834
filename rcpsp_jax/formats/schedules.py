"""Schedules as CSV and JSON: writing ours, and reading anyone's."""

import dataclasses
import datetime
import json
import re
from collections.abc import Sequence
from decimal import Decimal
from itertools import compress
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import InputError, note, quote
from ..model import checker, dates
from ..model.checker import in_ticks, mode_numbers
from ..model.explanation import Explanation
from ..model.instance import Instance
from ..model.result import Result
from ..model.units import Number, exact, in_units, plain
from ..parsing import foreign, spelling
from ..parsing.files import csv_lines, read_bytes
from ..parsing.grid import Grid, Row, squared
from ..parsing.numbers import Numbers
from ..parsing.recognition import is_zip
from ..parsing.text import decode
from ..storage.files import PathLike, replacing, write_text

FORMAT_VERSION = 1
PLANS = (".xml", ".xer")  # for planning tools
DELIMITERS = {".csv": ",", ".tsv": "\t"}
TITLES = ["id", "name", "start", "finish", "duration"]
DATED = ["start_date", "finish_date", "start_time", "finish_time"]
EXPLAINED = ["moved", "held_by", "float", "critical", "overdue"]


class Claimed(NamedTuple):
    """A schedule as a file gives it."""

    place: str
    start: Any  # a list in the project's order, or a dict by id
    makespan: Any = None
    finish: dict[str, Any] | None = None
    mode: Any = None  # in the shape of `start`


def as_json(result: Result, why: Explanation | None = None) -> str:
    fields = ("makespan", "start", "schedules", "passes", "lower_bound", "optimal", "history")
    own = {"instance": result.instance.name, **{name: getattr(result, name) for name in fields}}
    own["start"] = result.start or None
    if result.instance.exact.modes:
        own["mode"] = result.mode
    own |= {
        "status": result.status,
        "feasible": result.feasible,
        "missed": result.missed,
        "impossible": result.impossible,
        "notes": result.notes,
    }
    further = (
        "objective",
        "expected_makespan",
        "standard_error",
        "percentiles",
        "policy",
        "order",
        "cp_sat",
        "search_makespan",
    )
    own |= {name: value for name in further if (value := getattr(result, name)) is not None}
    own |= _dates(result) | _reasons(why)
    if why:
        own["critical_chain"] = [result.instance.ids[j] for j in why.critical_chain]
    return json.dumps(own | {"ids": result.instance.ids, "format_version": FORMAT_VERSION})


def _dates(result: Result) -> dict[str, list[str]]:
    """Times of day are given too, unless all times are whole days."""
    instance = result.instance
    if instance.calendar is None:
        return {}
    moments = dates.moments(result) if result.start else []
    starts, finishes = [own.start for own in moments], [own.finish for own in moments]
    # A table's finish is the last day of work. A tool shows midnight as the next day's beginning.
    ends_before = [
        not instance.origin.file and end > start and end.time() == datetime.time.min
        for start, end in zip(starts, finishes, strict=True)
    ]
    found = {
        "start_date": [start.date().isoformat() for start in starts],
        "finish_date": [
            (end.date() - datetime.timedelta(back)).isoformat() for end, back in zip(finishes, ends_before, strict=True)
        ],
    }
    if instance.time_scale > 1 or instance.calendar.unit < instance.calendar.day or instance.origin.file:
        found["start_time"] = [f"{start:%H:%M}" for start in starts]
        found["finish_time"] = [
            "24:00" if back else f"{end:%H:%M}" for end, back in zip(finishes, ends_before, strict=True)
        ]
    return found


def _reasons(why: Explanation | None) -> dict[str, list[Any]]:
    if why is None:
        return {}
    chain = set(why.critical_chain)
    critical = [j in chain for j in range(len(why.moved))]
    return dict(zip(EXPLAINED, (why.moved, why.held_by, why.float, critical, why.overdue), strict=True))


def as_rows(result: Result, why: Explanation | None = None) -> list[dict[str, Any]]:
    instance, rows = result.as_planned, []
    further = _dates(result) | _reasons(why)
    for j, (start, finish) in enumerate(zip(result.start, result.finish, strict=True)):
        duration = in_units(int(instance.exact.duration[j]), instance.time_scale)
        rows.append(
            {"id": instance.ids[j], "name": instance.names[j], "start": start, "finish": finish, "duration": duration}
        )
        if result.mode:
            rows[-1]["mode"] = result.mode[j]
        if result.mode and instance.from_table:  # a number alone would not say who was chosen
            rows[-1]["resources"] = ", ".join(compress(instance.resources, instance.demands[j]))
        rows[-1] |= {title: column[j] for title, column in further.items()}
    return rows


def numbered(path: PathLike, count: int) -> list[Path]:
    """Name a file for each of so many projects."""
    whole = Path(path)
    return [whole.with_stem(f"{whole.stem}-{n + 1}") for n in range(count)] if count > 1 else [whole]


def files_for(path: PathLike, count: int) -> list[Path]:
    """Say where each of so many schedules goes. Only a plan for a tool cannot hold several."""
    return numbered(path, count) if Path(path).suffix.lower() in PLANS else [Path(path)] * count


def write(results: Sequence[Result], path: Path, reasons: Sequence[Explanation | None]) -> None:
    """Write one file. Without any schedule, only JSON has something to say, and never in place of an earlier file."""
    suffix = path.suffix.lower()
    is_json = suffix in (".json", ".jsonl")
    if not any(result.start for result in results) and (not is_json or (path.is_file() and path.stat().st_size)):
        note(f"{path}: not written, since no schedule was found")
    elif is_json:
        write_text(path, (as_json(*pair) + "\n" for pair in zip(results, reasons, strict=True)))
    elif suffix in DELIMITERS:
        rows = [
            row | ({"instance": r.instance.name} if len(results) > 1 else {})
            for r, why in zip(results, reasons, strict=True)
            for row in as_rows(r, why)
        ]
        titles = list(dict.fromkeys(title for row in rows for title in row))
        write_text(path, csv_lines([titles, *(map(row.get, titles) for row in rows)], DELIMITERS[suffix]))
    else:
        write_plan(results[0], path)


def write_plan(result: Result, path: PathLike) -> None:
    from ..planning import tools

    content = tools.render(result, Path(path).suffix.lower(), str(path))
    with replacing(path) as file:
        file.write(content)


def read(path: PathLike, instance: Instance, encoding: str | None = None) -> list[Claimed]:
    """The schedules for `instance` in a table with id and start columns, in JSON, or in a plain list of numbers."""
    data, source = read_bytes(path), str(path)
    foreign.refuse_binary(data, source)
    content = data if is_zip(data) else decode(data, source, encoding)
    if isinstance(content, str):
        if content.lstrip()[0] in "[{":
            own = _own(json_documents(content, source), instance, source)
            return [from_json(document, place) for document, place in own]
        if re.fullmatch(r"[\d\s.+-]+|[\d\s,;-]+", content):
            return [Claimed(source, re.findall(r"[^\s,;]+", content))]
    from ..planning import tables

    grid = tables.find(content, lambda cells: tables.columns.names_things(cells, "start"), source)
    if grid is None:
        raise InputError(f"{source}, first rows: no header with an 'id' and a 'start' column, and not JSON")
    table = squared(grid)
    titles = [spelling.plain(title) for title in table.header.cells]
    named = [(row.cells[titles.index("instance")] if "instance" in titles else "", row) for row in table.rows]
    return [from_rows(table, _own(named, instance, source), instance)]


def read_one(path: PathLike, instance: Instance, encoding: str | None = None) -> Claimed:
    """The file's first schedule for `instance`."""
    claimed = read(path, instance, encoding)[0]
    try:
        in_ticks(instance, claimed.start)
        mode_numbers(instance, claimed.mode)
    except InputError as error:
        raise InputError(f"{claimed.place}: {error}") from None
    return claimed


class Verdict(NamedTuple):
    faults: list[str]  # also those in any finish times and makespan that the file states
    missed: list[str]  # deadlines and fixed starts
    makespan: Number  # the true one


def examine(instance: Instance, claimed: Claimed) -> Verdict:
    try:
        faults, missed = checker.examine(instance, claimed.start, claimed.mode)
        own = instance.in_modes(mode_numbers(instance, claimed.mode))
        ends = dict(zip(own.ids, own.finishes(in_ticks(own, claimed.start)), strict=True))
    except ValueError as error:
        raise InputError(f"{claimed.place}: {error}") from None
    scale = instance.time_scale
    stated = [("the makespan", claimed.makespan, max(ends.values()))]
    stated += [(f"the finish of activity {label}", end, ends[label]) for label, end in (claimed.finish or {}).items()]
    for what, value, true in stated:
        try:
            if value is not None and checker.tick_of(value, scale) != true:
                faults.append(f"{what} is given as {value}, but is {plain(in_units(true, scale))}")
        except ValueError as cause:
            raise InputError(f"{claimed.place}: {what} {cause}") from None
    return Verdict(faults, missed, in_units(max(ends.values()), scale))


def _own(items: list[tuple[Any, Any]], instance: Instance, source: str) -> list[Any]:
    """Of (instance name, item) pairs from a file that may cover several instances, the items for this one."""
    if len({str(name) for name, _ in items}) <= 1:
        return [item for _, item in items]
    if not (own := [item for name, item in items if name == instance.name]):
        raise InputError(f"{source}: it has schedules for several instances, but none for {quote(instance.name)}")
    return own


def from_rows(grid: Grid, rows: Sequence[Row], instance: Instance) -> Claimed:
    """Read one schedule from some rows of a table with id and start columns."""
    from ..planning.tables import columns

    key, start, finish, mode = (columns.find(grid, role) for role in ("id", "start", "finish", "mode"))
    key = columns.find(grid, "name") if key is None else key
    assert key is not None and start is not None  # the header has both
    numbers = Numbers(dataclasses.replace(grid, rows=list(rows)), [start] if finish is None else [start, finish])
    starts, finishes, modes, known = {}, {}, {}, set(instance.ids)
    for row in rows:
        label = row.cells[key]
        if label in starts or label not in known:
            raise grid.error(
                row, f"the activity {quote(label)} is {'repeated' if label in starts else 'not in the project'}"
            )
        starts[label] = numbers.read(row, start)
        try:
            exact(starts[label])
        except ValueError as cause:
            raise grid.error(row, f"the start of activity {label} {cause}") from None
        if finish is not None and row.cells[finish]:
            finishes[label] = numbers.read(row, finish)
        if mode is not None and instance.exact.modes:
            modes[label] = numbers.read(row, mode)
    return Claimed(grid.source, starts, finish=finishes, mode=modes or None)


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise ValueError(f"{quote(key)} is repeated")
        found[key] = value
    return found


def json_documents(content: str, source: str) -> list[tuple[Any, tuple[Any, str]]]:
    """List each document's instance, if it names one, with the document and its place."""
    decoder = json.JSONDecoder(parse_float=Decimal, object_pairs_hook=_unique)
    documents, position, line, counted = [], 0, 1, 0
    while found := re.compile(r"\S").search(content, position):
        line, counted = line + content.count("\n", counted, found.start()), found.start()
        try:
            document, position = decoder.raw_decode(content, found.start())
        except json.JSONDecodeError as error:
            raise InputError(f"{source}, line {error.lineno}: not valid JSON: {error.msg}") from None
        except (ValueError, RecursionError) as error:
            raise InputError(f"{source}, line {line}: {error}") from None
        name = document.get("instance") if isinstance(document, dict) else None
        documents.append((name, (document, f"{source}, line {line}")))
    return documents


def from_json(document: Any, place: str) -> Claimed:
    if not isinstance(document, list | dict):
        raise InputError(f"{place}: a schedule is a list of start times, or an object")
    if isinstance(document, dict) and document.get("status") in ("infeasible", "unknown") and not document.get("start"):
        raise InputError(f"{place}: it holds no schedule, since its status is {document['status']}")
    if isinstance(document, list) or not isinstance(document.get("start"), list | dict):
        return Claimed(place, document)
    if document.get("format_version", FORMAT_VERSION) != FORMAT_VERSION:
        raise InputError(f"{place}: format_version {document['format_version']} is not one that this release reads")
    ids = document.get("ids")

    def by_id(values: Any, what: str) -> Any:
        if not isinstance(values, list | dict | None):
            raise InputError(f"{place}: '{what}' must be a list, or an object by id")
        if not isinstance(values, list) or ids is None:
            return values
        if not isinstance(ids, list) or not len(ids) == len(values) == len(set(map(str, ids))):
            raise InputError(f"{place}: 'ids' must list one different id for each {what}")
        return dict(zip(map(str, ids), values, strict=True))

    return Claimed(
        place, by_id(document["start"], "start"), document.get("makespan"), mode=by_id(document.get("mode"), "mode")
    )
