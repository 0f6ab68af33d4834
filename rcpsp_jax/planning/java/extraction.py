"""What MPXJ finds in a file, as plain data. It interprets nothing."""

import datetime
from collections.abc import Iterator
from typing import Any

from . import ACTIVITY_ID_FIELD, ID_FIELD, MARK_FIELD

_MAX_DAYS_OFF = 20_000
_DAY = 24 * 60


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
        aliases = ID_FIELD, ACTIVITY_ID_FIELD, MARK_FIELD
        fields = (project.getCustomFields().getFieldTypeByAlias(FieldTypeClass.TASK, alias) for alias in aliases)
        our_id, activity_id, self._mark_field = fields
        self._id_field = our_id or activity_id
        self._is_ours = our_id is not None
        self._is_primavera = project.getProjectProperties().getFileType() in ("XER", "PMXML")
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
            "is_split": not self._is_primavera and len(task.getWorkSplits() or ()) > 1,
            "priority": task.getPriority() and int(task.getPriority().getValue()),
            "mark": self._mark_field and _text(task.get(self._mark_field)),
            "calendar": self._calendar_key(task.getCalendar()),
            "ignores_resource_calendars": bool(task.getIgnoreResourceCalendar()),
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
            "restart": _text(task.getRemainingEarlyStart()),
            "deadline": _text(task.getDeadline()),
            "external_start": _text(task.getExternalEarlyStart()),
            "expected_finish": _text(task.getExpectedFinish()),
            "constraints": [
                [_name(task.getConstraintType()), _text(task.getConstraintDate())],
                [_name(task.getSecondaryConstraintType()), _text(task.getSecondaryConstraintDate())],
            ],
            "links": [self._link(link) for link in task.getPredecessors()],
            "assignments": [
                self._assignment(assignment, resource)
                for assignment in task.getResourceAssignments()
                if (resource := assignment.getResource() or assignment.getRole()) is not None
            ],
        }

    def _link(self, link: Any) -> dict[str, Any]:
        source = link.getPredecessorTask()
        found = {"key": _text(source.getUniqueID()), "kind": _name(link.getType()), "lag": _length(link.getLag())}
        if source.getParentFile() == self._project:
            return found
        outside = {"start": _text(source.getStart()), "finish": _text(source.getFinish())}
        return found | {
            "key": None,
            "outside": outside | {"calendar": self._calendar_key(source.getEffectiveCalendar())},
        }

    def _assignment(self, assignment: Any, resource: Any) -> dict[str, Any]:
        found = {"key": _text(resource.getUniqueID()), "units": _number(assignment.getUnits())}
        if self._is_primavera:
            return found
        dates = {"start": _text(assignment.getStart()), "finish": _text(assignment.getFinish())}
        return found | dates | {"work": _length(assignment.getRemainingWork())}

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
            "key": _text(properties.getUniqueID()),
            "is_ours": self._is_ours,
            "is_marked": self._mark_field is not None,
            "category": _text(properties.getCategory()),
            "is_backward": _name(properties.getScheduleFrom()) == "FINISH",
            "start": _text(properties.getPlannedStart() or properties.getStartDate()),
            "finish": _text(properties.getFinishDate()),
            "lag_calendar": _name(properties.getRelationshipLagCalendar()),
            "lags_from_actual_starts": not properties.getComputeStartToStartLagFromEarlyStart(),
            "progress": _name(properties.getSchedulingProgressedActivities()),
            "status_date": _text(properties.getStatusDate()),
            "must_finish_by": _text(properties.getMustFinishBy()),
            "calendar": self._calendar_key(project.getDefaultCalendar()),
            "tasks": list(self._tasks()),
            "resources": [self._resource(resource) for resource in project.getResources() if not resource.getNull()],
            "calendars": self._calendars,
        }


def content(project: Any) -> dict[str, Any]:
    return _Project(project).content()
