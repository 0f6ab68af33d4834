"""A plan without whatever we may have read more strictly than its file means it. Bounds and proofs come from this."""

import dataclasses

from .plan import Constraint, Link, Plan, Task, Way


def is_needed(plan: Plan) -> bool:
    """Say so of a flattened plan."""
    tasks = [task for task in plan.tasks if task.is_work]
    has_estimates = any(task.at_least is not None for task in tasks)
    is_sure = all(rule.is_sure for task in tasks for rule in task.constraints)
    return has_estimates or not is_sure or not all(link.is_sure for link in plan.links)


def of(plan: Plan) -> Plan:
    """Relax a flattened plan: the result allows all starts that the file does, with some tasks ending sooner."""
    varies = [task.at_least is not None for task in plan.tasks]
    links = [
        own for link in plan.links if link.is_sure and (own := _link(link, varies[link.source], varies[link.target]))
    ]
    return dataclasses.replace(plan, tasks=list(map(_task, plan.tasks)), links=links)


def _task(task: Task) -> Task:
    rules = [rule for rule in task.constraints if rule.is_sure]
    if task.at_least is None:
        return dataclasses.replace(task, constraints=rules)
    ways = [Way(min(task.at_least, way.duration), way.demands) for way in task.ways]
    kept = [_by_then(rule) if rule.end == "finish" else rule for rule in rules if rule[:2] != ("finish", ">=")]
    return dataclasses.replace(task, ways=ways, constraints=kept)


def _by_then(rule: Constraint) -> Constraint:
    return rule._replace(relation="<=")


def _link(link: Link, source_varies: bool, target_varies: bool) -> Link | None:
    """A finish that may really be later cannot be pushed by a minimum time lag, nor pull by a maximum one."""
    lag = None if target_varies and link.kind[1] == "F" else link.lag
    maximum = None if source_varies and link.kind[0] == "F" else link.maximum
    return None if lag is None and maximum is None else dataclasses.replace(link, lag=lag, maximum=maximum)
