"""Summary rows, by outline level, WBS number or parent. They are headings, not work."""

from __future__ import annotations

import contextlib
import re
from collections import Counter
from collections.abc import Sequence

from ...errors import InputError, note, quote
from . import network
from .grid import BLANK, Row, plain_title
from .layout import Layout

Parents = list[int | None]  # for each row, the position of the row that it stands under
_YES = ("yes", "true", "y", "1", "x", "ja", "oui", "si", "sí")


def members(layout: Layout, rows: Sequence[Row]) -> dict[int, list[int]]:
    """For each summary row, the tasks under it at any depth. All are positions among the rows."""
    parents = _parents(layout, rows)
    under: dict[int, list[int]] = {parent: [] for parent in parents if parent is not None}
    for n, parent in enumerate(parents):
        for _ in range(len(under) + 1):
            if parent is None:
                break
            under[parent] += [n] * (n not in under)
            parent = parents[parent]
        else:
            raise layout.grid.error(rows[n], "its parents form a cycle")
    for c in layout.spare:
        if plain_title(layout.grid.header.cells[c]) in ("summary", "is summary"):
            for n, row in enumerate(rows):
                if row.cells[c].casefold() in _YES and n not in under:
                    raise layout.grid.error(row, "a summary row with no task under it; add the Outline Level column")
    return dict(sorted(under.items()))


def _parents(layout: Layout, rows: Sequence[Row]) -> Parents:
    for role, method in ("outline_level", _by_level), ("parent", _by_parent), ("wbs", _by_number):
        found = [] if (column := layout.column(role)) is None else method(layout, rows, column)
        if any(n is not None for n in found):
            return found
    # These titles may mean something else. They make an outline only if its headings have no duration.
    levels = [(c, _by_level) for c in layout.spare if plain_title(layout.grid.header.cells[c]) in ("level", "lvl")]
    for column, method in [*levels, (layout.key, _by_number)]:
        with contextlib.suppress(InputError):
            found = method(layout, rows, column)
            if (heads := {*found} - {None}) and all(rows[n or 0].cells[layout.duration] in BLANK for n in heads):
                layout.understood.add(column)
                return found
            if heads and _spans_its_tasks(layout, rows, found):
                role = "wbs" if method is _by_number else "outline_level"
                note(
                    f"{layout.grid.source}: every row is read as work; if {layout.grid.title(column)} marks summary "
                    f"rows, give --column {role}={layout.grid.title(column)}"
                )
    return [None] * len(rows)


def _spans_its_tasks(layout: Layout, rows: Sequence[Row], parents: Parents) -> bool:
    def length(n: int, missing: float) -> float:
        found = re.match(r"\d+(?:\.\d+)?", rows[n].cells[layout.duration])
        return float(found[0]) if found else missing

    return all(length(parent, float("inf")) >= length(n, 0) for n, parent in enumerate(parents) if parent is not None)


def _by_level(layout: Layout, rows: Sequence[Row], column: int) -> Parents:
    parents: Parents = []
    above: list[tuple[float, int]] = []  # the level and position of each open heading
    for n, row in enumerate(rows if any(row.cells[column] for row in rows) else ()):
        cell = row.cells[column].replace(",", ".")
        if not (re.fullmatch(r"\d{1,4}(\.\d+)?([eE]\+?\d\d?)?", cell) and (level := float(cell)).is_integer()):
            raise layout.grid.error(row, f"the outline level in {layout.grid.title(column)} is not a whole number")
        while above and above[-1][0] >= level:
            above.pop()
        parents.append(above[-1][1] if above else None)
        above.append((level, n))
    return parents


def _by_number(layout: Layout, rows: Sequence[Row], column: int) -> Parents:
    """1.2 stands under 1, which may be written 1.0."""
    numbers = [re.sub(r"(?:\.0+)*\.?$", "", row.cells[column].replace(",", ".")) for row in rows]
    counts, position, parents = Counter(numbers), {number: n for n, number in enumerate(numbers) if number}, []
    for number in numbers:
        while (number := number.rpartition(".")[0]) and number not in position:
            pass
        parents.append(position.get(number))
    # Primavera gives each task the number of its heading, so there several share one and none is a heading itself.
    shared = max(counts[number] for number in position) > 1 if position else False
    if shared and (
        any(counts[numbers[n]] > 1 for n in parents if n is not None) or not _spans_its_tasks(layout, rows, parents)
    ):
        return [None] * len(rows)
    return parents


def _by_parent(layout: Layout, rows: Sequence[Row], column: int) -> Parents:
    labels = {label for own in network.keys(layout, rows).values() for label in own}
    if not any(
        word in labels for row in rows for word in (row.cells[column], *re.split(r"[\s,;.]+", row.cells[column]))
    ):
        return [None] * len(rows)  # it names groups that have no row of their own
    named = network.named_rows(layout, rows, column, "parent")
    for row, own in zip(rows, named, strict=True):
        if len(own) > 1:
            title = layout.grid.title(column)
            raise layout.grid.error(
                row, f"{quote(row.cells[column])} names several parents; for links, give --column predecessors={title}"
            )
    return [own[0][0] if own else None for own in named]
