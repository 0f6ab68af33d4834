"""A task table: a row an activity, a column a resource, and a row of capacities."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterator

from ...errors import InputError, note, quote, suggest
from ...model.instance import Instance
from ...model.units import in_units
from ..draft import Draft, refuse_counts, same_name
from ..files import csv_lines
from . import columns
from .cells import DASHES, Numbers, is_number, strip_time_unit
from .grid import Grid, Row, plain_title
from .links import LinkReader

_CAPACITY = re.compile(
    r"(?:resource |max )?(?:capacity|capacities|availability|available|limits?)|max units|kapazitat|capacite"
)
_NON_RENEWABLE = re.compile(r"(?i)non[\s_-]?renewable|consumable")
_BLANK = ("", *DASHES)


def is_header(cells: list[str]) -> bool:
    return columns.is_header(cells, "duration")


def parse(grid: Grid, given: Collection[str]) -> Draft:
    """`given` names the columns that get their capacity from the caller."""
    titles = grid.header.cells
    named = frozenset(c for c, title in enumerate(titles) if any(same_name(title, name) for name in given))
    roles = {role: columns.find(grid, role, named) for role in ("id", "name", "duration", "predecessors", "successors")}
    name, duration = roles["name"], roles["duration"]
    key = name if roles["id"] is None else roles["id"]
    if key is None or duration is None:
        raise grid.error(grid.header, "the id and the duration cannot be resources")
    strip_time_unit(grid, key, duration)
    free = [c for c in range(len(titles)) if c not in roles.values()]
    for resource in given:
        if not any(same_name(titles[c], resource) for c in free):
            hint = suggest(resource, [titles[c] for c in free]) if free else "it has none to spare"
            raise grid.error(grid.header, f"a capacity is given for {quote(resource)}, which is not a column; {hint}")

    capacity = _capacity_row(grid, duration, roles["predecessors"])
    used = [c for c in free if c in named or (capacity and _gives_capacity(grid, capacity, c))]
    numbers = Numbers(grid, [duration, *used])
    rows = _without_total(grid, [row for row in grid.rows if row is not capacity], duration, numbers)
    refuse_counts(f"{grid.source}, row {(rows or [grid.header])[-1].number}", len(rows), len(used))
    ids = _ids(grid, rows, key)
    _refuse_unmodelled(grid, rows, frozenset(used))
    reader = LinkReader(ids)
    predecessors, successors = (
        _links(grid, rows, roles[role], reader, role[:-1]) for role in ("predecessors", "successors")
    )
    _report_ignored(grid, rows, [c for c in free if c not in used], reader if predecessors is successors else None)
    return Draft(
        ids,
        [numbers.read(row, duration) for row in rows],
        [[0 if row.cells[c] in _BLANK else numbers.read(row, c) for c in used] for row in rows],
        [titles[c] for c in used],
        [numbers.read(capacity, c) if capacity else None for c in used],
        [f"row {row.number}" for row in rows],
        f"row {(capacity or grid.header).number}",
        predecessors=predecessors,
        successors=successors,
        names=None if name in (None, key) else [row.cells[name or 0] for row in rows],
    )


def _label(row: Row) -> str:
    """The first text in a row: what a row that is no activity calls itself."""
    return plain_title(next((cell for cell in row.cells if cell not in _BLANK and not cell[0].isdecimal()), ""))


def _capacity_row(grid: Grid, duration: int, links: int | None) -> Row | None:
    # An activity may be called Capacity too, but then it has a duration.
    for unset in _BLANK, ("0",):
        found = [row for row in grid.rows if row.cells[duration] in unset and _is_capacity(row)]
        found = [row for row in found if links is None or row.cells[links] in (*_BLANK, "0")]
        if len(found) > 1:
            raise grid.error(found[1], f"a second row of capacities (the first is row {found[0].number})")
        if found:
            return found[0]
    for row in grid.rows:
        if _label(row) == "capacity":
            note(f"{grid.source}, row {row.number}: read as an activity, not as capacities, because it has a duration")
    return None


def _is_capacity(row: Row) -> bool:
    return any(_CAPACITY.fullmatch(plain_title(cell)) for cell in row.cells if cell and not cell.isdecimal())


def _gives_capacity(grid: Grid, capacity: Row, column: int) -> bool:
    cell = capacity.cells[column]
    if cell in _BLANK:
        return False
    if not is_number(cell):  # a remark in a column of text is harmless; in a column of numbers it is a typing error
        others = [row.cells[column] for row in grid.rows if row is not capacity and row.cells[column] not in _BLANK]
        if not others or not all(map(is_number, others)) or _CAPACITY.fullmatch(plain_title(cell)):
            return False
    if not grid.header.cells[column]:
        raise grid.error(grid.header, f"column {column + 1} has a capacity but no title")
    return True


def _without_total(grid: Grid, rows: list[Row], duration: int, numbers: Numbers) -> list[Row]:
    """Leave out a row called Total, if it has no duration or the sum of the others."""
    for total in [row for row in rows[-2:] if _label(row) in ("total", "totals", "sum", "grand total")]:
        rest = [row for row in rows if row is not total]
        try:
            expected = sum(float(numbers.read(row, duration)) for row in rest)
            is_sum = not total.cells[duration] or math.isclose(float(numbers.read(total, duration)), expected)
        except ValueError:
            continue
        note(f"{grid.source}, row {total.number}: {'skipped as a total' if is_sum else 'read as an activity'}")
        if is_sum:
            return rest
    return rows


def _ids(grid: Grid, rows: list[Row], column: int) -> list[str]:
    first: dict[str, int] = {}
    for row in rows:
        label = row.cells[column]
        if not label:
            raise grid.error(row, f"the id is missing in column {quote(grid.header.cells[column])}")
        if label in first:
            mode = columns.find(grid, "mode") is not None
            cause = "; multiple modes are not supported" if mode else ""
            raise grid.error(row, f"the id {quote(label)} is repeated (first in row {first[label]}){cause}")
        first[label] = row.number
    return list(first)


def _refuse_unmodelled(grid: Grid, rows: list[Row], resources: frozenset[int]) -> None:
    for c in resources:
        if _NON_RENEWABLE.search(title := grid.header.cells[c]):
            raise grid.error(grid.header, f"column {quote(title)}: non-renewable resources are not supported")
    for role, harmless, what in (
        ("lag", r"(?:[+-]?0+(?:[.,]0+)?\s*[a-z]*[\s,;]*)*", "lags"),
        ("link type", r"(?:(?:fs|finish[\s-]to[\s-]start)[\s,;]*)*", "links other than finish-to-start"),
    ):
        column = columns.find(grid, role, resources)
        for row in rows if column is not None else ():
            cell = row.cells[column or 0]
            if cell not in _BLANK and not re.fullmatch(harmless, cell[:40].casefold()):
                raise grid.error(row, f"the {role} is {quote(cell)}, but {what} are not supported")


def _links(grid: Grid, rows: list[Row], column: int | None, reader: LinkReader, what: str) -> list[list[str]] | None:
    if column is None:
        return None
    links, arcs = [], 0
    for row in rows:
        try:
            links.append(reader.read(row.cells[column], what))
        except ValueError as cause:
            raise grid.error(row, str(cause)) from None
        arcs += len(links[-1])
        refuse_counts(f"{grid.source}, row {row.number}", arcs=arcs)
    return links


def _report_ignored(grid: Grid, rows: list[Row], ignored: list[int], unlinked: LinkReader | None) -> None:
    """Name the columns that are left out. In a table without links, one that lists ids is probably them."""
    numeric: list[str] = []
    other: list[str] = []
    for c in ignored:
        cells = [row.cells[c] for row in rows if row.cells[c] not in _BLANK]
        title = quote(grid.header.cells[c] or f"column {c + 1}")
        # Some activity has no predecessor, so a column of links has an empty cell.
        if unlinked and len(cells) < len(rows) and _lists_ids(cells, unlinked):
            raise grid.error(grid.header, f"no predecessors column, but {title} lists ids; rename or remove it")
        if cells:
            (numeric if all(map(is_number, set(cells))) else other).append(title)
    if numeric:
        note(f"{grid.source}: ignored {', '.join(numeric)}: a column is a resource only if it has a capacity "
             "(a 'capacity' row, or --capacity NAME=N)")  # fmt: skip
    if other:
        note(f"{grid.source}: ignored the text in {', '.join(other)}")
    if unlinked:
        note(f"{grid.source}: no predecessors column, so the activities are not linked")


def _lists_ids(cells: list[str], reader: LinkReader) -> bool:
    try:
        return sum(len(reader.read(cell, "id")) for cell in cells) > 0
    except ValueError:
        return False


def render(instance: Instance, delimiter: str = ",") -> str:
    return "".join(csv_lines(_rows(instance), delimiter))


def _rows(instance: Instance) -> Iterator[list[object]]:
    ids, reader = instance.ids, LinkReader(instance.ids)
    yield ["id", "name", "duration", "predecessors", *instance.resources]
    for j, earlier in enumerate(instance.predecessors):
        duration = in_units(int(instance.exact.duration[j]), instance.time_scale)
        demands = map(in_units, instance.exact.demand[j].tolist(), instance.exact.scales)
        yield [ids[j], instance.names[j], duration, _listing([ids[i] for i in earlier], reader), *demands]
    yield ["capacity", "", "", "", *map(in_units, instance.exact.capacity.tolist(), instance.exact.scales)]


def _listing(ids: list[str], reader: LinkReader) -> str:
    """The ids joined by the plainest separator that reads back as the same ids."""
    for separator in " " if all(len(label.split()) == 1 for label in ids) else "; ", "\n":
        try:
            if reader.read(cell := separator.join(ids), "id") == ids:
                return cell
        except ValueError:
            continue
    raise InputError(f"the ids {', '.join(map(quote, ids))} cannot be told apart in one cell")
