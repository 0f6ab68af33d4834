"""Rows among the tasks that may be something else: totals, and rows that have lost a cell."""

import math
import re
from collections.abc import Sequence

from ...errors import note, quote
from ...parsing import spelling
from ...parsing.grid import Row
from ...parsing.numbers import Numbers, is_number
from .. import words
from . import lengths
from .layout import Layout, label

_LINKS = ("predecessors", "successors")
_TOTALLED = {"filler", "duration", "time", "unit_of_time", "work", "planned", "digits"}


def without_totals(layout: Layout, numbers: Numbers, rows: list[Row]) -> list[Row]:
    """Leave out the rows called Total, even if their sums are stale. One that is linked is a task of that name."""
    totals = [row for row in rows if _says_total(label(row))]
    if not totals:
        return rows
    tasks = [row for row in rows if row not in totals]
    links = " ".join(row.cells[c] for role in _LINKS for c in layout.roles[role] for row in tasks)
    skipped = []
    for row in totals:
        key = row.cells[layout.key]
        is_named = bool(key and re.search(rf"(?i)(?<!\w){re.escape(key)}(?:FS|SS|FF|SF)?(?!\w)", links))
        adds_up = _adds_up(layout, numbers, tasks, row)  # and then a spreadsheet may have summed the links too
        if is_named or (any(layout.cell(row, role) for role in _LINKS) and not adds_up):
            continue
        has_own_id = key and not _says_total(spelling.plain(key))
        if (has_own_id or layout.cell(row, "resources")) and not adds_up:
            if not words.says(label(row), "total"):
                continue
            raise layout.grid.error(
                row,
                f"{quote(label(row).title())} could be a task, or a stale sum; rename the row, or remove it",
            )
        note(f"{layout.grid.source}, row {row.number}: skipped as a total")
        skipped.append(row)
    return [row for row in rows if row not in skipped]


def _says_total(text: str) -> bool:
    """As "Total" and "Project total (days)" do, unlike "Total station survey"."""
    parts = text.split()
    others = [part for part in parts if not words.says(part, "total")]
    if len(others) == len(parts):
        return words.says(text, "total")
    said = words.title(" ".join(part for part in others if not words.says(part, "heading")))
    return words.says(text, "total") or (not said.unknown and said.meanings <= _TOTALLED)


def _adds_up(layout: Layout, numbers: Numbers, tasks: Sequence[Row], total: Row) -> bool:
    try:
        *others, stated = lengths.read_column(layout, numbers, [*tasks, total], layout.duration, "duration")
    except ValueError:
        return False
    terms = [length.amount for length in others if length and length.amount]
    # Fewer terms show nothing: a milestone, or one of two like tasks, would add up too.
    return stated is None or (len(terms) > 1 and math.isclose(stated.amount, sum(terms)))


def refuse_slipped(layout: Layout, rows: Sequence[Row]) -> None:
    """Refuse a row that stops before the column of links, with ids in its last cell."""
    grid = layout.grid
    linking = [c for role in _LINKS for c in layout.roles[role]]
    if not (grid.short and linking):
        return
    ids = {row.cells[layout.key] for row in rows}
    keeps_empty_cells = any(not row.cells[grid.short.get(row.number, len(row.cells)) - 1] for row in rows)
    for row in (row for row in rows if grid.short.get(row.number, len(row.cells)) <= max(linking)):
        last = grid.short[row.number] - 1
        cell = row.cells[last]
        if last in (layout.key, layout.duration, *linking) or cell == row.cells[layout.key]:
            continue
        named = {re.sub(r"(?<=.)(?:FS|SS|FF|SF)(?:[+-].*)?$", "", part) for part in re.split(r"[\s,;]+", cell)}
        may_be_meant = is_number(cell) and last not in layout.roles["resources"] and not keeps_empty_cells
        if (cell in ids or named <= ids) and not may_be_meant:
            raise grid.error(
                row,
                f"fewer cells than the header, so {quote(cell)} may belong in {grid.title(max(linking))} and not in "
                f"{grid.title(last)}; add the missing {quote(grid.delimiter)}",
            )
