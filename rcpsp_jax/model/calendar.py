"""Working days: from dates to periods and back."""

import bisect
import datetime
import re
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import accumulate

from ..errors import InputError, quote
from .units import Exact, Number, exact

_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_MAX_HOLIDAYS = 10_000


Shifts = tuple[tuple[int, int], ...]  # a day's spans of work, in minutes from midnight

USUAL_SHIFTS: Shifts = ((8 * 60, 12 * 60), (13 * 60, 17 * 60))
USUAL_DAY = 8 * 60  # minutes
_DAY = datetime.timedelta(1)
_LAST = datetime.datetime(datetime.MAXYEAR, 12, 30)


def minutes(shifts: Shifts) -> int:
    return sum(end - begin for begin, end in shifts)


@dataclass(frozen=True)
class Calendar:
    """Time 0 is the first working moment from `start` on, after `begun` minutes of work."""

    start: datetime.date
    week: tuple[Shifts, ...]  # from Monday on
    exceptions: tuple[tuple[datetime.date, Shifts], ...] = ()  # in order; a holiday has no shifts
    unit: Exact = USUAL_DAY  # the minutes of work in a unit of time
    day: int = USUAL_DAY  # those in what the user calls a day
    begun: Exact = 0

    @property
    def workdays(self) -> int:
        return sum(map(bool, self.week))

    @cached_property
    def _special(self) -> dict[datetime.date, Shifts]:
        return dict(self.exceptions)

    @cached_property
    def _gained(self) -> tuple[list[datetime.date], list[int]]:
        """The exceptions' dates, and the minutes that all before each have added."""
        gains = (minutes(shifts) - minutes(self.week[date.weekday()]) for date, shifts in self.exceptions)
        return list(self._special), [0, *accumulate(gains)]

    @cached_property
    def _in_week(self) -> list[int]:
        return [0, *accumulate(map(minutes, self.week))]

    def shifts(self, date: datetime.date) -> Shifts:
        return self._special.get(date, self.week[date.weekday()])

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
        return self.morning(date) + Fraction(minutes(self.shifts(date))) / self.unit

    def time(self, moment: datetime.datetime) -> Exact:
        minute: Exact = moment.hour * 60 + moment.minute + Fraction(moment.second, 60)
        today = sum(
            (end if end < minute else minute) - begin for begin, end in self.shifts(moment.date()) if begin < minute
        )
        time = Fraction(self._ever(moment.date()) + today - self._origin) / self.unit
        return time.numerator if time.denominator == 1 else time

    def moment(self, time: Number | Exact, *, finish: bool = False) -> datetime.datetime:
        """When something starts at `time`, or with `finish` ends, which differ at a break."""
        worked = self._origin + exact(time) * self.unit
        finish = finish and exact(time) > 0
        locate = bisect.bisect_left if finish else bisect.bisect_right
        ordinals = range(1, datetime.date.max.toordinal())
        date = datetime.date.fromordinal(
            max(locate(ordinals, worked, key=lambda n: self._ever(datetime.date.fromordinal(n))), 1)
        )
        rest = worked - self._ever(date)
        midnight = datetime.datetime.combine(date, datetime.time.min)
        for begin, end in self.shifts(date):
            if rest < end - begin or (finish and rest == end - begin):
                return midnight + datetime.timedelta(seconds=round((begin + rest) * 60))
            rest -= end - begin
        return midnight

    def work_after(self, time: Exact, elapsed: datetime.timedelta, *, finish: bool) -> Exact:
        """The working time in a span of elapsed time that begins at a start, or with `finish` at a finish."""
        begin = min(self.moment(time, finish=finish), _LAST - abs(elapsed))  # a later one is refused elsewhere
        return self.time(begin + elapsed) - self.time(begin)

    @property
    def end(self) -> Exact:
        """The last time that has a date."""
        return self.time(_LAST)

    def date(self, time: Number | Exact, *, finish: bool = False) -> str:
        """The day on which something starts at `time`, or with `finish` its last day, as YYYY-MM-DD."""
        moment = self.moment(time, finish=finish)
        ends_at_midnight = finish and exact(time) > 0 and moment.time() == datetime.time.min
        return (moment - _DAY * ends_at_midnight).date().isoformat()


def calendar(start: object, workdays: str | Iterable[str] | None, holidays: str | Iterable[object] | None) -> Calendar:
    """From a date, days such as "Mon-Thu,Sat", and dates or ranges such as "2027-12-24..2027-12-31"."""
    days: set[int] = set()
    for piece in _pieces("mon-fri" if workdays is None else workdays):
        first, last = (_weekday(word) for word in (re.split(r"-|\.\.", piece, maxsplit=1) * 2)[:2])
        days.update((first + n) % 7 for n in range((last - first) % 7 + 1))
    if not days:
        raise InputError("--workdays names no day; give days such as Mon-Fri or Mon,Wed,Sat")
    off: set[datetime.date] = set()
    for piece in _pieces(holidays or ()):
        begin, end = (_date(text, "--holidays") for text in (piece.split("..", 1) * 2)[:2])
        if not 0 <= (end - begin).days < _MAX_HOLIDAYS:
            raise InputError(f"--holidays: {quote(piece)} must run forward, for under {_MAX_HOLIDAYS:,} days")
        off.update(begin + datetime.timedelta(n) for n in range((end - begin).days + 1))
    week = tuple(USUAL_SHIFTS * (day in days) for day in range(7))
    return Calendar(_date(start, "--start"), week, tuple((date, ()) for date in sorted(off)))


def _pieces(given: object) -> list[str]:
    items = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    texts = (item.isoformat()[:10] if isinstance(item, datetime.date) else str(item) for item in items)
    return [piece for text in texts for piece in re.split(r"[\s,;]+", text) if piece]


def _weekday(word: str) -> int:
    found = [n for n, day in enumerate(_DAYS) if day.startswith(word.casefold()) or word == str(n + 1)]
    if len(found) != 1:
        raise InputError(f"--workdays: {quote(word)} is not a day; give days such as Mon-Fri or Mon,Wed,Sat")
    return found[0]


def _date(value: object, flag: str) -> datetime.date:
    try:
        return datetime.date.fromisoformat("".join(_pieces(value)))
    except ValueError:
        raise InputError(f"{flag}: {quote(value)} is not a date such as 2027-03-01") from None
