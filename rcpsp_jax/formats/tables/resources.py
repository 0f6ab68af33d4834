"""A table's resources: those with a column each, and those that one column names."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from ...errors import quote
from ...model.units import Exact, exact
from ..draft import refuse_counts
from ..reading import name_key
from .cells import Numbers, is_number
from .constraints import EMPTY
from .grid import BLANK, Row
from .layout import Layout

_NON_RENEWABLE = re.compile(r"(?i)non[\s_-]?renewable|consumable")
_PIECE = re.compile(r"(?:\[[^\]]*\]|\([^)]*\)|[^,;|\n])+")
_AMOUNT = r"(?P<amount>\d{1,12}(?:[.,]\d{1,9})?\s*%?)"
_SPELLINGS = [
    re.compile(pattern)
    for pattern in (
        rf"(?P<name>.+?)\s*[\[(]\s*{_AMOUNT}\s*[\])]",  # Ganger[200%]
        rf"(?P<name>.+?)(?:\s*[:=*\u00d7]|\s+[xX])\s*{_AMOUNT}",  # Ganger:2, Ganger x2
        rf"{_AMOUNT}\s*(?:[*\u00d7]|[xX]\s)\s*(?P<name>.+)",  # 2 x Ganger
    )
]
_JOINERS = re.compile(r"\s*(?:[/&+]|\band\b)\s*")


@dataclass
class Resource:
    name: str
    capacity: Any  # as written, so perhaps with changes
    demands: dict[int, Any] = field(default_factory=dict)  # by the row's position


def _amount(text: str) -> Exact:
    number = exact(text.rstrip("% ").replace(",", "."))
    return exact(Fraction(number, 100)) if text.endswith("%") else number


def _named(cell: str) -> list[tuple[str, Exact]]:
    """Raises ValueError."""
    found = []
    for piece in filter(
        None, map(str.strip, _PIECE.findall(cell) if cell.casefold() not in (*EMPTY, "unassigned") else ())
    ):
        match = next(filter(None, (spelling.fullmatch(piece[:200]) for spelling in _SPELLINGS)), None)
        name = match["name"] if match else piece
        if is_number(name) or "[" in name or re.match(r"\d+\s+\D", name):
            raise ValueError(f"{quote(piece)} is not a resource's name with an amount, such as Ganger or Ganger[200%]")
        found.append((name, _amount(match["amount"]) if match else 1))
    return found


def read(layout: Layout, rows: Sequence[Row], numbers: Numbers, listed: Mapping[str, str]) -> list[Resource]:
    """`listed` has the capacities that a table of resources gives."""
    grid, found = layout.grid, []
    for c in layout.counted:
        if _NON_RENEWABLE.search(grid.header.cells[c]):
            raise grid.error(grid.header, f"column {grid.title(c)}: non-renewable resources are not supported")
        demands = {n: numbers.read(row, c) for n, row in enumerate(rows) if row.cells[c] not in BLANK}
        found.append(
            Resource(grid.header.cells[c], numbers.read(layout.capacity, c) if layout.capacity else None, demands)
        )
    by_name, first = {name_key(resource.name): resource for resource in found}, {}
    for c in layout.roles["resources"]:
        title = grid.title(c)
        for n, row in enumerate([*rows, *filter(None, [layout.capacity])]):
            try:
                for name, amount in _named(row.cells[c]):
                    if name_key(name) not in by_name:
                        found.append(by_name.setdefault(name_key(name), Resource(name, 1)))
                        first[name] = row
                    if row is layout.capacity:
                        by_name[name_key(name)].capacity = amount
                    else:
                        by_name[name_key(name)].demands[n] = exact(by_name[name_key(name)].demands.get(n, 0)) + amount
            except ValueError as cause:
                way = (
                    f"give --capacity {title}=N if it holds the amounts of one resource"
                    if is_number(row.cells[c])
                    else "rewrite it"
                )
                raise grid.error(row, f"in {title}, {cause}; {way}, or give --ignore {title}") from None
            refuse_counts(f"{grid.source}, row {row.number}", resources=len(found))
    for name, row in first.items():
        parts = _JOINERS.split(name)
        if len(parts) > 1 and any(name_key(part) in by_name for part in parts):
            raise grid.error(row, f"{quote(name)} seems to name several resources; separate them with commas")
    for name, text in listed.items():
        if (resource := by_name.get(name_key(name))) and (
            resource.name in first or resource.capacity in (None, *BLANK)
        ):
            resource.capacity = _amount(text) if re.fullmatch(_AMOUNT, text) else text
    return found
