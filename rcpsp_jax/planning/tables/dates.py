"""A table's own starts and finishes, set beside ours."""

import dataclasses
from collections.abc import Sequence
from typing import Any

from ...errors import note
from ...model.calendar import calendar
from ...model.instance import Instance
from ...model.units import Exact, exact, in_units
from ...parsing.grid import Row
from .. import stored_dates
from ..stored_dates import Stored
from ..times import Clock, is_date, minutes_in
from .layout import Layout


def compare(layout: Layout, rows: Sequence[Row], instance: Instance, clock: Clock) -> None:
    """Finishes count only where there are no starts, since tools differ on whether the last day is included."""
    role = next((role for role in ("start", "finish") if any(layout.cell(row, role) for row in rows)), None)
    if role is None:
        return
    cells = {row.cells[layout.key]: cell for row in rows if (cell := layout.cell(row, role))}
    are_dates = all(map(is_date, cells.values()))
    try:
        values: dict[str, Any] = {label: clock.day(cell) if are_dates else exact(cell) for label, cell in cells.items()}
        days = clock.calendar
        if are_dates and days is None and role == "start":
            days = dataclasses.replace(calendar(min(values.values()), None, None), unit=minutes_in(clock.unit))
    except ValueError as cause:
        return note(
            f"{layout.grid.source}: {layout.title(role)} binds nothing, and cannot be set beside our dates: {cause}"
        )
    if are_dates and days is None:
        return note(
            f"{layout.grid.source}: {layout.title(role)} binds nothing; with --start it is set beside our dates"
        )
    first = min(values.values()) if role == "start" and not are_dates else 0  # periods may count from 1

    def shown(time: Exact, finish: bool) -> Any:
        return days.date(time, finish=finish) if are_dates and days else in_units(time + first, 1)

    written = {label: value.isoformat() if are_dates else in_units(value, 1) for label, value in values.items()}
    stored = {
        label: Stored(value, None) if role == "start" else Stored(None, value) for label, value in written.items()
    }
    if role == "start" and (days is clock.calendar or not are_dates):
        times = {label: days.morning(own) if are_dates and days else own - first for label, own in values.items()}
        starts = {j: times[label] for j, label in enumerate(instance.ids) if label in times}
        instance.origin = dataclasses.replace(instance.origin, stored=starts)
    stored_dates.compare(instance, layout.grid.source, stored, shown)
