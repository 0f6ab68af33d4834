"""From a finished search to its Result: checked, and then valued or judged on fresh scenarios."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from .. import kernels
from ..algorithms.stochastic import scenarios
from ..errors import InputError
from ..kernels.arrays import indices
from ..model import objectives
from ..model.checker import in_ticks
from ..model.result import Effort, Result, all_checked, bug, checked
from ..problem import Problem
from ..search import noise
from ..search.state import Incumbent
from ..settings.plugins import Code
from .jobs import Job

FRESH_SCENARIOS = 1000
_AT_ONCE = 125
_JUDGING = 0x6A756467  # any word that no search has in its key


class Ended(NamedTuple):
    """A search that has left its slot."""

    job: Job
    problem: Problem
    best: Incumbent
    seconds: float

    @property
    def effort(self) -> Effort:
        return Effort(int(self.best.schedules), int(self.best.passes), self.best.history, self.seconds)


def results(searches: Sequence[Ended]) -> list[Result]:
    """For searches of one instance, whose schedules are checked together."""
    packing = searches[0].job.packing
    for search in searches:
        _refuse_unsound(search)
    if searches[0].job.settings.uncertainty:
        return [_forecast(*search[:3], search.effort) for search in searches]
    ticks = np.array([search.best.start[: len(packing.instance)] for search in searches], np.int64)
    makespans = (ticks + packing.instance.exact.duration).max(1).tolist()
    if makespans != [search.best.makespan for search in searches]:
        raise bug(packing.instance, "a search's makespan does not match its schedule")
    found = all_checked(packing.instance, ticks, packing.lower_bound, [search.effort for search in searches])
    return [_valued(*row) for row in zip(searches, ticks, found, strict=True)]


def _refuse_unsound(search: Ended) -> None:
    instance = search.job.packing.instance
    settings = search.job.settings
    if not search.best.schedules:
        raise InputError(f"{settings.algorithm} gave no valid activity list for {instance.name}")
    if settings.schedules and search.best.schedules > settings.schedules:
        raise bug(instance, f"{search.best.schedules} schedules exceed the budget")
    if search.best.start[0] < 0 and not settings.uncertainty:
        raise InputError(
            f"{settings.algorithm} gave only backward passes for {instance.name}, which has dates or absences"
        )


def _valued(search: Ended, ticks: Any, found: Result) -> Result:
    """With its objective. The serial SGS cannot always repeat a warm start with negative lags, which then stays."""
    job = search.job
    own = job.settings.objective if isinstance(job.settings.objective, Code) else None
    if own:
        _refuse_overflow(own, search.problem, search.best)
    found = objectives.judged(found, job.settings.objective_name, ticks, search.best.value)
    if job.warm is None or not job.warm.feasible:
        return found
    warm = checked(found.instance, job.warm.ticks, job.packing.lower_bound, search.effort)
    value = own and own.target(search.problem, job.warm_starts()[0])
    return min(found, objectives.judged(warm, job.settings.objective_name, job.warm.ticks, value), key=standing)


def standing(result: Result) -> tuple[Any, ...]:
    """Less is better."""
    project = result.instance.exact
    finish = np.array(in_ticks(result.instance, result.start), np.int64) + project.duration
    return np.maximum(finish - project.deadline, 0).sum(), result.objective or 0, result.makespan


def _refuse_overflow(objective: Code, problem: Problem, record: Incumbent) -> None:
    """A whole number that wraps round looks small, so the search would end on it. Try it again in 64 bits."""
    if record.value is None or record.value.dtype != np.int32:
        return
    try:
        with jax.enable_x64(True):
            wide = int(objective.target(problem, jax.numpy.asarray(record.start, np.int64)))
    except Exception:  # it is written for 32 bits only
        return
    if wide != record.value and (wide - int(record.value)) % 2**32 == 0:
        raise InputError(
            f"the objective {objective.name} overflows int32: it is {wide:,}, not {record.value:,}; "
            "use smaller weights, or turn on jax_enable_x64 and compute it in int64"
        )


@jax.jit
def _judge(problem: Problem, order: Array, scheme: Array, stream: Array) -> tuple[Array, Array]:
    """The policy's starts under the planned durations, and its makespans in steps."""

    def some(first: Array) -> Array:
        durations = scenarios.draw(problem, noise.draw(stream, first + indices(_AT_ONCE)))
        return scenarios.run(problem, jax.numpy.tile(order, (_AT_ONCE, 1)), scheme, durations)[1]

    return kernels.decode(problem, order[None], scheme)[0][0], jax.lax.map(
        some, indices(FRESH_SCENARIOS // _AT_ONCE) * _AT_ONCE
    )


def _forecast(job: Job, problem: Problem, record: Incumbent, effort: Effort) -> Result:
    """Nothing here goes back into the search, so none of it counts as a schedule."""
    instance, (order, scheme) = job.packing.instance, np.split(record.policy, [-1])
    assert problem.spread is not None
    # The same for every setting, so that two searches are judged on the same scenarios, and apart from theirs.
    stream = noise.stream_of(jax.numpy.asarray([*job.key_words, _JUDGING], np.uint32), jax.numpy.asarray(problem.salt))
    start, steps = jax.device_get(_judge(problem, order, scheme[0], stream))
    found = checked(instance, start[: len(instance)].astype(np.int64), job.packing.lower_bound, effort)
    makespans = steps.ravel() * 2.0 ** -int(problem.spread.fineness) / instance.time_scale
    policy = next(name for name, code in scenarios.POLICIES.items() if code == scheme[0])
    history = [(found.schedules, found.makespan)]
    return dataclasses.replace(
        found,
        optimal=False,
        history=history,
        policy=policy,
        order=order[: len(instance)].tolist(),
        makespans=makespans.tolist(),
    )
