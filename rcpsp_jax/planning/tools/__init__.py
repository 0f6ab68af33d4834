"""Planning tools' own files, which MPXJ reads in a process of its own, and giving them back."""

import dataclasses
import functools

from ...errors import InputError, quote, suggest
from ...model.instance import Instance
from ...model.result import Result
from ...model.units import Exact
from ...parsing.reading import Reading
from ...parsing.spelling import same_name
from .. import levelling, stored_dates
from ..plan import some
from ..stored_dates import Stored
from . import changes, marks, mspdi, process, repairs, translation, xer
from .changes import File
from .rows import Content, has_begun, is_open, moment


def read(data: bytes, source: str, name: str, reading: Reading) -> Instance:
    if flags := [flag for flag in ("columns", "ignore") if getattr(reading, flag)]:
        raise InputError(f"{source}: --{flags[0].removesuffix('s')} is for tables, not for a planning tool's own file")
    projects = process.projects(data, source)
    number = _chosen(projects, source, reading.sheet)
    project = repairs.mend(projects[number], data)
    try:
        marks.undo(project)
        plan = translation.plan(project, source, reading)
    except (ValueError, OverflowError) as cause:
        raise cause if isinstance(cause, InputError) else InputError(f"{source}: {cause}") from None
    instance = levelling.instance(plan, name, reading)
    file = File(data, number, project, [n for n, task in enumerate(plan.tasks) if task.is_work])
    instance.origin = dataclasses.replace(instance.origin, file=file)
    _compare_dates(instance, file, source)
    return instance


def _chosen(projects: list[Content], source: str, wanted: str | None) -> int:
    filled = {n: list(filter(None, own["names"])) for n, own in enumerate(projects) if own["tasks"]}
    names = [own[0] if own else "" for own in filled.values()]
    found = [n for n, own in filled.items() if not wanted or any(same_name(wanted, name) for name in own)]
    if not found:
        cause = (
            f"no project named {quote(wanted)}; {suggest(wanted, names)}" if wanted else "the project has no activities"
        )
        raise InputError(f"{source}: {cause}")
    if len(found) > 1 and not wanted:
        raise InputError(f"{source}: it holds the projects {some(names, 20)}; pick one with --sheet")
    return found[0]


def _compare_dates(instance: Instance, file: File, source: str) -> None:
    """A file that is levelled, or has tasks that are as late as possible, holds later dates on purpose."""
    rows = [file.project["tasks"][n] for n in file.work]
    days = instance.calendar
    if days is None or instance.origin.late or any(row["is_held"] for row in rows):
        return

    @functools.cache
    def shown(time: Exact, finish: bool) -> str:
        return days.moment(time, finish=finish).isoformat(" ", "minutes")

    def stored(text: str | None, finish: bool) -> str | None:
        return text and shown(days.time(moment(text)), finish)

    dates = {
        label: Stored(None if has_begun(row) else stored(row["start"], False), stored(row["finish"], True))
        for label, row in zip(instance.ids, rows, strict=True)
        if is_open(row)
    }
    stored_dates.compare(instance, source, dates, shown)


def refuse_unwritable(instance: Instance, suffix: str, target: str) -> None:
    file = instance.origin.file
    if suffix == ".xer" and not (file and xer.is_xer(file)):
        raise InputError(f"{target}: only an .xer file, unpacked, is given back as one; end the name in .xml")
    if instance.exact.calendars and instance.calendar is None:
        raise InputError(f"{target}: calendars without dates cannot be written for MS Project")


def render(result: Result, suffix: str, target: str) -> bytes:
    """Give back the file that the project came from, or make MS Project's XML for any other."""
    if not result.start:
        raise InputError(f"{target}: not written, since there is no schedule")
    refuse_unwritable(result.instance, suffix, target)
    if suffix == ".xer":
        return xer.render(result, target)
    file = result.instance.origin.file
    text = process.as_mspdi(file.data, target, changes.for_mspdi(result)) if file else mspdi.render(result, target)
    return mspdi.sealed(text).encode()
