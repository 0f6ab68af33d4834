"""Durations and lags with their units, and the one unit that a table's times are brought into."""

import datetime
import re
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

from ...errors import note, quote
from ...model.units import Exact, amount, exact
from ...parsing.grid import BLANK, Row
from ...parsing.numbers import Numbers
from .. import words
from ..times import Clock, elapsed, iso_duration, minutes_in, with_unit
from ..words import Unit
from .layout import Layout

_LAG = re.compile(r"([+\u2212-]?)\s*(\d+(?:[.,]\d+)?)\s*(%|[^\d]*?)\s*\??")
_BY_THE_CLOCK = ("hours", "minutes", "seconds")
_CLOCKED = "hours, minutes and seconds"  # as in PT1H30M, counted in seconds
_WEEK = datetime.timedelta(7)
_SECOND = datetime.timedelta(seconds=1)


class Length(NamedTuple):
    amount: Exact
    unit: Unit


def read_column(layout: Layout, numbers: Numbers, rows: Sequence[Row], column: int, what: str) -> list[Length | None]:
    """A unit is the cell's own, or else that in the column of units or in the title. An empty cell is None."""
    grid = layout.grid
    split = [with_unit(row.cells[column]) or (row.cells[column], Unit()) for row in rows]
    titled = words.title(grid.header.cells[column]).unit
    if column in layout.roles["optimistic"] and "min" in words.title(grid.header.cells[column]).meanings:
        titled = None

    found: list[Length | None] = []
    for row, (number, unit) in zip(rows, split, strict=True):
        cell = row.cells[column]
        try:
            if cell in BLANK:
                found.append(None)
            elif cell[0] in "Pp" and (iso := iso_duration(cell)):
                found.append(Length(iso[0], Unit(_CLOCKED if iso[1] == "seconds" else iso[1])))
            else:
                beside = words.unit(layout.cell(row, "unit")) or titled or Unit()
                unit = unit._replace(is_elapsed=unit.is_elapsed or beside.is_elapsed) if unit.name else beside
                found.append(Length(amount(numbers.read(row, column, number)), unit))
        except ValueError as cause:
            if type(cause) is not ValueError:
                raise
            raise grid.error(row, f"the {what} of activity {row.cells[layout.key]} {cause}") from None
    return found


def common_unit(layout: Layout, rows: Sequence[Row], lengths: Sequence[Length | None], workdays: int) -> str:
    """The title's, or else the one that all have; mixed ones become days, or what keeps them to few decimals."""
    grid = layout.grid
    given = [(row, length) for row, length in zip(rows, lengths, strict=True) if length and length.amount]
    names = {length.unit.name for _, length in given}
    titled = (words.title(grid.header.cells[layout.duration]).unit or Unit()).name
    if "" in names and names - {"", "days"}:
        row, length = next((row, length) for row, length in given if length.unit.name not in ("", "days"))
        title = grid.header.cells[layout.duration]
        raise grid.error(
            row,
            f"the duration is in {length.unit.name}, but others have no unit; "
            f"name theirs in the title, as in {quote(f'{title} (days)')}",
        )
    names = (names | {titled}) - {""}
    if len(names) <= 1 and _CLOCKED not in names:
        return next(iter(names), "")

    try:
        minutes = [length.amount * minutes_in(_plain(length.unit.name), workdays) for _, length in given]
    except ValueError as cause:
        raise grid.error(grid.header, str(cause)) from None
    choices = [titled] * bool(titled) + ["days"] * bool(names - {*_BY_THE_CLOCK, _CLOCKED}) + list(_BY_THE_CLOCK)
    steps = {name: 100 if name in _BY_THE_CLOCK else 10_000 for name in choices}
    unit = next((u for u in choices if not any(steps[u] * own % minutes_in(u, workdays) for own in minutes)), "seconds")
    if names <= {*_BY_THE_CLOCK, _CLOCKED}:
        note(f"{grid.source}: times are in {unit}")
    return unit


def _plain(unit: str) -> str:
    return "seconds" if unit == _CLOCKED else unit


def is_all_elapsed(lengths: Iterable[Length | None]) -> bool:
    return {length.unit.is_elapsed for length in lengths if length and length.amount} == {True}


def as_elapsed(length: Length, clock: Clock, *, all_elapsed: bool) -> datetime.timedelta | None:
    """Give a length's time on the wall clock, if that is not the table's own time. Raises ValueError."""
    if not (length.unit.is_elapsed and length.amount):
        return None
    span = elapsed(length.amount, _plain(length.unit.name))
    if all_elapsed and (clock.calendar is None or clock.workdays == 7):
        return None
    if span % _WEEK and all_elapsed:
        raise ValueError(
            "all durations are in calendar days, so work goes on through weekends; give --workdays Mon-Sun, "
            "or write them in working days"
        )
    if span % _WEEK and clock.calendar is None:
        raise ValueError("elapsed time needs the project's first day; give it, as in --start 2027-03-01")
    return span


def in_work(length: Length, clock: Clock, span: datetime.timedelta | None) -> Exact:
    """Convert a length to the table's unit, given what `as_elapsed` makes of it. Raises ValueError."""
    name = _plain(length.unit.name)
    if span:
        return clock.of_elapsed(span) if clock.calendar else clock.length(span // _WEEK, "weeks")
    if length.unit.is_elapsed and length.amount:
        return exact(Fraction(elapsed(length.amount, name) // _SECOND, elapsed(1, clock.unit) // _SECOND))
    return clock.length(length.amount, name)


def lag(text: str, duration: Exact | None) -> Length:
    """`duration` is the predecessor's, for a percentage. Raises ValueError."""
    if not text:
        return Length(0, Unit())
    if iso := iso_duration(text.replace("-", "")):
        return Length(iso[0] * (-1 if "-" in text else 1), Unit(iso[1]))
    if not (found := _LAG.fullmatch(text)):
        raise ValueError(f"the lag {quote(text)} is not a number")
    size = exact(found[2].replace(",", ".")) * (-1 if found[1] not in "+" else 1)
    if found[3] == "%":
        if duration is None:
            raise ValueError(f"the lag {quote(text)} is a share of no one duration; write it in the durations' unit")
        return Length(exact(Fraction(size) * duration / 100), Unit())
    unit = words.unit(found[3]) if found[3] and size else Unit()
    if unit is None:
        raise ValueError(f"the lag {quote(text)} has an unknown unit; write it in the unit of the durations")
    return Length(size, unit)
