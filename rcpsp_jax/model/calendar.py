"""Working days: from dates to periods and back."""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from ..errors import InputError, quote
from .units import Exact, Number, exact

_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_MOST_HOLIDAYS = 10_000


@dataclass(frozen=True)
class Calendar:
    """Time 0 is the morning of the first working day from `start` on."""

    start: datetime.date
    workdays: tuple[int, ...] = (0, 1, 2, 3, 4)  # Monday is 0
    holidays: tuple[datetime.date, ...] = ()
    per_day: Exact = 1  # units of time in a working day

    @cached_property
    def _days(self) -> np.busdaycalendar:
        return np.busdaycalendar([day in self.workdays for day in range(7)], list(self.holidays))

    def morning(self, date: datetime.date) -> Exact:
        """The time at which work on a date begins. A day off counts as the next working day."""
        return int(np.busday_count(np.datetime64(self.start), np.datetime64(date), busdaycal=self._days)) * self.per_day

    def evening(self, date: datetime.date) -> Exact:
        """The time at which work on a date ends."""
        return self.morning(date) + self.per_day * self.works_on(date)

    def works_on(self, date: datetime.date) -> bool:
        return bool(np.is_busday(np.datetime64(date), busdaycal=self._days))

    def date(self, time: Number | Exact, *, finish: bool = False) -> str:
        """The day on which something starts at `time`, or with `finish` its last day, as YYYY-MM-DD."""
        days = Fraction(exact(time)) / self.per_day
        offset = max(math.ceil(days) - 1, 0) if finish else math.floor(days)
        return str(np.busday_offset(np.datetime64(self.start), offset, "forward", busdaycal=self._days))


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
        if not 0 <= (end - begin).days < _MOST_HOLIDAYS:
            raise InputError(f"--holidays: {quote(piece)} must run forward, for under {_MOST_HOLIDAYS:,} days")
        off.update(begin + datetime.timedelta(n) for n in range((end - begin).days + 1))
    return Calendar(_date(start, "--start"), tuple(sorted(days)), tuple(sorted(off)))


def _pieces(given: object) -> list[str]:
    items = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    texts = (item.strftime("%Y-%m-%d") if isinstance(item, datetime.date) else str(item) for item in items)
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
