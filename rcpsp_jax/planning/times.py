"""Points and lengths of time as people write them: dates, units, ISO 8601 durations, and capacities that change."""

from __future__ import annotations

import contextlib
import copy
import dataclasses
import datetime
import functools
import math
import operator
import re
from collections.abc import Collection, Iterable
from fractions import Fraction
from functools import cached_property

from ..errors import note, quote
from ..model.calendar import USUAL_DAY, Calendar
from ..model.hours import ROUND_THE_CLOCK, Hours, joined, minutes
from ..model.units import Exact, exact
from ..model.working_time import ALWAYS, WorkingTime
from ..parsing.draft import Changing
from . import words
from .words import Unit

_SECONDS = {"hours": 3600, "minutes": 60, "seconds": 1}
_DAY = 86_400  # seconds
_CENTURY = 36_500 * _DAY
_DAY_BEGUN = 9 * 60  # minutes from midnight
_DAY_ENDING = 16 * 60
_LAST_MINUTE = 24 * 60 - 1
_STEPS = 1000  # in a unit of time, to which an endless decimal is rounded
_DAYS_PER_WEEK = 5
_WEEKS_PER_MONTH = 4
_LENGTH = re.compile(r"(.*\d)\s*([^\W\d_][^\d]*?)?\s*[?*]?")
_PART = r"(?:(\d{1,12}(?:[.,]\d{1,9})?)%s)?"
_ISO = re.compile(
    f"(?i)P(?=.*\\d){_PART % 'Y'}{_PART % 'M'}{_PART % 'W'}{_PART % 'D'}(?:T{_PART % 'H'}{_PART % 'M'}{_PART % 'S'})?"
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_DATE = re.compile(
    r"(?ix) (?:(?P<weekday>[^\W\d]{2,10})\.?,?\s+(?=\w+\W+\w+\W+\d+(?![\d:])))?"
    r"(?P<a>\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)? (?P<mark>[-/.,\s]{1,2}) (?P<b>\d{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?"
    r"[-/.,\s]{1,2} (?P<c>\d{1,4})"
    r"(?:[T,\s]+(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::\d\d(?:\.\d+)?)?\s*(?P<half>[ap]m)?"
    r"(?:Z|[+-]\d\d:?\d\d)?)? (?:\s+A|\s*\*)?"
)
_DAY_AND_MONTH = re.compile(rf"(?i)\d\d?[-. ]+(?:{'|'.join(_MONTHS)})\w*|(?:{'|'.join(_MONTHS)})\w*[-. ]+\d\d?")
_SERIALS = range(36_526, 73_051)  # what a spreadsheet stores for the years 2000 to 2099
_FAR = 100  # times all durations together: such a time is no number of periods
_CHANGE = re.compile(r"([\d.,]+)\s*@\s*([^@]*?)(?=[\s,;]+[\d.,]+\s*@|\s*$)")


def rounded_up(time: Exact) -> Exact:
    return exact(Fraction(math.ceil(time * _STEPS), _STEPS))


def rounded_down(time: Exact) -> Exact:
    return -rounded_up(-time)


def iso_duration(text: str) -> tuple[Exact, str] | None:
    """The amount and unit of a duration such as P2D or PT1H30M. Raises ValueError if it mixes days with hours."""
    if not (found := _ISO.fullmatch(text)):
        return None
    *long, hours, whole_minutes, seconds = (exact(part.replace(",", ".")) for part in found.groups("0"))
    amounts = [*long, 3600 * hours + 60 * whole_minutes + seconds]
    parts = [
        (amount, unit)
        for amount, unit in zip(amounts, ("years", "months", "weeks", "days", "seconds"), strict=True)
        if amount
    ]
    if len(parts) > 1:
        raise ValueError(f"{quote(text)} mixes units, whose ratio depends on the calendar; use one unit")
    return parts[0] if parts else (0, "")


def minutes_in(unit: str, workdays: int = _DAYS_PER_WEEK) -> Exact:
    """Of work. Raises ValueError."""
    if unit in _SECONDS:
        return exact(Fraction(_SECONDS[unit], 60))
    if unit == "years":
        raise ValueError("years cannot be mixed with other units; write them in days")
    return USUAL_DAY * {"weeks": workdays, "months": _WEEKS_PER_MONTH * workdays}.get(unit, 1)


def elapsed(amount: Exact, unit: str) -> datetime.timedelta:
    """Time on the clock on the wall. Raises ValueError."""
    seconds = amount * _SECONDS.get(unit, _DAY * {"weeks": 7, "months": 30}.get(unit, 1))
    if abs(float(seconds)) > _CENTURY:
        raise ValueError("an elapsed time is above the limit of a hundred years")
    return datetime.timedelta(seconds=float(seconds))


def with_unit(text: str) -> tuple[str, Unit] | None:
    """The number as it is written and the unit in "3 days?", "2ed" or "3". None if it is no such thing."""
    found = _LENGTH.fullmatch(text[:80])
    unit = found and (words.unit(found[2]) if found[2] else Unit())
    return (found[1], unit) if found and unit is not None else None


def is_date(text: str) -> bool:
    """Whether it looks like one, perhaps without its year."""
    found = _match(text)
    is_list = found and found["mark"][0] in ", " and found["a"].isdecimal() and found["b"].isdecimal()
    return bool((found and not is_list) or _DAY_AND_MONTH.fullmatch(text))


def _match(text: str) -> re.Match[str] | None:
    text = re.sub(r"^(20\d\d)([01]\d)([0-3]\d)$", r"\1-\2-\3", text)
    found = _DATE.fullmatch(text) if 5 < len(text) < 60 else None
    return (
        found
        if found and all(part.isdecimal() or part[:3].casefold() in _MONTHS for part in found.group("a", "b"))
        else None
    )


def _readings(found: re.Match[str]) -> dict[str, datetime.date]:
    """The dates that a spelling can mean, by the order of its parts. The order "" is one that it states itself."""
    parts = [
        part if part.isdecimal() else str(_MONTHS.index(part[:3].casefold()) + 1) for part in found.group("a", "b", "c")
    ]
    if len(parts[0]) == 4:
        orders = {"": "ymd"}
    elif not found["a"].isdecimal():
        orders = {"": "mdy"}
    elif not found["b"].isdecimal() or found["mark"].startswith("."):
        orders = {"": "dmy"}
    else:
        orders = {"mdy": "mdy", "dmy": "dmy"}
    dates = {}
    for key, order in orders.items():
        year, month, day = (int(parts[order.index(letter)]) for letter in "ymd")
        with contextlib.suppress(ValueError):
            dates[key] = datetime.date(year + 2000 * (year < 100), month, day)
    if (weekday := (found["weekday"] or "")[:3].casefold()) in _WEEKDAYS:
        return {key: date for key, date in dates.items() if _WEEKDAYS[date.weekday()] == weekday}
    return dates


class Clock:
    """Turns what a file says about time into numbers in its one unit. Its methods raise ValueError with the cause."""

    def __init__(self, source: str, calendar: Calendar | None, unit: str = "", cells: Iterable[str] = ()) -> None:
        """`cells` are all those of the file, whose dates together may show which part is the month."""
        self._source, self.unit, self._cells = source, unit, cells
        self.workdays = calendar.workdays if calendar else _DAYS_PER_WEEK
        self._has_converted = False
        self.total: Exact | float = math.inf  # of the file's durations, if they may be in days
        if calendar and unit in _SECONDS:
            note(f"{source}: durations are in {unit}, and a working day is taken to have {USUAL_DAY // 60} hours")
        elif calendar and unit not in ("", "days", "weeks"):
            raise ValueError(f"durations in {unit} cannot be laid on working days; give them in days, or drop --start")
        self.calendar = calendar and dataclasses.replace(calendar, unit=minutes_in(unit, self.workdays))
        self._of_work = self.calendar  # in which numbers of periods count
        self._laid: dict[Hours, WorkingTime] = {}
        self.elapsed: Collection[datetime.timedelta] = ()  # all such times of the file
        self.elapsed_hours: Hours | None = None

    @classmethod
    def of_calendar(cls, source: str, calendar: Calendar, unit: str) -> Clock:
        """For a file whose own calendar says how long the unit is."""
        clock = cls(source, None, unit)
        clock.calendar = clock._of_work = calendar
        return clock

    def widen(self, working: Iterable[Hours], elapsed: Collection[datetime.timedelta]) -> None:
        """Take in further hours of work, and elapsed times. Whole days of those need only the work's times of day."""
        assert self.calendar is not None
        hours = functools.reduce(operator.or_, working, self.calendar.hours)
        self.calendar = self._of_work = dataclasses.replace(self.calendar, hours=hours)
        if elapsed:
            daily = Hours((joined(span for shifts in hours.week for span in shifts),) * 7)
            self.elapsed = elapsed
            self.elapsed_hours = ROUND_THE_CLOCK if any(span % datetime.timedelta(1) for span in elapsed) else daily
            self.calendar = dataclasses.replace(self.calendar, hours=self.elapsed_hours)

    def of_work(self) -> Clock:
        """The clock without the hours that only elapsed time needs."""
        clock = copy.copy(self)
        clock.calendar, clock._laid = self._of_work, {}
        return clock

    def of_elapsed(self, span: datetime.timedelta) -> Exact:
        """An elapsed time as work in `elapsed_hours`."""
        assert self.elapsed_hours is not None
        days = Fraction(round(span.total_seconds()), _DAY)
        return exact(days * minutes(self.elapsed_hours.week[0]) / self.minutes)

    @property
    def minutes(self) -> Exact:
        """Those in its unit."""
        return self.calendar.unit if self.calendar else 1

    def laid(self, hours: Hours | None) -> WorkingTime:
        """Hours on this clock, in minutes."""
        if hours is None or self.calendar is None:
            return ALWAYS
        if hours not in self._laid:
            self._laid[hours] = self.calendar.lay(hours)
        return self._laid[hours]

    def added(self, time: Exact, work: Exact, hours: Hours | None) -> Exact:
        """Go forward or back by work in these hours. Before time 0 they have no breaks."""
        own = self.laid(hours)
        return (
            exact(Fraction(own.add(time * self.minutes, work * self.minutes)) / self.minutes)
            if own.grid
            else time + work
        )

    def opened(self, time: Exact, hours: Hours | None) -> Exact:
        return exact(Fraction(self.laid(hours).opened(time * self.minutes)) / self.minutes)

    def after(self, time: Exact, work: Exact, hours: Hours | None) -> Exact:
        """As `added`, also in the past."""
        return self.calendar.after(time, work, hours) if self.calendar and hours else time + work

    def length(self, amount: Exact, unit: str) -> Exact:
        """An amount of working time. A table that names no unit is taken to be in days."""
        own = self.unit or "days"
        if not amount or unit in ("", own):
            return amount
        if not ({unit, own} <= _SECONDS.keys() or self._has_converted):
            self._has_converted = True
            note(
                f"{self._source}: times are in {own}, at {USUAL_DAY // 60} hours a day, {self.workdays} days a week "
                f"and {_WEEKS_PER_MONTH} weeks a month"
            )
        return exact(Fraction(amount) * minutes_in(unit, self.workdays) / minutes_in(own, self.workdays))

    @cached_property
    def _orders(self) -> set[str]:
        orders = {"mdy", "dmy"}
        for found in filter(None, map(_match, set(self._cells))):
            if (own := _readings(found)) and "" not in own:
                orders &= own.keys()
        return orders

    def _date(self, text: str, found: re.Match[str]) -> datetime.date:
        readings = _readings(found)
        dates = sorted({date for order, date in readings.items() if not order or order in self._orders})
        if not readings:
            raise ValueError(f"{quote(text)} is no day of the calendar")
        if len(dates) != 1:
            cause = f"could be {' or '.join(map(str, dates))}" if dates else "goes against the file's other dates"
            raise ValueError(f"the date {quote(text)} {cause}; write dates as 2027-03-15")
        return dates[0]

    def day(self, text: str) -> datetime.date:
        if not (found := _match(text)):
            raise ValueError(f"{quote(text)} is not a date such as 2027-03-15")
        return self._date(text, found)

    def moment(self, text: str, number: object = None, *, finish: bool = False, fixed: bool = False) -> Exact:
        """A number of periods, or a date. It is negative before --start, and may be an endless decimal.

        A date without a time of day means its morning, or for a `finish` its evening.
        """
        if not (found := _match(text)):
            try:
                time = exact(text if number is None else number)
            except ValueError:
                raise ValueError(
                    f"{quote(text)} is neither a number of periods nor a date such as 2027-03-15"
                ) from None
            is_out_of_scale = self.calendar.unit >= USUAL_DAY if self.calendar else self.total < _SERIALS.start / _FAR
            if is_out_of_scale and int(time) in _SERIALS:
                raise ValueError(
                    f"{quote(text)} looks like a spreadsheet's number for a date; format the cell as a date"
                )
            if self.calendar and self._of_work and self.calendar is not self._of_work:
                return self.calendar.time(self._of_work.moment(time, finish=finish))
            return time
        if not self.calendar:
            raise ValueError(f"the date {quote(text)} needs the project's first day; give it, as in --start 2027-03-01")
        date = self._date(text, found)
        if date.year < self.calendar.start.year - 10:
            raise ValueError(f"{quote(text)} reads as {date}, long before --start; write dates as 2027-03-15")
        if fixed and not self.calendar.hours.shifts(date):
            raise ValueError(f"{quote(text)} is not a working day; see --workdays and --holidays")
        hour = int(found["hour"] or 0)
        if found["half"]:
            hour = hour % 12 + 12 * (found["half"].casefold() == "pm")
        minute = 60 * hour + int(found["minute"] or 0)
        if not minute:
            return self.calendar.evening(date) if finish else self.calendar.morning(date)
        # In a plan of whole days, a tool gives the edges of its own working day, which need not be ours.
        is_in_days = self.calendar.unit >= USUAL_DAY and self.calendar.hours != ROUND_THE_CLOCK
        if is_in_days and not _DAY_BEGUN < minute < _DAY_ENDING:
            return self.calendar.morning(date) if minute <= _DAY_BEGUN else self.calendar.evening(date)
        return self.calendar.time(
            datetime.datetime.combine(date, datetime.time(*divmod(min(minute, _LAST_MINUTE), 60)))
        )

    def capacity(self, text: str) -> Changing:
        """The usual capacity in "4 0@10..15", which may be left out, and the changes. A last date is included."""
        matches, changes = list(_CHANGE.finditer(text)), []
        for found in matches:
            first, dots, last = (part.strip() for part in found[2].partition(".."))
            if not dots and not _match(first):
                raise ValueError(f"{quote(found[0])} must be CAPACITY@FROM..TO, such as 0@10..15")
            begin, last = self.moment(first), last if dots else first
            end = self.moment(last, finish=True) if last else None
            if end is None or not _match(last) or end > max(begin, 0) or end < begin:  # else no working day is in it
                changes.append((max(begin, 0) if _match(first) else begin, end, found[1].replace(",", ".")))
        return Changing((text[: matches[0].start()] if matches else text).strip(" ,;"), changes)
