"""From what MPXJ found to a plan, by the rules of the tool that saved it. docs/formats.md lists them."""

import dataclasses
import math
from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction

from ...errors import note, quote
from ...model.hours import Hours
from ...model.origin import Known, Origin
from ...model.units import Exact, exact
from ...parsing.reading import Reading
from ..plan import Constraint, Link, Plan, Task, Way, some
from ..times import Clock
from . import constraints, measuring, staffing
from .relations import Relations
from .rows import (
    MS_PROJECT,
    PRIMAVERA,
    Content,
    has_begun,
    ids_of,
    is_open,
    is_support,
    members_of,
    moment,
)
from .timing import Calendars, Timing, project_start

_STEPS = {"days": 1000, "hours": 100, "minutes": 1}  # a unit serves if every time is a whole number of its steps


def plan(project: Content, source: str, reading: Reading) -> Plan:
    """Make a flattened plan, with a task for each row. Raises ValueError."""
    translator = _Translator(project, source, reading)
    found = translator.in_minutes()
    found.note_progress_and_support()
    for sentence, labels in translator.remarks.items():
        note(f"{source}: {sentence}: {some(list(dict.fromkeys(labels)))}")
    return translator.in_its_unit(found.flattened())


class _Translator:
    def __init__(self, project: Content, source: str, reading: Reading) -> None:
        self._project, self._source, self._reading = project, source, reading
        self._is_primavera = project["format"] in PRIMAVERA
        self._rows: list[Content] = project["tasks"]
        self._members = members_of(self._rows)
        self._ids = ids_of(self._rows, self._members)
        self._work = [n for n, row in enumerate(self._rows) if self._members[n] is None and not is_support(row)]
        if not self._work:
            raise ValueError("the project has no activities")
        self._planned: dict[int, Exact] = {}
        self.remarks: dict[str, list[str]] = defaultdict(list)  # to whom each sentence applies

        work = [self._rows[n] for n in self._work]
        self._calendars = Calendars(project, work, reading)
        self._as_filed = Calendars(project, work, Reading())
        self._relations = Relations(project, self._calendars)
        self._hours = {n: self._calendars.of_task(self._rows[n]) for n in self._work if is_open(self._rows[n])}
        self._start = project_start(project, work, reading)
        self._early = dict(self._before_the_start())
        origin = min([self._start, *map(moment, self._early.values())])
        self._own_unit = self._unit_of_ours()
        minutes = self._own_unit and round(self._calendars.minutes_in(self._own_unit.upper()))
        self._timing = Timing(self._calendars, self._hours_in_use(), origin, minutes or None)

    def _before_the_start(self) -> Iterator[tuple[int, str]]:
        """Outside Primavera, a task that is placed by hand, by a date or by a link may precede the project's start."""
        if self._is_primavera or self._reading.start is not None:
            return
        linked = {m for n, row in enumerate(self._rows) if row["links"] for m in self._members[n] or [n]}
        for n in self._hours:
            row = self._rows[n]
            is_placed = row["is_manual"] or row["is_external"] or any("MUST" in kind for kind, _ in row["constraints"])
            date = (row["resume"] or row["start"]) if has_begun(row) else row["start"]
            if date and moment(date) < self._start and (is_placed or n in linked or has_begun(row)):
                yield n, date

    def _unit_of_ours(self) -> str | None:
        units = (row["duration"][1] for row in self._rows if row["duration"])
        return next(units, "DAYS").lower().removeprefix("elapsed_") if self._project["is_ours"] else None

    def _hours_in_use(self) -> Iterator[Hours]:
        if not self._hours:
            yield self._calendars.hours(self._calendars.main)
        for n, hours in self._hours.items():
            if not any(hours.week):
                raise ValueError(
                    f"{self._place(n)}: its calendar and those of its resources have no working hours in common; "
                    "split it into a task for each"
                )
            yield hours
        yield from self._relations.hours_in_use()

    def _place(self, n: int) -> str:
        label = f"{self._ids[n]} {self._rows[n]['name'] or ''}"
        return f"task {quote(label.strip())}"

    def in_minutes(self) -> Plan:
        project, timing = self._project, self._timing
        tasks = [self._task(n) for n in range(len(self._rows))]
        self._begin_at_the_start(tasks)
        links = list(self._relations.links(tasks, self._timing, self._planned))
        end = project["finish"] if project["is_backward"] else project["must_finish_by"]
        if project["is_backward"]:
            self.remarks["it is scheduled from its finish, which is a deadline; --start lets it begin before"].append(
                str(self._start.date())
            )
        if end:
            self._finish_by(end, tasks, links)
        origin = Origin(
            is_levelled=project["is_marked"] or project["is_ours"],
            begins=None if self._early or self._reading.start else self._start,
            ends_in_breaks=project["format"] in (*PRIMAVERA, *MS_PROJECT),
            ends_on_mornings=self._is_primavera,
            late_delays_others=not self._is_primavera,
            late_by=timing.time(end) if end and (project["is_backward"] or self._is_primavera) else 0,
        )
        capacities = staffing.staff(project, tasks, timing, self.remarks)
        if not self._is_primavera:
            staffing.keep_going(tasks, links, capacities)
        clock = Clock.of_calendar(self._source, timing.calendar, "minutes")
        return Plan(self._source, tasks, links, capacities, "its resources", clock, is_native=True, origin=origin)

    def in_its_unit(self, found: Plan) -> Plan:
        """Choose the largest unit that keeps the times to few decimals."""
        times = [way.duration for task in found.tasks for way in task.ways] + [link.lag or 0 for link in found.links]
        times += [rule.time for task in found.tasks for rule in task.constraints if rule.time > 0]
        times += [time or 0 for own in found.capacities.values() for change in own.changes for time in change[:2]]
        minutes = {name: round(self._calendars.minutes_in(name.upper())) for name in (*_STEPS, "weeks", "months")}
        unit = self._own_unit or next(
            name for name, steps in _STEPS.items() if not math.gcd(*map(int, times)) * steps % minutes[name]
        )

        def converted(time: Exact) -> Exact:
            return exact(Fraction(time, minutes[unit])) if time % minutes[unit] else time // minutes[unit]

        days = dataclasses.replace(self._timing.calendar, unit=minutes[unit])
        return found.retimed(Clock.of_calendar(self._source, days, unit), converted, converted)

    def _task(self, n: int) -> Task:
        row, label = self._rows[n], self._ids[n]
        name = "" if row["name"] == label else row["name"] or ""
        hours = self._hours.get(n) or next(iter(self._hours.values()), None)  # without work left, any will do
        task = Task(label, name, self._place(n), members=self._members[n], hours=hours)
        task.is_support = is_support(row) and task.members is None
        if not row["is_active"]:
            self.remarks["an inactive task takes no time, and only passes its links on"].append(label)
            task.ways = [Way(0, {})]
            task.known = Known(moment(row["start"]), moment(row["finish"])) if row["start"] and row["finish"] else None
            return task
        task.constraints = constraints.read(row, self._timing, is_ours=self._project["is_ours"])
        if not task.is_work:
            self._of_heading(row, task)
            return task

        as_filed = self._as_filed.of_task(row) if is_open(row) else self._timing.calendar.hours
        self._planned[n] = measuring.measure(row, task, self._timing, as_filed, is_primavera=self._is_primavera)
        if task.at_least is not None:
            self.remarks["a task that is split, or whose people have dates of their own, keeps its span"].append(label)
        if row["is_external"]:
            self.remarks["a task of another file starts no earlier than it does here"].append(label)
        if task.progress and self._is_primavera:  # its links count from the data date
            task.progress = task.progress._replace(finished=0)
        has_morning_milestones = self._is_primavera or self._project["format"] == "GAN"
        task.opens = has_morning_milestones and is_open(row) and row["type"] != "FINISH_MILESTONE"
        task.is_late = constraints.is_late(row)
        task.is_held = row["is_held"]
        task.stated = max((moment(rule.written) for rule in task.constraints if rule.relation != "<="), default=None)
        return task

    def _of_heading(self, row: Content, task: Task) -> None:
        """A heading's own start holds back those of its tasks that the file does not show before it."""
        starts = [self._rows[m]["start"] for m in task.members or () if self._rows[m]["start"]]
        if row["start"] and min(starts, default=row["start"]) < row["start"]:
            task.constraints = [rule for rule in task.constraints if rule.written != row["start"]]
        task.constraints = [
            rule._replace(relation=">=" if rule.end == "start" else "<=") if rule.relation == "==" else rule
            for rule in task.constraints
        ]

    def _begin_at_the_start(self, tasks: list[Task]) -> None:
        for n in self._hours if self._early else ():
            date = self._early.get(n, self._start.isoformat())
            tasks[n].constraints.append(Constraint("start", ">=", self._timing.time(date)))

    def _finish_by(self, date: str, tasks: list[Task], links: list[Link]) -> None:
        """Only a task after which nothing must start needs the project's deadline."""
        followed = {
            link.source
            for link in links
            if link.kind == "FS"
            and (link.lag or 0) >= 0
            and link.target in self._hours
            and not tasks[link.target].progress
        }
        for n in self._hours.keys() - followed:
            tasks[n].constraints.append(Constraint("finish", "<=", self._timing.time(date), date))
