"""A schedule on the wall clock. A time at a break is an evening and a morning, and takes the side of its cause."""

import datetime
from collections.abc import Iterator
from fractions import Fraction
from functools import cache
from typing import NamedTuple

from .instance import Instance
from .modes import Ints
from .result import Result
from .temporal import FROM_END, IS_MAXIMUM, TO_END


class Moments(NamedTuple):
    start: datetime.datetime
    finish: datetime.datetime


def moments(result: Result) -> list[Moments]:
    """Date each activity of a project that has a calendar."""
    return moments_of(result.as_planned, result.ticks)


def moments_of(instance: Instance, ticks: Ints) -> list[Moments]:
    project, origin, clock = instance.exact, instance.origin, instance.calendar
    assert clock is not None
    temporal = project.temporal
    start, finish = ticks.tolist(), project.finish(ticks).tolist()

    @cache
    def at(tick: int, *, evening: bool = False) -> datetime.datetime:
        found = clock.moment(Fraction(tick, instance.time_scale), finish=evening)
        return origin.begins if evening and not tick and origin.begins else found

    def next_morning(tick: int) -> datetime.datetime:
        """Elapsed time does not wait for a working day."""
        tomorrow = at(tick, evening=True).date() + datetime.timedelta(1)
        return min(at(tick), datetime.datetime.combine(tomorrow, at(tick).time()))

    def causes(j: int) -> Iterator[datetime.datetime]:
        """List the moments before which an activity may not end."""
        is_milestone = start[j] == finish[j]
        yield origin.stated.get(j, datetime.datetime.min)
        for arc in temporal.into[j]:
            if arc.ends & IS_MAXIMUM or arc.source not in found or not (is_milestone or arc.ends & TO_END):
                continue
            if not arc.lag:
                yield found[arc.source][bool(arc.ends & FROM_END)]
            elif is_milestone or (arc.lag < 0 and origin.ends_on_mornings):
                is_morning = arc.lag < 0 or any((arc.source, j, kind) in origin.elapsed_links for kind in ("SS", "SF"))
                yield at(temporal.reached(arc, start[arc.source], finish[arc.source]), evening=not is_morning)

    def end(j: int) -> datetime.datetime:
        """Give the evening, unless a link or a date pushes the end into the activity's own break."""
        is_milestone = start[j] == finish[j]
        evening = at(finish[j], evening=True)
        if not origin.file and is_milestone and start[j] == project.release[j]:
            return at(start[j])
        if not (is_milestone or origin.ends_in_breaks):
            return evening
        own = temporal.calendar[j]
        pushed = max(evening, *causes(j))
        if pushed == at(own.first(own.work(finish[j])), evening=True):
            return pushed
        # It may go on to its own morning, but not beyond what follows it.
        following = (start[arc.target] for arc in temporal.out_of[j] if arc.ends == FROM_END and arc.lag >= 0)
        morning = at(min([own.opened(finish[j]), *following]))
        if origin.ends_on_mornings:
            return morning
        if is_milestone:
            return min(pushed, at(finish[j]))
        return morning if pushed >= at(own.opened(finish[j])) else evening

    found: dict[int, Moments] = {}
    for j in project.order:
        if (known := origin.known.get(j)) and not known.is_done and start[j] == project.heads[j]:
            found[j] = Moments(known.start, known.finish)
        elif start[j] < finish[j]:
            found[j] = Moments(next_morning(start[j]) if known else at(start[j]), end(j))
        else:
            milestone = at(start[j]) if j in origin.opens else end(j)
            found[j] = Moments(milestone, milestone)
    found |= {j: Moments(known.start, known.finish) for j, known in origin.known.items() if known.is_done}
    return [found[j] for j in range(len(instance))]
