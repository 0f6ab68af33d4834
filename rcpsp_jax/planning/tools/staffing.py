"""A tool's resources: their capacities over time, and what is assigned of them."""

import datetime
from collections import defaultdict
from fractions import Fraction
from itertools import pairwise

from ...model.units import Exact, exact
from ...parsing.draft import Changing
from ..plan import Constraint, Link, Task
from .rows import Content, can_hold_up_work, is_open, moment
from .timing import Timing

_FOR_EVER = "2049"  # MS Project's last year, which stands for no end
_DECIMALS = 4  # of a resource's units
_MINUTE = datetime.timedelta(minutes=1)

Steps = list[tuple[Exact, Exact]]  # a level from each time on, beginning at 0


def units(percent: float | None) -> Exact:
    return 1 if percent is None else exact(round(Fraction(percent) / 100, _DECIMALS))


def staff(project: Content, tasks: list[Task], timing: Timing, remarks: dict[str, list[str]]) -> dict[str, Changing]:
    """Give the tasks their demands, and the dates by which they need a resource that leaves. Returns the capacities."""
    resources = {resource["key"]: resource for resource in project["resources"]}
    names = _names(project["resources"])
    users = defaultdict(list)
    for row, task in zip(project["tasks"], tasks, strict=True):
        for own in row["assignments"] if is_open(row) else ():
            if (key := own["key"]) not in names:
                remarks["materials and costs limit nothing"].append(resources[key]["name"] or key)
            elif not task.is_work:
                remarks["what is assigned to a summary or a level of effort is not levelled"].append(task.id)
            else:
                demands = task.ways[0].demands
                demands[names[key]] = demands.get(names[key], 0) + units(own["units"])
                users[key].append(task)

    far = sum(way.duration for task in tasks for way in task.ways)
    capacities = {}
    for key, name in names.items():
        if key in users or project["is_ours"]:
            steps = _availability(resources[key], timing)
            needs = [(task, task.ways[0].demands[name]) for task in users[key] if task.ways[0].duration]
            for task, need in needs:
                if (last := _last_chance(steps, need)) is not None:
                    task.constraints.append(Constraint("finish", "<=", last, resource=name))
            most = max(level for _, level in steps)
            capacities[name] = _capacity(steps, max((need for _, need in needs if need <= most), default=0), far)
    return capacities


def keep_going(tasks: list[Task], links: list[Link], capacities: dict[str, Changing]) -> None:
    """Fix the rest of each begun task, while all fixed tasks together are sure to fit. The others may pause."""
    room = {name: min([own.usual, *(level for _, _, level in own.changes)]) for name, own in capacities.items()}
    waiting = {link.target for link in links if not (before := tasks[link.source].progress) or not before.is_finished}
    for task in tasks:
        if task.is_work and any(rule.relation == "==" for rule in task.constraints):
            room |= {name: room[name] - need for name, need in task.ways[0].demands.items()}
    for n, task in enumerate(tasks):
        if task.progress is None or task.progress.is_finished or n in waiting:
            continue
        demands = task.ways[0].demands
        is_bound = any(rule.end == "finish" and rule.relation != "<=" for rule in task.constraints)
        if demands and not is_bound and all(need <= room[name] for name, need in demands.items()):
            room |= {name: room[name] - need for name, need in demands.items()}
            task.goes_on = True


def _names(resources: list[Content]) -> dict[str, str]:
    """By key, for those that can hold up work. Namesakes are told apart."""
    by_name = defaultdict(list)
    for resource in resources:
        if can_hold_up_work(resource):
            by_name[(resource["name"] or "").strip() or "resource"].append(resource["key"])
    return {key: name if len(keys) == 1 else f"{name} {key}" for name, keys in by_name.items() for key in keys}


def _availability(resource: Content, timing: Timing) -> Steps:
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


def _last_chance(steps: Steps, demand: Exact) -> Exact | None:
    """Find the time from which on there is never again enough, if there is such a time and there once was."""
    ends = [end for (_, level), (end, _) in pairwise(steps) if level >= demand]
    return ends[-1] if ends and steps[-1][1] < demand else None


def _capacity(steps: Steps, largest: Exact, far: Exact) -> Changing:
    """Let what is too late for its last chance still be placed: at once if none is left, or else from `far` on.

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
