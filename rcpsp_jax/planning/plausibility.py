"""Limits that nobody is likely to have meant. Only the planner knows, so they never decide alone."""

import datetime
from collections.abc import Collection
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..errors import ChoiceError
from ..model.instance import Instance
from ..model.moving import Profile, in_linked_order
from ..model.ticks import Ticks
from ..model.units import Number, in_units, plain
from .plan import some

# A limit is implausible if it alone puts the end off by more than both. They were fitted to five real plans.
_MAX_DELAY = datetime.timedelta(182)
_MAX_SHARE = 0.25  # of the time that remains


class Doubt(NamedTuple):
    resource: str
    limit: Number  # at its highest
    peak: Number  # of its use without levelling
    largest: Number  # demand of one task
    delay: datetime.timedelta | None  # with a limit that the largest demand fits; None without dates


def doubts(instance: Instance, trusted: Collection[str]) -> list[Doubt]:
    """Find the implausible limits of a project whose activities may exceed them, the most harmful first."""
    project = instance.exact.in_modes(instance.exact.modes and instance.exact.modes.duration.argmin(1))
    order = in_linked_order(project, project.heads.tolist())
    events = np.argsort(np.concatenate([project.earliest_finish, project.heads]), kind="stable")
    found = []
    for k, name in enumerate(instance.resources):
        demand, levels = project.demand[:, k] * (project.duration > 0), project.profile[1][:, k]
        peak = int(np.concatenate([-demand, demand])[events].cumsum().max())
        if name in trusted or peak <= levels.min():
            continue
        delay, is_too_long = None, False
        if days := instance.calendar:
            ends = 0, int(project.earliest_finish.max()), _end_with(project, k, order)
            now, free, levelled = (days.moment(Fraction(end, project.time_scale), finish=True) for end in ends)
            delay = levelled - free
            is_too_long = delay > max(_MAX_DELAY, _MAX_SHARE * (free - now))
        if is_too_long or demand.max() > levels.max():
            limit, used, largest = (in_units(int(own), project.scales[k]) for own in (levels.max(), peak, demand.max()))
            found.append(Doubt(name, limit, used, largest, delay))
    return sorted(found, key=lambda doubt: doubt.delay or datetime.timedelta(), reverse=True)


def _end_with(project: Ticks, k: int, order: list[int]) -> int:
    """Make one pass of the serial SGS with one resource. Only what it moves is looked at again."""
    temporal = project.temporal
    needs = (project.demand[:, k] * (project.duration > 0)).tolist()
    profile = Profile(project, k)
    if max(needs) > profile.free[-1]:
        profile.free = np.maximum(profile.free, max(needs)).tolist()
    heads = project.heads.tolist()
    ready, end = heads.copy(), int(project.earliest_finish.max())
    for j in order:
        if not needs[j] and ready[j] == heads[j]:
            continue
        start: int | None = ready[j]
        while start is not None:
            ready[j] = temporal.opened(j, start)
            finish = temporal.finish(j, ready[j])
            start = profile.full_until(ready[j], finish, needs[j]) if needs[j] else None
        if needs[j]:
            profile.take(ready[j], finish, needs[j])
        end = max(end, finish)
        for arc in temporal.out_of[j] if ready[j] > heads[j] else ():
            ready[arc.target] = max(ready[arc.target], temporal.least(arc, ready[j], finish))
    return end


def refusal(source: str, found: list[Doubt]) -> ChoiceError:
    rows = [
        {
            "resource": own.resource,
            "limit": own.limit,
            "peak": own.peak,
            "largest demand": own.largest,
            "delay in days": None if own.delay is None else own.delay.days,
        }
        for own in found
    ]
    raised = [f"--capacity={own.resource}={plain(own.largest)}" for own in found if own.largest > own.limit]
    choices = {
        "to leave these limits out": ["--level", "plausible"],
        "to keep them" + ", raised to what one task needs" * bool(raised): ["--level", "all", *raised],
    }
    cause = f"the limits of {some([own.resource for own in found])} may not be meant"
    return ChoiceError(
        f"{source}: {cause}; give --level (in Python, level=) plausible, all, none or names", rows, choices
    )
