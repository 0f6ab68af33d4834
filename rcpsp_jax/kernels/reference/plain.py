"""The schedule generation schemes as a textbook has them, in plain Python, for checking a device on a small project."""

import itertools
from collections.abc import Sequence

from ...model.ticks import Ticks
from ..contract import ORDERED, PARALLEL


def keys_to_lists(project: Ticks, keys: Sequence[int]) -> list[int]:
    order: list[int] = []
    while rest := [j for j in range(len(keys)) if j not in order]:
        order.append(min((j for j in rest if not any(j in project.successors[i] for i in rest)), key=keys.__getitem__))
    return order


def decode(project: Ticks, order: Sequence[int], scheme: int) -> list[int]:
    """Forward starts, from a table with one row per period."""
    times, levels = project.profile
    horizon = int(project.duration.sum() + project.rules.delay()) + 1
    free = levels[times.searchsorted(range(horizon), "right") - 1]
    arcs = list(zip(project.arcs.source.tolist(), project.arcs.target.tolist(), project.distance.tolist(), strict=True))
    start: dict[int, int] = {}

    def can_start(j: int, time: int) -> bool:
        linked = all(i in start and start[i] + distance <= time for i, target, distance in arcs if target == j)
        return (
            linked
            and time >= project.release[j]
            and bool((free[time : time + project.duration[j]] >= project.demand[j]).all())
        )

    floor = 0
    while rest := [j for j in order if j not in start]:
        tries = itertools.product(range(floor, horizon), rest if scheme == PARALLEL else rest[:1])
        time, j = next((time, j) for time, j in tries if can_start(j, time))
        free[time : time + project.duration[j]] -= project.demand[j]
        start[j], floor = time, time if scheme in (PARALLEL, ORDERED) else 0
    return [start[j] for j in range(len(order))]
