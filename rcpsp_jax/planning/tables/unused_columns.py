"""The columns that no role took. Each is known to be harmless, by its title or by its content, or else refused."""

import contextlib
import re
from collections import Counter
from collections.abc import Sequence

from ...errors import note
from ...parsing.grid import Row
from ...parsing.numbers import is_number
from .. import words
from ..times import is_date
from . import network, suitability
from .cells import PROSE, is_empty, is_length, is_mark, is_nothing, is_usual_week, is_value, listed_names
from .layout import Layout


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
    said = words.title(layout.grid.header.cells[column])
    meanings, distinct = said.meanings, set(cells)
    drops_some = "active" in meanings and any(map(is_nothing, distinct))
    if drops_some or ("inactive" in meanings and not all(map(is_nothing, distinct))):
        return f"{title} sets some tasks apart, which cannot be kept; remove those rows"
    if (
        "calendar" in meanings
        and "harmless" not in meanings
        and (len(distinct) > 1 or len(cells) < len(rows) or re.search(r"[67]|24", cells[0]))
        and not all(map(is_usual_week, distinct))
    ):
        return f"{title} sets some tasks apart, but is not read as their calendars; give --column calendar={title}"
    if meanings & {"active", "calendar"} or all(map(is_nothing, distinct)) or _repeats(layout, meanings):
        return None

    has_links = bool(layout.roles["predecessors"] or layout.roles["successors"])
    # Beside a column of links, lone numbers that happen to be ids prove nothing.
    keys = {} if has_links and all(map(is_number, distinct)) else network.keys(layout, rows)
    if any(_lists_rows(layout, rows, column, labels) for key, labels in keys.items() if key != column):
        cause = f"{title} lists ids" if has_links else f"no predecessors column, but {title} lists ids"
        return f"{cause}; give --column predecessors={title} (or successors=)"
    if suitability.is_money(layout.grid.header.cells[column], cells):
        return None
    if ("harmless" in meanings and not meanings & {"people", "amount"}) or _describes(said, distinct):
        return None

    is_numbering = column == 0 and len(distinct) == len(rows)
    if not _binds(meanings) and (is_numbering or _is_prose(cells, len(rows))):
        return None
    return _advice(title, meanings, distinct)


def _binds(meanings: frozenset[str]) -> bool:
    return any(meanings & words.kind(kind) for kind in ("linking", "timing", "staffing", "progress"))


def _describes(title: words.Title, cells: set[str]) -> bool:
    """A phase or an owner does. A team with numbers may be a count, and a milestone with dates a rule."""
    meanings = title.meanings
    if not words.only_describes(meanings):
        return False
    if meanings & {"id", "number"} or not any(map(is_value, cells)):
        return True
    if meanings & {"label", "owner", "team"} and not meanings & {"start", "finish"} and any(map(is_date, cells)):
        return False
    return not (title.unknown or ("team" in meanings and all(map(is_number, cells))))


def _is_prose(cells: list[str], n_rows: int) -> bool:
    """Free text, unlike lists of names, in which a name comes again."""
    if max(Counter(name for cell in cells for name in listed_names(cell)).values(), default=0) > 1:
        return False
    is_wordy = sum(len(cell.split()) for cell in cells) >= PROSE * len(cells)
    return (is_wordy or len(set(cells)) == n_rows) and not any(is_value(cell) or is_mark(cell) for cell in cells)


def _advice(title: str, meanings: frozenset[str], cells: set[str]) -> str:
    has_dates = any(map(is_date, cells))
    if meanings & words.kind("linking"):
        what, flags = "links", f"--column predecessors={title}"
    elif meanings & words.kind("progress"):
        roles = "actual_start or actual_finish" if has_dates else "remaining, complete or status"
        what, flags = "progress", f"--column ROLE={title} with {roles}"
    elif meanings & words.kind("timing") or has_dates:
        what, flags = "a time rule", f"--column ROLE={title} with release, deadline, fixed_start or lag"
    elif all(map(is_number, cells)):
        what, flags = "resources", f"--capacity {title}=N if tasks hold it, --stock {title}=N if they use it up"
    elif all(map(is_mark, cells)):
        what, flags = "resources", f"--capacity {title}=N if the marked tasks hold one of it"
    elif all(map(is_length, cells)):
        what, flags = "lengths of time", f"--column ROLE={title} with duration, remaining or lag"
    else:
        what, flags = "resources", f"--column resources={title} if it holds their names"
    verb = "looks like" if _binds(meanings) else "could be"
    return f"the column {title} {verb} {what}, but is not understood; give {flags}"


def _repeats(layout: Layout, meanings: frozenset[str]) -> bool:
    """The same facts once more, as planning tools export them beside the column that was read."""
    roles = layout.roles
    if meanings & {"predecessor", "successor"} and meanings & {"unique", "unique_id", "wbs"}:
        return bool(roles["predecessors"])
    if "resource" in meanings and meanings <= {"resource", "initials", "id", "type", "primary"}:
        return bool(roles["resources"])
    others = words.kind("linking") | words.kind("timing") | {"people", "resource"}
    if meanings & words.kind("progress") and not meanings & others:
        return layout.says_what_is_left and ("remaining" not in meanings or "work" in meanings)
    return False


def _lists_rows(layout: Layout, rows: Sequence[Row], column: int, labels: Sequence[str]) -> bool:
    """Links have no cycle, so some row names nobody."""
    with contextlib.suppress(ValueError):
        named = network.resolve(layout, rows, column, labels, "id")
        return any(named) and network.is_plausible(named)
    return False
