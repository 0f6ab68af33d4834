"""The other tables and sheets of a file, sorted into resources, assignments and the rest."""

from dataclasses import dataclass, field

from ...errors import InputError, quote
from ...parsing import spelling
from ...parsing.grid import Block, Grid, Row
from ...parsing.numbers import is_number
from ...parsing.reading import Reading
from ...parsing.spelling import name_key
from .. import words
from . import columns, side_tables
from .assignments import Assignment
from .cells import is_empty
from .side_tables import WIDEST, assignment_columns, resource_columns


@dataclass
class _SideTable:
    """A table of resources or of assignments, as far as it has been read."""

    roles: dict[str, int]
    spare: dict[int, str]  # the titles of the columns that have no role
    task: str = ""  # the last one named, as a task may be named only in the first of its rows

    @property
    def assigns(self) -> bool:
        return "task" in self.roles

    def holds(self, row: Row) -> bool:
        return len(row.cells) > self.roles["resource" if self.assigns else "name"]


@dataclass
class OtherTables:
    """Resources, and what the caller ignores, are known by `name_key`."""

    to_ignore: set[str]
    ignored: set[str] = field(default_factory=set)  # those of `to_ignore` that were found here
    capacities: dict[str, str] = field(default_factory=dict)
    names: set[str] = field(default_factory=set)
    materials: set[str] = field(default_factory=set)
    by_id: dict[str, str] = field(default_factory=dict)
    assignments: list[Assignment] = field(default_factory=list)
    rest: list[Block] = field(default_factory=list)

    def add(self, block: Block, *, is_above: bool) -> None:
        """A block may hold several tables, each under its header."""
        if block.sheet and self._ignores(block.sheet):
            return
        rest = []
        table = None
        for row in block.rows:
            is_data = any(map(is_number, row.cells[:WIDEST]))
            if not (is_data or is_above):
                _refuse_second_table(block, row)
            if not is_data and (roles := assignment_columns(row) or resource_columns(row)):
                table = self._begin_table(row, roles)
            elif table and table.holds(row):
                self._read_row(table, row, f"{block.place}, row {row.number}")
            else:
                rest.append(row)
        if rest:
            self.rest.append(block._replace(rows=rest))

    def _begin_table(self, header: Row, roles: dict[str, int]) -> _SideTable:
        kept = {c for c, title in enumerate(header.cells[:WIDEST]) if not self._ignores(title)}
        roles = {role: c for role, c in roles.items() if c in kept or role in ("task", "resource", "name")}
        spare = {c: header.cells[c] for c in sorted(kept - {*roles.values()}) if header.cells[c]}
        return _SideTable(roles, spare)

    def _read_row(self, table: _SideTable, row: Row, place: str) -> None:
        _refuse_further_rules(place, table, row)
        cells = {role: row.cell(c) for role, c in table.roles.items()}
        if not table.assigns:
            self._list(cells)
            return
        table.task = cells.pop("task") or table.task
        if not is_empty(cells["resource"]):
            self.assignments.append(Assignment(place, table.task, **cells))

    def _ignores(self, title: str) -> bool:
        found = self.to_ignore & {name_key(title)}
        self.ignored |= found
        return bool(found)

    def _list(self, cells: dict[str, str]) -> None:
        key = name_key(cells["name"])
        self.names.add(key)
        self.by_id[cells.get("id", "")] = cells["name"]
        if words.says(cells.get("type", ""), "material"):
            self.materials.add(key)
        elif not is_empty(cells.get("capacity", "")):
            self.capacities[key] = cells["capacity"]


def _refuse_second_table(block: Block, row: Row) -> None:
    cells = row.cells[:WIDEST]
    pairs = columns.EVENTS, ("predecessors", "successors")
    has_ends = any(all(columns.matching(cells, role) for role in pair) for pair in pairs)
    is_of_resources = resource_columns(row) or side_tables.titled(row, {"resource"})
    joins = (has_ends and not is_of_resources) or {"source", "target"} <= {*map(spelling.plain, cells)}
    if joins or (columns.is_task_header(cells, {}) and not side_tables.heads_assignments(row, block.sheet)):
        way = block.way_out
        if side_tables.may_assign(row):
            way += "; if it assigns resources, remove its durations"
        raise InputError(
            f"{block.place}, row {row.number}: a second table, of {'links' if joins else 'tasks'}, begins at "
            f"{quote(next(filter(None, cells)))}; merge it into the first, or {way}"
        )


def _refuse_further_rules(place: str, table: _SideTable, row: Row) -> None:
    for c, title in table.spare.items():
        cell = row.cell(c)
        if not side_tables.may_bind(title, cell, of_assignment=table.assigns):
            continue
        if table.assigns:
            way = "an assignment has a task, a resource and its 'Units', and lasts as long as its task"
        else:
            way = "a resource has a name and its 'Max Units', and an absence is given as --capacity NAME=0@FROM..TO"
        raise InputError(
            f"{place}: {quote(cell)} in {quote(title)} is not understood: {way}. "
            f"Say it so, or give --ignore {quote(title)}"
        )


def read(grid: Grid, reading: Reading) -> OtherTables:
    found = OtherTables({name_key(title) for title in reading.ignore})
    for n, block in enumerate(grid.others):
        found.add(block, is_above=n == 0)
    return found
