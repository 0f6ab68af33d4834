"""The columns of the two kinds of table that may go with a table of tasks: resources and assignments."""

import re

from ...parsing import spelling
from ...parsing.grid import Row
from .. import words
from ..times import is_date
from . import columns
from .cells import is_length, is_nothing, is_usual_week

WIDEST = 200  # cells of a row that are looked at for titles


def titled(row: Row, *patterns: set[str]) -> list[int]:
    """The columns whose titles have just the meanings of a pattern, the first pattern's first."""
    said = [words.title(cell) for cell in row.cells[:WIDEST]]
    return [
        c
        for own in patterns
        for c, title in enumerate(said)
        if title.meanings - {"filler"} == own and not title.unknown
    ]


def resource_columns(row: Row) -> dict[str, int]:
    """In the header of a table of resources, its columns by their roles. Else nothing."""
    cells = row.cells[:WIDEST]
    found = {
        "name": titled(row, {"resource", "name"}, {"resource"}, {"name"}, {"people"}, {"people", "name"}),
        "id": titled(row, {"id"}, {"resource", "id"}),
        "capacity": columns.matching(cells, "capacity") or titled(row, {"amount"}, {"unit"}),
        "type": titled(row, {"type"}, {"resource", "type"}),
    }
    is_of_people = any(re.search(r"role|mail|rate|initials", spelling.plain(cell)) for cell in cells)
    is_listing = found["name"] and (found["capacity"] or found["type"] or is_of_people)
    return {role: own[0] for role, own in found.items() if own} if is_listing else {}


def assignment_columns(row: Row) -> dict[str, int]:
    """Likewise for a table of assignments."""
    cells = row.cells[:WIDEST]
    found = {
        "task": titled(row, {"task", "id"}, {"task", "number"}, {"task_id"}, {"task", "name"}, {"task"}),
        "resource": columns.matching(cells, "resources") or titled(row, {"people"}),
        "amount": columns.matching(cells, "amount"),
        "complete": titled(row, {"percent", "work", "complete"}, {"percent", "complete"}),
    }
    if not (found["task"] or columns.matching(cells, "capacity") or titled(row, {"type"})):
        found["task"] = titled(row, {"id"})
    return {role: own[0] for role, own in found.items() if own} if found["task"] and found["resource"] else {}


def may_assign(header: Row) -> bool:
    has_links = any(columns.matching(header.cells[:WIDEST], role) for role in ("predecessors", "successors"))
    return bool(assignment_columns(header)) and not has_links


def heads_assignments(header: Row, sheet: str | None) -> bool:
    """Assignments with their hours of work have all the columns that a table of tasks needs."""
    if not may_assign(header):
        return False
    is_called_so = words.title(sheet or "").meanings & words.kind("staffing")
    return bool(is_called_so) or not any("duration" in words.title(cell).meanings for cell in header.cells[:WIDEST])


def may_bind(title: str, cell: str, *, of_assignment: bool) -> bool:
    """Whether a cell under a title that has no role may change the answer."""
    meanings, unknown, *_ = words.title(title)
    if is_nothing(cell) or "harmless" in meanings:
        return False
    if words.says(title, "week") or "calendar" in meanings:
        return not is_usual_week(cell)
    if meanings & (words.kind("timing") | {"from", "to"}) or (is_date(cell) and not of_assignment):
        return True
    has_value = is_length(cell.rstrip("% ")) or is_date(cell)
    if not (has_value or of_assignment):
        return False
    if "resource" in meanings and meanings & {"id", "type", "initials", "primary"}:
        return False
    if meanings - {"filler"} == {"unit_of_time"}:  # an assignment's hours are its work, and a person's are a calendar
        return not of_assignment
    return not words.only_describes(meanings) or bool(unknown and has_value)
