"""Why each activity of a schedule is where it is, and how far it could move."""

from bisect import bisect_right
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

from ..errors import InputError
from .instance import Instance
from .moving import Movable
from .result import Result
from .temporal import FROM_END, TO_END, Arc
from .units import Exact, Number, in_units, plain


@dataclass(frozen=True)
class Explanation:
    """Lists have one entry per activity, in the instance's order; it is None for work that is done.

    Times are in the instance's unit. `moved` and `float` count only what the activity's own calendar works.

    Attributes:
        moved: How much later it starts than in its file, or without a date there, than it would without resources.
        held_by: The link, date or resource that keeps it from starting sooner.
        float: How far it can slip, pushing others along links and resources, before the makespan or a deadline
            suffers.
        overdue: How long after its `due` time it ends; 0 if it is on time, or has none.
        critical_chain: The indices of the activities that hold each other up, from the first to the last to end.
    """

    moved: list[Number | None]
    held_by: list[str | None]
    float: list[Number | None]
    overdue: list[Number | None]
    critical_chain: list[int]


class _Hold(NamedTuple):
    text: str
    activity: int | None = None


def explain(result: Result) -> Explanation:
    """Say what holds each activity of a schedule, its float after levelling, and the critical chain.

    Args:
        result: From `solve`. It must have a schedule.
    """
    if not isinstance(result, Result) or not result.start:
        raise InputError(f"there is no schedule to explain: {result}")
    instance = result.as_planned
    project, origin, scale = instance.exact, instance.origin, instance.time_scale
    schedule = Movable(project, result.ticks)
    start, finish = schedule.start, schedule.finish
    every = range(len(instance))
    slipped = Movable(project, start)
    slipped.shift_right(slipped.by_finish(), max(finish))
    holder = _Holder(instance, schedule, [late - early for early, late in zip(start, slipped.start, strict=True)])
    holds = [holder.hold(j) for j in every]

    def is_done(j: int) -> bool:
        return j in origin.known and origin.known[j].is_done

    def work(j: int, begin: Exact, end: Exact) -> Number | None:
        own = project.temporal.calendar[j]
        return None if is_done(j) else in_units(own.work(end) - own.work(begin), scale)

    before = [origin.stored[j] * scale if j in origin.stored else int(project.heads[j]) for j in every]
    due = [min(instance.due[j] * scale, finish[j]) if j in instance.due else finish[j] for j in every]
    chain = {max(reversed(project.order), key=finish.__getitem__): None}
    while (earlier := holds[next(reversed(chain))].activity) is not None and earlier not in chain:
        chain[earlier] = None
    return Explanation(
        moved=[work(j, before[j], start[j]) for j in every],
        held_by=[None if is_done(j) else holds[j].text for j in every],
        float=[work(j, start[j], slipped.start[j]) for j in every],
        overdue=[None if is_done(j) else in_units(finish[j] - due[j], scale) for j in every],
        critical_chain=[j for j in reversed(chain) if not is_done(j)],
    )


class _Holder:
    """Of several activities that hold one up, it names that with the least `slack`."""

    def __init__(self, instance: Instance, schedule: Movable, slack: list[int]) -> None:
        self._instance, self._schedule, self._slack = instance, schedule, slack
        self._temporal = instance.exact.temporal
        self._ends: dict[int, list[tuple[int, int]]] = defaultdict(list)  # of each resource's users, in order
        for finish, j in sorted(zip(schedule.finish, range(len(instance)), strict=True)):
            for k, _ in schedule.needs[j]:
                self._ends[k].append((finish, j))

    def hold(self, j: int) -> _Hold:
        instance, schedule, temporal = self._instance, self._schedule, self._temporal
        if schedule.ready(j) < schedule.start[j]:
            return _Hold("as late as possible") if j in instance.origin.late else self._resource(j)
        least = [
            temporal.least(arc, schedule.start[arc.source], schedule.finish[arc.source]) for arc in temporal.into[j]
        ]
        release = int(instance.exact.release[j])
        is_fixed = j in instance.exact.rules.fixed
        if least and (linked := max(least)) >= release:
            driving = (arc for arc, time in zip(temporal.into[j], least, strict=True) if time == linked)
            return self._link(min(driving, key=lambda arc: self._slack[arc.source]))
        if not (release or is_fixed):
            return _Hold("the project's start")
        time = in_units(schedule.start[j], instance.time_scale)
        kind = "fixed start" if is_fixed else "earliest start"
        return _Hold(f"date: {kind} {instance.calendar.date(time) if instance.calendar else plain(time)}")

    def _link(self, arc: Arc) -> _Hold:
        kind = "SF"[bool(arc.ends & FROM_END)] + "SF"[bool(arc.ends & TO_END)]
        lag = f"{in_units(arc.lag, self._instance.time_scale):+g}" * bool(arc.lag)
        return _Hold(f"link: {self._instance.ids[arc.source]} {kind}{lag}", arc.source)

    def _resource(self, j: int) -> _Hold:
        """Find what is short just before its start."""
        instance, schedule = self._instance, self._schedule
        start = schedule.start[j]
        sooner = self._temporal.closed(j, start - 1)
        short = [k for k, need in schedule.needs[j] if schedule.profiles[k].full_from(sooner, start, need) is not None]
        ended = []
        for k in short:
            first, last = (bisect_right(self._ends[k], (time, len(instance))) for time in (sooner, start))
            ended += [(self._slack[other], -finish, other, k) for finish, other in self._ends[k][first:last]]
        if not ended:
            return _Hold(f"resource: {instance.resources[short[0]]}, not available" if short else "nothing")
        *_, other, k = min(ended)
        return _Hold(f"resource: {instance.resources[k]}, used by {instance.ids[other]}", other)
