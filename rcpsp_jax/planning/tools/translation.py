"""From what MPXJ found to a plan. What our model cannot hold is named in a note, or refused."""

from collections import Counter, defaultdict
from typing import Any

from ...errors import InputError, note, quote, suggest
from ...model.instance import Instance
from ...model.units import Exact
from ...parsing.reading import Reading
from ...parsing.spelling import same_name
from .. import elapsed, stored_dates
from ..plan import Constraint, Link, Plan, Progress, Task, Way, some
from ..stored_dates import Stored
from ..times import Clock
from . import staffing
from .timing import PRIMAVERA, Content, Timing, has_begun, is_finished

_CONSTRAINTS = {
    "START_NO_EARLIER_THAN": ("start", ">="),
    "START_NO_LATER_THAN": ("start", "<="),
    "MUST_START_ON": ("start", "=="),
    "START_ON": ("start", "=="),
    "FINISH_NO_EARLIER_THAN": ("finish", ">="),
    "FINISH_NO_LATER_THAN": ("finish", "<="),
    "MUST_FINISH_ON": ("finish", "=="),
    "FINISH_ON": ("finish", "=="),
}
_SUPPORT = ("LEVEL_OF_EFFORT", "WBS_SUMMARY", "HAMMOCK")
# These formats compute every start. In the others, a task without links stays where it was put.
_COMPUTED = (*PRIMAVERA, "MPP", "MSPDI", "MPX", "MPD", "POD", "XML", "SDEF")
_STEPS = {"days": 1000, "hours": 100, "minutes": 1}  # a unit serves if every time is a whole number of its steps


def instance(projects: list[Content], source: str, name: str, reading: Reading) -> Instance:
    if flags := [flag for flag in ("columns", "ignore") if getattr(reading, flag)]:
        raise InputError(f"{source}: --{flags[0].removesuffix('s')} is for tables, not for a planning tool's own file")
    project = _chosen(projects, source, reading.sheet)
    try:
        translator = _Translator(project, source, reading)
        plan = translator.plan()
    except (ValueError, OverflowError) as cause:
        raise cause if isinstance(cause, InputError) else InputError(f"{source}: {cause}") from None
    translator.note_losses()
    plan.note_progress_and_support()
    found = elapsed.settled(plan.flattened(), name, reading)
    translator.compare_dates(found)
    return found


def _chosen(projects: list[Content], source: str, wanted: str | None) -> Content:
    filled = [project for project in projects if project["tasks"]]
    names = [next(filter(None, project["names"]), "") for project in filled]
    if wanted:
        filled = [own for own in filled if any(same_name(wanted, name) for name in filter(None, own["names"]))][:1]
    if not filled:
        cause = (
            f"no project named {quote(wanted)}; {suggest(wanted, names)}" if wanted else "the project has no activities"
        )
        raise InputError(f"{source}: {cause}")
    if len(filled) > 1:
        raise InputError(f"{source}: it holds the projects {some(names, 20)}; pick one with --sheet")
    return filled[0]


def _members(rows: list[Content]) -> list[list[int] | None]:
    """For each heading, the rows under it that are none."""
    levels = [row["level"] for row in rows]
    has_below = [level < following for level, following in zip(levels, [*levels[1:], 0], strict=True)]
    members: list[list[int] | None] = [
        [] if below or (row["is_summary"] and not row["is_external"]) else None
        for row, below in zip(rows, has_below, strict=True)
    ]
    above: list[int] = []
    for n, level in enumerate(levels):
        above = [heading for heading in above if levels[heading] < level]
        if members[n] is None:
            for heading in above:
                members[heading].append(n)  # type: ignore[union-attr]
        else:
            above.append(n)
    return members


def _ids(rows: list[Content], members: list[list[int] | None]) -> list[str]:
    """Primavera's own, or else the row's number. Where two are alike, a heading gives way."""
    labels = [next((label for label in row["ids"] if label and label.strip()), row["key"]) for row in rows]
    counts = Counter(labels)
    of_work = Counter(label for label, own in zip(labels, members, strict=True) if own is None)
    return [
        label if (counts if own is not None else of_work)[label] == 1 else f"{label}/{n + 1}"
        for n, (label, own) in enumerate(zip(labels, members, strict=True))
    ]


class _Translator:
    def __init__(self, project: Content, source: str, reading: Reading) -> None:
        self._project = project
        self._source = source
        self._reading = reading
        self._rows: list[Content] = project["tasks"]
        self._members = _members(self._rows)
        self._ids = _ids(self._rows, self._members)
        work = [row for row, own in zip(self._rows, self._members, strict=True) if own is None]
        if not work:
            raise ValueError("the project has no activities")
        self._timing = Timing(project, work, reading)
        self._resources = {resource["key"]: resource for resource in project["resources"]}
        self._names = staffing.names(project["resources"])
        self._losses: dict[str, list[str]] = defaultdict(list)  # to whom each sentence applies

    def plan(self) -> Plan:
        """It is made once in minutes, to see which unit keeps its times to few decimals."""
        timing = self._timing
        if self._project["is_ours"]:
            unit = next((row["duration"][1] for row in self._rows if row["duration"]), "DAYS").lower()
        else:
            self._in_unit("minutes")
            minutes = {name: round(timing.minutes_in(name.upper())) for name in _STEPS}
            unit = next(
                name for name, steps in _STEPS.items() if not any(n * steps % minutes[name] for n in timing.seen)
            )
        return self._in_unit(unit.removeprefix("elapsed_"))

    def _in_unit(self, unit: str) -> Plan:
        self._timing.use_unit(round(self._timing.minutes_in(unit.upper())))
        self._losses.clear()
        self._planned: dict[int, Exact] = {}
        tasks = [self._task(n) for n in range(len(self._rows))]
        capacities = self._staff(tasks)
        links = self._links(tasks)
        for task in tasks:
            if task.is_work and (limit := self._project["must_finish_by"]):
                task.constraints.append(self._deadline(limit))
        if self._project["is_backward"]:
            self._losses["it is scheduled from its finish, and we schedule from its start"].append(
                self._timing.origin.date().isoformat()
            )
        clock = Clock.of_calendar(self._source, self._timing.calendar, unit)
        pausing = {
            self._names[key]
            for key in self._used(tasks)
            if staffing.days_off(self._resources[key], self._project, self._timing)
        }
        return Plan(self._source, tasks, links, capacities, "its resources", clock, is_native=True, pausing=pausing)

    def _task(self, n: int) -> Task:
        row, label = self._rows[n], self._ids[n]
        name = row["name"] or ""
        task = Task(
            label, "" if name == label else name, f"task {quote(f'{label} {name}'.strip())}", members=self._members[n]
        )
        task.is_support = row["type"] in _SUPPORT and task.members is None
        if not row["is_active"]:
            self._losses["an inactive task takes no time, and only passes its links on"].append(label)
            task.ways = [Way(0, {})]
            return task
        if task.is_work:
            self._measure(n, task)
        task.constraints += self._constraints(row, task)
        return task

    def _span(self, row: Content) -> Exact | None:
        has_dates = row["start"] and row["finish"]
        return max(self._timing.time(row["finish"]) - self._timing.time(row["start"]), 0) if has_dates else None

    def _irregularity(self, row: Content) -> str | None:
        """Why a task's stored dates may be further apart than its duration."""
        resources = [self._resources[key] for key, _ in row["assignments"] if key in self._names]
        if self._timing.differs(row["calendar"], row["start"], row["finish"]):
            return "a calendar of its own"
        if any(staffing.has_other_week(resource, self._project, self._timing) for resource in resources):
            return "a resource with other working hours"
        if row["is_split"] and not has_begun(row):
            return "split work"
        return "an expected finish" if row["expected_finish"] else None

    def _measure(self, n: int, task: Task) -> None:
        """Its duration and its progress."""
        row, timing = self._rows[n], self._timing
        duration, task.elapsed = timing.length(row["duration"], row["calendar"])
        remaining, _ = timing.length(row["remaining"], row["calendar"])
        if row["duration"] is None and not row["is_milestone"]:
            duration = remaining or self._span(row) or 0
        if not has_begun(row) and self._project["format"] in PRIMAVERA:
            duration = remaining or duration
        self._planned[n] = duration

        cause = None if is_finished(row) or task.elapsed or not duration else self._irregularity(row)
        if cause and self._span(row) is None:
            raise InputError(
                f"{self._source}, {task.place}: it has {cause}, but no dates to go by; schedule the plan in its tool"
            )
        if cause or (duration and not is_finished(row) and timing.differs(row["calendar"], None, None)):
            task.at_least = 0
        if cause:
            self._losses[f"a task with {cause} keeps the span that it has in the file, wherever it moves"].append(
                task.id
            )
        if not has_begun(row):
            task.ways = [Way(self._span(row) or 0 if cause else duration, {})]
            return

        task.elapsed = None
        started = timing.time(row["actual_start"] or row["start"] or timing.origin.isoformat())
        if is_finished(row):
            ended = row["actual_finish"] or row["finish"]
            task.progress = Progress(True, started, timing.time(ended) if ended else started + duration)
            task.ways = [Way(0, {})]
            return
        remaining = remaining or timing.length([100 - (row["percent"] or 0), "PERCENT"], whole=duration)[0]
        resumes = timing.time(row["resume"]) if row["resume"] else 0
        if not row["resume"] and self._project["format"] not in PRIMAVERA:
            resumes = started + max(duration - remaining, 0)
        task.progress = Progress(False, started, resumes=resumes)
        task.ways = [Way(max(timing.time(row["finish"]) - max(resumes, 0), 0) if cause else remaining, {})]

    def _constraints(self, row: Content, task: Task) -> list[Constraint]:
        dated = [(*_CONSTRAINTS[kind], date) for kind, date in row["constraints"] if kind in _CONSTRAINTS and date]
        dated += [("finish", "<=", row["deadline"]), ("start", ">=", row["external_start"])]
        is_placed = self._project["format"] not in _COMPUTED and not row["links"] and task.is_work
        if row["is_manual"] or row["is_external"] or is_placed:
            dated.append(("start", ">=", row["start"]))
        if row["is_external"]:
            self._losses["a task of another file starts no earlier than it does here"].append(task.id)
        if any(kind == "AS_LATE_AS_POSSIBLE" for kind, _ in row["constraints"]):
            self._losses["'as late as possible' is not kept"].append(task.id)

        found = []
        for end, relation, date in (rule for rule in dated if rule[2]):
            time = self._timing.time(date)
            is_missed = relation != ">=" and time < (
                task.ways[0].duration if task.ways and (end, relation) == ("finish", "==") else 0
            )
            if task.members is not None and (end, relation) not in (("start", ">="), ("finish", "<=")):
                self._losses["a summary task keeps only an earliest start or a latest finish"].append(task.id)
            elif is_missed and not (task.progress and (task.progress.is_finished or end == "start")):
                found.append(Constraint("finish", "<=", max(time, 0), date))  # it is missed, and shown to be
            else:
                found.append(Constraint(end, relation, time, date))
        return found

    def _deadline(self, date: str) -> Constraint:
        return Constraint("finish", "<=", max(self._timing.time(date), 0), date)

    def _staff(self, tasks: list[Task]) -> dict[str, Any]:
        """Give the tasks their demands, and return the capacities."""
        found = {key: staffing.capacity(self._resources[key], self._project, self._timing) for key in self._used(tasks)}
        for row, task in zip(self._rows, tasks, strict=True):
            for key, percent in row["assignments"] if row["is_active"] and not is_finished(row) else ():
                if key not in self._names:
                    self._losses["materials and costs limit nothing"].append(self._resources[key]["name"] or key)
                elif not task.is_work:
                    self._losses["what is assigned to a summary or a level of effort is not levelled"].append(task.id)
                else:
                    name, (duration, demands) = self._names[key], task.ways[0]
                    demands[name] = demands.get(name, 0) + staffing.units(percent)
                    is_given = any(same_name(name, given) for given in self._reading.capacities)
                    if duration and not is_given and (last := staffing.leaves(self._resources[key])):
                        task.constraints.append(self._deadline(last))
                    if duration and demands[name] > found[key][1] and not is_given:
                        demands[name] = found[key][1]
                        cause = (
                            "a task that asks for more than there is gets all of it; --capacity NAME=N gives more of"
                        )
                        self._losses[cause].append(name)
        return {self._names[key]: capacity for key, (capacity, _) in found.items()}

    def _used(self, tasks: list[Task]) -> list[str]:
        pairs = zip(self._rows, tasks, strict=True)
        keys = {key for row, task in pairs if task.is_work and not is_finished(row) for key, _ in row["assignments"]}
        return [key for key in self._resources if key in self._names and (key in keys or self._project["is_ours"])]

    def _links(self, tasks: list[Task]) -> list[Link]:
        position = {row["key"]: n for n, row in enumerate(self._rows)}
        links = []
        for n, row in enumerate(self._rows):
            for key, kind, length in row["links"]:
                if key not in position:
                    self._losses["a link from another project is left out"].append(tasks[n].id)
                    continue
                source = position[key]
                lag, span = self._timing.length(length, row["calendar"], self._planned.get(source, 0))
                letters = "".join(word[0] for word in kind.split("_"))
                lag = lag if row["is_active"] else 0
                is_sure = self._is_sure(self._rows[source], row, lag)
                links.append(Link(source, n, letters, tasks[n].place, lag, elapsed=span, is_sure=is_sure))
        return links

    def _is_sure(self, source: Content, target: Content, lag: Exact) -> bool:
        """A tool may count a lag on another calendar, and need not hold up a task that is begun or placed by hand."""
        has_own_days = any(self._timing.differs(row["calendar"], None, None) for row in (source, target))
        if lag and (has_own_days or self._project["format"] in PRIMAVERA):
            return False
        return is_finished(source) or not (has_begun(target) or target["is_manual"])

    def note_losses(self) -> None:
        for sentence, labels in self._losses.items():
            note(f"{self._source}: {sentence}: {some(list(dict.fromkeys(labels)))}")

    def compare_dates(self, found: Instance) -> None:
        """A file that its tool has levelled holds later dates on purpose."""
        if any(row["delay"] and row["delay"][0] for row in self._rows):
            return
        calendar = self._timing.calendar

        def shown(time: Exact, finish: bool) -> str:
            return calendar.moment(time, finish=finish).isoformat(" ", "minutes")

        def stored(text: str | None, finish: bool) -> str | None:
            return text and shown(self._timing.time(text), finish)

        dates = {
            label: Stored(None if has_begun(row) else stored(row["start"], False), stored(row["finish"], True))
            for label, row in zip(self._ids, self._rows, strict=True)
            if row["is_active"] and not is_finished(row)
        }
        stored_dates.compare(found, self._source, dates, shown)
