"""Which column of a task table is what: by the caller's word, then by its capacity, then by its title."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

from ...errors import note, quote, suggest
from ..reading import Reading, same_name
from . import columns
from .cells import is_number
from .grid import BLANK, Grid, Row, plain_title

_LINKS = ("predecessors", "successors")
_COMPUTED = {"slack", "float", "total slack", "total float", "earliest finish", "latest start"}


@dataclass
class Layout:
    grid: Grid
    roles: dict[str, list[int]]
    chosen: set[str]  # the roles that the caller gave
    counted: list[int]  # resources that have a column each
    capacity: Row | None
    dropped: set[int]  # by the caller
    understood: set[int]  # those whose meaning is known, so that they need no second look

    def column(self, role: str) -> int | None:
        return next(iter(self.roles.get(role, ())), None)

    @property
    def key(self) -> int:
        return (self.roles["id"] or self.roles["name"])[0]

    @property
    def duration(self) -> int:
        return (self.roles["duration"] or self.roles["most_likely"])[0]

    @property
    def spare(self) -> list[int]:
        used = {c for own in self.roles.values() for c in own} | {*self.counted} | self.dropped | self.understood
        return [c for c in range(len(self.grid.header.cells)) if c not in used]


def _wanted(grid: Grid, title: str, flag: str) -> list[int]:
    if not (found := columns.titled(grid.header.cells, title)):
        hint = suggest(title, filter(None, grid.header.cells))
        raise grid.error(grid.header, f"{flag} names {quote(title)}, which is not a column; {hint}")
    return found


def read(grid: Grid, reading: Reading) -> Layout:
    titles, roles = grid.header.cells, defaultdict[str, list[int]](list)
    dropped = {c for title in reading.ignore for c in _wanted(grid, title, "--ignore")}
    for role, wished in columns.wishes(reading).items():
        roles[role] = [_wanted(grid, title, "--column")[0] for title in wished]
    chosen = set(roles)
    given = {c for c, title in enumerate(titles) if any(same_name(title, name) for name in reading.capacities)}
    taken = dropped | given | {c for role, own in roles.items() if role != "wbs" for c in own}

    def settle(role: str, like: str | None = None) -> None:
        if not roles[role] and (found := columns.find(grid, like or role, taken)) is not None:
            roles[role] = [found]
            taken.add(found)

    for role in "id", "name", "duration":
        settle(role)
    if not roles["id"] and not roles["name"]:
        settle("id", "any id")
    if not roles["duration"]:
        settle("most_likely")
    if not (roles["id"] or roles["name"]) or not (roles["duration"] or roles["most_likely"]):
        raise grid.error(grid.header, "the id and the duration cannot be resources, nor be ignored")

    layout = Layout(grid, roles, chosen, [], None, dropped, set())
    layout.capacity = capacity = _capacity_row(grid, layout.duration, columns.matching(titles, "predecessors", taken))
    linking = {c for role in _LINKS for c in columns.matching(titles, role, taken)}
    for c in range(len(titles)):
        by_row = capacity and c not in taken and not (c in linking and capacity.cells[c] == "0")
        if c in given - dropped or (by_row and capacity and _gives_capacity(grid, capacity, c)):
            layout.counted.append(c)
    taken.update(layout.counted)

    if _COMPUTED & {plain_title(title) for title in titles}:  # then earliest and latest times are a critical path's
        taken.update(c for c, title in enumerate(titles) if plain_title(title).startswith(("earliest", "latest")))
    for role in _LINKS:
        settle(role)
        more = columns.matching(titles, f"more {role}", taken)
        roles[role] += more
        taken.update(more)
    taken.discard(layout.key)  # it may be the WBS number too
    for role in columns.ROLES[3:]:
        if role != "wbs":
            taken.add(layout.key)
        settle(role)
        taken.discard(layout.key)
    return layout


def label(row: Row) -> str:
    """The first text in a row: what a row that is no activity calls itself."""
    return plain_title(next((cell for cell in row.cells if cell not in BLANK and not cell[0].isdecimal()), ""))


def says_capacity(cells: list[str]) -> bool:
    return bool(columns.matching([cell for cell in cells if cell and not cell.isdecimal()], "capacity"))


def _capacity_row(grid: Grid, duration: int, links: list[int]) -> Row | None:
    # An activity may be called Capacity too, but then it has a duration.
    for unset in BLANK, ("0",):
        found = [row for row in grid.rows if row.cells[duration] in unset and says_capacity(row.cells)]
        found = [row for row in found if unset is BLANK or all(row.cells[c] in (*BLANK, "0") for c in links)]
        if len(found) > 1:
            raise grid.error(found[1], f"a second row of capacities (the first is row {found[0].number})")
        if found:
            return found[0]
    for row in grid.rows:
        if label(row) == "capacity":
            note(f"{grid.source}, row {row.number}: read as an activity, not as capacities, because it has a duration")
    return None


def _gives_capacity(grid: Grid, capacity: Row, column: int) -> bool:
    cell = capacity.cells[column]
    if cell in BLANK:
        return False
    if not is_number(cell):  # a remark in a column of text is harmless; in a column of numbers it is a capacity
        others = [row.cells[column] for row in grid.rows if row is not capacity and row.cells[column] not in BLANK]
        changes = cell[0].isdecimal() and "@" in cell
        if not (others or changes) or not all(map(is_number, others)) or says_capacity([cell]):
            return False
    if not grid.header.cells[column]:
        raise grid.error(grid.header, f"column {column + 1} has a capacity but no title")
    return True
