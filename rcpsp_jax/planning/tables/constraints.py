"""The columns that bind tasks to times: releases, deadlines, fixed starts, and planning tools' constraints."""

from collections.abc import Iterator

from ...errors import quote
from ...model.units import Exact
from ...parsing.grid import Row
from ...parsing.numbers import Numbers
from .. import words
from ..plan import Constraint
from ..times import Clock
from .layout import Layout

_COLUMNS = {"release": ("start", ">="), "deadline": ("finish", "<="), "fixed_start": ("start", "==")}


def _is_manual(layout: Layout, row: Row) -> bool:
    cell = layout.cell(row, "task_mode")
    is_asked = bool(cell) and "manual" in words.title(layout.grid.header.cells[layout.roles["task_mode"][0]]).meanings
    return words.says(cell, "manual") or (is_asked and words.says(cell, "yes"))


def _stated(layout: Layout, row: Row) -> Iterator[tuple[str, ...]]:
    """For each rule in a row: the role of its time, the end that it binds, and how."""
    yield from ((role, *rule) for role, rule in _COLUMNS.items() if layout.cell(row, role))
    if _is_manual(layout, row):
        yield from [(role, role, ">=") for role in ("start", "finish") if layout.cell(row, role)][:1]
    for prefix in "", "second_":
        kind, date = f"{prefix}constraint_type", f"{prefix}constraint_date"
        text = layout.cell(row, kind)
        if not text:
            if layout.cell(row, date):
                raise ValueError(f"{layout.title(date)} has a date, but no constraint type says what it binds")
        elif not (rule := words.constraint(text)):
            raise ValueError(
                f"the constraint {quote(text)} in {layout.title(kind)} cannot be kept. Use Start or Finish No Earlier "
                "Than or No Later Than, Must Start On or Must Finish On; or clear the cell"
            )
        elif rule != "free":
            if not layout.cell(row, date):
                raise ValueError(f"the constraint {quote(text)} has no date; add a Constraint Date")
            yield date, *rule.split()


def time_in(layout: Layout, row: Row, role: str, clock: Clock, numbers: Numbers, **how: bool) -> Exact:
    column, title = layout.roles[role][0], layout.title(role)
    try:
        return clock.moment(row.cells[column], numbers.read(row, column), **how)
    except ValueError as cause:
        manual = f"it is {layout.cell(row, 'task_mode')}, and " * (role in ("start", "finish"))
        raise layout.grid.error(row, f"{manual}in {title}, {cause} (--ignore {title} leaves the column out)") from None


def read(layout: Layout, row: Row, clock: Clock, numbers: Numbers) -> list[Constraint]:
    try:
        rules = list(_stated(layout, row))
    except ValueError as cause:
        raise layout.grid.error(row, str(cause)) from None
    found = []
    for role, end, relation in rules:
        time = time_in(layout, row, role, clock, numbers, finish=end == "finish", fixed=relation == "==")
        found.append(Constraint(end, relation, time, f"{quote(layout.cell(row, role))} in {layout.title(role)}"))
    return found
