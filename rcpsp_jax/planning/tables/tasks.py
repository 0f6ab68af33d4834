"""A task table, from its grid to a plan and its project."""

import contextlib
import datetime
from collections.abc import Sequence

from ...errors import InputError, quiet
from ...model import limits
from ...model.instance import Instance
from ...model.origin import Origin
from ...model.units import Exact, exact
from ...parsing.draft import refuse_counts, refuse_undatable
from ...parsing.grid import Grid, Row, squared
from ...parsing.numbers import Numbers
from ...parsing.reading import Reading
from ...parsing.spelling import name_key
from .. import elapsed, levelling, words
from ..plan import Link, Plan, Task, Way
from ..times import Clock, rounded_down, rounded_up
from ..words import Unit
from . import (
    aims,
    columns,
    constraints,
    dates,
    lengths,
    margins,
    modes,
    network,
    notation,
    odd_rows,
    other_tables,
    outline,
    owners,
    progress,
    unused_columns,
    unused_rows,
)
from . import layout as layouts
from .calendars import Calendars
from .layout import Layout
from .lengths import Length
from .resources import Resources

_DAYS_PER_WEEK = 5


def parse(grid: Grid, name: str, reading: Reading) -> Instance:
    _refuse_too_many_tasks(grid)
    margins.set_aside(grid, _duration_column(grid, reading), reading)
    around = other_tables.read(squared(grid), reading)
    layout = layouts.read(grid, reading, around.capacities, around.ignored)
    _refuse_uncomputed(layout)
    numbers = notation.settle(layout, around)
    rows = [row for row in grid.rows if row is not layout.capacity and row is not layout.stock]
    rows = odd_rows.without_totals(layout, numbers, rows)
    odd_rows.refuse_slipped(layout, rows)
    groups = modes.grouped(layout, rows)
    last = f"{grid.source}, row {(rows or [grid.header])[-1].number}"
    under = outline.members(layout, [group[0] for group in groups])
    support = sum(words.says(layout.cell(group[0], "task_type"), "support") for group in groups)
    refuse_counts(last, max(len(groups) - len(under) - support, bool(groups)), len(layout.counted))

    table = _Table(layout, numbers, groups, under, reading)
    resources = Resources(layout, table.numbers, around, reading)
    table.read_work(resources)
    table.calendars.refuse_unused(resources.capacities)
    unreadable = table.read_aims()
    links = table.links()
    unused_columns.review(layout, table.rows, is_linked=bool(links))
    labels = {name_key(text) for task in table.tasks for text in (task.id, task.name) if text}
    labels.update(map(name_key, resources.capacities))
    for block in around.rest:
        unused_rows.review(block, labels)

    place = f"row {(layout.capacity or layout.stock or grid.header).number}"
    plan = Plan(grid.source, table.tasks, links, resources.capacities, place, table.clock, resources.stocks)
    plan.origin = Origin(usual_hours=table.calendars.usual)
    plan.note_progress_and_support()
    plan = plan.flattened()
    if not resources.capacities:
        owners.refuse_dropped(layout, table.rows, plan)
    instance = levelling.instance(plan, name, reading)
    if table.clock.elapsed:
        refuse_undatable(instance, grid.source)
        if simpler := elapsed.in_working_time(plan, instance):
            with quiet():
                plan, instance = simpler, levelling.instance(simpler, name, reading)
    instance.unreadable = unreadable
    if table.clock.calendar or not any(task.progress for task in table.tasks):
        waiting = [row for row, task in zip(table.rows, table.tasks, strict=True) if not task.progress]
        dates.compare(layout, waiting, instance, plan.clock)
    return instance


def _refuse_too_many_tasks(grid: Grid) -> None:
    """A quick test, before it is known which rows are activities."""
    if len(grid.rows) <= limits.TASKS:
        return
    titles = grid.header.cells
    keys = (
        (columns.matching(titles, "id") or columns.matching(titles, "name"))[:1]
        if columns.matching(titles, "mode")
        else []
    )
    if not keys or len({row.cell(keys[0]) for row in grid.rows}) > limits.TASKS:
        cause = f"more than the limit of {limits.TASKS:,} tasks, with {limits.ACTIVITIES:,} activities"
        raise grid.error(grid.rows[limits.TASKS], cause)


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


class _Table:
    """`rows` has each task's first row, and `tasks` what is made of it."""

    def __init__(
        self, layout: Layout, numbers: Numbers, groups: list[list[Row]], under: dict[int, list[int]], reading: Reading
    ) -> None:
        grid = layout.grid
        self._layout = layout
        self._groups = groups
        self.rows = [group[0] for group in groups]
        self.numbers = numbers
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
        work = [row for task, group in zip(self.tasks, groups, strict=True) if task.is_work for row in group]
        durations = lengths.read_column(layout, numbers, work, layout.duration, "duration")
        self._durations = {row.number: length for row, length in zip(work, durations, strict=True)}
        self._all_elapsed = lengths.is_all_elapsed(durations)
        calendar = reading.calendar()
        unit = lengths.common_unit(layout, work, durations, calendar.workdays if calendar else _DAYS_PER_WEEK)
        try:
            self.clock = Clock(grid.source, calendar, unit, [cell for row in grid.rows for cell in row.cells])
        except ValueError as cause:
            raise grid.error(grid.header, str(cause)) from None
        if unit in ("", "days"):
            self.clock.total = sum(length.amount for length in durations if length)
        self._planned: dict[int, Exact | None] = {}  # each task's one duration before any progress
        self._network = network.read(layout, self.rows)
        self.calendars = Calendars(layout, work, reading)
        if calendar:
            self.clock.widen(self.calendars.named.values(), self._elapsed_times(work))

    def _elapsed_times(self, work: Sequence[Row]) -> set[datetime.timedelta]:
        """Those among the durations and lags, and among what remains."""
        found = [(row, length) for row in work if (length := self._durations[row.number])]
        found += [(row, length) for row, length in zip(work, self._lengths("remaining", work), strict=True) if length]
        for link in self._network:
            for text in filter(None, (link.lag, link.maximum)):
                with contextlib.suppress(ValueError):  # it is refused where it is read
                    found.append((self.rows[link.row], lengths.lag(text, None)))
        return {span for row, length in found if (span := self._as_elapsed(row, length))}

    def _as_elapsed(self, row: Row, length: Length) -> datetime.timedelta | None:
        try:
            return lengths.as_elapsed(length, self.clock, all_elapsed=self._all_elapsed)
        except ValueError as cause:
            raise self._layout.grid.error(row, str(cause)) from None

    def _in_work(self, row: Row, length: Length) -> tuple[Exact, bool]:
        """In the table's unit, and whether that counts on the hours of elapsed time."""
        span = self._as_elapsed(row, length)
        try:
            return lengths.in_work(length, self.clock, span), bool(span and self.clock.calendar)
        except ValueError as cause:
            raise self._layout.grid.error(row, str(cause)) from None

    def _lengths(self, role: str, rows: Sequence[Row]) -> list[Length | None]:
        if (column := self._layout.column(role)) is None:
            return [None] * len(rows)
        return lengths.read_column(self._layout, self.numbers, rows, column, role.replace("_", " "))

    def _estimates(self, role: str, rows: Sequence[Row]) -> list[Exact | None]:
        """In the table's unit, in which an elapsed one counts as work."""
        pairs = zip(rows, self._lengths(role, rows), strict=True)
        return [own and self._in_work(row, own._replace(unit=Unit(own.unit.name)))[0] for row, own in pairs]

    def read_work(self, resources: Resources) -> None:
        """Each task's modes, constraints and progress."""
        layout = self._layout
        idle = []
        shares = progress.shares_done(layout, self.rows)
        for n, (task, group, rest) in enumerate(
            zip(self.tasks, self._groups, self._lengths("remaining", self.rows), strict=True)
        ):
            task.constraints = constraints.read(layout, group[0], self.clock, self.numbers)
            if not task.is_work:
                idle += [(row, own) for row in group for own in resources.held(row, is_heading=not task.is_support)]
                continue
            planned, kinds = set(), set()
            remaining, rest_is_elapsed = self._in_work(group[0], rest) if rest else (None, False)
            for row in group:
                if (length := self._durations[row.number]) is None:
                    raise layout.grid.error(
                        row,
                        f"the duration of activity {task.id} is missing; write 0 for a milestone, "
                        "or mark a heading with an 'outline level' column",
                    )
                duration, is_elapsed = self._in_work(row, length)
                left, task.progress = progress.read(
                    layout, group[0], duration, remaining, shares[n], self.clock, self.numbers
                )
                kinds.update([rest_is_elapsed if remaining else is_elapsed] * bool(left))
                if task.progress and shares[n] and remaining is None and left != rounded_up(left):
                    task.at_least = rounded_down(left) if len(group) == 1 else 0
                    left = rounded_up(left)
                task.ways += [Way(exact(left), demands) for demands in resources.demands(row)]
                planned.add(duration)
            if len(kinds) > 1:
                raise layout.grid.error(
                    group[0], "some of its modes are in elapsed time and some are not; use one kind"
                )
            task.is_elapsed = any(kinds)
            task.hours = self.clock.elapsed_hours if task.is_elapsed else self.calendars.of(task, group[0])
            self._planned[n] = planned.pop() if len(planned) == 1 else None
        resources.finish([way.demands for task in self.tasks for way in task.ways], idle)

    def links(self) -> list[Link]:
        """A lag counts on its successor's calendar, unless it is elapsed time."""
        found = []
        for source, target, kind, least, maximum, n in self._network:
            task = self.tasks[target]
            hours = task.hours if task.is_work and not task.is_elapsed else self.calendars.usual
            for is_maximum, text in enumerate((least, maximum or None)):
                if text is not None:
                    lag, is_elapsed = self._lag(self.rows[n], text, source)
                    low, high = (None, lag) if is_maximum else (lag, None)
                    counted = self.clock.elapsed_hours if is_elapsed else hours
                    found.append(
                        Link(source, target, kind or "FS", f"row {self.rows[n].number}", low, high, counted, is_elapsed)
                    )
        return found

    def _lag(self, row: Row, text: str, source: int) -> tuple[Exact, bool]:
        try:
            length = lengths.lag(text, self._planned.get(source))
        except ValueError as cause:
            raise self._layout.grid.error(row, str(cause)) from None
        lag, is_elapsed = self._in_work(row, length)
        return lag, is_elapsed or ("%" in text and self.tasks[source].is_elapsed)

    def read_aims(self) -> dict[str, str]:
        tasks = [task for task in self.tasks if task.is_work]
        rows = [row for row, task in zip(self.rows, self.tasks, strict=True) if task.is_work]
        return aims.read(self._layout, rows, tasks, self.clock, self.numbers, self._estimates)
