"""From a finished search to its Result: checked, and then judged on fresh scenarios, valued or proven as asked."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax import Array

from .. import kernels
from ..algorithms.stochastic import scenarios
from ..errors import InputError
from ..kernels.arrays import indices
from ..model import objectives, proving
from ..model.result import Result, bug, checked
from ..problem import Problem
from ..search import noise
from ..search.state import Incumbent
from ..settings.plugins import Code
from .jobs import Job

FRESH_SCENARIOS = 1000
_AT_ONCE = 125
_JUDGING = 0x6A756467  # any word that no search has in its key


def result(job: Job, problem: Problem, record: Incumbent, seconds: float, stopped: Callable[[], bool] = bool) -> Result:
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

    def valued(ticks: Any, value: Any) -> tuple[Any, Result]:
        found = checked(instance, ticks, job.packing.lower_bound, *counts)
        found = objectives.judged(found, settings.objective_name, ticks, value)
        lateness = np.maximum(ticks + instance.exact.duration - instance.exact.deadline, 0).sum()
        return (lateness, found.makespan if found.objective is None else found.objective), found

    ticks = record.start[: len(instance)].astype(np.int64)
    if record.makespan != (ticks + instance.exact.duration).max():
        raise bug(instance, f"the makespan {record.makespan} does not match the schedule")
    own = settings.objective if isinstance(settings.objective, Code) else None
    if own:
        _refuse_overflow(own, problem, record)
    answers = [valued(ticks, record.value)]
    if job.warm is not None and job.warm.feasible:  # the serial SGS cannot always repeat a schedule with negative lags
        answers.append(valued(job.warm.ticks, own and own.target(problem, job.warm_starts()[0])))
    found = min(answers, key=lambda answer: answer[0])[1]
    return proving.prove(found, settings.prove, job.seed, stopped) if settings.prove else found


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


def _forecast(job: Job, problem: Problem, record: Incumbent, counts: tuple[Any, ...]) -> Result:
    """Nothing here goes back into the search, so none of it counts as a schedule."""
    instance, (order, scheme) = job.packing.instance, np.split(record.policy, [-1])
    assert problem.spread is not None
    # The same for every setting, so that two searches are judged on the same scenarios, and apart from theirs.
    stream = noise.stream_of(jax.numpy.asarray([*job.key_words, _JUDGING], np.uint32), jax.numpy.asarray(problem.salt))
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
