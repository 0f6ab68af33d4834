"""A plan as planners keep it, whether in a table or in their tool's own file, and the project that it stands for.

Headings, supporting rows and progress exist only here. Times are exact numbers in one unit, on one clock.
"""

from __future__ import annotations

import dataclasses
import datetime
import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import product
from typing import Any, NamedTuple

from ..errors import InputError, note, quote
from ..model.hours import Hours
from ..model.origin import Known, Origin
from ..model.units import Exact
from ..parsing.draft import Changing, refuse_counts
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
    overrides_links: bool = False
    resource: str | None = None  # whose limit it stands for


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
    hours: Hours | None = None  # in which its durations count; None for all of the clock
    is_elapsed: bool = False  # those hours stand for the wall clock
    opens: bool = False  # even without a duration, it waits for them
    is_late: bool = False  # it is to be as late as possible
    stored: Exact | None = None  # the start that the file has for what remains of it
    goes_on: bool = False  # it has begun, and may not pause
    is_held: bool = False  # that start is the work of an earlier levelling
    stated: datetime.datetime | None = None  # as in Origin, as is the next
    known: Known | None = None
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
    hours: Hours | None = None  # of its lags; these two are as for a task
    is_elapsed: bool = False
    is_sure: bool = True  # as for a constraint
    is_retained: bool = False  # it binds what remains of its tasks, whatever their progress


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
    origin: Origin = field(default_factory=Origin)  # what holds for all tasks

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
                since = max(task.progress.finished, task.progress.resumes)
                tasks[n].constraints.append(Constraint("start", ">=", since))
                tasks[n].constraints += [Constraint("start", "==", max(since, 0), is_sure=False)] * task.goes_on

        links = []
        for link in self._between_work():
            before, after = tasks[link.source], tasks[link.target]
            if link.is_retained:
                links.append(link)
                continue
            leaves, reaches = ("start" if letter == "S" else "finish" for letter in link.kind)
            # A task that began too early still waits for its predecessor with what remains.
            still_waits = link.kind == "FS" and not _is_past(before, "finish") and not _is_past(after, "finish")
            if _is_past(after, reaches) and not still_waits:
                continue
            if not (before.progress and _is_past(before, leaves)):
                links.append(link)
                continue
            time = before.progress.started if leaves == "start" else before.progress.finished
            for relation, lag in (">=", link.lag), ("<=", link.maximum):
                if lag is not None:
                    is_sure = link.is_sure and (before.progress.is_dated or (relation == ">=" and lag <= 0))
                    rule = Constraint(
                        reaches, relation, self.clock.after(time, lag, link.hours), f"the lag from {before.id}", is_sure
                    )
                    after.constraints.append(rule)
        return dataclasses.replace(self, tasks=tasks, links=links)

    def _begins(self, n: int) -> Exact | float:
        task = self.tasks[n]
        return task.progress.started if task.progress else math.inf if task.stored is None else task.stored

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
                sources = [min(sources, key=lambda n: (self._begins(n), not inside.isdisjoint(earlier[n])))]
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

    def retimed(self, clock: Clock, time: Callable[[Exact], Exact], length: Callable[[Exact], Exact]) -> Plan:
        """Put a flattened plan on another clock, or into another unit."""

        def maybe(convert: Callable[[Exact], Exact], value: Exact | None) -> Exact | None:
            return None if value is None else convert(value)

        def of_task(task: Task) -> Task:
            return dataclasses.replace(
                task,
                ways=[Way(length(way.duration), way.demands) for way in task.ways],
                constraints=[rule._replace(time=time(rule.time)) for rule in task.constraints],
                at_least=maybe(length, task.at_least),
                stored=maybe(time, task.stored),
                due=maybe(time, task.due),
            )

        def of_link(link: Link) -> Link:
            return dataclasses.replace(link, lag=maybe(length, link.lag), maximum=maybe(length, link.maximum))

        def of_capacity(own: Any) -> Any:
            if not isinstance(own, Changing):
                return own
            return Changing(own.usual, [(time(begin), maybe(time, end), level) for begin, end, level in own.changes])

        return dataclasses.replace(
            self,
            tasks=list(map(of_task, self.tasks)),
            links=list(map(of_link, self.links)),
            capacities={name: of_capacity(own) for name, own in self.capacities.items()},
            clock=clock,
            origin=dataclasses.replace(self.origin, late_by=time(self.origin.late_by)),
        )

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
