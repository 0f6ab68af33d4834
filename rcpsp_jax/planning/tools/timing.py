"""A tool's calendars, dates and lengths of time, as minutes on one clock."""

import dataclasses
import datetime
import functools
import operator
from collections import Counter
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

from ...errors import quote, suggest
from ...model.calendar import USUAL_DAY, USUAL_SHIFTS, Calendar, calendar, days_off
from ...model.hours import ROUND_THE_CLOCK, Hours, joined
from ...model.units import Exact, exact
from ...parsing.reading import Reading
from ...parsing.spelling import name_key
from ..times import elapsed
from .rows import PRIMAVERA, Content, can_hold_up_work, has_begun, is_elapsed, is_finished, moment

_TOLERANCE = Fraction(1, 19)  # minutes: MS Project keeps tenths
_MAX_DECIMALS = 9
_USUAL_HOURS = Hours((USUAL_SHIFTS,) * 5 + ((),) * 2)
_USUAL_MINUTES = USUAL_DAY, 5 * USUAL_DAY, 20 * USUAL_DAY


class Calendars:
    """A file's calendars as hours, with what the caller changes. Its methods raise ValueError."""

    def __init__(self, project: Content, work: list[Content], reading: Reading) -> None:
        self._project = project
        self._resources = {own["key"]: own for own in project["resources"] if can_hold_up_work(own)}
        self.main = Counter([row["calendar"] or project["calendar"] for row in work]).most_common(1)[0][0]
        self._holidays = days_off(reading.holidays, "--holidays")
        self._given = {name_key(name): own for name, own in reading.named_hours().items()}
        names = {name_key(own["name"] or ""): own["name"] or "" for own in project["calendars"].values()}
        for name in reading.calendars:
            if name_key(str(name)) not in names:
                hint = suggest(str(name), filter(None, names.values()))
                raise ValueError(f"--calendar names {quote(name)}, which is none of its calendars; {hint}")
        self._workdays = reading.workdays and calendar(datetime.date.min, reading.workdays, None).hours
        self._distinct: dict[Hours, Hours] = {}
        self.hours = functools.cache(self._hours)
        self._shared = functools.cache(self._in_common)

    def _in_file(self, key: str | None) -> Hours:
        own = self._project["calendars"].get(key)
        if own is None:
            return _USUAL_HOURS
        special = (
            (datetime.date.fromisoformat(date), joined(map(tuple, spans))) for date, spans in own["exceptions"].items()
        )
        hours = Hours.of((joined(map(tuple, spans)) for spans in own["week"]), special)
        if not any(hours.week) and hours.exceptions:
            raise ValueError(f"the calendar {quote(own['name'])} works only on single dates; give it a working week")
        return hours if any(hours.week) else _USUAL_HOURS

    def _hours(self, key: str | None) -> Hours:
        """`--workdays` holds for every calendar that has the week of most tasks."""
        own = self._in_file(key := key or self._project["calendar"])
        given = self._given.get(name_key(self._project["calendars"][key]["name"] or "")) if key else None
        if given is None and self._workdays and own.week == self._in_file(self.main).week:
            given = self._workdays
        week = own.week
        if given:
            week = tuple(
                (day or max(week, key=len)) * bool(wanted) for day, wanted in zip(week, given.week, strict=True)
            )
        return self._one_of_a_kind(
            Hours.of(week, own.exceptions + (given.exceptions if given else ()) + self._holidays)
        )

    def _one_of_a_kind(self, hours: Hours) -> Hours:
        """Equal hours become one object, which is quick to compare."""
        return self._distinct.setdefault(hours, hours)

    def _in_common(self, every: frozenset[Hours]) -> Hours:
        return self._one_of_a_kind(functools.reduce(operator.and_, every))

    def of_people(self, row: Content) -> set[Hours]:
        """Primavera heeds resources' calendars only in a resource-dependent activity."""
        is_primavera = self._project["format"] in PRIMAVERA
        if row["type"] != "RESOURCE_DEPENDENT" if is_primavera else row["ignores_resource_calendars"]:
            return set()
        resources = (self._resources.get(own["key"]) for own in row["assignments"])
        return {self.hours(own["calendar"]) for own in resources if own and own["calendar"]}

    def of_task(self, row: Content) -> Hours:
        """A task works when all its people do, and in MS Project its own calendar too, if it has one."""
        if is_elapsed(row["duration"]):
            return ROUND_THE_CLOCK
        people = self.of_people(row)
        if not people or (row["calendar"] and self._project["format"] not in PRIMAVERA):
            people.add(self.hours(row["calendar"]))
        return self._shared(frozenset(people))

    def of_lag(self, lag: list[Any], source: Content, target: Content) -> Hours:
        rule = self._project["lag_calendar"] if self._project["format"] in PRIMAVERA else "SUCCESSOR"
        if rule == "TWENTY_FOUR_HOUR" or is_elapsed(lag):
            return ROUND_THE_CLOCK
        return self.hours({"PREDECESSOR": source["calendar"], "SUCCESSOR": target["calendar"]}.get(rule))

    def minutes_in(self, unit: str, key: str | None = None) -> float:
        own = self._project["calendars"].get(key or self.main)
        given = own["minutes"] if own else _USUAL_MINUTES
        day, week, month = (n or usual for n, usual in zip(given, _USUAL_MINUTES, strict=True))
        return {"MINUTES": 1, "HOURS": 60, "DAYS": day, "WEEKS": week, "MONTHS": month, "YEARS": 52 * week}[unit]


def project_start(project: Content, work: list[Content], reading: Reading) -> datetime.datetime:
    """Find when a task without links or dates begins. Raises ValueError.

    Primavera moves all that remains to its data date. Other tools leave it where it is.
    """
    if given := reading.calendar():
        return datetime.datetime.combine(given.start, datetime.time.min)
    start = project["start"] or min((row["start"] for row in work if row["start"]), default=None)
    status = project["status_date"]
    if not (start and status):
        if not (start or status):
            raise ValueError("it has no start date; give one, as in --start 2027-03-01")
        return moment(start or status)
    if project["format"] in PRIMAVERA:
        return moment(status if any(map(has_begun, work)) else max(start, status))
    if status > start and any(map(has_begun, work)):
        waiting = [row["resume"] if has_begun(row) else row["start"] for row in work if not is_finished(row)]
        return moment(min([status, *filter(None, waiting)]))
    return moment(start)


class Timing:
    """The clock counts the minutes in which any of some hours work, from the first moment that may be planned."""

    def __init__(
        self, calendars: Calendars, used: Iterable[Hours], origin: datetime.datetime, unit: int | None
    ) -> None:
        """`unit` has the minutes in the unit of a file that we have made from a table."""
        self._calendars, self._unit = calendars, unit
        hours = functools.reduce(operator.or_, set(used))
        found = Calendar(origin.date(), hours, unit=1, day=round(calendars.minutes_in("DAYS")))
        self.calendar = dataclasses.replace(found, begun=int(found.time(origin)))
        self.time = functools.cache(self._time)

    def _tidy(self, minutes: Exact | float) -> Exact:
        """Other tools' times are whole minutes. Ours are too, or else the shortest decimal that they can stand for."""
        if self._unit is None:
            return round(minutes)
        value = Fraction(minutes) / self._unit
        decimals = (round(value, digits) for digits in range(_MAX_DECIMALS))
        found = next(short for short in decimals if abs(short - value) * self._unit <= _TOLERANCE) * self._unit
        is_whole = abs(Fraction(minutes) - round(minutes)) <= _TOLERANCE
        return round(minutes) if is_whole else exact(found)

    def _time(self, text: str) -> Exact:
        return self._tidy(self.calendar.time(moment(text)))

    def length(self, length: list[Any] | None, key: str | None = None, whole: Exact = 0) -> Exact:
        """A percentage is of `whole`. Raises ValueError."""
        amount, unit = length or (0, "")
        if not amount:
            return 0
        if unit.endswith("PERCENT"):
            return self._tidy(float(whole) * amount / 100)
        if is_elapsed(length):
            name = unit.removeprefix("ELAPSED_").lower()
            return self._tidy(elapsed(Fraction(amount) * (365 if name == "years" else 1), name).total_seconds() / 60)
        return self._tidy(amount * self._calendars.minutes_in(unit, key))
