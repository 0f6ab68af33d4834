"""A tool's resources: their capacities over time, and what is assigned of them."""

import datetime
from collections import defaultdict
from fractions import Fraction
from itertools import pairwise

from ...model.units import Exact, exact
from ...parsing.draft import Changing
from .rows import Content, moment
from .timing import Timing

_FOR_EVER = "2049"  # MS Project's last year, which stands for no end
_DECIMALS = 4  # of a resource's units
_MINUTE = datetime.timedelta(minutes=1)

Steps = list[tuple[Exact, Exact]]  # a level from each time on, beginning at 0


def units(percent: float | None) -> Exact:
    return 1 if percent is None else exact(round(Fraction(percent) / 100, _DECIMALS))


def names(resources: list[Content]) -> dict[str, str]:
    """By key, for those that can hold up work. Namesakes are told apart."""
    by_name = defaultdict(list)
    for resource in resources:
        if resource["type"] not in ("MATERIAL", "COST"):
            by_name[(resource["name"] or "").strip() or "resource"].append(resource["key"])
    return {key: name if len(keys) == 1 else f"{name} {key}" for name, keys in by_name.items() for key in keys}


def availability(resource: Content, timing: Timing) -> Steps:
    """Outside its periods there is none of it. Without any, there is one."""
    periods = sorted(resource["availability"], key=lambda period: period[0] or "")
    levels: dict[Exact, Exact] = {0: 0 if periods else 1}
    for (begin, end, percent), following in zip(periods, [*periods[1:], None], strict=False):
        levels[max(timing.time(begin), 0) if begin else 0] = units(percent)
        if (
            end
            and end < _FOR_EVER
            and not (following and following[0] and moment(following[0]) - moment(end) <= _MINUTE)
        ):
            includes_its_minute = end[11:16] == "23:59"
            levels[max(timing.time((moment(end) + _MINUTE * includes_its_minute).isoformat()), 0)] = 0
    steps = sorted(levels.items())
    return steps[:1] + [step for before, step in pairwise(steps) if step[1] != before[1]]


def last_chance(steps: Steps, demand: Exact) -> Exact | None:
    """Find the time from which on there is never again enough, if there is such a time and there once was."""
    ends = [end for (_, level), (end, _) in pairwise(steps) if level >= demand]
    return ends[-1] if ends and steps[-1][1] < demand else None


def capacity(steps: Steps, largest: Exact, far: Exact) -> Changing:
    """Let what is too late for its `last_chance` still be placed: at once if none is left, or else from `far` on.

    Args:
        largest: The largest demand that ever fits.
    """
    if steps[-1][1] < largest:
        steps = [*steps, (steps[-1][0] + far, largest)] if steps[-1][1] else [*steps[:-1], (steps[-1][0], largest)]
    lasting = steps[-1][1]
    is_new = all(level != lasting for _, level in steps[:-1])
    usual = max(steps[0][1], lasting) if is_new else lasting
    ends = [*(time for time, _ in steps[1:]), None]
    return Changing(
        usual, [(begin, end, level) for (begin, level), end in zip(steps, ends, strict=True) if level != usual]
    )
