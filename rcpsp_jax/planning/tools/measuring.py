"""How much work is left of a task, and how far it has come."""

import datetime

from ...model.calendar import work_between
from ...model.hours import Hours
from ...model.origin import Known
from ...model.units import Exact
from ..plan import Progress, Task, Way
from . import staffing
from .rows import Content, has_begun, is_finished, moment
from .timing import Timing


def is_irregular(row: Content) -> bool:
    """Say whether MS Project has laid out a task's work piece by piece: split, or with people on dates of their own."""
    if row["is_split"]:
        return True
    dates = {(own["start"], own["finish"]) for own in row["assignments"] if own.get("start") and own["finish"]}
    return len(dates) > 1


def measure(row: Content, task: Task, timing: Timing, as_filed: Hours, *, is_primavera: bool) -> Exact:
    """Give a task with its hours what remains of it, and its progress. Returns its whole duration.

    Args:
        as_filed: The hours that its dates in the file were computed with.
    """
    days, hours = timing.calendar, task.hours or timing.calendar.hours

    def until_finish(start: datetime.datetime) -> int:
        return max(round(work_between(as_filed, start, moment(row["finish"]))), 0)

    duration = timing.length(row["duration"], row["calendar"])
    remaining = timing.length(row["remaining"], row["calendar"])
    has_dates = bool(row["start"] and row["finish"])
    if row["duration"] is None and not row["is_milestone"]:
        duration = remaining or (until_finish(moment(row["start"])) if has_dates else 0)
    if not has_begun(row) and is_primavera and row["remaining"]:
        duration = remaining or duration

    left, start = duration, timing.time(row["stored"]) if row["stored"] else None
    if has_begun(row):
        started = timing.time(row["actual_start"] or row["start"]) if row["actual_start"] or row["start"] else 0
        if is_finished(row):
            ended = row["actual_finish"] or row["finish"]
            task.progress = Progress(True, started, timing.time(ended) if ended else started + duration)
            task.known = Known(moment(row["actual_start"] or row["start"] or ended), moment(ended)) if ended else None
            task.ways = [Way(0, {})]
            return duration
        is_told = remaining or (is_primavera and row["remaining"])
        left = remaining if is_told else timing.length([100 - (row["percent"] or 0), "PERCENT"], whole=duration)
        resumes = timing.time(row["resume"]) if row["resume"] else 0
        if not row["resume"] and not is_primavera:
            resumes = days.after(started, max(duration - left, 0), hours)
        task.progress = Progress(False, started, resumes=resumes)
        start = resumes if start is None else start

    task.stored = start
    if left and is_irregular(row):
        if start is None or not row["finish"]:
            raise ValueError(f"{task.place} is split, but has no dates to go by; schedule the plan in its tool")
        span = until_finish(moment(row["stored"]) if row["stored"] else days.moment(start))
        left, task.at_least = max(span, _longest_assignment(row, timing)), 0
    task.ways = [Way(left, {})]
    return duration


def _longest_assignment(row: Content, timing: Timing) -> Exact:
    pairs = ((timing.length(own.get("work")), staffing.units(own["units"])) for own in row["assignments"])
    return max((round(work / units) for work, units in pairs if units), default=0)
