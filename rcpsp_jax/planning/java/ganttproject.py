"""What MPXJ leaves out of GanttProject's files: links under headings, days off, and worked weekends."""

import datetime
import gzip
import io
import zipfile
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

_DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_LINK_TYPES = {"1": "START_START", "2": "FINISH_START", "3": "FINISH_FINISH", "4": "START_FINISH"}
_SHIFTS = ((8, 12), (13, 17))
_YEARS = 30  # from the project's start on, in which a holiday without a year returns


def complete(project: Any, data: bytes) -> None:
    """Raises ValueError."""
    try:
        root = ElementTree.fromstring(_unpacked(data))
        _set_calendar(project, root)
        _add_vacations(project, root)
        _set_tasks(project, root)
    except ElementTree.ParseError as error:
        raise ValueError(str(error)) from None
    except KeyError as error:
        raise ValueError(f"{error} is missing or unknown") from None


def _unpacked(data: bytes) -> bytes:
    if not data.startswith(b"PK"):
        return gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return archive.read(max(archive.namelist(), key=lambda name: name.lower().endswith((".gan", ".xml"))))


def _key(element: Element, attribute: str = "id") -> Any:
    """MPXJ counts from 1."""
    from java.lang import Integer

    return Integer(int(element.attrib[attribute]) + 1)


def _fill(hours: Any) -> None:
    from java.time import LocalTime
    from org.mpxj import LocalTimeRange

    for begin, end in _SHIFTS:
        hours.add(LocalTimeRange(LocalTime.of(begin, 0), LocalTime.of(end, 0)))


def _set_calendar(project: Any, root: Element) -> None:
    from java.time import DayOfWeek, LocalDate

    calendar = project.getDefaultCalendar()
    week = root.find("calendars/day-types/default-week")
    are_weekends_worked = root.find("calendars/day-types/only-show-weekends[@value='true']") is not None
    for name, day in zip(_DAYS, DayOfWeek.values(), strict=True):
        is_worked = are_weekends_worked or (name not in _DAYS[5:] if week is None else week.get(name) != "1")
        calendar.setWorkingDay(day, is_worked)
        hours = calendar.addCalendarHours(day)
        if is_worked:
            _fill(hours)

    first = project.getProjectProperties().getStartDate()
    first_year = int(first.getYear()) if first else datetime.date.today().year
    kinds = {}
    for entry in sorted(root.iterfind("calendars/date"), key=lambda entry: bool(entry.get("year"))):
        years = [int(entry.attrib["year"])] if entry.get("year") else range(first_year, first_year + _YEARS)
        for year in years:
            kinds[year, int(entry.attrib["month"]), int(entry.attrib["date"])] = entry.get("type", "HOLIDAY")
    calendar.clearCalendarExceptions()
    for (year, month, day), kind in kinds.items():
        if kind != "NEUTRAL" and day <= LocalDate.of(year, month, 1).lengthOfMonth():
            exception = calendar.addCalendarException(LocalDate.of(year, month, day))
            if kind == "WORKING_DAY":
                _fill(exception)


def _add_vacations(project: Any, root: Element) -> None:
    """A vacation's `end` is the first day after it."""
    from java.time import LocalDate

    for vacation in root.iterfind("vacations/vacation"):
        resource = project.getResourceByUniqueID(_key(vacation, "resourceid"))
        first, end = (LocalDate.parse(vacation.attrib[name]) for name in ("start", "end"))
        if resource is None:
            continue
        if resource.getCalendar() is None:
            resource.setCalendar(project.addDefaultDerivedCalendar())
            resource.getCalendar().setParent(project.getDefaultCalendar())
            resource.getCalendar().setName(resource.getName())
        resource.getCalendar().addCalendarException(first, end.minusDays(1) if end.isAfter(first) else first)


def _set_tasks(project: Any, root: Element) -> None:
    from java.time import LocalDate
    from org.mpxj import ConstraintType, Duration, Relation, RelationType, TimeUnit

    calendar = project.getDefaultCalendar()
    elements = list(root.iterfind("tasks//task"))
    for task in project.getTasks():
        for link in list(task.getPredecessors()):
            project.getRelations().remove(link)
    tied = {link.get("id") for link in root.iterfind("tasks//depend") if link.get("hardness", "Strong") == "Strong"}
    under_tied = {
        below.get("id") for element in elements if element.get("id") in tied for below in element.iter("task")
    }

    for element in elements:
        task = project.getTaskByUniqueID(_key(element))
        days = 0 if element.get("meeting") == "true" else int(element.get("duration", 0))
        start = calendar.getNextWorkStart(LocalDate.parse(element.attrib["start"]).atStartOfDay())
        task.setDuration(Duration.getInstance(days, TimeUnit.DAYS))
        task.setStart(start)
        task.setFinish(calendar.getDate(start, task.getDuration()) if days else start)

        # A task stays where it was put, unless a strong link pulls it.
        earliest = None if element.get("id") in under_tied or task.hasChildTasks() else start
        if element.get("thirdDate") and element.get("thirdDate-constraint") == "1":
            date = calendar.getNextWorkStart(LocalDate.parse(element.attrib["thirdDate"]).atStartOfDay())
            earliest = date if earliest is None or date.isAfter(earliest) else earliest
        task.setConstraintType(ConstraintType.START_NO_EARLIER_THAN if earliest else ConstraintType.AS_SOON_AS_POSSIBLE)
        task.setConstraintDate(earliest)

        for link in element.iterfind("depend"):
            if (later := project.getTaskByUniqueID(_key(link))) is None:
                raise ValueError(f"task {element.get('id')} has a link to {link.get('id')}, which is no task")
            kind = RelationType.valueOf(_LINK_TYPES[link.get("type", "2")])
            lag = Duration.getInstance(int(link.get("difference", 0)), TimeUnit.DAYS)
            later.addPredecessor(Relation.Builder().predecessorTask(task).type(kind).lag(lag))
