"""From a flattened plan to its project."""

import dataclasses
from fractions import Fraction
from typing import Any

from ..model.calendars import Measured
from ..model.hours import Hours
from ..model.instance import Instance, Summary
from ..model.origin import Origin
from ..model.units import Exact, in_units
from ..parsing.draft import Draft, refuse_counts
from ..parsing.reading import Reading
from .plan import Constraint, Plan, Task


def instance(plan: Plan, name: str, reading: Reading, kind: type[Instance] = Instance) -> Instance:
    work = [n for n, task in enumerate(plan.tasks) if task.is_work]
    tasks = [plan.tasks[n] for n in work]
    refuse_counts(f"{plan.source}, {plan.tasks[-1].place}", len(tasks), len(plan.capacities))

    def by_mode(values: list[Any]) -> Any:
        return values if len(values) > 1 else values[0]

    more = {
        "names": [task.name for task in tasks],
        "due": [task.due for task in tasks],
        "weights": [task.weight for task in tasks],
        "estimates": [task.estimates for task in tasks],
        **_links_and_calendars(plan, tasks),
        **_dates(plan, tasks),
    }
    names = list(plan.capacities)
    draft = Draft(
        ids=[task.id for task in tasks],
        durations=[by_mode([way.duration for way in task.ways]) for task in tasks],
        demands=[by_mode([[way.demands.get(name, 0) for name in names] for way in task.ways]) for task in tasks],
        resources=names,
        capacities=list(plan.capacities.values()),
        places=[task.place for task in tasks],
        capacity_place=plan.capacity_place,
        more=more,
        stocks=plan.stocks,
        kind=kind,
    )
    found = draft.build(plan.source, name, reading, plan.clock.capacity)
    index = {n: j for j, n in enumerate(work)}
    headings = ((task, plan.under(n)) for n, task in enumerate(plan.tasks) if task.members is not None)
    found.summaries = tuple(Summary(task.id, task.name, tuple(index[m] for m in own)) for task, own in headings if own)
    found.calendar = plan.clock.calendar
    found.origin = _origin(plan, tasks, index)
    found.from_table = True
    return found


def _origin(plan: Plan, tasks: list[Task], index: dict[int, int]) -> Origin:
    def each(field: str) -> dict[int, Any]:
        return {j: value for j, task in enumerate(tasks) if (value := getattr(task, field)) is not None}

    def those(field: str) -> frozenset[int]:
        return frozenset(j for j, task in enumerate(tasks) if getattr(task, field))

    return dataclasses.replace(
        plan.origin,
        stored=each("stored"),
        known=each("known"),
        stated=each("stated"),
        hours=each("hours"),
        opens=those("opens"),
        elapsed=those("is_elapsed"),
        late=those("is_late"),
        elapsed_links=frozenset(
            (index[own.source], index[own.target], own.kind) for own in plan.links if own.is_elapsed
        ),
    )


def _links_and_calendars(plan: Plan, tasks: list[Task]) -> dict[str, Any]:
    numbers: dict[Hours | None, int] = {}

    def named(hours: Hours | None) -> str:
        return str(numbers.setdefault(hours, len(numbers)))

    own = [named(task.hours) for task in tasks]
    plain: dict[str, list[str]] = {}
    lagged = []
    for link in plan.links:
        source, target = plan.tasks[link.source].id, plan.tasks[link.target].id
        if (link.kind, link.lag, link.maximum) == ("FS", 0, None):
            plain.setdefault(target, []).append(source)
        else:
            counts = link.lag or link.maximum is not None
            lagged.append((source, target, link.kind, link.lag, link.maximum, named(link.hours) if counts else None))

    laid = {str(number): plan.clock.laid(hours) for hours, number in numbers.items()}
    if not any(time.grid for time in laid.values()):
        return {"predecessors": plain, "links": [row[:-1] for row in lagged]}
    return {
        "predecessors": plain,
        "links": lagged,
        "calendars": {name: Measured(time, 1 / Fraction(plan.clock.minutes)) for name, time in laid.items()},
        "activity_calendars": own,
        "waits_for_calendar": [task.id for task in tasks if task.opens],
    }


def _dates(plan: Plan, tasks: list[Task]) -> dict[str, dict[str, Exact]]:
    """With modes, a constraint holds for the shortest, and so for all."""
    releases: dict[str, Exact] = {}
    deadlines: dict[str, Exact] = {}
    fixed: dict[str, Exact] = {}
    clock = plan.clock
    for task in (task for task in tasks if task.constraints):
        durations = {way.duration for way in task.ways}
        duration = min(durations)
        for rule in task.constraints:
            start = rule.time if rule.end == "start" else clock.added(rule.time, -duration, task.hours)
            if task.opens and not duration:
                start = clock.opened(start, task.hours)
            finish = rule.time if rule.end == "finish" and duration else clock.added(start, duration, task.hours)
            is_past = (finish if rule.relation == "<=" else start) < 0
            if rule.relation == ">=":
                releases[task.id] = max(start, releases.get(task.id, 0))
            elif is_past and not plan.is_native:
                raise plan.error(task.place, f"{rule.written} lies before the project's start")
            elif rule.relation == "<=" or is_past:  # a tool's date that has passed is missed, and shown to be
                deadlines[task.id] = max(min(finish, deadlines.get(task.id, finish)), 0)
            elif rule.end == "finish" and len(durations) > 1:
                raise plan.error(task.place, "a task with modes cannot have a fixed finish; give it a deadline")
            elif fixed.setdefault(task.id, start := _fixed(plan, task, rule, start, duration)) != start:
                raise plan.error(task.place, f"the start is fixed at {in_units(start, 1)}, and also at another time")
    return {"releases": releases, "deadlines": deadlines, "fixed_starts": fixed}


def _fixed(plan: Plan, task: Task, rule: Constraint, start: Exact, duration: Exact) -> Exact:
    """A tool moves a fixed start out of a break. In a table, a day off is a slip of the pen."""
    opened = plan.clock.opened(start, task.hours) if duration else start
    days = plan.clock.calendar
    if days and not plan.is_native and days.date(opened) != days.date(start):
        raise plan.error(task.place, f"{rule.written} is not a working day of this task's calendar")
    return opened
