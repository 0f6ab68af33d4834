"""A task table, from its grid to a draft of the project."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

from ...errors import InputError, note, quote
from ...model.instance import Summary
from ...model.units import Exact, amount
from ..draft import Draft, refuse_counts
from ..reading import Reading, same_name
from ..times import Clock
from . import columns, constraints, layout, leftovers, network, outline, resources, surroundings
from .cells import Numbers, drop_row_of_units, strip_time_unit
from .grid import BLANK, Grid, Row, squared
from .layout import Layout

_ESTIMATES = ("optimistic", "most_likely", "pessimistic")
_NUMERIC = (*_ESTIMATES, "release", "deadline", "fixed_start")


def parse(grid: Grid, reading: Reading) -> Draft:
    wished = columns.wishes(reading)
    anchors = [
        c
        for role in ("duration", "most_likely")
        for title in wished.get(role, ())
        for c in columns.titled(grid.header.cells, title)
    ]
    anchors += [c for role in ("duration", "most_likely") for c in columns.matching(grid.header.cells, role)]
    surroundings.set_aside(grid, anchors[0])
    listed = surroundings.capacities(squared(grid))
    own = layout.read(grid, reading)
    own.counted += [c for c in own.spare if any(same_name(grid.header.cells[c], name) for name in listed)]
    for column, cell in grid.uncomputed.items():
        if column not in (*own.spare, *own.dropped):
            raise InputError(
                f"{grid.source}, cell {cell}: a formula that was never computed; "
                "open the workbook in a spreadsheet, recalculate it and save it"
            )

    drop_row_of_units(grid, own.key, own.duration)
    rows = _without_total(own, [row for row in grid.rows if row is not own.capacity])
    refuse_counts(f"{grid.source}, row {(rows or [grid.header])[-1].number}", len(rows), len(own.counted))
    ids = _ids(own, rows)
    under = outline.members(own, rows)
    tasks = [n for n in range(len(rows)) if n not in under]
    unit = strip_time_unit(grid, [rows[n] for n in tasks], own.duration)
    numbers = Numbers(grid, [own.duration, *own.counted], [c for role in _NUMERIC for c in own.roles[role]])
    try:
        clock = Clock(grid.source, reading.calendar(), unit, (cell for row in grid.rows for cell in row.cells))
    except ValueError as cause:
        raise grid.error(grid.header, str(cause)) from None
    durations = {n: _duration(own, rows[n], numbers) for n in tasks}

    links = _links(own, rows, ids, under, durations, clock)
    used = resources.read(own, rows, numbers, listed)
    for resource, n in product(used, under):
        if resource.demands.get(n, 0) not in (0, "0"):
            raise grid.error(
                rows[n], f"a summary row is not work, so it cannot use {resource.name}; move that to its tasks"
            )
    by_task: dict[str, Mapping[int, Any]] = {
        **constraints.read(own, rows, under, durations, clock, numbers),
        "due": constraints.due(own, rows, under, clock, numbers),
        "weights": _weights(own, rows, tasks, numbers),
        "estimates": _estimates(own, rows, durations, numbers, unit),
    }
    leftovers.review(own, rows)

    name, index = own.column("name"), {n: j for j, n in enumerate(tasks)}
    names = ["" if name in (None, own.key) else row.cells[name or 0] for row in rows]
    return Draft(
        [ids[n] for n in tasks],
        list(durations.values()),
        [[resource.demands.get(n, 0) for resource in used] for n in tasks],
        [resource.name for resource in used],
        [resource.capacity for resource in used],
        [f"row {rows[n].number}" for n in tasks],
        f"row {(own.capacity or grid.header).number}",
        {
            "names": [names[n] for n in tasks],
            **links,
            **{key: {ids[n]: v for n, v in values.items()} for key, values in by_task.items()},
        },
        clock=clock,
        summaries=tuple(Summary(ids[n], names[n], tuple(index[m] for m in members)) for n, members in under.items()),
    )


def _without_total(own: Layout, rows: list[Row]) -> list[Row]:
    """Leave out a row called Total, if it has no duration or the sum of the others."""
    grid, duration = own.grid, own.duration
    for total in [row for row in rows[-2:] if layout.label(row) in ("total", "totals", "sum", "grand total")]:
        rest = [Row(row.number, row.cells.copy()) for row in rows if row is not total]
        stated = Row(total.number, total.cells.copy())
        try:
            strip_time_unit(grid, [*rest, stated], duration, quiet=True)
            numbers = Numbers(grid, [duration])
            expected = sum(float(numbers.read(row, duration) or 0) for row in rest)
            is_sum = not total.cells[duration] or math.isclose(float(numbers.read(stated, duration)), expected)
        except ValueError:
            continue
        note(f"{grid.source}, row {total.number}: {'skipped as a total' if is_sum else 'read as an activity'}")
        if is_sum:
            return [row for row in rows if row is not total]
    return rows


def _ids(own: Layout, rows: list[Row]) -> list[str]:
    grid, first = own.grid, dict[str, int]()
    for row in rows:
        label = row.cells[own.key]
        if not label:
            raise grid.error(row, f"the id is missing in column {grid.title(own.key)}; give the row one, or remove it")
        if label in first:
            cause = (
                "multiple modes are not supported"
                if columns.find(grid, "mode") is not None
                else "give each task one row and an id of its own"
            )
            raise grid.error(row, f"the id {quote(label)} is repeated (first in row {first[label]}); {cause}")
        first[label] = row.number
    return list(first)


def _duration(own: Layout, row: Row, numbers: Numbers) -> Exact:
    value = numbers.read(row, own.duration)
    try:
        return amount(value)
    except ValueError as cause:
        hint = "; write 0 for a milestone, or mark a heading with an 'outline level' column" * (value == "")
        raise own.grid.error(row, f"the duration of activity {row.cells[own.key]} {cause}{hint}") from None


def _links(
    own: Layout,
    rows: Sequence[Row],
    ids: Sequence[str],
    under: Mapping[int, list[int]],
    durations: Mapping[int, Exact],
    clock: Clock,
) -> dict[str, Any]:
    """Instance's arguments. A link to or from a summary row binds every task under it."""
    plain: dict[str, list[str]] = {ids[n]: [] for n in durations}
    lagged, count = [], 0
    for source, target, kind, text, n in network.read(own, rows):
        sources, targets = under.get(source, [source]), under.get(target, [target])
        try:
            lag = network.lag_of(text, clock, durations.get(source))
            if (source in under or target in under) and not {*sources}.isdisjoint(targets):
                raise ValueError(
                    f"{ids[source]} and {ids[target]} are linked, but one stands under the other; remove the link"
                )
        except ValueError as cause:
            raise own.grid.error(rows[n], str(cause)) from None
        refuse_counts(f"{own.grid.source}, row {rows[n].number}", arcs=(count := count + len(sources) * len(targets)))
        for i, j in product(sources, targets):
            if kind in ("", "FS") and not lag:
                plain[ids[j]].append(ids[i])
            else:
                lagged.append((ids[i], ids[j], kind or "FS", lag))
    return {"predecessors": plain, "links": lagged}


def _weights(own: Layout, rows: Sequence[Row], tasks: Sequence[int], numbers: Numbers) -> dict[int, Exact]:
    if (column := own.column("weight")) is None:
        return {}
    with contextlib.suppress(ValueError):
        return {n: amount(numbers.read(rows[n], column)) for n in tasks if rows[n].cells[column] not in BLANK}
    note(f"{own.grid.source}: ignored {own.grid.title(column)}: not all of its cells are plain numbers")
    return {}


def _estimates(
    own: Layout, rows: Sequence[Row], durations: Mapping[int, Exact], numbers: Numbers, unit: str
) -> dict[int, list[Exact]]:
    """They change no schedule unless durations are random, so a set that cannot be read is only left out."""
    grid, (low, likely, high) = own.grid, map(own.column, _ESTIMATES)
    if likely == own.duration:
        note(f"{grid.source}: each duration is its most likely estimate, from {grid.title(own.duration)}")
    if low is None or high is None:
        return {}
    three = low, own.duration if likely is None else likely, high
    given = [n for n in durations if any(rows[n].cells[c] not in BLANK for c in (low, high))]
    try:
        if {strip_time_unit(grid, [rows[n] for n in given], c, quiet=True) for c in three} - {"", unit}:
            raise ValueError("is in another unit than the durations")
        found = {n: [amount(numbers.read(rows[n], c)) for c in three] for n in given}
        if disordered := [n for n, values in found.items() if values != sorted(values)]:
            raise ValueError(f"in row {rows[disordered[0]].number} is out of order")
    except ValueError as cause:
        note(f"{grid.source}: ignored {grid.title(low)} and {grid.title(high)}: an estimate {cause}")
        return {}
    return found
