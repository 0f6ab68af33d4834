"""The other tables and sheets of a file. Each lists resources or assignments, is harmless, or is refused."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import dataclass, field

from ...errors import InputError, note, quote
from .. import words
from ..reading import Reading, name_key, same_name
from ..times import is_date
from . import columns, names
from .cells import is_empty, is_number
from .grid import Block, Grid, Row
from .layout import Layout
from .names import Named

_WIDEST = 200  # cells of a row that are looked at for titles
_SHIFTS_WORK = {"absence", "release", "deadline", "lag", "from", "to"}
_HARMLESS = {
    "harmless",
    "work",
    "initials",
    "description",
    "complete",
    "start",
    "finish",
    "type",
    "unique",
    "unique_id",
    "status",
}


def _columns(row: Row, *patterns: set[str]) -> list[int]:
    """Those whose titles have just the meanings of a pattern, the first pattern's first."""
    said = [words.title(cell) for cell in row.cells[:_WIDEST]]
    return [
        c
        for own in patterns
        for c, title in enumerate(said)
        if title.meanings - {"filler"} == own and not title.unknown
    ]


def resource_columns(row: Row) -> dict[str, int]:
    """In the header of a table of resources, its columns by their roles. Else nothing."""
    cells = row.cells[:_WIDEST]
    found = {
        "name": _columns(row, {"resource", "name"}, {"resource"}, {"name"}, {"people"}, {"people", "name"}),
        "id": _columns(row, {"id"}, {"resource", "id"}),
        "capacity": columns.matching(cells, "capacity") or _columns(row, {"amount"}, {"unit"}),
        "type": _columns(row, {"type"}, {"resource", "type"}),
    }
    is_of_people = any(re.search(r"role|mail|rate|initials", words.plain(cell)) for cell in cells)
    is_listing = found["name"] and (found["capacity"] or found["type"] or is_of_people)
    return {role: own[0] for role, own in found.items() if own} if is_listing else {}


def _assignment_columns(row: Row) -> dict[str, int]:
    cells = row.cells[:_WIDEST]
    found = {
        "task": _columns(row, {"task", "id"}, {"task", "number"}, {"task_id"}, {"task", "name"}, {"task"}),
        "resource": columns.matching(cells, "resources") or _columns(row, {"people"}),
        "amount": columns.matching(cells, "amount"),
    }
    found["task"] = found["task"] or _columns(row, {"id"}) * (
        not columns.matching(cells, "capacity") and not _columns(row, {"type"})
    )
    return {role: own[0] for role, own in found.items() if own} if found["task"] and found["resource"] else {}


@dataclass
class _Assignment:
    place: str
    named: Named
    is_used: bool = False


@dataclass
class Surroundings:
    """Resources are known by `name_key`."""

    capacities: dict[str, str] = field(default_factory=dict)
    names: set[str] = field(default_factory=set)
    materials: set[str] = field(default_factory=set)
    by_id: dict[str, str] = field(default_factory=dict)
    _assignments: dict[str, list[_Assignment]] = field(default_factory=lambda: defaultdict(list))  # by the task's key
    _owners: dict[str, str] = field(default_factory=dict)  # the id that each such key has matched
    _rest: list[Block] = field(default_factory=list)

    def assigned(self, layout: Layout, row: Row) -> list[Named]:
        found = []
        label = row.cells[layout.key]
        for key in dict.fromkeys(map(name_key, (label, layout.cell(row, "name")))):
            if key in self._assignments and self._owners.setdefault(key, label) != label:
                raise InputError(
                    f"{self._assignments[key][0].place}: it could assign task {quote(self._owners[key])} or "
                    f"{quote(label)}; give the assignments a column Task ID"
                )
            for assignment in self._assignments.get(key, ()):
                assignment.is_used = True
                found.append(
                    assignment.named._replace(name=self.by_id.get(assignment.named.name, assignment.named.name))
                )
        return found

    def add(self, block: Block, *, is_above: bool) -> None:
        """A block may hold several tables, each under its header."""
        rest = []
        header, roles = block.rows[0] if block.rows else Row(0, []), dict[str, int]()
        for row in block.rows:
            is_data = any(map(is_number, row.cells[:_WIDEST]))
            if not (is_data or is_above):
                _refuse_second_table(block, row)
            if not is_data and (own := _assignment_columns(row) or resource_columns(row)):
                header, roles = row, own
            elif roles and len(row.cells) > roles.get("resource", roles.get("name", 0)):
                cells = {role: "".join(row.cells[c : c + 1]) for role, c in roles.items()}
                _refuse_further_rules(block, header, row, roles)
                (self._assign if "task" in roles else self._list)(f"{block.place}, row {row.number}", cells)
            else:
                rest.append(row)
        self._rest.append(block._replace(rows=rest))

    def _list(self, place: str, cells: dict[str, str]) -> None:
        key = name_key(cells["name"])
        self.names.add(key)
        self.by_id[cells.get("id", "")] = cells["name"]
        if words.says(cells.get("type", ""), "material"):
            self.materials.add(key)
        elif not is_empty(cells.get("capacity", "")):
            self.capacities[key] = cells["capacity"]

    def _assign(self, place: str, cells: dict[str, str]) -> None:
        if is_empty(cells["resource"]):
            return
        text = cells.get("amount", "")
        is_measured = bool(re.fullmatch(r"[\d.,]+\s*[^\W\d].*", text))
        try:
            named = Named(cells["resource"], None if is_empty(text) or is_measured else names.amount_of(text))
            if is_measured:
                ((named,),) = names.read(f"{cells['resource']}[{text}]", surnames_first=True)
        except ValueError as cause:
            raise InputError(f"{place}: the amount {cause}") from None
        self._assignments[name_key(cells["task"])].append(_Assignment(place, named))

    def review(self, labels: set[str]) -> None:
        """`labels` are the keys of the tasks' and resources' names. What mentions those or dates may be a rule."""
        for assignment in (own for assignments in self._assignments.values() for own in assignments if not own.is_used):
            raise InputError(
                f"{assignment.place}: it assigns {quote(assignment.named.name)} to a task that is not in the table"
            )
        for place, rows, sheet in (block for block in self._rest if block.rows):
            way = f"give --ignore {quote(sheet)}" if sheet else "remove it"
            cells = [cell for row in rows for cell in row.cells if cell]
            if any(
                "absence" in words.title(cell).meanings for cell in (sheet or "", *cells[:_WIDEST]) if len(cell) < 40
            ) and any(re.search(r"\d", cell) for cell in cells):
                raise InputError(
                    f"{place}, row {rows[0].number}: this looks like days off; give them with --holidays or "
                    f"--capacity NAME=0@FROM..TO, and {way}"
                )
            if not sheet:
                continue
            is_remark = "harmless" in words.title(sheet).meanings
            telling = [
                row for row in rows if any(name_key(cell) in labels or is_date(cell) for cell in row.cells if cell)
            ]
            if not is_remark and any(sum(map(bool, row.cells)) > 1 or len(telling) > 1 for row in telling):
                raise InputError(
                    f"{place}, row {telling[0].number}: this sheet names tasks, resources or dates, but is not "
                    f"understood; move what binds the plan into the table of tasks, and {way}"
                )
            note(f"{place}: not read, as it {'holds remarks' if is_remark else 'names no task, resource or date'}")


def _refuse_second_table(block: Block, row: Row) -> None:
    cells = row.cells[:_WIDEST]
    joins = any(
        all(columns.matching(cells, role) for role in pair) for pair in (columns.EVENTS, ("predecessors", "successors"))
    )
    joins = (joins and not resource_columns(row) and not _columns(row, {"resource"})) or {"source", "target"} <= {
        *map(words.plain, cells)
    }
    if joins or (columns.is_task_header(cells, {}) and not _assignment_columns(row)):
        way = f"give --ignore {quote(block.sheet)}" if block.sheet else "remove it"
        raise InputError(
            f"{block.place}, row {row.number}: a second table, of {'links' if joins else 'tasks'}, begins at "
            f"{quote(next(filter(None, cells)))}; merge it into the first, or {way}"
        )


def _refuse_further_rules(block: Block, header: Row, row: Row, roles: dict[str, int]) -> None:
    for c, (title, cell) in enumerate(zip(header.cells, row.cells, strict=False)):
        meanings = words.title(title).meanings
        is_calendar = "calendar" in meanings and cell.casefold() != "standard"
        is_rule = is_calendar or meanings & _SHIFTS_WORK or (is_date(cell) and not meanings & _HARMLESS)
        if is_rule and c not in roles.values() and not is_empty(cell):
            raise InputError(
                f"{block.place}, row {row.number}: {quote(cell)} in {quote(title)} cannot be kept; clear it, "
                "and give any absence as --capacity NAME=0@FROM..TO"
            )


def read(grid: Grid, reading: Reading) -> Surroundings:
    found = Surroundings()
    for n, block in enumerate(grid.others):
        if not any(same_name(title, block.sheet or "") for title in reading.ignore):
            found.add(block, is_above=n == 0)
    return found
