"""Elapsed time, such as concrete's curing, as working time. How much of that it covers depends on when it begins.

Where no resource can delay its beginning, that is fixed at its earliest, and the length is exact. Elsewhere it gets
the most working time that it can cover, which is never too little, and the project gets a relaxation with the least.
"""

import dataclasses
import datetime
import math
from fractions import Fraction
from typing import NamedTuple

from ..errors import note, quiet
from ..model.calendar import Calendar, minutes
from ..model.instance import Instance
from ..model.units import Exact, exact
from ..parsing.reading import Reading
from . import relaxation
from .plan import Constraint, Plan, Way, some
from .times import rounded_up

_DAY = datetime.timedelta(1)
_MAX_ROUNDS = 100


class _Span(NamedTuple):
    task: int  # the row from which it runs
    link: int | None  # None for that task's own duration
    elapsed: datetime.timedelta


def most_work(calendar: Calendar, elapsed: datetime.timedelta) -> Exact:
    """The most working time in any span so long, in a usual week. For a negative one, minus the least."""
    is_forward = elapsed > datetime.timedelta(0)
    weeks, rest = divmod(abs(elapsed), 7 * _DAY)
    days, hours = divmod(rest, _DAY)
    by_day = sorted(map(minutes, calendar.week), reverse=is_forward)
    part = min(by_day[days], math.ceil(hours.total_seconds() / 60)) * is_forward
    work = Fraction(weeks * sum(by_day) + sum(by_day[:days]) + part) / calendar.unit
    return rounded_up(work if is_forward else -work)


def least_work(calendar: Calendar, elapsed: datetime.timedelta) -> Exact:
    """The least working time in any span so long, with any exceptions. For a negative one, minus the most."""
    gains = [minutes(shifts) - minutes(calendar.week[date.weekday()]) for date, shifts in calendar.exceptions]
    if elapsed > datetime.timedelta(0):
        lost = Fraction(-sum(gain for gain in gains if gain < 0)) / calendar.unit
        return max(-most_work(calendar, -elapsed) - rounded_up(lost), 0)
    return -most_work(calendar, -elapsed) - rounded_up(
        Fraction(sum(gain for gain in gains if gain > 0)) / calendar.unit
    )


def settled(plan: Plan, name: str, reading: Reading) -> Instance:
    """Make the project of a flattened plan, whose elapsed times so far have their `most_work`."""
    calendar = plan.clock.calendar
    spans = [_Span(n, None, task.elapsed) for n, task in enumerate(plan.tasks) if task.elapsed and task.is_work]
    spans += [_Span(link.source, n, link.elapsed) for n, link in enumerate(plan.links) if link.elapsed]
    instance = plan.instance(name, reading)
    is_exact = True
    if spans and calendar:
        instance, is_exact = _at_their_earliest(plan, spans, instance, reading, calendar)
    if is_exact and not relaxation.is_needed(plan):
        return instance
    if spans and calendar:
        plan = _with_least_work(plan, spans, calendar)
    with quiet():
        instance.relaxation = relaxation.of(plan).instance(name, reading)
    return instance


def _at_their_earliest(
    plan: Plan, spans: list[_Span], safe: Instance, reading: Reading, calendar: Calendar
) -> tuple[Instance, bool]:
    """Fix the spans that nothing can delay, and say whether all lengths are then exact."""
    instance = safe
    name = safe.name
    index = {label: j for j, label in enumerate(instance.ids)}
    delayed = _may_be_delayed(instance)
    steady = [span for span in spans if not delayed[index[plan.tasks[span.task].id]]]
    is_uneven = [span.elapsed % (7 * _DAY) or calendar.exceptions for span in spans]
    if loose := [
        plan.tasks[span.task].id for span, uneven in zip(spans, is_uneven, strict=True) if uneven and span not in steady
    ]:
        labels = some(list(dict.fromkeys(loose)))
        note(f"{plan.source}: the elapsed time of {labels} gets the most working time that it can cover")

    lengths: list[Exact] = []
    for _ in range(_MAX_ROUNDS):
        starts = [Fraction(head, instance.time_scale) for head in instance.exact.heads.tolist()]
        found = [_work_in(plan, span, instance, index[plan.tasks[span.task].id], calendar) for span in steady]
        if list(map(rounded_up, found)) == lengths:
            break
        lengths = list(map(rounded_up, found))
        instance = _with(plan, steady, lengths).instance(name, reading)
    else:
        return safe, False

    exact_plan = _with(plan, steady, lengths)
    for span, length in zip(steady, lengths, strict=True):
        if length != most_work(calendar, span.elapsed):
            task = exact_plan.tasks[span.task]
            task.constraints = [*task.constraints, Constraint("start", "==", exact(starts[index[task.id]]))]
    return exact_plan.instance(name, reading), not loose and found == lengths


def _may_be_delayed(instance: Instance) -> list[bool]:
    """By a resource or a choice of mode, its own or that of an earlier activity."""
    project = instance.exact
    if project.structures or project.rules.maximum:
        return [True] * len(instance)
    demand = project.modes.most(project.modes.demand) if project.modes else project.demand
    is_scarce = demand.sum(0) > project.profile[1].min(0)
    delayed = (demand[:, is_scarce].any(1) | (project.longest > project.duration)).tolist()
    for j in project.order:
        delayed[j] |= any(delayed[i] for i in instance.predecessors[j]) or j in project.rules.fixed
    return list(delayed)


def _work_in(plan: Plan, span: _Span, instance: Instance, j: int, calendar: Calendar) -> Exact:
    """If activity j is at its earliest. What waits for another task begins the moment that ends."""
    project = instance.exact
    ticks = int(project.heads[j])
    follows_work = ticks > project.release[j]
    if span.link is not None:
        follows_work = plan.links[span.link].kind[0] == "F"
        ticks += int(project.duration[j]) * follows_work
    time = Fraction(ticks, instance.time_scale)
    return calendar.work_after(time, span.elapsed, finish=follows_work)


def _with(plan: Plan, spans: list[_Span], lengths: list[Exact]) -> Plan:
    tasks = [dataclasses.replace(task) for task in plan.tasks]
    links = plan.links.copy()
    for span, length in zip(spans, lengths, strict=True):
        if span.link is None:
            tasks[span.task].ways = [Way(length, way.demands) for way in tasks[span.task].ways]
        else:
            links[span.link] = dataclasses.replace(links[span.link], lag=length)
    return dataclasses.replace(plan, tasks=tasks, links=links)


def _with_least_work(plan: Plan, spans: list[_Span], calendar: Calendar) -> Plan:
    tasks = plan.tasks.copy()
    links = plan.links.copy()
    for span in spans:
        least = least_work(calendar, span.elapsed)
        if span.link is None:
            tasks[span.task] = dataclasses.replace(tasks[span.task], at_least=least)
        else:
            links[span.link] = dataclasses.replace(links[span.link], at_least=least)
    return dataclasses.replace(plan, tasks=tasks, links=links)
