"""How far each task has come: by what remains of it, its share that is complete, its status and its actual dates."""

from collections.abc import Sequence
from fractions import Fraction

from ...errors import quote
from ...model.units import Exact, exact
from ...parsing.grid import Row
from ...parsing.numbers import Numbers
from .. import words
from ..plan import Progress
from ..times import Clock, is_date, rounded_down
from .cells import is_mark
from .constraints import time_in
from .layout import Layout


def _stated_share(layout: Layout, row: Row, cell: str) -> Exact:
    if is_mark(cell):
        return 100 * words.says(cell, "yes")
    try:
        share = exact(cell.rstrip("% ").replace(",", "."))
    except ValueError as cause:
        raise layout.grid.error(row, f"the share in {layout.title('complete')} {cause}") from None
    if not 0 <= share <= 100:
        raise layout.grid.error(row, f"{quote(cell)} in {layout.title('complete')} is not from 0 to 100%")
    return share


def shares_done(layout: Layout, rows: Sequence[Row]) -> list[Exact | None]:
    """From 0 to 1. A spreadsheet keeps 50% as 0.5, so numbers that are all up to 1 are such shares."""
    cells = [layout.cell(row, "complete") for row in rows]
    found = [_stated_share(layout, row, cell) if cell else None for row, cell in zip(rows, cells, strict=True)]
    whole = 1 if max(filter(None, found), default=0) <= 1 and not any("%" in cell for cell in cells) else 100
    return [None if share is None else Fraction(share) / whole for share in found]


def read(
    layout: Layout,
    row: Row,
    duration: Exact,
    remaining: Exact | None,
    share: Exact | None,
    clock: Clock,
    numbers: Numbers,
) -> tuple[Exact, Progress | None]:
    """What is left of a task, which may be an endless decimal, and its progress if it has begun."""
    status = layout.cell(row, "status")
    is_finished = words.says(status, "finished") or share == 1 or bool(layout.cell(row, "actual_finish"))
    is_finished = is_finished or (remaining == 0 and duration > 0)
    has_begun = is_finished or words.says(status, "started") or bool(share or layout.cell(row, "actual_start"))
    is_known = not status or has_begun or words.says(status, "waiting") or remaining is not None or share is not None
    has_only_remaining = "remaining" in words.title(layout.grid.header.cells[layout.duration]).meanings
    if not (is_known or has_only_remaining):
        title = layout.title("status")
        raise layout.grid.error(
            row,
            f"{quote(status)} in {title} does not say whether the task is still to do; "
            f"clear it, or give --ignore {title}",
        )
    if not has_begun:
        return duration if remaining is None else remaining, None

    if is_finished:
        remaining = 0
    elif has_only_remaining:
        remaining = duration
    elif remaining is None and share is not None:
        remaining = duration * (1 - share)
    elif remaining is None:
        title = layout.title("status" if status else "actual_start")
        raise layout.grid.error(
            row,
            f"by {title} the task has begun, but nothing says how much is left; add a column Remaining Duration, "
            f"or give --ignore {title} to plan all of it",
        )

    def actual(role: str, otherwise: Exact) -> Exact:
        if not (clock.calendar and is_date(layout.cell(row, role))):
            return otherwise
        return time_in(layout, row, role, clock, numbers, finish=role == "actual_finish")

    finished = actual("actual_finish", 0)
    started = actual("actual_start", finished - rounded_down(max(duration - remaining, 0)))
    is_dated = bool(clock.calendar) and is_date(layout.cell(row, "actual_finish" if is_finished else "actual_start"))
    return remaining, Progress(is_finished, started, finished, is_dated=is_dated)
