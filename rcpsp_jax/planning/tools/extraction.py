"""A script: what MPXJ finds in a file, as JSON. It interprets nothing, and imports nothing of ours.

Its arguments are the file, the JSON to write, the most tasks, and Java's heap in MiB.
"""

import datetime
import json
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

ID_FIELD = "rcpsp-jax id"  # the alias of the field in which our own XML keeps ids
_MAX_DAYS_OFF = 20_000
_DAY = 24 * 60
# They start Java quickly, and keep down the address space that it reserves.
_JAVA_OPTIONS = (
    "-XX:+UseSerialGC",
    "-XX:TieredStopAtLevel=1",
    "-XX:-UsePerfData",
    "-XX:CompressedClassSpaceSize=64m",
    "-XX:ReservedCodeCacheSize=32m",
    "-Djava.awt.headless=true",
    "-Djava.io.tmpdir=.",
)


def _text(value: Any) -> str | None:
    return None if value is None else str(value)


def _name(member: Any) -> str | None:
    """Of a Java enum."""
    return None if member is None else str(member.name())


def _number(value: Any) -> float | None:
    return None if value is None else float(value.doubleValue())


def _length(duration: Any) -> list[Any] | None:
    return None if duration is None else [float(duration.getDuration()), _name(duration.getUnits())]


def _shifts(hours: Any) -> list[list[int]]:
    spans = ([span.getStart(), span.getEnd()] for span in hours or ())
    minutes = ([int(time.toSecondOfDay()) // 60 for time in span] for span in spans if None not in span)
    return sorted([begin, end if end > begin else _DAY] for begin, end in minutes)


def _calendar(calendar: Any) -> dict[str, Any]:
    from java.time import DayOfWeek, LocalDate

    dates: set[int] = set()
    ancestor = calendar
    while ancestor is not None:
        for exception in ancestor.getExpandedCalendarExceptionsWithWorkWeeks():
            first, last = (int(date.toEpochDay()) for date in (exception.getFromDate(), exception.getToDate()))
            dates.update(range(first, min(last + 1, first + _MAX_DAYS_OFF - len(dates))))
        ancestor = ancestor.getParent()
    days = map(LocalDate.ofEpochDay, sorted(dates))
    return {
        "name": _text(calendar.getName()),
        "week": [_shifts(calendar.getHours(day)) for day in DayOfWeek.values()],
        "exceptions": {
            str(day): _shifts(calendar.getHours(day)) for day in days if 0 < day.getYear() <= datetime.MAXYEAR
        },
        "minutes": [
            _number(n)
            for n in (calendar.getMinutesPerDay(), calendar.getMinutesPerWeek(), calendar.getMinutesPerMonth())
        ],
    }


class _Project:
    def __init__(self, project: Any) -> None:
        from org.mpxj import FieldTypeClass

        self._project = project
        self._id_field = project.getCustomFields().getFieldTypeByAlias(FieldTypeClass.TASK, ID_FIELD)
        self._calendars: dict[str, Any] = {}

    def _calendar_key(self, calendar: Any) -> str | None:
        if calendar is None:
            return None
        if (key := f"{calendar.getUniqueID()} {calendar.getName()}") not in self._calendars:
            self._calendars[key] = _calendar(calendar)
        return key

    def _tasks(self) -> Iterator[dict[str, Any]]:
        """In the order of the outline."""
        stack = [(task, 0) for task in reversed(list(self._project.getChildTasks()))]
        while stack:
            task, level = stack.pop()
            stack += [(child, level + 1) for child in reversed(list(task.getChildTasks()))]
            if not task.getNull():
                yield self._task(task) | {"level": level}

    def _task(self, task: Any) -> dict[str, Any]:
        own_id = self._id_field and task.get(self._id_field)
        return {
            "key": _text(task.getUniqueID()),
            "ids": [_text(label) for label in (own_id, task.getActivityID(), task.getID())],
            "name": _text(task.getName()),
            "type": _name(task.getActivityType()),
            "is_summary": bool(task.getSummary()),
            "is_milestone": bool(task.getMilestone()),
            "is_active": bool(task.getActive()),
            "is_manual": _name(task.getTaskMode()) == "MANUALLY_SCHEDULED",
            "is_external": bool(task.getExternalTask() or task.getSubprojectFile()),
            "is_split": len(task.getWorkSplits() or ()) > 1,
            "calendar": self._calendar_key(task.getEffectiveCalendar()),
            "duration": _length(task.getDuration() or task.getPlannedDuration()),
            "planned": _length(task.getPlannedDuration()),
            "remaining": _length(task.getRemainingDuration()),
            "delay": _length(task.getLevelingDelay()),
            "percent": _number(task.getPercentageComplete()),
            "start": _text(task.getStart()),
            "finish": _text(task.getFinish()),
            "actual_start": _text(task.getActualStart()),
            "actual_finish": _text(task.getActualFinish()),
            "resume": _text(task.getResume()),
            "deadline": _text(task.getDeadline()),
            "external_start": _text(task.getExternalEarlyStart()),
            "expected_finish": _text(task.getExpectedFinish()),
            "constraints": [
                [_name(task.getConstraintType()), _text(task.getConstraintDate())],
                [_name(task.getSecondaryConstraintType()), _text(task.getSecondaryConstraintDate())],
            ],
            "links": [
                [_text(link.getPredecessorTask().getUniqueID()), _name(link.getType()), _length(link.getLag())]
                for link in task.getPredecessors()
            ],
            "assignments": [
                [_text(resource.getUniqueID()), _number(assignment.getUnits())]
                for assignment in task.getResourceAssignments()
                if (resource := assignment.getResource() or assignment.getRole()) is not None
            ],
        }

    def _resource(self, resource: Any) -> dict[str, Any]:
        periods = ((own.getRange(), own.getUnits()) for own in resource.getAvailability())
        return {
            "key": _text(resource.getUniqueID()),
            "name": _text(resource.getName()),
            "type": _name(resource.getType()),
            "calendar": self._calendar_key(resource.getCalendar()),
            "availability": [[_text(span.getStart()), _text(span.getEnd()), _number(units)] for span, units in periods],
        }

    def content(self) -> dict[str, Any]:
        project = self._project
        properties = project.getProjectProperties()
        return {
            "names": [
                _text(name) for name in (properties.getName(), properties.getProjectTitle(), properties.getProjectID())
            ],
            "format": _text(properties.getFileType()),
            "is_ours": self._id_field is not None,
            "is_backward": _name(properties.getScheduleFrom()) == "FINISH",
            "start": _text(properties.getStartDate() or properties.getPlannedStart()),
            "status_date": _text(properties.getStatusDate()),
            "must_finish_by": _text(properties.getMustFinishBy()),
            "calendar": self._calendar_key(project.getDefaultCalendar()),
            "tasks": list(self._tasks()),
            "resources": [self._resource(resource) for resource in project.getResources() if not resource.getNull()],
            "calendars": self._calendars,
        }


def _answer(path: str, most_tasks: int, heap: int) -> dict[str, Any]:
    import jpype
    import mpxj  # noqa: F401  (it puts its libraries on the class path)

    try:
        jpype.startJVM(f"-Xmx{heap}m", *_JAVA_OPTIONS)
        reader = jpype.JClass("org.mpxj.reader.UniversalProjectReader")()
    except Exception:  # there is none, or it is too old
        return {"fault": "java"}
    try:
        projects = [project for project in reader.readAll(path) if project is not None]
        if any(len(project.getTasks()) > most_tasks + 1 for project in projects):
            return {"fault": "size"}
        return {"projects": [_Project(project).content() for project in projects]} if projects else {"fault": "unknown"}
    except jpype.JClass("java.lang.OutOfMemoryError"):
        return {"fault": "memory"}
    except jpype.JException as error:
        while error.getCause() is not None:
            error = error.getCause()
        return {"fault": str(error)}


if __name__ == "__main__":
    answer = _answer(sys.argv[1], int(sys.argv[3]), int(sys.argv[4]))
    Path(sys.argv[2]).write_text(json.dumps(answer), "utf-8")
    os._exit(0)  # Java takes long to shut down
