"""A plan without whatever we may have read more strictly than its file means it. Bounds and proofs come from this."""

import dataclasses

from ..model.units import Exact
from ..parsing.draft import Changing
from .plan import Constraint, Link, Plan, Task, Way


def is_needed(plan: Plan) -> bool:
    """Say so of a flattened plan."""
    tasks = [task for task in plan.tasks if task.is_work]
    has_estimates = any(task.at_least is not None for task in tasks)
    is_sure = all(rule.is_sure for task in tasks for rule in task.constraints)
    is_sure &= all(link.is_sure and link.at_least is None for link in plan.links)
    return has_estimates or not is_sure or bool(plan.pausing)


def of(plan: Plan) -> Plan:
    """Relax a flattened plan: the result allows all starts that the file does, with some tasks ending sooner."""
    tasks = [_task(plan, task) for task in plan.tasks]
    varies = [own.at_least is not None or _may_pause(plan, own) for own in plan.tasks]
    links = [
        own for link in plan.links if link.is_sure and (own := _link(link, varies[link.source], varies[link.target]))
    ]
    capacities = {name: _greatest(own) if name in plan.pausing else own for name, own in plan.capacities.items()}
    return dataclasses.replace(plan, tasks=tasks, links=links, capacities=capacities)


def _may_pause(plan: Plan, task: Task) -> bool:
    return any(name in way.demands for way in task.ways for name in plan.pausing)


def _greatest(capacity: Changing) -> Exact:
    greatest: Exact = max([capacity.usual, *(level for _, _, level in capacity.changes)])
    return greatest


def _task(plan: Plan, task: Task) -> Task:
    rules = [rule for rule in task.constraints if rule.is_sure]
    if task.at_least is None and not _may_pause(plan, task):
        return dataclasses.replace(task, constraints=rules)
    ways = (
        task.ways
        if task.at_least is None
        else [Way(min(task.at_least, way.duration), way.demands) for way in task.ways]
    )
    kept = [_by_then(rule) if rule.end == "finish" else rule for rule in rules if rule[:2] != ("finish", ">=")]
    return dataclasses.replace(task, ways=ways, constraints=kept)


def _by_then(rule: Constraint) -> Constraint:
    return rule._replace(relation="<=")


def _link(link: Link, source_varies: bool, target_varies: bool) -> Link | None:
    """A finish that may really be later cannot be pushed by a minimum time lag, nor pull by a maximum one."""
    least = link.lag if link.at_least is None else link.at_least
    lag = None if target_varies and link.kind[1] == "F" else least
    maximum = None if source_varies and link.kind[0] == "F" else link.maximum
    return None if lag is None and maximum is None else dataclasses.replace(link, lag=lag, maximum=maximum)
