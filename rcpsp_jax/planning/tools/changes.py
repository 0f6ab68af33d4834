"""What a schedule changes in the file that it came from: dates, and the holds that keep delayed tasks at them."""

import datetime
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

from ...model import dates
from ...model.moving import Movable
from ...model.result import Result
from . import marks, measuring
from .rows import MS_PROJECT, PRIMAVERA, Content, has_begun, is_open, is_pinned, is_support, members_of, moment, written

_UPPER_BOUNDS = ("START_NO_LATER_THAN", "FINISH_NO_LATER_THAN")


class File(NamedTuple):
    """A planning tool's own."""

    data: bytes
    number: int  # of the project among those in it
    project: Content  # with our marks undone
    work: list[int]  # each activity's row


class Change(NamedTuple):
    row: Content
    start: datetime.datetime  # of what remains
    finish: datetime.datetime
    ready: datetime.datetime | None = None  # where resources delay it: when it could start without them


def of_work(result: Result, moments: list[dates.Moments]) -> Iterator[Change]:
    """List the tasks that remain. An earlier levelling that was kept counts as a delay."""
    instance, clock = result.instance, result.instance.calendar
    assert clock is not None
    file: File = instance.origin.file
    schedule = Movable(instance.exact, result.ticks)
    for j, (start, finish) in enumerate(moments):
        row = file.project["tasks"][file.work[j]]
        if not is_open(row):
            continue
        ready = schedule.ready(j)
        is_kept = row["is_held"] and not instance.exact.demand[j].any() and ready == instance.exact.release[j] > 0
        is_free = j not in instance.origin.late and j not in instance.exact.rules.fixed
        is_delayed = is_free and (ready < schedule.start[j] or is_kept)
        yield Change(row, start, finish, clock.moment(Fraction(ready, instance.time_scale)) if is_delayed else None)


def _of_headings(rows: list[Content], work: list[Change]) -> Iterator[Change]:
    """A heading spans its tasks."""
    spans = {row["key"]: (row["start"], row["finish"]) for row in rows if row["start"] and row["finish"]}
    for row, start, finish, _ in work:
        spans[row["key"]] = (row["start"] or written(start)) if has_begun(row) else written(start), written(finish)
    for row, members in zip(rows, members_of(rows), strict=True):
        own = [spans[rows[m]["key"]] for m in members or () if rows[m]["key"] in spans and not is_support(rows[m])]
        if own and not row["is_manual"]:
            starts, finishes = zip(*own, strict=True)
            yield Change(row, moment(min(starts)), moment(max(finishes)))


def for_mspdi(result: Result) -> dict[str, Any]:
    """As java/insertion.py takes them."""
    file: File = result.instance.origin.file
    project, moments = file.project, dates.moments(result)
    work = list(of_work(result, moments))
    facts = (
        marks.PROJECT_FACTS if project["format"] in PRIMAVERA else ["format"] * (project["format"] not in MS_PROJECT)
    )
    tasks = [_task(change, project["format"]) for change in work]
    tasks += [_entry(change) | {"has_begun": False} for change in _of_headings(project["tasks"], work)]
    supports = (row for row in project["tasks"] if is_support(row) and row["start"] and row["finish"])
    tasks += [
        _entry(Change(row, moment(row["start"]), moment(row["finish"]))) | {"mark": marks.text([("type", row["type"])])}
        for row in supports
    ]
    return {
        "project": file.number,
        "tasks": tasks,
        "says_who_can_level": b"<CanLevel>" in file.data,
        "actual_finishes": {row["key"]: row["actual_finish"] for row in project["tasks"] if row["actual_finish"]},
        "finish": written(max(finish for _, finish in moments)),
        "category": marks.category(project, facts),
    }


def _entry(change: Change) -> dict[str, Any]:
    times = {"start": written(change.start), "finish": written(change.finish), "has_begun": has_begun(change.row)}
    return {"key": change.row["key"], **times, "resumes": False, "constraint": None, "delay": 0, "mark": None}


def _task(change: Change, kind: str) -> dict[str, Any]:
    """MS Project has one constraint for a task. Our hold takes its place only if it implies it."""
    row, start, _, ready = change
    entry = _entry(change)
    own = row["constraints"]
    pairs = [("type", row["type"])] * bool(row["type"]) + [("split", "yes")] * measuring.is_irregular(row)
    hold = [("hold", written(start))]
    # Another tool's rules may differ from MS Project's, so each of Primavera's tasks is held where it is.
    is_held = (ready or kind in PRIMAVERA) and not is_pinned(row)
    if has_begun(row):
        entry["resumes"] = bool(is_held)
        pairs += [*hold, ("resume", row["resume"])] * bool(is_held)
    elif row["is_manual"]:
        pairs += [*hold, ("start", row["start"])] * bool(is_held)
    elif ready and kind in MS_PROJECT and any(name in _UPPER_BOUNDS for name, _ in own):
        entry["delay"] = (start - ready).total_seconds() / 60
    elif is_held:
        return entry | {"constraint": [marks.HOLD, written(start)], "mark": marks.text([*hold, *own, *pairs])}
    first, *others = own or [["AS_SOON_AS_POSSIBLE", None]]
    if first[0] in ("START_ON", "FINISH_ON"):  # which only Primavera has
        first, others = ["AS_SOON_AS_POSSIBLE", None], own
    return entry | {"constraint": first, "mark": marks.text([*pairs, *others])}
