"""Due times, weights and estimates. They change no makespan, so a bad cell is refused only where it is needed."""

from collections.abc import Callable, Sequence

from ...errors import InputError, note, quote
from ...model.units import Exact, amount
from ...parsing.grid import BLANK, Row
from ...parsing.numbers import Numbers
from ..plan import Task
from ..times import Clock
from .layout import Layout

ReadLengths = Callable[[str, Sequence[Row]], list[Exact | None]]  # of a role, in the table's unit


def read(
    layout: Layout, rows: Sequence[Row], tasks: Sequence[Task], clock: Clock, numbers: Numbers, lengths: ReadLengths
) -> dict[str, str]:
    """Give the tasks of these rows their aims. Returns the refusal of each kind that cannot be read."""
    readers = {
        "due": lambda: _due(layout, rows, clock, numbers),
        "weight": lambda: _weights(layout, rows, numbers),
        "estimates": lambda: _estimates(layout, rows, lengths),
    }
    unreadable = {}
    for aim, reader in readers.items():
        try:
            for task, value in zip(tasks, reader(), strict=False):
                setattr(task, aim, None if aim == "estimates" and task.progress else value)
        except InputError as error:
            if aim in layout.chosen:
                raise
            unreadable[aim] = str(error)
            note(f"{error}; that column is ignored, unless the search needs it")
    return unreadable


def _due(layout: Layout, rows: Sequence[Row], clock: Clock, numbers: Numbers) -> Sequence[object]:
    if (column := layout.column("due")) is None or not any(row.cells[column] for row in rows):
        return []
    title = layout.grid.title(column)
    found: list[Exact | None] = []
    for row in rows:
        cell = layout.cell(row, "due")
        try:
            time = max(clock.moment(cell, numbers.read(row, column), finish=True), 0) if cell else None
        except ValueError as cause:
            raise layout.grid.error(row, f"in {title}, {cause}") from None
        found.append(time)
    note(f"{layout.grid.source}: {title} binds nothing; to make it a deadline, give --column deadline={title}")
    return found


def _weights(layout: Layout, rows: Sequence[Row], numbers: Numbers) -> Sequence[object]:
    if (column := layout.column("weight")) is None:
        return []
    found = []
    for row in rows:
        try:
            found.append(None if row.cells[column] in BLANK else amount(numbers.read(row, column)))
        except ValueError:
            cause = f"the weight {quote(row.cells[column])} in {layout.title('weight')} is not a number from 0 up"
            raise layout.grid.error(row, cause) from None
    return found


def _estimates(layout: Layout, rows: Sequence[Row], lengths: ReadLengths) -> Sequence[object]:
    if layout.column("most_likely") == layout.duration:
        note(f"{layout.grid.source}: each duration is its most likely estimate, from {layout.title('most_likely')}")
    if not (layout.roles["optimistic"] and layout.roles["pessimistic"]):
        return []
    roles = "optimistic", "most_likely" if layout.roles["most_likely"] else "duration", "pessimistic"
    found = []
    for row, *three in zip(rows, *(lengths(role, rows) for role in roles), strict=True):
        given = [value for value in three if value is not None]
        is_estimated = three[0] is not None or three[2] is not None
        if is_estimated and (len(given) < len(three) or given != sorted(given)):
            titles = f"{layout.title('optimistic')} to {layout.title('pessimistic')}"
            raise layout.grid.error(row, f"an estimate from {titles} is missing or out of order")
        found.append(given if is_estimated else None)
    return found
