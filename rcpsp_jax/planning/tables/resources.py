"""A table's resources: those with a column each, those that one column names, and those that another table assigns."""

import math
import re
from collections.abc import Sequence
from itertools import product
from typing import Any

from ...errors import note, quote
from ...model import limits
from ...model.units import exact
from ...parsing.draft import refuse_counts
from ...parsing.grid import BLANK, Row
from ...parsing.numbers import Numbers, is_number
from ...parsing.reading import Reading
from ...parsing.spelling import name_key
from .. import words
from ..plan import some
from . import assignments, names
from .cells import is_empty, is_mark
from .layout import Layout
from .names import Named
from .other_tables import OtherTables

_JOINERS = r"\s*[/&+]\s*|\s+(?:{})\s+"

Demands = dict[str, Any]


class Resources:
    """`demands` reads the rows one by one, and `capacities` then has all that they use."""

    def __init__(self, layout: Layout, numbers: Numbers, around: OtherTables, reading: Reading) -> None:
        self._layout = layout
        self._numbers = numbers
        self._around = around
        self._given = {name_key(name) for name in reading.limits}
        self._spelt: dict[str, str] = {}  # each resource's name, by its key
        self._first: dict[str, Row] = {}  # where a cell names it first
        self._unlimited: dict[str, dict[str, None]] = {"placeholder": {}, "material": {}}
        self._owners: dict[str, None] = {}
        self.capacities: dict[str, Any] = {}
        self.stocks: set[str] = set()
        for c in layout.counted:
            self._add_column(c)
        self._surnames_first = {c: self._has_surnames_first(c) for c in layout.roles["resources"]}
        self._assigned = assignments.needs(layout, around.assignments, around.by_id, self._given | around.names)

    def _add_column(self, column: int) -> None:
        layout = self._layout
        title = layout.grid.header.cells[column]
        rows = [row for row in (layout.stock, layout.capacity) if row and row.cells[column] not in BLANK]
        if len(rows) > 1:
            raise layout.grid.error(
                rows[0], f"{quote(title)} has a capacity and a stock; give each a column of its own"
            )
        self._spelt[name_key(title)] = title
        self.capacities[title] = self._numbers.read(rows[0], column) if rows else self._listed(title, None)
        is_marked = "stock" in words.title(title).meanings or column in layout.grid.stocks
        is_numbered = (
            layout.roles["mode"] and not layout.stock and re.fullmatch(r"NR? ?\d+", title)
        )  # as PSPLIB has them
        if is_marked or is_numbered or (rows and rows[0] is layout.stock):
            self.stocks.add(title)

    def _listed(self, name: str, otherwise: Any) -> Any:
        text = self._around.capacities.get(name_key(name))
        return otherwise if text is None else names.amount_of(text) if re.fullmatch(names.AMOUNT, text) else text

    def _has_surnames_first(self, column: int) -> bool:
        try:
            return names.has_surnames_first(self._layout.filled(column), self._given | self._around.names)
        except ValueError as cause:
            grid = self._layout.grid
            raise grid.error(grid.header, f"in {grid.title(column)}, {cause}") from None

    def demands(self, row: Row) -> list[Demands]:
        """One for each way in which the row's choices can fall."""
        layout = self._layout
        counted = self._counted(row)
        needs = self._needs(row)
        if math.prod(map(len, needs)) > limits.MODES:
            raise layout.grid.error(row, f"its choices make more than the limit of {limits.MODES} modes")
        ways = []
        for chosen in product(*needs):
            demands: Demands = counted.copy()
            for named in chosen:
                if name := self._resource(named, row):
                    demands[name] = exact(demands.get(name, 0)) + (1 if named.amount is None else named.amount)
            ways.append(demands)
        return [way for n, way in enumerate(ways) if way not in ways[:n]]

    def held(self, row: Row, *, is_heading: bool) -> list[Demands]:
        """As `demands`, for a row that is no work. A bare name on a heading only says whose it is."""
        needs = self._needs(row)
        has_amounts = any(named.amount not in (None, 1) for choices in needs for named in choices)
        if not is_heading or not needs or has_amounts:
            return self.demands(row)
        self._owners.update(dict.fromkeys(named.name for choices in needs for named in choices))
        return [self._counted(row)]

    def _counted(self, row: Row) -> Demands:
        titles = self._layout.grid.header.cells
        return {titles[c]: self._count(row, c) for c in self._layout.counted if row.cells[c] not in BLANK}

    def _count(self, row: Row, column: int) -> int | str:
        cell = row.cells[column]
        if not cell.isdecimal() and is_mark(cell):
            return int(words.says(cell, "yes"))
        return self._numbers.read(row, column)

    def _needs(self, row: Row) -> list[list[Named]]:
        layout = self._layout
        needs = [choices for c in layout.roles["resources"] for choices in self._named(row, c)]
        if layout.cell(row, "loads"):
            needs = self._with_loads(row, needs)
        if layout.cell(row, "amount"):
            needs = self._with_amounts(row, needs)
        assigned = self._assigned.get(row.cells[layout.key], [])
        superseded = {name_key(own[0].name) for own in assigned}
        return [own for own in needs if name_key(own[0].name) not in superseded] + assigned

    def _named(self, row: Row, column: int) -> list[list[Named]]:
        cell, title = row.cells[column], self._layout.grid.title(column)
        try:
            return [] if is_empty(cell) else names.read(cell, surnames_first=self._surnames_first[column])
        except ValueError as cause:
            way = (
                f"give --capacity {title}=N if it holds the amounts of one resource"
                if is_number(cell)
                else "rewrite it"
            )
            raise self._layout.grid.error(row, f"in {title}, {cause}; {way}, or give --ignore {title}") from None

    def _with_loads(self, row: Row, needs: list[list[Named]]) -> list[list[Named]]:
        """GanttProject's pairs of a resource's id and a percentage, which are in the order of the names."""
        loads = re.findall(r"(\d+):(\d+(?:[.,]\d\d?(?![\d:]))?)", self._layout.cell(row, "loads"))
        called = [self._around.by_id.get(key) for key, _ in loads]
        if None in called:
            called = [own[0].name for own in needs] or [f"resource {key}" for key, _ in loads]
        if len(called) != len(loads):
            raise self._layout.grid.error(
                row, f"{self._layout.title('loads')} does not match the names of its resources"
            )
        return [[Named(name or "", names.amount_of(f"{load}%"))] for name, (_, load) in zip(called, loads, strict=True)]

    def _with_amounts(self, row: Row, needs: list[list[Named]]) -> list[list[Named]]:
        """One for all of a row's names, or one for each."""
        layout = self._layout
        cell, title = layout.cell(row, "amount"), layout.title("amount")
        parts = [cell] if len(needs) <= 1 else [part.strip() for part in re.split(r"[,;|\n]", cell)]
        try:
            amounts = [names.amount_of(part) for part in parts]
        except ValueError as cause:
            raise layout.grid.error(row, f"the amount in {title} {cause}") from None
        if not needs and (not any(amounts) or (layout.roles["resources"] and amounts == [1])):
            return needs
        is_said_twice = any(named.amount not in (None, *amounts) for own in needs for named in own)
        if (len(amounts) != len(needs) and (amounts != [1] or not needs)) or is_said_twice:
            raise layout.grid.error(
                row,
                f"{title} has {quote(cell)} for {len(needs)} named resource(s); give one amount for each name, "
                f"or --capacity {title}=N if it is a resource itself, or --ignore {title}",
            )
        amounts *= len(needs) // len(amounts)
        return [[named._replace(amount=amount) for named in own] for own, amount in zip(needs, amounts, strict=True)]

    def _resource(self, named: Named, row: Row) -> str | None:
        """Its name as first spelt, or None if it limits nothing."""
        key = name_key(named.name)
        if key not in self._given and key not in self._spelt:
            if named.is_material or key in self._around.materials:
                self._unlimited["material"][named.name] = None
                return None
            if key not in self._around.capacities and (words.says(named.name, "nobody") or not named.name.strip("?")):
                self._unlimited["placeholder"][named.name] = None
                return None
            if words.says(named.name, "everybody"):
                cause = (
                    f"{quote(named.name)} is no one person; list them, or give --capacity {quote(named.name + '=N')}"
                )
                raise self._layout.grid.error(row, cause)
        if key not in self._spelt:
            self._spelt[key] = named.name
            self._first[named.name] = row
            self.capacities[named.name] = self._listed(named.name, 1)
            self.stocks.update([named.name] * named.is_material)
            refuse_counts(f"{self._layout.grid.source}, row {row.number}", resources=len(self.capacities))
        return self._spelt[key]

    def finish(self, work: Sequence[Demands], others: Sequence[tuple[Row, Demands]]) -> None:
        """`others` are of the rows that are no work. What only one of those names can clash with nothing."""
        grid = self._layout.grid
        for row in filter(None, [self._layout.capacity]):
            for choices in (own for c in self._layout.roles["resources"] for own in self._named(row, c)):
                self._given.add(name_key(choices[0].name))
                self.capacities[self._resource(choices[0], row) or ""] = choices[0].amount or 1
        for name, row in self._first.items():
            parts = re.split(_JOINERS.format(words.pattern("and")), name)
            if len(parts) > 1 and any(name_key(part) in self._spelt for part in parts):
                raise grid.error(
                    row,
                    f"{quote(name)} seems to name several resources; "
                    "separate them with commas, or with 'or' for a choice",
                )

        used = {name for demands in work for name, amount in demands.items() if amount not in (0, "0")}
        for row, demands in others:
            for name in (name for name, amount in demands.items() if amount not in (0, "0")):
                if name in used:
                    raise grid.error(
                        row,
                        f"a summary or Level of Effort row is not work, so it cannot share {name}; "
                        "move that to its tasks",
                    )
                used.add(name)
                note(f"{grid.source}, row {row.number}: {name} has no other work, and so limits nothing")
        if self._owners:
            note(f"{grid.source}: a name on a heading only says whose it is: {some(list(self._owners))}")
        for name in (name for name in self._owners if name_key(name) in self._given):
            self._resource(Named(name, None), grid.header)
        for kind, found in self._unlimited.items():
            if found:
                flag = "--capacity" if kind == "placeholder" else "--stock"
                note(f"{grid.source}: {some(list(found))}: a {kind} limits nothing, unless you give {flag} NAME=N")
