"""A flattened plan's project, with the limits that are to bind."""

import dataclasses
from collections.abc import Collection
from fractions import Fraction

from ..errors import note, quiet
from ..model import conflicts
from ..model.instance import Instance, Unlevelled
from ..parsing.draft import refuse_undatable
from ..parsing.reading import Reading
from ..parsing.spelling import same_name
from . import building, plausibility, relaxation
from .plan import Constraint, Plan, Task, some


def instance(plan: Plan, name: str, reading: Reading) -> Instance:
    """A table's limits are the user's own words, so only a tool's are doubted unasked."""
    resources = [own for own in plan.capacities if own not in plan.stocks]
    trusted = [own for own in resources if any(same_name(own, given) for given in reading.limits)]
    levelled = reading.levelled(resources, plan.source)
    looks = reading.level_word == "plausible" or (reading.level is None and plan.is_native)
    if not looks and len(levelled) == len(resources) and not plan.is_native:
        return _with_relaxation(plan, building.instance(plan, name, reading), reading)

    everything = dataclasses.replace(reading, level=None)
    whole = building.instance(_limited(plan, resources, trusted), name, everything, Unlevelled)
    refuse_undatable(whole, plan.source)
    if (kept := _with_dates_over_links(plan, whole)) is not plan:
        plan, whole = kept, building.instance(_limited(kept, resources, trusted), name, everything, Unlevelled)
    if doubts := plausibility.doubts(whole, trusted) if looks else []:
        if reading.level is None:
            raise plausibility.refusal(plan.source, doubts)
        note(f"{plan.source}: not levelled, since their limits are implausible: {some([own[0] for own in doubts], 20)}")
        levelled = [own for own in levelled if own not in [doubt.resource for doubt in doubts]]

    plan, reading = _limited(plan, levelled, trusted), dataclasses.replace(reading, level=levelled)
    is_whole = len(levelled) == len(resources)
    found = whole if is_whole and not conflicts.overload(whole) else building.instance(plan, name, reading)
    if not is_whole and not plan.is_native:
        found.origin = dataclasses.replace(found.origin, unlevelled=whole)
    return _with_relaxation(plan, found, reading)


def _with_relaxation(plan: Plan, found: Instance, reading: Reading) -> Instance:
    if relaxation.is_needed(plan):
        with quiet():
            found.relaxation = building.instance(relaxation.of(plan), found.name, reading)
    return found


def _limited(plan: Plan, levelled: Collection[str], trusted: Collection[str]) -> Plan:
    """Keep the dates that these resources' limits stand for. An earlier levelling stays where ours does not reach."""

    def of_task(task: Task) -> Task:
        rules = [
            rule
            for rule in task.constraints
            if rule.resource is None or (rule.resource in levelled and rule.resource not in trusted)
        ]
        used = {name for way in task.ways for name in way.demands}
        if task.is_held and task.stored is not None and used and used.isdisjoint(levelled):
            rules.append(Constraint("start", ">=", task.stored))
        return task if rules == task.constraints else dataclasses.replace(task, constraints=rules)

    return dataclasses.replace(plan, tasks=list(map(of_task, plan.tasks)))


def _with_dates_over_links(plan: Plan, whole: Instance) -> Plan:
    """A mandatory date stays even where a link cannot be kept. That link becomes a deadline, which is missed."""
    work = [n for n, task in enumerate(plan.tasks) if task.is_work]
    project = whole.exact
    mandatory = {
        j for j in project.rules.fixed if any(rule.overrides_links for rule in plan.tasks[work[j]].constraints)
    }
    if not mandatory:
        return plan
    temporal = project.temporal
    start, finish = project.release.tolist(), project.finish(project.release).tolist()
    tasks, broken = plan.tasks.copy(), set()
    for j in project.order:
        if j not in mandatory:
            start[j] = temporal.ready(j, start[j], start, finish)
            finish[j] = temporal.finish(j, start[j])
            continue
        late = {
            arc.source
            for arc in temporal.into[j]
            if temporal.least(arc, start[arc.source], finish[arc.source]) > start[j]
        }
        for arc in (arc for arc in temporal.into[j] if arc.source in late):
            limit = Fraction(temporal.finish(arc.source, temporal.latest(arc, start[j], finish[j])), whole.time_scale)
            source = tasks[work[arc.source]]
            rule = Constraint("finish", "<=", limit)
            tasks[work[arc.source]] = dataclasses.replace(source, constraints=[*source.constraints, rule])
            broken.add((work[arc.source], work[j]))
    if not broken:
        return plan
    labels = some([f"{tasks[i].id} to {tasks[j].id}" for i, j in sorted(broken)])
    note(f"{plan.source}: a mandatory date comes too soon for these links, which become deadlines: {labels}")
    links = [link for link in plan.links if (link.source, link.target) not in broken]
    return dataclasses.replace(plan, tasks=tasks, links=links)
