"""The independent feasibility check: exact arithmetic in plain Python and NumPy, sharing nothing with the decoders."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, quote
from .instance import Instance
from .units import Exact, exact, in_units, is_decimal
from .working_time import ALWAYS

ByActivity = Iterable[Any] | Mapping[Any, Any]

_AS_WRITTEN = 1e-4  # of a tick: how far off an endless decimal may be, as a float or in a spreadsheet
_MAX_CELLS = 2**20  # of use, for the schedules that are screened at once


def check(instance: Instance, start: ByActivity, mode: ByActivity | None = None) -> list[str]:
    """List every violation in a schedule, one sentence each. An empty list means that it is feasible.

    Args:
        instance: The project.
        start: One time per activity in the instance's own unit: in its order, or as a dict by id.
        mode: Likewise each activity's mode, numbered from 1. Only those that have several need one.
    """
    broken, missed = examine(instance, start, mode)
    return broken + missed


def examine(instance: Instance, start: ByActivity, mode: ByActivity | None = None) -> tuple[list[str], list[str]]:
    """The violations that no search may commit, and then the deadlines and fixed starts that are missed."""
    begin = in_ticks(instance, start)
    numbers = mode_numbers(instance, mode)
    overdrawn = list(_overdrafts(instance, numbers))
    instance = instance.in_modes(numbers)
    end = instance.finishes(begin)
    tests = _too_early, _in_breaks, _out_of_step, _overloads
    broken = [fault for test in tests for fault in test(instance, begin, end)]
    return broken + overdrawn, list(_too_late(instance, begin, end))


def are_flawless(instance: Instance, ticks: NDArray[np.int64]) -> NDArray[np.bool_]:
    """For schedules [n, J] in whole ticks, whether `examine` is sure to find nothing. It is far quicker than that.

    It knows only plain links and constant capacities, so with anything more it is sure of none.
    """
    project = instance.exact
    flawless = np.zeros(len(ticks), bool)
    if project.rules or project.modes or project.calendars:
        return flawless
    earlier = np.array([i for row in project.follows for i in row], np.intp)
    later = np.repeat(np.arange(len(instance)), [len(row) for row in project.follows])
    held = project.demand * (project.duration[:, None] > 0)
    changes = np.concatenate([-held, held])
    rows = max(1, _MAX_CELLS // max(changes.size, len(earlier), 1))
    for first in range(0, len(ticks), rows):
        begin = ticks[first : first + rows]
        end = begin + project.duration
        keeps_links = (begin >= 0).all(1) & (begin[:, later] >= end[:, earlier]).all(1)
        events = np.argsort(np.concatenate([end, begin], 1), kind="stable")  # at one time, ends come first
        keeps_capacities = (changes[events].cumsum(1) <= project.capacity).all((1, 2))
        flawless[first : first + rows] = keeps_links & keeps_capacities
    return flawless


def _in_order(instance: Instance, values: ByActivity, what: str) -> list[Any]:
    if isinstance(values, Mapping):
        by_id = {str(key): value for key, value in values.items()}
        if unknown := sorted(by_id.keys() - set(instance.ids)):
            raise InputError(f"the schedule has an unknown activity {quote(unknown[0])}")
        return [by_id.get(label) for label in instance.ids]
    if len(found := list(values)) != len(instance):
        raise InputError(f"the schedule has {len(found)} {what}, but the project has {len(instance)} activities")
    return found


def mode_numbers(instance: Instance, mode: ByActivity | None) -> list[int] | None:
    """Each activity's mode, from 1; or None for a project without modes and stocks."""
    modes = instance.exact.modes
    if modes is None and mode is None:
        return None
    counts = modes.count.tolist() if modes else [1] * len(instance)
    given = [None] * len(instance) if mode is None else _in_order(instance, mode, "modes")
    numbers = []
    for label, value, count in zip(instance.ids, given, counts, strict=True):
        try:
            number = 1 if count == 1 and value in (None, "") else exact(value)
            if number not in range(1, count + 1):
                raise ValueError(f"is {quote(value)}")
        except ValueError as cause:
            raise InputError(
                f"the mode of activity {label} {cause}; its modes are numbered from 1 to {count}"
            ) from None
        numbers.append(int(number))
    return numbers if modes else None


def in_ticks(instance: Instance, start: ByActivity) -> list[Exact]:
    times = _in_order(instance, start, "start times")
    ticks = []
    for label, time in zip(instance.ids, times, strict=True):
        try:
            ticks.append(tick_of(time, instance.time_scale))
        except ValueError as cause:
            raise InputError(f"the start of activity {label} {cause}") from None
    return ticks


def tick_of(time: object, scale: int) -> Exact:
    """Convert a time in the user's unit. Raises ValueError."""
    tick = exact(time) * scale
    return tick if is_decimal(scale) or abs(float(tick - round(tick))) > _AS_WRITTEN else round(tick)


def _too_early(instance: Instance, begin: Sequence[Exact], end: Sequence[Exact]) -> Iterator[str]:
    ids, scale, rules = instance.ids, instance.time_scale, instance.exact.rules
    for j, earlier in enumerate(instance.exact.follows):
        if begin[j] < 0:
            yield f"activity {ids[j]} starts at {in_units(begin[j], scale)}, before time 0"
        for i in earlier:
            if begin[j] < end[i]:
                yield (
                    f"activity {ids[j]} starts at {in_units(begin[j], scale)}, "
                    f"before its predecessor {ids[i]} ends at {in_units(end[i], scale)}"
                )
    for what, times in ("release", rules.release), ("fixed start", rules.fixed):
        for j, time in times.items():
            if begin[j] < time:
                yield (
                    f"activity {ids[j]} starts at {in_units(begin[j], scale)}, "
                    f"before its {what} at {_when(instance, time)}"
                )


def _in_breaks(instance: Instance, begin: Sequence[Exact], end: Sequence[Exact]) -> Iterator[str]:
    calendars = instance.exact.calendars
    if calendars is None:
        return
    for j, time in enumerate(begin):
        if (time < end[j] or calendars.opens[j]) and (opening := calendars.of(j).opened(time)) > time:
            yield (
                f"activity {instance.ids[j]} starts at {_when(instance, time)}, "
                f"in a break of its calendar that lasts until {_when(instance, opening)}"
            )


def _out_of_step(instance: Instance, begin: Sequence[Exact], end: Sequence[Exact]) -> Iterator[str]:
    ids, scale, rules, calendars = instance.ids, instance.time_scale, instance.exact.rules, instance.exact.calendars
    for n, (i, j, kind, lag) in enumerate((*rules.links, *rules.maximum)):
        counted = calendars.times[calendars.of_lag[n]] if calendars else ALWAYS
        since = (end if kind[0] == "F" else begin)[i]
        verb, time = ("ends", end[j]) if kind[1] == "F" else ("starts", begin[j])
        if n < len(rules.links):
            limit, what, way = counted.add(since, lag), "lag", "later"
            own = calendars.of(j) if calendars and verb == "ends" and begin[j] < end[j] else ALWAYS
            is_broken = own.work(time) < own.work(limit)
        else:
            limit, what, way = counted.last(counted.work(since) + lag), "maximum lag", "earlier"
            is_broken = time > limit
        if is_broken:
            yield (
                f"activity {ids[j]} {verb} at {in_units(time, scale)}, but its {kind} link from {ids[i]} "
                f"with a {what} of {in_units(lag, scale)} needs {in_units(limit, scale)} or {way}"
            )


def _overdrafts(instance: Instance, numbers: Sequence[int] | None) -> Iterator[str]:
    modes = instance.exact.modes
    if modes is None or numbers is None:
        return
    for n, name in enumerate(instance.stocks):
        used = sum(row[number - 1] for row, number in zip(modes.use[..., n].tolist(), numbers, strict=True))
        if used > modes.stock[n]:
            amount = in_units(used, modes.scales[n])
            yield f"the stock {name} is overdrawn: {amount} of {instance.stocks[name]} are used"


def _too_late(instance: Instance, begin: Sequence[Exact], end: Sequence[Exact]) -> Iterator[str]:
    scale, rules = instance.time_scale, instance.exact.rules
    for what, verb, limits, times in (
        ("deadline", "ends", rules.deadline, end),
        ("fixed start", "starts", rules.fixed, begin),
    ):
        for j, limit in limits.items():
            if times[j] > limit:
                yield (
                    f"activity {instance.ids[j]} misses its {what} at {_when(instance, limit, verb == 'ends')} "
                    f"by {in_units(times[j] - limit, scale)}: it {verb} at {_when(instance, times[j], verb == 'ends')}"
                )


def _when(instance: Instance, ticks: Exact, finish: bool = False) -> str:
    time = in_units(ticks, instance.time_scale)
    return f"{time} ({instance.calendar.date(time, finish=finish)})" if instance.calendar else str(time)


def _overloads(instance: Instance, begin: Sequence[Exact], end: Sequence[Exact]) -> Iterator[str]:
    for k, resource in enumerate(instance.resources):
        needs, usual = instance.exact.demand[:, k].tolist(), int(instance.exact.capacity[k])
        users = [j for j, need in enumerate(needs) if need and begin[j] < end[j]]
        change: dict[Exact, int] = defaultdict(int)
        for j in users:
            change[begin[j]] += needs[j]
            change[end[j]] -= needs[j]
        levels: dict[Exact, int] = {}  # the capacity from each time at which it changes
        for other, since, until, level in instance.exact.rules.changes:
            if other == k:
                levels |= {since: level} if until is None else {since: level, until: usual}
        used, capacity, scale = 0, usual, instance.exact.scales[k]
        for time, until in pairwise(sorted(change.keys() | levels.keys())):
            used, capacity = used + change[time], levels.get(time, capacity)
            if used > capacity:
                running = [instance.ids[j] for j in users if begin[j] <= time < end[j]]
                shown = running if len(running) <= 20 else [*running[:20], f"and {len(running) - 20} more"]
                yield (
                    f"resource {resource} is over capacity from {in_units(time, instance.time_scale)} to "
                    f"{in_units(until, instance.time_scale)}: {in_units(used, scale)} of {in_units(capacity, scale)} "
                    f"used by {', '.join(shown)}"
                )
