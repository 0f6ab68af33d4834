"""The columns that no role took. Each is known to be harmless, by its title or by its content, or else refused."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Sequence

from ...errors import note
from .. import words
from ..times import is_date
from . import network
from .cells import is_empty, is_length, is_number
from .grid import Row
from .layout import Layout

_NOTHING = re.compile(r"(?i)0+(?:[.,]0+)?\s*[a-z%]*")
_LINKING = {"predecessor", "successor", "dependency", "after", "previous", "next", "link"}
_TIMING = {"constraint", "deadline", "release", "lag", "fixed", "start_on", "absence", "earliest", "latest"}
_STAFFING = {"resource", "assigned", "assignment", "people", "amount", "capacity", "stock", "unit"}
_PROGRESS = {"remaining", "complete", "percent", "actual", "status"}
# These only describe a task, or are what a tool has computed from the rest.
_DESCRIBING = {
    "id",
    "number",
    "unique",
    "unique_id",
    "task_id",
    "name",
    "description",
    "wbs",
    "outline",
    "type",
    "work",
}
_DESCRIBING |= {"start", "finish", "early", "initials", "primary", "optimistic", "likely", "pessimistic", "duration"}
_DESCRIBING |= {"time", "level", "parent", "mode", "weight", "summary", "digits", "list", "min", "max"}
_DESCRIBING |= {"task", "step"}
_NEUTRAL = {"filler", "planned", "date", "unit_of_time"}
_PROSE = 3  # words in a cell, on average


def review(layout: Layout, rows: Sequence[Row], *, is_linked: bool) -> None:
    grid = layout.grid
    harmless = []
    for c in layout.spare:
        cells = [row.cells[c] for row in rows if not is_empty(row.cells[c])]
        if cells and (cause := _objection(layout, rows, c, cells)):
            raise grid.error(grid.header, f"{cause}, or --ignore {grid.title(c)}")
        harmless += [grid.title(c)] * bool(cells)
    if harmless:
        note(
            f"{grid.source}: ignored {', '.join(harmless)}; "
            "if one names who does the work, give --column resources=TITLE"
        )
    if not is_linked and not layout.roles["predecessors"] and not layout.roles["successors"]:
        note(f"{grid.source}: no predecessors column, so the activities are not linked")


def _objection(layout: Layout, rows: Sequence[Row], column: int, cells: list[str]) -> str | None:
    """Why a column may change the answer, with what to give for it."""
    title = layout.grid.title(column)
    meanings, unknown, *_ = words.title(layout.grid.header.cells[column])
    distinct = set(cells)
    if "active" in meanings and any(cell == "0" or words.says(cell, "no") for cell in distinct):
        return f"{title} sets some tasks apart, which cannot be kept; remove those rows"
    if (
        "calendar" in meanings
        and "harmless" not in meanings
        and (len(distinct) > 1 or len(cells) < len(rows) or re.search(r"[67]|24", cells[0]))
        and {cell.casefold() for cell in distinct} != {"standard"}
    ):
        return f"{title} sets some tasks apart, but all must have the calendar of --workdays; edit those rows"
    if meanings & {"active", "calendar"} or all(
        _NOTHING.fullmatch(cell) or words.says(cell, "no") for cell in distinct
    ):
        return None
    if _repeats(layout, meanings):
        return None

    are_numbers = all(map(is_number, distinct))
    has_links = bool(layout.roles["predecessors"] or layout.roles["successors"])
    # Beside a column of links, lone numbers that happen to be ids prove nothing.
    keys = {} if has_links and are_numbers else network.keys(layout, rows)
    if any(_lists_rows(layout, rows, column, labels) for key, labels in keys.items() if key != column):
        cause = f"{title} lists ids" if has_links else f"no predecessors column, but {title} lists ids"
        return f"{cause}; give --column predecessors={title} (or successors=)"
    if "harmless" in meanings and not meanings & {"people", "amount"}:
        return None

    advice = _advice(title, meanings, distinct)
    is_described = bool(meanings - _NEUTRAL) and meanings <= _DESCRIBING | _NEUTRAL
    has_values = any(is_number(cell) or is_length(cell) or is_date(cell) for cell in distinct)
    if is_described and not (unknown and has_values and not meanings & {"id", "number"}):
        return None
    is_numbering = column == 0 and len(distinct) == len(rows)
    is_prose = not has_values and (
        len(distinct) == len(rows) or sum(len(cell.split()) for cell in cells) >= _PROSE * len(cells)
    )
    if not meanings & (_LINKING | _TIMING | _STAFFING | _PROGRESS) and (is_numbering or is_prose):
        return None
    return advice


def _advice(title: str, meanings: frozenset[str], cells: set[str]) -> str:
    if meanings & _LINKING:
        what, flags = "links", f"--column predecessors={title}"
    elif meanings & _PROGRESS:
        what, flags = "progress", f"--column ROLE={title} with remaining, complete or status"
    elif meanings & _TIMING or any(map(is_date, cells)):
        what, flags = "a time rule", f"--column ROLE={title} with release, deadline, fixed_start or lag"
    elif all(map(is_number, cells)):
        what, flags = "resources", f"--capacity {title}=N if tasks hold it, --stock {title}=N if they use it up"
    elif all(map(is_length, cells)):
        what, flags = "lengths of time", f"--column ROLE={title} with duration, remaining or lag"
    else:
        what, flags = "resources", f"--column resources={title} if it holds their names"
    verb = "looks like" if meanings & (_LINKING | _TIMING | _STAFFING | _PROGRESS) else "could be"
    return f"the column {title} {verb} {what}, but is not understood; give {flags}"


def _repeats(layout: Layout, meanings: frozenset[str]) -> bool:
    """The same facts once more, as planning tools export them beside the column that was read."""
    roles = layout.roles
    if meanings & {"predecessor", "successor"} and meanings & {"unique", "unique_id", "wbs"}:
        return bool(roles["predecessors"])
    if "resource" in meanings and meanings <= {"resource", "initials", "id", "type", "primary"}:
        return bool(roles["resources"])
    if meanings & _PROGRESS and not meanings & (_LINKING | _TIMING | {"people", "resource"}):
        return bool(roles["remaining"] or roles["complete"]) and ("remaining" not in meanings or "work" in meanings)
    return False


def _lists_rows(layout: Layout, rows: Sequence[Row], column: int, labels: Sequence[str]) -> bool:
    """Links have no cycle, so some row names nobody."""
    with contextlib.suppress(ValueError):
        named = network.resolve(layout, rows, column, labels, "id")
        return any(named) and network.is_plausible(named)
    return False
