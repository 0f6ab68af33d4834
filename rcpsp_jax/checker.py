"""The independent feasibility check: exact arithmetic in plain Python, sharing nothing with the decoders."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

from .errors import InputError, quote
from .instance import Instance
from .units import Exact, exact, in_units


def check(instance: Instance, start: Iterable[Any] | Mapping[Any, Any]) -> list[str]:
    """Every violation in a schedule, one sentence each. An empty list means that it is feasible.

    `start` has one time an activity in the instance's own unit: in its order, or as a dict by id.
    """
    begin = _in_ticks(instance, start)
    end = [time + ticks for time, ticks in zip(begin, instance._ticks.tolist(), strict=True)]
    return [*_too_early(instance, begin, end), *_overloads(instance, begin, end)]


def _in_ticks(instance: Instance, start: Iterable[Any] | Mapping[Any, Any]) -> list[Exact]:
    if isinstance(start, Mapping):
        by_id = {str(key): time for key, time in start.items()}
        if unknown := sorted(by_id.keys() - set(instance.ids)):
            raise InputError(f"the schedule has an unknown activity {quote(unknown[0])}")
        start = [by_id.get(label) for label in instance.ids]
    times = list(start)
    if len(times) != len(instance):
        raise InputError(f"the schedule has {len(times)} start times, but the project has {len(instance)} activities")
    ticks = []
    for label, time in zip(instance.ids, times, strict=True):
        try:
            ticks.append(exact(time) * instance.time_scale)
        except ValueError as cause:
            raise InputError(f"the start of activity {label} {cause}") from None
    return ticks


def _too_early(instance: Instance, begin: Sequence[Exact], end: Sequence[Exact]) -> Iterator[str]:
    ids, scale = instance.ids, instance.time_scale
    for j, earlier in enumerate(instance.predecessors):
        if begin[j] < 0:
            yield f"activity {ids[j]} starts at {in_units(begin[j], scale)}, before time 0"
        for i in earlier:
            if begin[j] < end[i]:
                yield (
                    f"activity {ids[j]} starts at {in_units(begin[j], scale)}, "
                    f"before its predecessor {ids[i]} ends at {in_units(end[i], scale)}"
                )


def _overloads(instance: Instance, begin: Sequence[Exact], end: Sequence[Exact]) -> Iterator[str]:
    for k, resource in enumerate(instance.resources):
        needs, capacity, scale = instance._needs[:, k].tolist(), int(instance._room[k]), instance._scales[k]
        users = [j for j, need in enumerate(needs) if need and begin[j] < end[j]]
        change: dict[Exact, int] = defaultdict(int)
        for j in users:
            change[begin[j]] += needs[j]
            change[end[j]] -= needs[j]
        used = 0
        for time, until in pairwise(sorted(change)):
            used += change[time]
            if used > capacity:
                running = [instance.ids[j] for j in users if begin[j] <= time < end[j]]
                shown = running if len(running) <= 20 else [*running[:20], f"and {len(running) - 20} more"]
                yield (
                    f"resource {resource} is over capacity from {in_units(time, instance.time_scale)} to "
                    f"{in_units(until, instance.time_scale)}: {in_units(used, scale)} of {in_units(capacity, scale)} "
                    f"used by {', '.join(shown)}"
                )
