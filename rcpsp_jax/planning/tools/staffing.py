"""A tool's resources: their capacities over time, and what is assigned of them."""

import datetime
from collections import defaultdict
from fractions import Fraction
from itertools import pairwise

from ...model.units import Exact, exact
from ...parsing.draft import Changing
from .timing import Content, Timing, calendar_of

_FOR_EVER = "2049"  # MS Project's last year, which stands for no end
_DECIMALS = 4  # of a resource's units

Steps = dict[Exact, Exact]  # a level from each time on


def units(percent: float | None) -> Exact:
    return 1 if percent is None else exact(round(Fraction(percent) / 100, _DECIMALS))


def names(resources: list[Content]) -> dict[str, str]:
    """By key, for those that can hold up work. Namesakes are told apart."""
    by_name = defaultdict(list)
    for resource in resources:
        if resource["type"] not in ("MATERIAL", "COST"):
            by_name[(resource["name"] or "").strip() or "resource"].append(resource["key"])
    return {key: name if len(keys) == 1 else f"{name} {key}" for name, keys in by_name.items() for key in keys}


def leaves(resource: Content) -> str | None:
    """The end of its last period of availability, if that has one."""
    ends = [end or _FOR_EVER for _, end, _ in resource["availability"]]
    return max(ends) if ends and max(ends) < _FOR_EVER else None


def has_other_week(resource: Content, project: Content, timing: Timing) -> bool:
    """Whether it is off in some hours of every week in which the project works."""
    if resource["calendar"] is None:
        return False
    own = calendar_of(project["calendars"][resource["calendar"]], timing.calendar.start)
    return not all(map(_covers, own.week, timing.calendar.week))


def _covers(own: tuple[tuple[int, int], ...], wanted: tuple[tuple[int, int], ...]) -> bool:
    return sum(max(min(b, d) - max(a, c), 0) for a, b in own for c, d in wanted) >= sum(d - c for c, d in wanted)


def _available(resource: Content, timing: Timing) -> Steps:
    """Between its periods there is none of it, and its last level lasts."""
    periods = sorted(resource["availability"], key=lambda period: period[0] or "")
    steps: Steps = {0: 0 if periods else 1}
    for (begin, end, percent), following in zip(periods, [*periods[1:], None], strict=False):
        steps[max(timing.time(begin), 0) if begin else 0] = units(percent)
        if following and end and following[0] and _is_gap(end, following[0]):
            steps[max(timing.time(end), 0)] = 0
    return steps


def _is_gap(end: str, begin: str) -> bool:
    return datetime.datetime.fromisoformat(begin) - datetime.datetime.fromisoformat(end) > datetime.timedelta(minutes=1)


def days_off(resource: Content, project: Content, timing: Timing) -> list[tuple[Exact, Exact]]:
    if resource["calendar"] is None:
        return []
    own = calendar_of(project["calendars"][resource["calendar"]], timing.calendar.start)
    off = (date for date, shifts in own.exceptions if not _covers(shifts, timing.calendar.shifts(date)))
    days = (
        (timing.time(f"{date}T00:00"), timing.time(f"{date}T23:59:59")) for date in off if date >= timing.calendar.start
    )
    return [(max(begin, 0), end) for begin, end in days if end > 0]


def capacity(resource: Content, project: Content, timing: Timing) -> tuple[Changing, Exact]:
    """And the level that lasts."""
    steps = _available(resource, timing)
    while len(steps) > 1 and not steps[max(steps)]:
        del steps[max(steps)]
    steps[max(steps)] = steps[max(steps)] or 1
    off = days_off(resource, project, timing)

    def level(time: Exact) -> Exact:
        is_off = any(begin <= time < end for begin, end in off)
        return 0 if is_off else steps[max(since for since in steps if since <= time)]

    levels = [(time, level(time)) for time in sorted({*steps, *(time for span in off for time in span)})]
    levels = levels[:1] + [step for before, step in pairwise(levels) if step[1] != before[1]]
    lasting = levels[-1][1]
    is_new = all(own != lasting for _, own in levels[:-1])
    usual = max(levels[0][1], lasting) if is_new else lasting
    ends = [time for time, _ in levels[1:]]
    changes = [(begin, end, own) for (begin, own), end in zip(levels, [*ends, None], strict=True) if own != usual]
    return Changing(usual, changes), lasting
