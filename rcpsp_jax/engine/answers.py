"""From a finished search to its Result: checked, and then valued or judged on fresh scenarios."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from .. import kernels
from ..algorithms.stochastic import scenarios
from ..errors import InputError
from ..kernels import forms, shifting, views
from ..kernels.arrays import indices
from ..model import objectives, proving, settling
from ..model.result import Effort, Result, all_checked, bug, checked, ending_on, unsolved
from ..model.ticks import Ints
from ..model.units import in_units
from ..problem import Problem
from ..problem.tree import padded
from ..search import noise
from ..search.budget import MAX_SHIFT
from ..search.state import Incumbent
from ..settings.plugins import Code
from .jobs import Job

FRESH_SCENARIOS = 1000
_AT_ONCE = 125
_JUDGING = 0x6A756467  # any word that no search has in its key
_shift_left = jax.jit(shifting.shift_left)


class Ended(NamedTuple):
    """A search that has left its slot."""

    job: Job
    problem: Problem
    best: Incumbent
    seconds: float
    seconds_to_best: float
    has_stalled: bool

    @property
    def has_schedule(self) -> bool:
        return bool(self.best.start[0] >= 0)

    @property
    def effort(self) -> Effort:
        return Effort(
            int(self.best.schedules), int(self.best.passes), self.best.history, self.seconds, self.seconds_to_best
        )


def results(searches: Sequence[Ended]) -> list[Result]:
    """Make the Results of one instance's searches, whose schedules are checked together."""
    packing = searches[0].job.packing
    for search in searches:
        _refuse_unsound(search)
    if searches[0].job.settings.uncertainty:
        return [_forecast(*search[:3], search.effort) for search in searches]
    found = iter(_checked([search for search in searches if search.has_schedule]))
    return [
        _or_warm(
            search,
            next(found) if search.has_schedule else unsolved(packing.instance, packing.lower_bound, search.effort),
        )
        for search in searches
    ]


def _checked(searches: Sequence[Ended]) -> list[Result]:
    if not searches:
        return []
    packing = searches[0].job.packing
    instance = packing.instance
    ticks = np.array([search.best.start[: len(instance)] for search in searches], np.int64)
    efforts = [search.effort for search in searches]
    found = all_checked(instance, ticks, packing.lower_bound, efforts, [search.best.mode for search in searches])
    if any(
        result.makespan != in_units(int(own.best.makespan), instance.time_scale)
        for result, own in zip(found, searches, strict=True)
    ):
        raise bug(instance, "a search's makespan does not match its schedule")
    return [_valued(*row) for row in zip(searches, ticks, found, strict=True)]


def _refuse_unsound(search: Ended) -> None:
    instance = search.job.packing.instance
    settings = search.job.settings
    if not search.best.schedules:
        raise InputError(f"{settings.algorithm} gave no valid activity list for {instance.name}")
    if settings.schedules and search.best.schedules > settings.schedules:
        raise bug(instance, f"{search.best.schedules} schedules exceed the budget")
    may_find_none = instance.exact.modes or instance.exact.structures
    if not (search.has_schedule or may_find_none or settings.uncertainty):
        raise InputError(
            f"{settings.algorithm} gave only backward passes for {instance.name}, whose rules do not mirror"
        )


def _valued(search: Ended, ticks: Any, found: Result) -> Result:
    settings = search.job.settings
    if isinstance(settings.objective, Code):
        _refuse_overflow(settings.objective, search.problem, search.best)
    return objectives.judged(found, settings.objective_name, ticks, search.best.value)


def _or_warm(search: Ended, found: Result) -> Result:
    """The serial SGS cannot always repeat a warm start with negative lags, which then stays."""
    job = search.job
    if job.warm is None or not job.warm.feasible:
        return found
    warm = checked(found.instance, job.warm.ticks, job.packing.lower_bound, search.effort, job.warm.mode)
    value = _value(job, job.warm.ticks, _modes(job, warm))
    warm = objectives.judged(warm, job.settings.objective_name, job.warm.ticks, value)
    if sort_key(found) <= sort_key(warm):
        return found
    return warm if isinstance(job.settings.objective, Code) else _shifted_left(job, warm)


def settled(job: Job, result: Result, stopped: Callable[[], bool], cores: int) -> Result:
    """Add what CP-SAT finds, if the job asks for it, and what a planner's file asks of the schedule."""
    if job.settings.prove:
        result = proving.prove(result, job.settings.prove, job.seed, stopped, cores)
        result = _shifted_left(job, result) if "makespan" in (result.cp_sat or ()) else result
    if not result.start or job.settings.uncertainty:
        return result
    if result.instance.origin.late:
        result = _moved(job, result, settling.with_late_activities(result.as_planned, result.ticks))
    if job.warm is None and (before := settling.as_levelled_before(result.instance)) is not None:
        return min(_moved(job, result, before), result, key=sort_key)
    return result


def _on_cpu(job: Job) -> Problem:
    return job.packing.problem(job.bucket, forms.choose("auto", "cpu")[0] if jax.default_backend() == "cpu" else "lax")


def _modes(job: Job, result: Result) -> Array | None:
    return None if result.mode is None else padded(np.array(result.mode) - 1, job.bucket.activities)


def _shifted_left(job: Job, result: Result) -> Result:
    """Shift a schedule that no search has made, and that is therefore at no budget."""
    problem = _on_cpu(job)
    shifted = _shift_left(
        problem, padded(result.ticks, problem.padded), _modes(job, result), MAX_SHIFT * problem.counted
    )
    return _moved(job, result, np.asarray(shifted.start[: len(result.instance)], np.int64))


def _moved(job: Job, result: Result, ticks: Ints) -> Result:
    """Give a result other starts in the same modes."""
    instance, mode = result.instance, _modes(job, result)
    found = checked(instance, ticks, round(result.lower_bound * instance.time_scale), mode=mode)
    found = objectives.judged(found, job.settings.objective_name, ticks, _value(job, ticks, mode))
    moved = {name: getattr(found, name) for name in ("start", "makespan", "optimal", "missed", "objective")}
    return dataclasses.replace(result, **moved, history=ending_on(result.history, result.schedules, found.makespan))


def _value(job: Job, ticks: Ints, mode: Array | None) -> Any:
    """Call any objective of the caller's."""
    if not isinstance(job.settings.objective, Code):
        return None
    start = padded(ticks, job.bucket.activities)
    return job.settings.objective.target(views.as_scheduled(_on_cpu(job), start, mode), start)


def sort_key(result: Result) -> tuple[Any, ...]:
    """Less is better."""
    if not result.start:
        return (np.inf,)
    project = result.as_planned.exact
    return np.maximum(project.finish(result.ticks) - project.deadline, 0).sum(), result.objective or 0, result.makespan


def _refuse_overflow(objective: Code, problem: Problem, record: Incumbent) -> None:
    """A whole number that wraps round looks small, so the search would end on it. Try it again in 64 bits."""
    if record.value is None or record.value.dtype != np.int32:
        return
    try:
        with jax.enable_x64(True):
            own = views.as_scheduled(problem, record.start, record.mode)
            wide = int(objective.target(own, jax.numpy.asarray(record.start, np.int64)))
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
