"""What a planner's file asks of a schedule once the search is over."""

import math

import numpy as np

from .checker import examine
from .instance import Instance
from .moving import Movable
from .ticks import Ints
from .units import in_units


def with_late_activities(instance: Instance, start: Ints) -> Ints:
    """Move those that are to be as late as possible, and then close the gaps that they leave."""
    origin, project = instance.origin, instance.exact
    schedule = Movable(project, start)
    moving = set(origin.late)
    for j in project.order if origin.late_delays_others else ():
        if not moving.isdisjoint(instance.predecessors[j]):
            moving.add(j)
    end = max(*schedule.finish, math.floor(origin.late_by * instance.time_scale))
    schedule.shift_right([j for j in schedule.by_finish() if j in moving], end)
    schedule.shift_left([j for j in schedule.by_start() if j not in origin.late])
    return np.array(schedule.start)


def as_levelled_before(instance: Instance) -> Ints | None:
    """Give the starts that we once wrote into the file, if they are still feasible."""
    origin, project = instance.origin, instance.exact
    if not origin.is_levelled or project.modes:
        return None
    start = [round(origin.stored.get(j, 0) * instance.time_scale) for j in range(len(instance))]
    finish = project.finish(np.array(start)).tolist()
    for j in project.order:
        if j not in origin.stored:
            start[j] = project.temporal.ready(j, int(project.release[j]), start, finish)
            finish[j] = project.temporal.finish(j, start[j])
    if examine(instance, [in_units(tick, instance.time_scale) for tick in start])[0]:
        return None
    return with_late_activities(instance, np.array(start))
