"""Working days: from dates to periods and back."""

import bisect
import datetime
import functools
import re
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import accumulate

import numpy as np

from ..errors import InputError, quote
from .hours import Hours, Shifts, minutes
from .units import Exact, Number, exact
from .working_time import WorkingTime

_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_MAX_HOLIDAYS = 10_000
_MAX_DAYS_LAID = 73_000  # two centuries; an exception after them is not kept


USUAL_SHIFTS: Shifts = ((8 * 60, 12 * 60), (13 * 60, 17 * 60))
USUAL_DAY = 8 * 60  # minutes
_DAY = datetime.timedelta(1)
_LAST = datetime.datetime(datetime.MAXYEAR, 12, 30)


@dataclass(frozen=True)
class Calendar:
    """Time 0 is the first working moment from `start` on, after `begun` minutes of work."""

    start: datetime.date
    hours: Hours
    unit: Exact = USUAL_DAY  # the minutes of work in a unit of time
    day: int = USUAL_DAY  # those in what the user calls a day
    begun: Exact = 0

    @property
    def workdays(self) -> int:
        return sum(map(bool, self.hours.week))

    @cached_property
    def _gained(self) -> tuple[list[datetime.date], list[int]]:
        """The exceptions' dates, and the minutes that all before each have added."""
        gains = (minutes(shifts) - minutes(self.hours.week[date.weekday()]) for date, shifts in self.hours.exceptions)
        return [date for date, _ in self.hours.exceptions], [0, *accumulate(gains)]

    @cached_property
    def _extreme_gains(self) -> tuple[int, int]:
        return max(self._gained[1]), min(self._gained[1])

    @cached_property
    def _in_week(self) -> list[int]:
        return [0, *accumulate(map(minutes, self.hours.week))]

    def _ever(self, date: datetime.date) -> int:
        """The minutes of work before a date, from the year 1 on."""
        dates, gained = self._gained
        weeks, days = divmod(date.toordinal() - 1, 7)
        return weeks * self._in_week[7] + self._in_week[days] + gained[bisect.bisect_left(dates, date)]

    @cached_property
    def _origin(self) -> Exact:
        return self._ever(self.start) + self.begun

    def morning(self, date: datetime.date) -> Exact:
        """The time at which work on a date begins. A day off counts as the next working day."""
        return self.time(datetime.datetime.combine(date, datetime.time.min))

    def evening(self, date: datetime.date) -> Exact:
        """The time at which work on a date ends."""
        return self.morning(date) + Fraction(minutes(self.hours.shifts(date))) / self.unit

    def time(self, moment: datetime.datetime) -> Exact:
        minute: Exact = moment.hour * 60 + moment.minute + (moment.second and Fraction(moment.second, 60))
        today = sum(
            (end if end < minute else minute) - begin
            for begin, end in self.hours.shifts(moment.date())
            if begin < minute
        )
        time = Fraction(self._ever(moment.date()) + today - self._origin) / self.unit
        return time.numerator if time.denominator == 1 else time

    def moment(self, time: Number | Exact, *, finish: bool = False) -> datetime.datetime:
        """When something starts at `time`, or with `finish` ends, which differ at a break."""
        worked = self._origin + exact(time) * self.unit
        worked = worked.numerator if worked.denominator == 1 else worked  # which is far quicker to compare
        finish = finish and exact(time) > 0
        locate = bisect.bisect_left if finish else bisect.bisect_right
        most_gained, least_gained = self._extreme_gains
        first = max(7 * ((worked - most_gained) // self._in_week[7] - 1), 1)
        last = min(7 * ((worked - least_gained) // self._in_week[7] + 2), _LAST.toordinal() + 1)
        ordinals = range(min(first, last), last)
        days = locate(ordinals, worked, key=lambda n: self._ever(datetime.date.fromordinal(n)))
        date = datetime.date.fromordinal(max(ordinals.start + days - 1, 1))
        rest = worked - self._ever(date)
        midnight = datetime.datetime.combine(date, datetime.time.min)
        for begin, end in self.hours.shifts(date):
            if rest < end - begin or (finish and rest == end - begin):
                return midnight + datetime.timedelta(seconds=round((begin + rest) * 60))
            rest -= end - begin
        return midnight

    def after(self, time: Exact, work: Exact, hours: Hours) -> Exact:
        """Go forward or back from any time by work in hours that are part of these."""
        if hours == self.hours or not work:
            return time + work
        own = _from_the_first_day(hours, self.unit)
        return self.time(own.moment(own.time(self.moment(time)) + work, finish=work > 0))

    def between(self, begin: Exact, end: Exact, hours: Hours) -> Exact:
        """Add up the work that such hours have between two times."""
        return work_between(hours, self.moment(begin), self.moment(end), self.unit)

    def lay(self, hours: Hours) -> WorkingTime:
        """Put hours that are part of these on this clock, in minutes."""
        room = min(_MAX_DAYS_LAID, (_LAST.date() - self.start).days - 7)
        dates = [date for own in (hours, self.hours) for date, _ in own.exceptions]
        days = 1 + max([0, *(n for date in dates if (n := (date - self.start).days) < room)])
        begins, ends = self.hours.spans(self.start, days + 7)
        done = np.append(0, (ends - begins).cumsum()) - int(self.begun)
        own = hours.spans(self.start, days + 7)
        span = begins.searchsorted(own[0], "right") - 1
        laid = np.maximum(done[span] + own - begins[span], 0)
        return WorkingTime.of(laid[0], laid[1], int(done[-1]) - self._in_week[7], self._in_week[7])

    @property
    def end(self) -> Exact:
        """The last time that has a date."""
        return self.time(_LAST)

    def date(self, time: Number | Exact, *, finish: bool = False) -> str:
        """The day on which something starts at `time`, or with `finish` its last day, as YYYY-MM-DD."""
        moment = self.moment(time, finish=finish)
        ends_at_midnight = finish and exact(time) > 0 and moment.time() == datetime.time.min
        return (moment - _DAY * ends_at_midnight).date().isoformat()


@functools.lru_cache(64)
def _from_the_first_day(hours: Hours, unit: Exact) -> Calendar:
    return Calendar(datetime.date.min, hours, unit)


def work_between(hours: Hours, begin: datetime.datetime, end: datetime.datetime, unit: Exact = 1) -> Exact:
    """Add up the work between two moments, in units of so many minutes."""
    own = _from_the_first_day(hours, unit)
    return own.time(end) - own.time(begin)


def calendar(start: object, workdays: str | Iterable[str] | None, holidays: str | Iterable[object] | None) -> Calendar:
    """From a date, days such as "Mon-Thu,Sat", and dates or ranges such as "2027-12-24..2027-12-31"."""
    week = _week("mon-fri" if workdays is None else workdays, "--workdays")
    return Calendar(_date(start, "--start"), Hours.of(week, days_off(holidays, "--holidays")))


def named_hours(name: str, given: object) -> Hours:
    """From days of the week, and perhaps days off after them, as in "Mon-Sat,2027-03-08"."""
    pieces, flag = _pieces(given), f"--calendar {name}"
    dates = [piece for piece in pieces if re.match(r"\d{4}", piece)]
    return Hours.of(_week([piece for piece in pieces if piece not in dates], flag), days_off(dates, flag))


def _week(workdays: object, flag: str) -> tuple[Shifts, ...]:
    days: set[int] = set()
    for piece in _pieces(workdays):
        first, last = (_weekday(word, flag) for word in (re.split(r"-|\.\.", piece, maxsplit=1) * 2)[:2])
        days.update((first + n) % 7 for n in range((last - first) % 7 + 1))
    if not days:
        raise InputError(f"{flag} names no day; give days such as Mon-Fri or Mon,Wed,Sat")
    return tuple(USUAL_SHIFTS * (day in days) for day in range(7))


def days_off(holidays: object, flag: str) -> tuple[tuple[datetime.date, Shifts], ...]:
    off: set[datetime.date] = set()
    for piece in _pieces(holidays or ()):
        begin, end = (_date(text, flag) for text in (piece.split("..", 1) * 2)[:2])
        if not 0 <= (end - begin).days < _MAX_HOLIDAYS:
            raise InputError(f"{flag}: {quote(piece)} must run forward, for under {_MAX_HOLIDAYS:,} days")
        off.update(begin + datetime.timedelta(n) for n in range((end - begin).days + 1))
    return tuple((date, ()) for date in sorted(off))


def _pieces(given: object) -> list[str]:
    items = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    texts = (item.isoformat()[:10] if isinstance(item, datetime.date) else str(item) for item in items)
    return [piece for text in texts for piece in re.split(r"[\s,;]+", text) if piece]


def _weekday(word: str, flag: str) -> int:
    found = [n for n, day in enumerate(_DAYS) if day.startswith(word.casefold()) or word == str(n + 1)]
    if len(found) != 1:
        raise InputError(f"{flag}: {quote(word)} is not a day; give days such as Mon-Fri or Mon,Wed,Sat")
    return found[0]


def _date(value: object, flag: str) -> datetime.date:
    try:
        return datetime.date.fromisoformat("".join(_pieces(value)))
    except ValueError:
        raise InputError(f"{flag}: {quote(value)} is not a date such as 2027-03-01") from None
