"""A plan as planners keep it, whether in a table or in their tool's own file, and the project that it stands for.

Headings, supporting rows, progress and elapsed time exist only here. Times are exact numbers in one unit.
"""

from __future__ import annotations

import dataclasses
import datetime
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product
from typing import Any, NamedTuple

from ..errors import InputError, note, quote
from ..model.instance import Instance, Summary
from ..model.units import Exact, in_units
from ..parsing.draft import Draft, refuse_counts
from ..parsing.reading import Reading
from .times import Clock


class Way(NamedTuple):
    """A mode."""

    duration: Exact
    demands: dict[str, Any]  # by the resource's name; a number may still be text


class Constraint(NamedTuple):
    end: str  # "start" or "finish"
    relation: str  # ">=", "<=" or "=="
    time: Exact
    written: str = "a date"
    is_sure: bool = True  # or else the file may ask for less


class Progress(NamedTuple):
    """Of a task that has begun. Its durations are then what remains."""

    is_finished: bool
    started: Exact  # the latest that it can have been, where the file does not say
    finished: Exact = 0  # likewise
    resumes: Exact = 0  # the earliest time for what remains
    is_dated: bool = True  # whether the file does say


@dataclass
class Task:
    id: str
    name: str
    place: str
    ways: list[Way] = field(default_factory=list)
    elapsed: datetime.timedelta | None = None  # a duration that runs on through nights and weekends
    at_least: Exact | None = None  # where its duration is an estimate: what it lasts for sure
    constraints: list[Constraint] = field(default_factory=list)
    progress: Progress | None = None
    members: list[int] | None = None  # of a heading: the rows under it at any depth that are no headings
    is_support: bool = False  # a level of effort, which stretches over other tasks and binds nothing
    due: Exact | None = None
    weight: Exact | None = None
    estimates: list[Exact] | None = None

    @property
    def is_work(self) -> bool:
        return self.members is None and not self.is_support


@dataclass(frozen=True)
class Link:
    source: int  # rows, by position
    target: int
    kind: str
    place: str
    lag: Exact | None = 0
    maximum: Exact | None = None
    elapsed: datetime.timedelta | None = None  # a lag, as for a task
    at_least: Exact | None = None  # likewise
    is_sure: bool = True  # as for a constraint


@dataclass
class Plan:
    source: str
    tasks: list[Task]
    links: list[Link]
    capacities: dict[str, Any]  # as written, so perhaps with changes
    capacity_place: str
    clock: Clock
    stocks: set[str] = field(default_factory=set)
    is_native: bool = False  # from a tool's own file
    pausing: set[str] = field(default_factory=set)  # the resources whose days off may only interrupt a task

    def error(self, place: str, cause: str) -> InputError:
        return InputError(f"{self.source}, {place}: {cause}")

    def under(self, n: int) -> list[int]:
        """The work that a row stands for."""
        members = self.tasks[n].members
        return [m for m in ([n] if members is None else members) if self.tasks[m].is_work]

    def flattened(self) -> Plan:
        """With links and constraints only on work, and with none that progress has settled."""
        tasks = [dataclasses.replace(task, constraints=[]) for task in self.tasks]
        for n, task in enumerate(self.tasks):
            for rule in task.constraints:
                if task.members is not None and rule[:2] not in (("start", ">="), ("finish", "<=")):
                    cause = "a summary row can have only an earliest start or a latest finish; move this to a task"
                    raise self.error(task.place, cause)
                for m in self.under(n):
                    if not _is_past(tasks[m], rule.end):
                        tasks[m].constraints.append(rule)
            if task.progress:
                tasks[n].constraints.append(
                    Constraint("start", ">=", max(task.progress.finished, task.progress.resumes))
                )

        links = []
        for link in self._between_work():
            before, after = tasks[link.source], tasks[link.target]
            leaves, reaches = ("start" if letter == "S" else "finish" for letter in link.kind)
            # A task that began too early still waits for its predecessor with what remains.
            is_retained = link.kind == "FS" and not _is_past(before, "finish") and not _is_past(after, "finish")
            if _is_past(after, reaches) and not is_retained:
                continue
            if not (before.progress and _is_past(before, leaves)):
                links.append(link)
                continue
            time = before.progress.started if leaves == "start" else before.progress.finished
            for relation, lag in (">=", self._after(time, link)), ("<=", link.maximum):
                if lag is not None:
                    is_sure = link.is_sure and (before.progress.is_dated or (relation == ">=" and lag <= 0))
                    rule = Constraint(reaches, relation, time + lag, f"the lag from {before.id}", is_sure)
                    after.constraints.append(rule)
        return dataclasses.replace(self, tasks=tasks, links=links)

    def _after(self, time: Exact, link: Link) -> Exact | None:
        """A link's lag if it runs from this time."""
        calendar = self.clock.calendar
        if link.elapsed is None or calendar is None:
            return link.lag
        return calendar.work_after(time, link.elapsed, finish=link.kind[0] == "F")

    def _between_work(self) -> Iterator[Link]:
        """A link to or from a heading binds every task under it."""
        count = 0
        earlier = defaultdict(set)
        for link in self.links:
            earlier[link.target].add(link.source)
        for link in self.links:
            sources, targets = self.under(link.source), self.under(link.target)
            is_sure = link.is_sure and not (self.is_native and link.kind[0] == "S" and len(sources) > 1)
            if self.is_native and link.kind[0] == "S" and len(sources) > 1:  # a heading starts with its first task
                inside = set(sources)
                sources = [n for n in sources if inside.isdisjoint(earlier[n])][:1] or sources
            ends = self.tasks[link.source], self.tasks[link.target]
            has_heading = any(task.members is not None for task in ends)
            if has_heading and not {*sources}.isdisjoint(targets):
                cause = f"{ends[0].id} and {ends[1].id} are linked, but one stands under the other; remove the link"
                raise self.error(link.place, cause)
            if has_heading and link.maximum is not None:
                raise self.error(link.place, "a summary row cannot have a maximum lag; move it to a task")
            refuse_counts(f"{self.source}, {link.place}", arcs=(count := count + len(sources) * len(targets)))
            if len(sources) == len(targets) == 1 and not has_heading:
                yield link
            else:
                pairs = product(sources, targets)
                yield from (dataclasses.replace(link, source=i, target=j, is_sure=is_sure) for i, j in pairs)

    def instance(self, name: str, reading: Reading) -> Instance:
        """Of a flattened plan."""
        work = [n for n, task in enumerate(self.tasks) if task.is_work]
        tasks = [self.tasks[n] for n in work]
        refuse_counts(f"{self.source}, {self.tasks[-1].place}", len(tasks), len(self.capacities))

        def by_mode(values: list[Any]) -> Any:
            return values if len(values) > 1 else values[0]

        more = {
            "names": [task.name for task in tasks],
            "due": [task.due for task in tasks],
            "weights": [task.weight for task in tasks],
            "estimates": [task.estimates for task in tasks],
            **self._links(),
            **self._dates(tasks),
        }
        names = list(self.capacities)
        draft = Draft(
            ids=[task.id for task in tasks],
            durations=[by_mode([way.duration for way in task.ways]) for task in tasks],
            demands=[by_mode([[way.demands.get(name, 0) for name in names] for way in task.ways]) for task in tasks],
            resources=names,
            capacities=list(self.capacities.values()),
            places=[task.place for task in tasks],
            capacity_place=self.capacity_place,
            more=more,
            stocks=self.stocks,
        )
        instance = draft.build(self.source, name, reading, self.clock.capacity)
        instance.calendar = self.clock.calendar
        instance.summaries = self._summaries({n: j for j, n in enumerate(work)})
        instance.from_table = True
        return instance

    def _summaries(self, index: dict[int, int]) -> tuple[Summary, ...]:
        headings = ((task, self.under(n)) for n, task in enumerate(self.tasks) if task.members is not None)
        return tuple(Summary(task.id, task.name, tuple(index[m] for m in own)) for task, own in headings if own)

    def _links(self) -> dict[str, Any]:
        plain: dict[str, list[str]] = {}
        lagged = []
        for link in self.links:
            source, target = self.tasks[link.source].id, self.tasks[link.target].id
            if (link.kind, link.lag, link.maximum) == ("FS", 0, None):
                plain.setdefault(target, []).append(source)
            else:
                lagged.append((source, target, link.kind, link.lag, link.maximum))
        return {"predecessors": plain, "links": lagged}

    def _dates(self, tasks: list[Task]) -> dict[str, dict[str, Exact]]:
        """With modes, a constraint holds for the shortest, and so for all."""
        releases: dict[str, Exact] = {}
        deadlines: dict[str, Exact] = {}
        fixed: dict[str, Exact] = {}
        for task in tasks:
            durations = {way.duration for way in task.ways}
            for end, relation, time, written, _ in task.constraints:
                start = time - min(durations) * (end == "finish")
                if relation == ">=":
                    releases[task.id] = max(start, releases.get(task.id, 0))
                elif (latest := start + min(durations) * (relation == "<=")) < 0:
                    raise self.error(task.place, f"{written} lies before the project's start")
                elif relation == "<=":
                    deadlines[task.id] = min(latest, deadlines.get(task.id, latest))
                elif end == "finish" and len(durations) > 1:
                    raise self.error(task.place, "a task with modes cannot have a fixed finish; give it a deadline")
                elif fixed.setdefault(task.id, start) != start:
                    raise self.error(
                        task.place, f"the start is fixed at {in_units(start, 1)}, and also at another time"
                    )
        return {"releases": releases, "deadlines": deadlines, "fixed_starts": fixed}

    def note_progress_and_support(self) -> None:
        begun = [task.progress for task in self.tasks if task.progress and task.is_work]
        if begun:
            finished = sum(progress.is_finished for progress in begun)
            note(
                f"{self.source}: {finished} task(s) are done and {len(begun) - finished} begun; "
                "only what remains is planned"
            )
        if support := [task.id for task in self.tasks if task.is_support]:
            note(f"{self.source}: left out {some(support)}: a level of effort follows other tasks, and binds none")


def _is_past(task: Task, end: str) -> bool:
    return bool(task.progress and (task.progress.is_finished or end == "start"))


def some(labels: list[str], most: int = 5) -> str:
    return ", ".join(map(quote, labels[:most])) + f" and {len(labels) - most} more" * (len(labels) > most)
