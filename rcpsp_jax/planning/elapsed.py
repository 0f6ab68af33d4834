"""Elapsed time in a table, such as concrete's curing. It counts on hours of its own, which the clock must hold.

Where nothing can delay its beginning, it is so much working time. So are whole weeks without holidays, unless such a
task follows another's start, which is a morning. The clock then stays that of the work.
"""

import dataclasses
import datetime
from fractions import Fraction

from ..model import dates
from ..model.instance import Instance
from ..model.origin import Known
from ..model.units import Exact
from .plan import Constraint, Plan, Way

_WEEK = datetime.timedelta(7)


def in_working_time(plan: Plan, exact: Instance) -> Plan | None:
    """Put a flattened plan on the clock of its work, given its project, if that loses nothing."""
    project, wide, clock = exact.exact, plan.clock.calendar, plan.clock.of_work()
    narrow = clock.calendar
    assert wide is not None and narrow is not None
    index = {n: j for j, n in enumerate(n for n, task in enumerate(plan.tasks) if task.is_work)}
    sources = [n for n in index if plan.tasks[n].is_elapsed] + [link.source for link in plan.links if link.is_elapsed]
    is_even = not narrow.hours.exceptions and not any(span % _WEEK for span in plan.clock.elapsed)
    is_even &= not any(link.kind[0] == "S" and plan.tasks[link.target].is_elapsed for link in plan.links)
    delayed = [False] * len(exact) if is_even else _may_be_delayed(exact)
    is_late = (project.earliest_finish > project.deadline).any()
    if is_late or any(delayed[index[n]] for n in sources):
        return None
    if any(task.hours != narrow.hours for task in plan.tasks if task.is_work and not task.is_elapsed):
        return None
    if any(link.is_elapsed and link.lag is None for link in plan.links):  # a maximum time lag
        return None

    def narrowed(time: Exact) -> Exact:
        return narrow.time(wide.moment(time))

    start, finish = (
        [Fraction(tick, exact.time_scale) for tick in own.tolist()] for own in (project.heads, project.earliest_finish)
    )
    moments = dates.moments_of(exact, project.heads)
    found = plan.retimed(clock, narrowed, lambda length: length)
    for n, j in index.items():
        task = found.tasks[n]
        if task.is_elapsed:
            task.ways = [Way(narrowed(finish[j]) - narrowed(start[j]), way.demands) for way in task.ways]
        if task.is_elapsed or start[j] == finish[j]:  # these may lie in a break of the work
            task.known = Known(*moments[j], is_done=False)
        task.hours, task.is_elapsed = None, False
    for n, link in enumerate(found.links):
        lag = link.lag
        if link.is_elapsed and lag is not None:
            since = (finish if link.kind[0] == "F" else start)[index[link.source]]
            lag = narrowed(since + lag) - narrowed(since)
        found.links[n] = dataclasses.replace(link, lag=lag, hours=None, is_elapsed=False)
    for n in () if is_even else sources:
        found.tasks[n].constraints.append(Constraint("start", "==", narrowed(start[index[n]])))
    return found


def _may_be_delayed(instance: Instance) -> list[bool]:
    """By a resource or a choice of mode, its own or that of an earlier activity."""
    project = instance.exact
    if project.structures or project.rules.maximum:
        return [True] * len(instance)
    demand = project.modes.most(project.modes.demand) if project.modes else project.demand
    is_scarce = demand.sum(0) > project.profile[1].min(0)
    delayed = (demand[:, is_scarce].any(1) | (project.longest > project.duration)).tolist()
    for j in project.order:
        delayed[j] |= any(delayed[i] for i in instance.predecessors[j])
    return list(delayed)
