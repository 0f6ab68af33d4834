"""The other tables and sheets of a file, sorted into resources, assignments and the rest."""

from __future__ import annotations

from dataclasses import dataclass, field

from ...errors import InputError, quote
from .. import words
from ..reading import Reading, name_key
from . import columns, side_tables
from .assignments import Assignment
from .cells import is_empty, is_number
from .grid import Block, Grid, Row
from .side_tables import WIDEST, assignment_columns, resource_columns


@dataclass
class Surroundings:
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
        roles: dict[str, int] = {}
        spare: dict[int, str] = {}
        task = ""
        for row in block.rows:
            is_data = any(map(is_number, row.cells[:WIDEST]))
            if not (is_data or is_above):
                _refuse_second_table(block, row)
            if not is_data and (own := assignment_columns(row) or resource_columns(row)):
                kept = {c for c, title in enumerate(row.cells[:WIDEST]) if not self._ignores(title)}
                roles = {role: c for role, c in own.items() if c in kept or role in ("task", "resource", "name")}
                spare = {c: row.cells[c] for c in sorted(kept - {*roles.values()}) if row.cells[c]}
                task = ""
            elif roles and len(row.cells) > roles.get("resource", roles.get("name", 0)):
                place = f"{block.place}, row {row.number}"
                _refuse_further_rules(place, spare, row, of_assignment="task" in roles)
                cells = {role: "".join(row.cells[c : c + 1]) for role, c in roles.items()}
                if "task" not in roles:
                    self._list(cells)
                    continue
                task = cells["task"] = cells["task"] or task  # it may be named only in the first of its rows
                if not is_empty(cells["resource"]):
                    self.assignments.append(Assignment(place, **cells))
            else:
                rest.append(row)
        if rest:
            self.rest.append(block._replace(rows=rest))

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
    joins = (has_ends and not is_of_resources) or {"source", "target"} <= {*map(words.plain, cells)}
    if joins or (columns.is_task_header(cells, {}) and not side_tables.heads_assignments(row, block.sheet)):
        way = f"give --ignore {quote(block.sheet)}" if block.sheet else "remove it"
        if side_tables.may_assign(row):
            way += "; if it assigns resources, remove its durations"
        raise InputError(
            f"{block.place}, row {row.number}: a second table, of {'links' if joins else 'tasks'}, begins at "
            f"{quote(next(filter(None, cells)))}; merge it into the first, or {way}"
        )


def _refuse_further_rules(place: str, titles: dict[int, str], row: Row, *, of_assignment: bool) -> None:
    for c, title in titles.items():
        cell = "".join(row.cells[c : c + 1])
        if not side_tables.may_bind(title, cell, of_assignment=of_assignment):
            continue
        if of_assignment:
            way = "an assignment has a task, a resource and its 'Units', and lasts as long as its task"
        else:
            way = "a resource has a name and its 'Max Units', and an absence is given as --capacity NAME=0@FROM..TO"
        raise InputError(
            f"{place}: {quote(cell)} in {quote(title)} is not understood: {way}. "
            f"Say it so, or give --ignore {quote(title)}"
        )


def read(grid: Grid, reading: Reading) -> Surroundings:
    found = Surroundings({name_key(title) for title in reading.ignore})
    for n, block in enumerate(grid.others):
        found.add(block, is_above=n == 0)
    return found
