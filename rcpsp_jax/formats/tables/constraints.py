"""The columns that bind tasks to times: releases, deadlines, fixed starts, and planning tools' constraints."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence

from ...errors import note, quote
from ...model.units import Exact, in_units
from ..times import Clock
from .cells import Numbers
from .grid import BLANK, Row, plain_title
from .layout import Layout

EMPTY = (*BLANK, "na", "n/a", "nv", "none", "null", "nan", "nat")
# Which end of the task is bound, and how. The numbers are MS Project's, and the codes that begin with cs Primavera's.
_TYPES = {
    None: r"as soon as possible|asap|cs asap|0",
    ("start", ">="): r"start (?:no earlier than|on or after)|snet|cs msoa|4",
    ("start", "<="): r"start (?:no later than|on or before)|snlt|cs msob|5",
    ("start", "=="): r"(?:must )?start on|mandatory start|mso|cs mso|cs mandstart|2",
    ("finish", ">="): r"finish (?:no earlier than|on or after)|fnet|cs meoa|6",
    ("finish", "<="): r"finish (?:no later than|on or before)|fnlt|cs meob|7",
    ("finish", "=="): r"(?:must )?finish on|mandatory finish|mfo|cs meo|cs mandfin|3",
}
_COLUMNS = {"release": ("start", ">="), "deadline": ("finish", "<="), "fixed_start": ("start", "==")}


def _stated(layout: Layout, row: Row) -> Iterator[tuple[int, str, str]]:
    """For each rule in a row: the column of its time, the end that it binds, and how."""
    for role, rule in _COLUMNS.items():
        if (column := layout.column(role)) is not None and row.cells[column].casefold() not in EMPTY:
            yield column, *rule
    for prefix in "", "second_":
        kind, date = (layout.column(f"{prefix}constraint_{part}") for part in ("type", "date"))
        dated = date is not None and row.cells[date].casefold() not in EMPTY
        if kind is None or row.cells[kind].casefold() in EMPTY:
            if dated:
                raise ValueError(
                    f"{layout.grid.title(date or 0)} has a date, but no constraint type says what it binds"
                )
            continue
        text, title = row.cells[kind], layout.grid.title(kind)
        if not (rules := [rule for rule, pattern in _TYPES.items() if re.fullmatch(pattern, plain_title(text))]):
            raise ValueError(
                f"the constraint {quote(text)} in {title} cannot be kept. Use Start or Finish No Earlier Than or "
                f"No Later Than, Must Start On or Must Finish On; or clear the cell; or give --ignore {title}"
            )
        if rules[0] and not dated:
            raise ValueError(f"the constraint {quote(text)} has no date; add a Constraint Date")
        if rules[0]:
            yield date or 0, *rules[0]


def read(
    layout: Layout,
    rows: Sequence[Row],
    under: Mapping[int, list[int]],
    durations: Mapping[int, Exact],
    clock: Clock,
    numbers: Numbers,
) -> dict[str, dict[int, Exact]]:
    """Instance's arguments, by each task's position among the rows."""
    found: dict[str, dict[int, Exact]] = {"releases": {}, "deadlines": {}, "fixed_starts": {}}
    for n, row in enumerate(rows):
        try:
            for column, end, relation in _stated(layout, row):
                if n in under and (end, relation) not in (("start", ">="), ("finish", "<=")):
                    raise ValueError(
                        "a summary row can have only an earliest start or a latest finish; move this to a task"
                    )
                title, text = layout.grid.title(column), row.cells[column]
                try:
                    time = clock.moment(text, numbers.read(row, column), finish=end == "finish", fixed=relation == "==")
                except ValueError as cause:
                    raise ValueError(f"in {title}, {cause} (--ignore {title} leaves the column out)") from None
                for task in under.get(n, [n]):
                    start = time - durations[task] * (end == "finish")
                    if relation == ">=":
                        found["releases"][task] = max(start, found["releases"].get(task, 0))
                    elif (latest := start + durations[task] * (relation == "<=")) < 0:
                        raise ValueError(f"{quote(text)} in {title} lies before the project's start")
                    elif relation == "<=":
                        found["deadlines"][task] = min(latest, found["deadlines"].get(task, latest))
                    elif found["fixed_starts"].setdefault(task, start) != start:
                        raise ValueError(f"the start is fixed at {in_units(start, 1)}, and also at another time")
        except ValueError as cause:
            raise layout.grid.error(row, str(cause)) from None
    return found


def due(
    layout: Layout, rows: Sequence[Row], under: Mapping[int, list[int]], clock: Clock, numbers: Numbers
) -> dict[int, Exact]:
    """These bind nothing, so a column that cannot be read is only left out."""
    if (column := layout.column("due")) is None:
        return {}
    found, title = {}, layout.grid.title(column)
    for n, row in enumerate(rows):
        try:
            if row.cells[column].casefold() not in EMPTY and n not in under:
                found[n] = max(clock.moment(row.cells[column], numbers.read(row, column), finish=True), 0)
        except ValueError as cause:
            if "due" in layout.chosen:
                raise layout.grid.error(row, f"in {title}, {cause}") from None
            note(f"{layout.grid.source}, row {row.number}: ignored {title}: {cause}")
            found = {}
            break
    if any(row.cells[column] for row in rows):
        note(f"{layout.grid.source}: {title} binds nothing; to make it a deadline, give --column deadline={title}")
    return found
