"""A schedule as new XML for MS Project. Each task has its dates, and the levelling delay that holds it there."""

import copy
import dataclasses
import datetime
import re
import zlib
from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ...errors import note
from ...model import dates
from ...model.calendar import calendar
from ...model.hours import WHOLE_DAY, Hours, Shifts, minutes
from ...model.instance import Instance, Summary
from ...model.moving import Movable
from ...model.result import Result
from ...model.units import Exact, exact, in_units, plain
from ..java import ID_FIELD

Fields = list[tuple[str, Any]]  # a value is text, a number, a moment, None for no element, or further fields

_NAMESPACE = "http://schemas.microsoft.com/project"
_SEAL = "<!-- Written by rcpsp-jax. Checksum: "
_TEXT_1 = 188743731  # the field that keeps our ids
_LINK_TYPES = {"FF": 0, "FS": 1, "SF": 2, "SS": 3}
_MINUTES, _ELAPSED_MINUTES, _HOURS, _DAYS, _WEEKS = 3, 4, 5, 7, 9  # formats of a duration; each elapsed one is 1 more
_AS_SOON_AS_POSSIBLE, _MUST_START_ON, _START_NO_EARLIER_THAN = 0, 2, 4
_FIXED_DURATION = 1
_FIRST = datetime.datetime(1984, 1, 1)
_LAST = datetime.datetime(2049, 12, 31, 23, 59)
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def render(result: Result, target: str) -> str:
    instance = result.instance
    if instance.calendar is None:
        instance = copy.copy(instance)
        instance.calendar = calendar(datetime.date.today(), None, None)
        note(f"{target}: the project begins today, with a period a working day; --start gives another date")
    lost = {
        "modes other than the chosen ones, and stocks": instance.exact.modes,
        "maximum lags": instance.exact.rules.maximum,
        "due times, weights and estimates": instance.due or instance.weights or instance.estimates,
    }
    for what in (what for what, is_there in lost.items() if is_there):
        note(f"{target}: MS Project has no place for {what}")

    root = ElementTree.Element("Project", xmlns=_NAMESPACE)
    _append(root, _Writer(dataclasses.replace(result, instance=instance)).project())
    ElementTree.indent(root)
    text = ElementTree.tostring(root, "unicode").replace("\r", "&#13;")
    return f'<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n{text}\n'


def sealed(text: str) -> str:
    return f"{text}{_SEAL}{zlib.crc32(text.encode()):08x} -->\n"


def is_as_written(text: str) -> bool:
    """Say whether the text is as it was sealed. Once a planner has changed it, it is their plan."""
    return text == sealed(text.rpartition(_SEAL)[0])


def _append(parent: ElementTree.Element, fields: Fields) -> None:
    for tag, value in fields:
        if value is None:
            continue
        element = ElementTree.SubElement(parent, tag)
        if isinstance(value, list):
            _append(element, value)
        elif isinstance(value, datetime.datetime):
            element.text = value.isoformat(timespec="seconds")
        else:
            element.text = _NOT_XML.sub("\ufffd", value) if isinstance(value, str) else plain(in_units(value, 1))


def _working(shifts: Shifts) -> Fields:
    def clock(minute: int) -> str:
        return f"{minute // 60 % 24:02}:{minute % 60:02}:00"

    times = [("WorkingTime", [("FromTime", clock(begin)), ("ToTime", clock(end))]) for begin, end in shifts]
    return [("DayWorking", int(bool(shifts))), ("WorkingTimes", times or None)]


def _calendar(own: Hours, uid: int) -> Fields:
    def exception(date: datetime.date, shifts: Shifts) -> Fields:
        period = [("FromDate", f"{date}T00:00:00"), ("ToDate", f"{date}T23:59:00")]
        return [("EnteredByOccurrences", 0), ("TimePeriod", period), ("Occurrences", 1), ("Type", 1), *_working(shifts)]

    # Its days count from Sunday as 1.
    days = [("WeekDay", [("DayType", day + 1), *_working(own.week[day - 1])]) for day in range(7)]
    exceptions = [("Exception", exception(*pair)) for pair in own.exceptions]
    return [
        ("UID", uid),
        ("Name", f"Calendar {uid}" if uid > 1 else "Standard"),
        ("IsBaseCalendar", 1),
        ("WeekDays", days),
        ("Exceptions", exceptions or None),
    ]


def _outline(instance: Instance) -> Iterator[tuple[Summary | int, int]]:
    """Headings and activities with their levels. A heading whose tasks are not in a row is left out."""
    opening = defaultdict(list)
    for summary in sorted(instance.summaries, key=lambda summary: -len(summary.members)):
        if max(summary.members) - min(summary.members) < len(summary.members):
            opening[min(summary.members)].append(summary)
    above: list[Summary] = []
    for j in range(len(instance)):
        above = [summary for summary in above if max(summary.members) >= j]
        for summary in opening[j]:
            above.append(summary)
            yield summary, len(above)
        yield j, len(above) + 1


class _Writer:
    """An activity's or a resource's UID is its index plus 1."""

    def __init__(self, result: Result) -> None:
        self._instance = result.as_planned
        self._project = self._instance.exact
        origin, days = self._instance.origin, self._instance.calendar
        assert days is not None
        self._staffed: Instance = origin.unlevelled.in_modes(result.mode) if origin.unlevelled else self._instance
        self._calendar = days
        self._usual = origin.usual_hours or days.hours
        every = [self._usual, *(hours for j, hours in origin.hours.items() if j not in origin.elapsed)]
        self._calendars = {hours: uid for uid, hours in enumerate(dict.fromkeys(every), 1)}
        self._workdays = sum(map(bool, self._usual.week))
        self._week = days.day * self._workdays
        self._format = {60: _HOURS, days.day: _DAYS, self._week: _WEEKS}.get(round(days.unit), _MINUTES)
        self._start = result.ticks
        self._finish = self._project.finish(self._start)
        self._moments = dates.moments(result)
        self._schedule = Movable(self._project, self._start)
        self._links: dict[int, list[tuple[int, str, int]]] = {
            j: [(i, "FS", 0) for i in earlier] for j, earlier in enumerate(self._project.follows)
        }
        for i, j, kind, lag in self._project.rules.links:
            self._links[j].append((i, kind, lag))

    def _moment(self, ticks: Any, *, finish: bool = False) -> datetime.datetime:
        return self._calendar.moment(Fraction(int(ticks), self._project.time_scale), finish=finish)

    def _minutes(self, ticks: Any) -> Exact:
        return Fraction(exact(ticks), self._project.time_scale) * self._calendar.unit

    def _duration(self, ticks: Any, share: Exact = 1) -> str:
        whole, seconds = divmod(round(self._minutes(ticks) * share * 60), 60)
        return f"PT{whole // 60}H{whole % 60}M{seconds}S"

    def _on_the_wall(self, ticks: Any) -> int:
        """Elapsed time counts on a clock that has the same hours every day."""
        return int(ticks) * WHOLE_DAY // minutes(self._calendar.hours.week[0])

    def _dates(self, j: int) -> Fields:
        return [("Start", self._moments[j].start), ("Finish", self._moments[j].finish)]

    def project(self) -> Fields:
        size = len(self._instance)
        rows = [
            (
                "Task",
                self._heading(own, size + number, number, level)
                if isinstance(own, Summary)
                else self._task(own, number, level),
            )
            for number, (own, level) in enumerate(_outline(self._instance), 1)
        ]
        assigned = np.argwhere(self._staffed.exact.demand).tolist()
        return [
            ("SaveVersion", 14),
            ("Name", self._instance.name),
            ("Title", self._instance.name),
            ("ScheduleFromStart", 1),
            ("StartDate", self._moment(0)),
            ("FinishDate", self._moment(self._finish.max(), finish=True)),
            ("CalendarUID", 1),
            ("MinutesPerDay", self._calendar.day),
            ("MinutesPerWeek", self._week),
            ("DaysPerMonth", 4 * self._workdays),
            ("DurationFormat", self._format),
            (
                "ExtendedAttributes",
                [("ExtendedAttribute", [("FieldID", _TEXT_1), ("FieldName", "Text1"), ("Alias", ID_FIELD)])],
            ),
            ("Calendars", [("Calendar", _calendar(*pair)) for pair in self._calendars.items()]),
            ("Tasks", rows),
            ("Resources", [("Resource", self._resource(k)) for k in range(len(self._staffed.resources))]),
            (
                "Assignments",
                [("Assignment", [("UID", n), *self._assignment(*pair)]) for n, pair in enumerate(assigned, 1)],
            ),
        ]

    def _row(self, uid: int, number: int, level: int, label: str, name: str, own: Fields) -> Fields:
        head = [
            ("UID", uid),
            ("ID", number),
            ("Name", name or label),
            ("Active", 1),
            ("Manual", 0),
            ("Type", _FIXED_DURATION),
        ]
        return [*head, ("OutlineLevel", level), *own, ("ExtendedAttribute", [("FieldID", _TEXT_1), ("Value", label)])]

    def _heading(self, summary: Summary, uid: int, number: int, level: int) -> Fields:
        start, finish = self._start[[*summary.members]].min(), self._finish[[*summary.members]].max()
        scale = self._project.time_scale
        work = self._calendar.between(Fraction(int(start), scale), Fraction(int(finish), scale), self._usual) * scale
        times = [("Start", self._moment(start)), ("Finish", self._moment(finish, finish=bool(finish > start)))]
        own = [*times, ("Duration", self._duration(work)), ("DurationFormat", self._format), ("Summary", 1)]
        return self._row(uid, number, level, summary.id, summary.name, own)

    def _task(self, j: int, number: int, level: int) -> Fields:
        rules = self._project.rules
        origin = self._instance.origin
        is_elapsed = j in origin.elapsed
        duration = self._on_the_wall(self._project.duration[j]) if is_elapsed else self._project.duration[j]
        uid = 1 if is_elapsed else self._calendars.get(origin.hours.get(j, self._usual), 1)
        if j in rules.fixed:
            kind = _MUST_START_ON
        elif j in rules.release:
            kind = _START_NO_EARLIER_THAN
        else:
            kind = _AS_SOON_AS_POSSIBLE
        delay = self._moment(self._start[j]) - self._moment(self._schedule.ready(j))
        own = [
            *self._dates(j),
            ("Duration", self._duration(duration)),
            ("DurationFormat", self._format + is_elapsed),
            ("EffortDriven", 0),
            ("Milestone", int(not duration)),
            ("Summary", 0),
            ("RemainingDuration", self._duration(duration)),
            ("ConstraintType", kind),
            ("CalendarUID", uid if uid > 1 else None),
            ("ConstraintDate", self._moment(rules.fixed.get(j, self._project.release[j])) if kind else None),
            ("Deadline", self._moment(rules.deadline[j], finish=True) if j in rules.deadline else None),
            ("LevelingDelay", round(delay.total_seconds() / 6)),  # in tenths of a minute, as is a lag
            ("LevelingDelayFormat", _ELAPSED_MINUTES),
            ("IgnoreResourceCalendar", 1 if uid > 1 else None),
        ]
        for i, link, lag in self._links[j]:
            is_elapsed = (i, j, link) in origin.elapsed_links and bool(lag)
            lag = self._on_the_wall(lag) if is_elapsed else lag
            fields = [
                ("PredecessorUID", i + 1),
                ("Type", _LINK_TYPES[link]),
                ("LinkLag", round(self._minutes(lag) * 10)),
            ]
            own.append(("PredecessorLink", [*fields, ("LagFormat", self._format + is_elapsed)]))
        return self._row(j + 1, number, level, self._instance.ids[j], self._instance.names[j], own)

    def _resource(self, k: int) -> Fields:
        project = self._staffed.exact
        scale = project.scales[k]
        times, levels = project.profile
        steps = [n for n in range(len(times)) if not n or levels[n, k] != levels[n - 1, k]]
        begins = [_FIRST, *(self._calendar.moment(Fraction(int(times[n]), project.time_scale)) for n in steps[1:])]
        ends = [*(begin - datetime.timedelta(minutes=1) for begin in begins[1:]), _LAST]
        periods = [
            (
                "AvailabilityPeriod",
                [
                    ("AvailableFrom", begin),
                    ("AvailableTo", end),
                    ("AvailableUnits", Fraction(int(levels[n, k]), scale)),
                ],
            )
            for n, begin, end in zip(steps, begins, ends, strict=True)
        ]
        head = [("UID", k + 1), ("ID", k + 1), ("Name", self._staffed.resources[k]), ("Type", 1)]
        return [*head, ("MaxUnits", Fraction(int(project.capacity[k]), scale)), ("AvailabilityPeriods", periods)]

    def _assignment(self, j: int, k: int) -> Fields:
        units = Fraction(int(self._staffed.exact.demand[j, k]), self._staffed.exact.scales[k])
        work = self._duration(self._project.duration[j], units)
        start, finish = self._dates(j)
        return [
            ("TaskUID", j + 1),
            ("ResourceUID", k + 1),
            finish,
            ("RemainingWork", work),
            start,
            ("Units", units),
            ("Work", work),
        ]
