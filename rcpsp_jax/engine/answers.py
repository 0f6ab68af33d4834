"""From a finished search to its Result: checked, and then judged on fresh scenarios, valued or proven as asked."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import jax
import numpy as np
from jax import Array

from .. import kernels
from ..errors import InputError
from ..kernels.arrays import indices
from ..model import objectives, proving
from ..model.result import Result, bug, checked
from ..problem import Problem
from ..search import noise, scenarios
from ..search.state import Record

if TYPE_CHECKING:
    from .jobs import Job

FRESH_SCENARIOS = 1000
_AT_ONCE = 125


def result(job: Job, problem: Problem, record: Record, seconds: float, stopped: Callable[[], bool] = bool) -> Result:
    instance, settings = job.packing.instance, job.settings
    if not record.schedules:
        raise InputError(f"{settings.algorithm} gave no valid activity list for {instance.name}")
    if settings.schedules and record.schedules > settings.schedules:
        raise bug(instance, f"{record.schedules} schedules exceed the budget")
    counts = int(record.schedules), int(record.passes), record.history, seconds
    if settings.uncertainty:
        return _forecast(job, problem, record, counts)
    if record.start[0] < 0:
        raise InputError(
            f"{settings.algorithm} gave only backward passes for {instance.name}, which has dates or absences"
        )

    def valued(ticks: Any, cost: Any) -> tuple[Any, Result]:
        found = checked(instance, ticks, job.packing.lower_bound, *counts)
        lateness = np.maximum(ticks + instance.exact.duration - instance.exact.deadline, 0).sum()
        if settings.objective is None:
            return (lateness, found.makespan), found
        value, optimal = objectives.judge(instance, settings.objective, ticks, cost)
        return (lateness, value), dataclasses.replace(found, objective=value, optimal=optimal and found.feasible)

    ticks = record.start[: len(instance)].astype(np.int64)
    if record.makespan != (ticks + instance.exact.duration).max():
        raise bug(instance, f"the makespan {record.makespan} does not match the schedule")
    answers = [valued(ticks, record.cost)]
    if job.warm is not None and job.warm.feasible:  # the serial SGS cannot always repeat a schedule with negative lags
        padded, function = np.pad(job.warm.ticks, (0, problem.padded - len(instance))), settings.objective_function()
        answers.append(valued(job.warm.ticks, function and function(problem, padded.astype(np.int32))))
    found = min(answers, key=lambda answer: answer[0])[1]
    return proving.prove(found, settings.prove, job.seed, stopped) if settings.prove else found


@jax.jit
def _judge(problem: Problem, order: Array, scheme: Array, stream: Array) -> tuple[Array, Array]:
    """The policy's starts under the planned durations, and its makespans in steps."""

    def some(first: Array) -> Array:
        durations = scenarios.draw(problem, noise.draw(stream, first + indices(_AT_ONCE)))
        return scenarios.run(problem, jax.numpy.tile(order, (_AT_ONCE, 1)), scheme, durations)[1]

    return kernels.decode(problem, order[None], scheme)[0][0], jax.lax.map(
        some, indices(FRESH_SCENARIOS // _AT_ONCE) * _AT_ONCE
    )


def _forecast(job: Job, problem: Problem, record: Record, counts: tuple[Any, ...]) -> Result:
    """Nothing here goes back into the search, so none of it counts as a schedule."""
    instance, (order, scheme) = job.packing.instance, np.split(record.policy, [-1])
    assert problem.spread is not None
    # The same for every setting, so that two searches are judged on the same scenarios, and apart from theirs.
    stream = noise.stream_of(
        jax.numpy.asarray([*job.key_words, 0x6A756467], np.uint32), jax.numpy.asarray(problem.salt)
    )
    start, steps = jax.device_get(_judge(problem, order, scheme[0], stream))
    found = checked(instance, start[: len(instance)].astype(np.int64), job.packing.lower_bound, *counts)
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
