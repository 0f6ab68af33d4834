"""What MPXJ leaves open or out in the older and the smaller formats."""

import contextlib
import datetime
import re

from .rows import MS_PROJECT, PRIMAVERA, Content

_IN_WHOLE_DAYS = ("MPX", "SDEF")
# These formats compute every start, or java/ sees to it. In the others, a task without links stays where it was put.
_COMPUTED = (*PRIMAVERA, *MS_PROJECT, "XML", "SDEF", "GAN")
_FINISHES = ("finish", "actual_finish", "deadline")
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_SDEF_CONSTRAINT = re.compile(r"(?m)^ACTV (.{10}) .{30} .{3} (\d\d)([A-Z]{3})(\d\d) (ES|LF)")
_SDEF_TYPES = {"ES": "START_NO_EARLIER_THAN", "LF": "FINISH_NO_LATER_THAN"}
_LAST_CENTURY_FROM = 70


def mend(project: Content, data: bytes) -> Content:
    if project["format"] == "SDEF":
        _add_sdef_constraints(project, data.decode("latin-1"))
    for task in project["tasks"] if project["format"] in _IN_WHOLE_DAYS else ():
        if task["duration"] and task["duration"][0]:
            task |= {key: _evening(task[key]) for key in _FINISHES}
        task["constraints"] = [
            [kind, _evening(date) if "FINISH" in (kind or "") else date] for kind, date in task["constraints"]
        ]
    for task in project["tasks"] if project["format"] not in _COMPUTED else ():
        if task["start"] and not task["links"] and not task["is_summary"]:
            task["constraints"].append(["START_NO_EARLIER_THAN", task["start"]])
    return project


def _evening(date: str | None) -> str | None:
    """A finish without a time of day includes its day."""
    return date and date.replace("T00:00", "T23:59")


def _add_sdef_constraints(project: Content, text: str) -> None:
    tasks = {label.strip(): task for task in project["tasks"] for label in filter(None, task["ids"][1:2])}
    for label, day, month, year, kind in _SDEF_CONSTRAINT.findall(text):
        with contextlib.suppress(KeyError, ValueError):
            century = 1900 if int(year) >= _LAST_CENTURY_FROM else 2000
            date = datetime.datetime(century + int(year), _MONTHS.index(month) + 1, int(day))
            tasks[label.strip()]["constraints"].append([_SDEF_TYPES[kind], date.isoformat(timespec="minutes")])
