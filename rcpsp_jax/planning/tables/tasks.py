"""A task table, from its grid to a plan and its project."""

import contextlib
import datetime
import math
from collections.abc import Sequence

from ...errors import InputError, note
from ...model.instance import Instance
from ...model.units import Exact, amount
from ...parsing.draft import refuse_counts
from ...parsing.grid import BLANK, Grid, Row, squared
from ...parsing.numbers import Numbers
from ...parsing.reading import Reading
from ...parsing.spelling import name_key
from .. import elapsed, words
from ..plan import Link, Plan, Task, Way
from ..times import Clock
from . import (
    columns,
    constraints,
    dates,
    lengths,
    margins,
    modes,
    network,
    other_tables,
    outline,
    progress,
    unused_columns,
    unused_rows,
)
from . import layout as layouts
from .layout import Layout
from .lengths import Length
from .resources import Resources

_NUMERIC = (*columns.ESTIMATES, "release", "deadline", "fixed_start")
_DAYS_PER_WEEK = 5


def parse(grid: Grid, name: str, reading: Reading) -> Instance:
    margins.set_aside(grid, _duration_column(grid, reading))
    around = other_tables.read(squared(grid), reading)
    layout = layouts.read(grid, reading, around.capacities, around.ignored)
    _refuse_uncomputed(layout)
    rows = _without_total(layout, [row for row in grid.rows if row is not layout.capacity and row is not layout.stock])
    refuse_counts(f"{grid.source}, row {(rows or [grid.header])[-1].number}", len(rows), len(layout.counted))

    table = _Table(layout, modes.grouped(layout, rows), reading)
    resources = Resources(layout, table.numbers, around, reading)
    table.read_work(resources)
    table.read_aims()
    links = table.links()
    unused_columns.review(layout, table.rows, is_linked=bool(links))
    labels = {name_key(text) for task in table.tasks for text in (task.id, task.name) if text}
    labels.update(map(name_key, resources.capacities))
    for block in around.rest:
        unused_rows.review(block, labels)

    place = f"row {(layout.capacity or layout.stock or grid.header).number}"
    plan = Plan(grid.source, table.tasks, links, resources.capacities, place, table.clock, resources.stocks)
    plan.note_progress_and_support()
    instance = elapsed.settled(plan.flattened(), name, reading)
    if table.clock.calendar or not any(task.progress for task in table.tasks):
        waiting = [row for row, task in zip(table.rows, table.tasks, strict=True) if not task.progress]
        dates.compare(layout, waiting, instance, table.clock)
    return instance


def _duration_column(grid: Grid, reading: Reading) -> int:
    titles, wished = grid.header.cells, columns.wishes(reading)
    roles = "duration", "most_likely"
    named = [c for role in roles for title in wished.get(role, ()) for c in columns.titled(titles, title)]
    return (named or [c for role in roles for c in columns.matching(titles, role, (), lambda *_: True)])[0]


def _refuse_uncomputed(layout: Layout) -> None:
    for column, cell in layout.grid.uncomputed.items():
        if column not in (*layout.spare, *layout.dropped):
            raise InputError(
                f"{layout.grid.source}, cell {cell}: a formula that was never computed; "
                "open the workbook in a spreadsheet, recalculate it and save it"
            )


def _without_total(layout: Layout, rows: list[Row]) -> list[Row]:
    """Leave out a row called Total, if it has no duration or the sum of the others."""
    for total in [row for row in rows[-2:] if words.says(layouts.label(row), "total")]:
        rest = [row for row in rows if row is not total]
        try:
            *others, stated = lengths.read_column(layout, [*rest, total], layout.duration, "duration")
        except ValueError:
            continue
        is_sum = stated is None or math.isclose(stated.amount, sum(length.amount for length in others if length))
        note(f"{layout.grid.source}, row {total.number}: {'skipped as a total' if is_sum else 'read as an activity'}")
        if is_sum:
            return rest
    return rows


class _Table:
    """`rows` has each task's first row, and `tasks` what is made of it."""

    def __init__(self, layout: Layout, groups: list[list[Row]], reading: Reading) -> None:
        grid = layout.grid
        self._layout = layout
        self._groups = groups
        self.rows = [group[0] for group in groups]
        under = outline.members(layout, self.rows)
        self.tasks = [
            Task(
                id=row.cells[layout.key],
                name="" if layout.column("name") in (None, layout.key) else row.cells[layout.roles["name"][0]],
                place=f"row {row.number}",
                members=under.get(n),
                is_support=words.says(layout.cell(row, "task_type"), "support"),
            )
            for n, row in enumerate(self.rows)
        ]
        self.numbers = Numbers(
            grid, [layout.duration, *layout.counted], [c for role in _NUMERIC for c in layout.roles[role]]
        )

        work = [row for task, group in zip(self.tasks, groups, strict=True) if task.is_work for row in group]
        durations = lengths.read_column(layout, work, layout.duration, "duration")
        self._durations = {row.number: length for row, length in zip(work, durations, strict=True)}
        self._all_elapsed = lengths.is_all_elapsed(durations)
        calendar = reading.calendar()
        unit = lengths.common_unit(layout, work, durations, calendar.workdays if calendar else _DAYS_PER_WEEK)
        try:
            self.clock = Clock(grid.source, calendar, unit, [cell for row in grid.rows for cell in row.cells])
        except ValueError as cause:
            raise grid.error(grid.header, str(cause)) from None
        self._planned: dict[int, Exact | None] = {}  # each task's one duration before any progress

    def _in_work(self, row: Row, length: Length) -> tuple[Exact, datetime.timedelta | None]:
        try:
            return lengths.in_work(length, self.clock, all_elapsed=self._all_elapsed)
        except ValueError as cause:
            raise self._layout.grid.error(row, str(cause)) from None

    def _column(self, role: str, rows: Sequence[Row]) -> list[Exact | None]:
        """Lengths in the table's unit."""
        if (column := self._layout.column(role)) is None:
            return [None] * len(rows)
        found = lengths.read_column(self._layout, rows, column, role.replace("_", " "))
        return [length and self._in_work(row, length)[0] for row, length in zip(rows, found, strict=True)]

    def read_work(self, resources: Resources) -> None:
        """Each task's modes, constraints and progress."""
        layout = self._layout
        idle = []
        shares = progress.shares_done(layout, self.rows)
        for n, (task, group, remaining) in enumerate(
            zip(self.tasks, self._groups, self._column("remaining", self.rows), strict=True)
        ):
            task.constraints = constraints.read(layout, group[0], self.clock, self.numbers)
            if not task.is_work:
                idle += [(row, demands) for row in group for demands in resources.demands(row)]
                continue
            planned = set()
            for row in group:
                if (length := self._durations[row.number]) is None:
                    raise layout.grid.error(
                        row,
                        f"the duration of activity {task.id} is missing; write 0 for a milestone, "
                        "or mark a heading with an 'outline level' column",
                    )
                duration, span = self._in_work(row, length)
                left, task.progress = progress.read(
                    layout, group[0], duration, remaining, shares[n], self.clock, self.numbers
                )
                task.elapsed = span if len(group) == 1 and left == duration else None
                task.ways += [Way(left, demands) for demands in resources.demands(row)]
                planned.add(duration)
            self._planned[n] = planned.pop() if len(planned) == 1 else None
        resources.finish([way.demands for task in self.tasks for way in task.ways], idle)

    def links(self) -> list[Link]:
        found = []
        for source, target, kind, least, maximum, n in network.read(self._layout, self.rows):
            row = self.rows[n]
            try:
                duration = self._planned.get(source)
                lag, span = (None, None) if least is None else self._lag(least, duration)
                most, most_span = self._lag(maximum, duration) if maximum else (None, None)
                if most_span:
                    raise ValueError("a maximum lag must be in working time")
            except ValueError as cause:
                raise self._layout.grid.error(row, str(cause)) from None
            found.append(Link(source, target, kind or "FS", f"row {row.number}", lag, most, span))
        return found

    def _lag(self, text: str, duration: Exact | None) -> tuple[Exact, datetime.timedelta | None]:
        return (
            lengths.in_work(lengths.lag(text, duration), self.clock, all_elapsed=self._all_elapsed)
            if text
            else (0, None)
        )

    def read_aims(self) -> None:
        """Due times, weights and estimates change no makespan, so what cannot be read of them is only left out."""
        layout = self._layout
        tasks = [task for task in self.tasks if task.is_work]
        rows = [row for row, task in zip(self.rows, self.tasks, strict=True) if task.is_work]
        dues = constraints.due(layout, rows, self.clock, self.numbers)
        for task, due, weight, estimates in zip(tasks, dues, self._weights(rows), self._estimates(rows), strict=True):
            task.due = due
            task.weight = weight
            task.estimates = None if task.progress else estimates

    def _weights(self, rows: Sequence[Row]) -> list[Exact | None]:
        if (column := self._layout.column("weight")) is not None:
            with contextlib.suppress(ValueError):
                return [None if row.cells[column] in BLANK else amount(self.numbers.read(row, column)) for row in rows]
            note(
                f"{self._layout.grid.source}: ignored {self._layout.title('weight')}: some of its cells are no numbers"
            )
        return [None] * len(rows)

    def _estimates(self, rows: Sequence[Row]) -> list[list[Exact] | None]:
        layout = self._layout
        source = layout.grid.source
        if layout.column("most_likely") == layout.duration:
            note(f"{source}: each duration is its most likely estimate, from {layout.title('most_likely')}")
        found: list[list[Exact] | None] = [None] * len(rows)
        if not (layout.roles["optimistic"] and layout.roles["pessimistic"]):
            return found
        try:
            roles = "optimistic", "most_likely" if layout.roles["most_likely"] else "duration", "pessimistic"
            for n, three in enumerate(zip(*(self._column(role, rows) for role in roles), strict=True)):
                given = [value for value in three if value is not None]
                if three[0] is not None or three[2] is not None:
                    if len(given) < len(three) or given != sorted(given):
                        raise ValueError(f"an estimate in row {rows[n].number} is missing or out of order")
                    found[n] = given
        except ValueError as cause:
            note(f"{source}: ignored {layout.title('optimistic')} and {layout.title('pessimistic')}: {cause}")
            return [None] * len(rows)
        return found
