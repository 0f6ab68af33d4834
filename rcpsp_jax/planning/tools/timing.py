"""A tool's calendars, dates and lengths of time, as numbers on one calendar."""

import dataclasses
import datetime
from collections import Counter
from fractions import Fraction
from typing import Any

from ...model.calendar import USUAL_DAY, USUAL_SHIFTS, Calendar, Shifts, calendar
from ...model.units import Exact, exact
from ...parsing.reading import Reading
from ..elapsed import most_work
from ..times import elapsed

Content = dict[str, Any]  # as extraction.py gives it

PRIMAVERA = ("XER", "PMXML")
_TOLERANCE = Fraction(1, 19)  # minutes: MS Project keeps tenths
_MAX_DECIMALS = 9
_USUAL_WEEK = (USUAL_SHIFTS,) * 5 + ((),) * 2
_USUAL_MINUTES = USUAL_DAY, 5 * USUAL_DAY, 20 * USUAL_DAY


def moment(text: str | None) -> datetime.datetime | None:
    return None if text is None else datetime.datetime.fromisoformat(text.lstrip("+")[:19])


def _shifts(spans: list[list[int]]) -> Shifts:
    return tuple((begin, end) for begin, end in spans)


def calendar_of(content: Content | None, start: datetime.date) -> Calendar:
    if content is None or not any(content["week"]):
        return Calendar(start, _USUAL_WEEK)
    week = tuple(map(_shifts, content["week"]))
    special = ((datetime.date.fromisoformat(date), _shifts(spans)) for date, spans in content["exceptions"].items())
    exceptions = tuple((date, shifts) for date, shifts in special if shifts != week[date.weekday()])
    return Calendar(start, week, exceptions, day=round(content["minutes"][0] or USUAL_DAY))


def has_begun(task: Content) -> bool:
    return bool(task["actual_start"] or task["actual_finish"] or task["percent"])


def is_finished(task: Content) -> bool:
    return bool(task["actual_finish"]) or (task["percent"] or 0) >= 100


class Timing:
    """The calendar is that of most tasks. Time 0 is the first moment at which work may be planned."""

    def __init__(self, project: Content, work: list[Content], reading: Reading) -> None:
        """Raises ValueError."""
        self._project = project
        self.key = Counter([task["calendar"] for task in work]).most_common(1)[0][0] or project["calendar"]
        self._own = project["calendars"].get(self.key)
        self.origin = self._origin(work, reading)
        found = calendar_of(self._own, self.origin.date())
        given = calendar(self.origin.date(), reading.workdays, reading.holidays)
        if reading.workdays:
            usual = max(found.week, key=len)
            found = dataclasses.replace(
                found,
                week=tuple((own or usual) * bool(wanted) for own, wanted in zip(found.week, given.week, strict=True)),
            )
        found = dataclasses.replace(
            found, exceptions=tuple(sorted(dict(found.exceptions + given.exceptions).items())), unit=1
        )
        self.calendar = dataclasses.replace(found, begun=found.time(self.origin))
        self.seen: set[Exact] = set()  # every time that was handed out

    def _origin(self, work: list[Content], reading: Reading) -> datetime.datetime:
        """Primavera moves all that remains to its data date. Other tools leave it where it is."""
        if given := reading.calendar():
            return datetime.datetime.combine(given.start, datetime.time.min)
        starts = [task["start"] for task in work if task["start"]]
        start = moment(self._project["start"] or min(starts, default=None))
        status = moment(self._project["status_date"])
        if start is None and status is None:
            raise ValueError("it has no start date; give one, as in --start 2027-03-01")
        if start and status and self._project["format"] in PRIMAVERA:
            return max(start, status) if not any(map(has_begun, work)) else status
        if start and status and status > start and any(map(has_begun, work)):
            waiting = [task["resume"] if has_begun(task) else task["start"] for task in work if not is_finished(task)]
            return min([status, *filter(None, map(moment, waiting))])
        return start or status  # type: ignore[return-value]

    def use_unit(self, minutes: Exact) -> None:
        self.calendar = dataclasses.replace(self.calendar, unit=minutes)

    def _tidy(self, minutes: Exact | float) -> Exact:
        """In the unit. Other tools' times are whole minutes; ours are the shortest decimal that they can stand for."""
        unit = self.calendar.unit
        if not self._project["is_ours"]:
            self.seen.add(round(minutes))
            return exact(Fraction(round(minutes)) / unit)
        value = Fraction(minutes) / unit
        decimals = (round(value, digits) for digits in range(_MAX_DECIMALS))
        return exact(next(short for short in decimals if abs(short - value) * unit <= _TOLERANCE))

    def time(self, text: str) -> Exact:
        when = moment(text)
        assert when is not None
        return self._tidy(self.calendar.time(when) * self.calendar.unit)

    def minutes_in(self, unit: str, key: str | None = None) -> float:
        own = self._project["calendars"].get(key) or self._own
        day, week, month = (
            n or usual for n, usual in zip(own["minutes"] if own else _USUAL_MINUTES, _USUAL_MINUTES, strict=True)
        )
        return {"MINUTES": 1, "HOURS": 60, "DAYS": day, "WEEKS": week, "MONTHS": month, "YEARS": 52 * week}[unit]

    def length(
        self, length: list[Any] | None, key: str | None = None, whole: Exact = 0
    ) -> tuple[Exact, datetime.timedelta | None]:
        """In the unit, and for elapsed time also on the wall clock. A percentage is of `whole`. Raises ValueError."""
        amount, unit = length or (0, "")
        if not amount:
            return 0, None
        if unit.endswith("PERCENT"):
            return self._tidy(float(whole * self.calendar.unit) * amount / 100), None
        if unit.startswith("ELAPSED_"):
            name = unit.removeprefix("ELAPSED_").lower()
            span = elapsed(Fraction(amount) * (365 if name == "years" else 1), name)
            return most_work(self.calendar, span), span
        return self._tidy(amount * self.minutes_in(unit, key)), None

    def differs(self, key: str | None, since: str | None, until: str | None) -> bool:
        """Whether a calendar has other working time than ours in the week, or between these dates."""
        if key in (None, self.key):
            return False
        other, own = (calendar_of(self._project["calendars"].get(k), self.calendar.start) for k in (key, self.key))
        dates = (date for date, _ in {*other.exceptions} ^ {*own.exceptions})
        return other.week != own.week or any(
            (since or "")[:10] <= date.isoformat() <= (until or "9")[:10] for date in dates
        )
