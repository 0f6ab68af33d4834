"""The hours in which a table's tasks work: the project's, or those of `--calendar`."""

import functools
import operator
from collections.abc import Collection, Sequence

from ...errors import InputError, quote, suggest
from ...model.calendar import days_off
from ...model.hours import Hours
from ...parsing.grid import Row
from ...parsing.reading import Reading
from ...parsing.spelling import name_key
from ..plan import Task
from .cells import is_nothing, is_usual_week
from .layout import Layout


class Calendars:
    def __init__(self, layout: Layout, rows: Sequence[Row], reading: Reading) -> None:
        self._layout = layout
        project = reading.calendar()
        self.usual = project.hours if project else None
        holidays = days_off(reading.holidays, "--holidays")
        given = reading.named_hours()
        self._names = {name_key(name): name for name in given}
        self.named = {name_key(name): Hours.of(own.week, own.exceptions + holidays) for name, own in given.items()}
        self._used = {self._key(row) for row in rows} - {""}
        self._refuse_unknown(rows)

    def _key(self, row: Row) -> str:
        cell = self._layout.cell(row, "calendar")
        return "" if is_nothing(cell) else name_key(cell)

    def _refuse_unknown(self, rows: Sequence[Row]) -> None:
        """One name for all tasks is the project's calendar, unless it speaks of a longer week or day."""
        is_uniform = len({self._key(row) for row in rows}) == 1
        for row in rows:
            cell = self._layout.cell(row, "calendar")
            is_usual = is_usual_week(cell) or (is_uniform and not any(mark in cell for mark in ("6", "7", "24")))
            if self._key(row) and self._key(row) not in self.named and not is_usual:
                title = self._layout.title("calendar")
                cause = (
                    f"{title} sets some tasks apart; give the days of each, as in --calendar {quote(f'{cell}=Mon-Sun')}"
                )
                raise self._layout.grid.error(row, f"{cause}, or --ignore {title}")

    def refuse_unused(self, resources: Collection[str]) -> None:
        known = self._used | set(map(name_key, resources))
        for key in sorted(self.named.keys() - known):
            hint = suggest(key, sorted(known)) if known else "it needs a column 'calendar'"
            cause = f"--calendar names {quote(self._names[key])}, which is no task's calendar and no resource"
            raise InputError(f"{self._layout.grid.source}: {cause}; {hint}")

    def of(self, task: Task, row: Row) -> Hours | None:
        """A task works when its own calendar, if it has one, and those of its resources all do."""
        if not self.named:
            return self.usual
        by_mode = set()
        for demands in [way.demands for way in task.ways] or [{}]:
            needed = [name_key(name) for name, need in demands.items() if not is_nothing(str(need))]
            own = [self.named[key] for key in (self._key(row), *needed) if key in self.named]
            by_mode.add(functools.reduce(operator.and_, own) if own else self.usual)
        if len(by_mode) > 1:
            raise self._layout.grid.error(row, "its modes need resources with different calendars; choose among them")
        if (hours := by_mode.pop()) and not any(hours.week):
            raise self._layout.grid.error(row, "its calendar and those of its resources have no working day in common")
        return hours
