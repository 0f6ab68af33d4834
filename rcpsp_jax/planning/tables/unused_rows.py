"""The rows and sheets that belong to no table that we read. Each is harmless, or is refused."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence

from ...errors import InputError, note, quote
from ...parsing.grid import Block, Row
from ...parsing.numbers import is_number
from ...parsing.spelling import name_key
from .. import words
from ..times import is_date
from .cells import is_usual_week, listed_tasks
from .side_tables import WIDEST

_LONGEST_TITLE = 40  # characters
_MORE_THAN_A_WEEK = re.compile(r"\d{2,3}|[89]")  # days


def review(block: Block, labels: Collection[str]) -> None:
    """`labels` are the keys of the ids and names of tasks and resources."""
    if _lists_days_off(block):
        raise InputError(
            f"{block.place}, row {block.rows[0].number}: this looks like days off; give them with --holidays or "
            f"--capacity NAME=0@FROM..TO, and {block.way_out}"
        )
    for row in block.rows:
        if cause := _setting(row):
            raise InputError(f"{block.place}, row {row.number}: {cause}, and {block.way_out}")
    if not block.sheet:
        return
    if "harmless" in words.title(block.sheet).meanings or _has_harmless_titles(block.rows[0]):
        note(f"{block.place}: not read, as it holds remarks")
    elif telling := _naming(block.rows, labels) or _numbering(block.rows, labels):
        raise InputError(
            f"{block.place}, row {telling.number}: this sheet names tasks, resources or dates, but is not "
            f"understood; move what binds the plan into the table of tasks, and {block.way_out}"
        )
    else:
        note(f"{block.place}: not read, as it names no task, resource or date")


def _lists_days_off(block: Block) -> bool:
    cells = [cell for row in block.rows for cell in row.cells if cell]
    titles = [cell for cell in (block.sheet or "", *cells[:WIDEST]) if len(cell) < _LONGEST_TITLE]
    is_called_so = any("absence" in words.title(title).meanings for title in titles)
    return is_called_so and any(re.search(r"\d", cell) for cell in cells)


def _setting(row: Row) -> str | None:
    """What to do about a title and a value that set a rule for the whole project."""
    filled = [cell for cell in row.cells if cell]
    title, *values = filled if len(filled) > 1 else [part.strip() for part in "".join(filled).split(":", 1)]
    if len(values) != 1 or not values[0] or len(title) >= _LONGEST_TITLE:
        return None
    if words.says(title, "week") and not is_usual_week(values[0]) and not _counts_days(title, values[0]):
        return f"{quote(title)} is {quote(values[0])}; give the week with --workdays, and durations in days"
    if "deadline" in words.title(title).meanings and is_date(values[0]):
        return f"{quote(title)} is {quote(values[0])}; put it into a column 'deadline' of the tasks that it binds"
    return None


def _counts_days(title: str, value: str) -> bool:
    """As in "Working days: 23", which sums up the plan."""
    return words.unit(title) == words.Unit("days") and bool(_MORE_THAN_A_WEEK.fullmatch(value))


def _has_harmless_titles(header: Row) -> bool:
    """Such as the ids of tasks with their costs."""
    said = [words.title(cell) for cell in header.cells[:WIDEST] if cell]
    rest = [title for title in said if "harmless" not in title.meanings]
    naming = {"task", "task_id", "resource", "id", "number", "name", "description", "filler"}
    has_harmless = len(rest) < len(said)
    rest_only_names = all(title.meanings <= naming and not title.unknown for title in rest)
    return len(said) > 1 and has_harmless and rest_only_names


def _naming(rows: Sequence[Row], labels: Collection[str]) -> Row | None:
    """The first row with a name or a date, unless that is all there is."""

    def tells(cell: str) -> bool:
        return is_date(cell) or (name_key(cell) in labels and not is_number(cell))

    found = [row for row in rows if any(map(tells, filter(None, row.cells)))]
    return found[0] if len(found) > 1 or any(sum(map(bool, row.cells)) > 1 for row in found) else None


def _numbering(rows: Sequence[Row], labels: Collection[str]) -> Row | None:
    """A number may be anything. It is an id if it stands in a table, in a column that has nothing but ids."""
    found: dict[int, list[Row]] = defaultdict(list)
    for row in (row for row in rows if sum(map(bool, row.cells)) > 1):
        for c in (c for c, cell in enumerate(row.cells[:WIDEST]) if cell):
            found[c].append(row)
    for c, (_, *body) in found.items():
        parts = [part for row in body for part in listed_tasks(row.cells[c])]
        if parts and all(name_key(part) in labels for part in parts):
            return body[0]
    return None
