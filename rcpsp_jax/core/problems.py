"""Making, changing and describing problems, and going between their ticks and a Result's units."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .. import kernels as primitives
from ..errors import InputError, note
from ..kernels import BACKWARD, FORWARD, forms, views
from ..kernels.arrays import choose, indices, total
from ..kernels.graph import count_successors
from ..model import objectives
from ..model.bounds import lower_bound
from ..model.checker import examine, in_ticks
from ..model.claims import finalised
from ..model.instance import Instance
from ..model.result import Effort, Result, checked, unsolved
from ..model.spread import UNCERTAINTIES
from ..model.ticks import NEVER
from ..model.units import in_units
from ..problem import MIN_PADDED, Bucket, Packing, Problem, common, stack
from ..search.state import Incumbent, State
from ..settings.search import KERNELS, PLANS
from ..settings.values import choice
from . import arguments
from .arguments import public

_note_once = functools.cache(note)


@public
def pad(
    instances: Instance | Sequence[Instance],
    *,
    like: Problem | None = None,
    plan: str = "auto",
    kernels: str = "auto",
    uncertainty: str | None = None,
) -> Problem:
    """Pad one instance to a Problem, or several to a batch in the smallest bucket that holds them all.

    Args:
        instances: An Instance, or a list of them.
        like: A Problem whose bucket, plan and kernels to use, so that what was compiled for it serves again.
        plan: "cpu" pads to at least 64 activities and "gpu" to 32; "auto" goes by JAX's default device.
        kernels: The form of the primitives. "auto" takes the fastest for whichever device the arrays are on.
        uncertainty: The distribution from which `simulate` draws durations, as for `solve`.
    """
    listed = [instances] if isinstance(instances, Instance) else list(instances)
    if not listed or not all(isinstance(instance, Instance) for instance in listed):
        raise InputError("pad needs an Instance or a non-empty list of them")
    plan = like.plan if like else choice("plan", plan, PLANS)
    plan = plan if plan != "auto" else "cpu" if jax.default_backend() == "cpu" else "gpu"
    kernels = like.kernels if like and kernels == "auto" else choice("kernels", kernels, KERNELS)
    uncertainty = None if uncertainty is None else choice("uncertainty", uncertainty, UNCERTAINTIES)
    packings = [Packing(instance) for instance in listed]
    buckets = [packing.bucket(MIN_PADDED[plan], detailed=True) for packing in packings]
    bucket = common([*buckets, like.bucket] if like else buckets)
    # More links, words or resources than `like` has room for are let through, at the price of a compilation.
    if like and _kind(bucket) != _kind(like.bucket):
        raise InputError(f"the instances need {bucket}, but `like` has {like.bucket}")
    platform = "cpu" if kernels == "native" else forms.platform_of(jax.local_devices()[0])
    if why := forms.choose(kernels, platform, bucket)[1]:
        _note_once(why)
    problems = [packing.problem(bucket, kernels, plan, uncertainty) for packing in packings]
    return jax.device_put(problems[0] if isinstance(instances, Instance) else stack(problems))


def _kind(bucket: Bucket) -> tuple[int, ...]:
    return bucket.activities, bucket.degree, bucket.changes, bucket.modes, bucket.cells > 1, bucket.calendars > 0


@jax.jit
def _refreshed(problem: Problem) -> Problem:
    """With the heads, tails and bound of its present durations, from passes without resources."""
    if problem.calendars is not None:  # its durations cannot have changed
        return problem
    safe, sound = arguments.sound(problem)
    free = dataclasses.replace(views.plain(safe), need=jnp.zeros_like(safe.need))
    lists = primitives.keys_to_lists(free, indices(problem.padded)[None])

    def one_pass(direction: int, horizon: Array | int = 0) -> tuple[Array, Array]:
        start, makespan = primitives.decode(free, lists, primitives.SERIAL, direction, horizon=horizon)
        return jnp.where(sound, start[0], -1), makespan[0]

    head, critical_path = one_pass(FORWARD)
    tail, _ = one_pass(BACKWARD)
    rules = safe.rules
    if rules is not None:  # seen from far away, only a deadline keeps an activity from ending at its tail
        horizon = NEVER - 1 - total(safe.duration) - rules.delay
        slack, _ = one_pass(BACKWARD, horizon)
        rules = rules._replace(
            latest_finish=jnp.where(slack > tail, horizon - slack, NEVER), least_lateness=jnp.int32(0)
        )
    fresh = dataclasses.replace(
        problem, head=head, tail=tail, lower_bound=critical_path, rules=rules, period=jnp.int32(1)
    )
    same = (problem.duration == problem.planned).all()
    return dataclasses.replace(choose(same, problem, fresh), planned=problem.duration)


@public
def with_durations(problem: Problem, durations: Any) -> Problem:
    """Give the problem other durations [J] in ticks, with heads, tails and a lower bound that hold for them.

    It is the way to change a problem inside `jit`. Unusable durations raise InputError outside `jit`; inside, no
    schedule of the problem is `valid`. The result has no `uncertainty`. Dates and fixed starts stay as they are.

    Args:
        problem: From `pad`.
        durations: Whole ticks [J].
    """
    rows, batch = arguments.members(problem := arguments.one(problem), durations, "durations")
    arguments.refuse_revising(problem, "with_durations")
    if batch:
        raise InputError("this is a batch of durations; map the function over it with jax.vmap")
    problem = dataclasses.replace(problem, duration=jnp.where(primitives.is_real(problem), rows[0], 0), spread=None)
    arguments.refuse_unsound(problem)
    return _refreshed(problem)


@jax.jit
def _total_successors(problem: Problem) -> Array:
    problem = views.listed(problem)
    order = primitives.keys_to_lists(problem, indices(problem.padded)[None])[0]
    return count_successors(problem, order)


@public
def total_successors(problem: Problem) -> Array:
    """Count each activity's direct and indirect successors [J]. Under time lags, those that must start after it.

    Args:
        problem: From `pad`.
    """
    return _total_successors(arguments.one(problem))


class Features(NamedTuple):
    """Plain arrays, all zero in the padding. Times are int32 ticks, and K is the resources, padded to 4, 8, 16, ..."""

    mask: Array  # [J] the real activities
    duration: Array  # [J]
    demand: Array  # [J, K] float32, in the instance's units and order
    capacity: Array  # [K] float32, outside any change
    adjacency: Array  # [J, J] bool: row i marks i's direct successors; on a cycle of lags, what must start after it
    head: Array  # [J] the earliest start, if resources were unlimited
    tail: Array  # [J] the longest path from the activity's end to the project's


@jax.jit
def _features(problem: Problem) -> Features:
    problem = _refreshed(problem)
    adjacency = jnp.zeros((problem.padded, problem.padded), bool)
    for graph in problem.graph, views.listed(problem).graph:
        exists = indices(len(graph.target)) < graph.first[0, -1]
        adjacency = adjacency.at[graph.neighbour[0], graph.target].max(exists)
    mask = primitives.is_real(problem)
    assert problem.demand is not None and problem.capacity is not None
    return Features(
        mask,
        jnp.where(mask, problem.duration, 0),
        problem.demand,
        problem.capacity,
        adjacency,
        problem.head,
        problem.tail,
    )


@public
def features(problem: Problem) -> Features:
    """Describe the problem in plain arrays, for a graph network.

    Args:
        problem: From `pad`. A batch gives a batch.
    """
    if isinstance(problem, Problem) and jnp.ndim(problem.planned) > 1:
        return jax.vmap(features)(problem)
    arguments.refuse_unsound(problem := arguments.one(problem))
    return _features(problem)


def from_result(result: Result) -> Array:
    """Convert a Result's starts [size] to ticks, exactly, for `init(start=)`, `justify` or `to_lists`.

    Args:
        result: From `solve` or `to_result`.
    """
    if not isinstance(result, Result):
        raise InputError(f"expected a Result, not {type(result).__name__}")
    return jnp.asarray([int(ticks) for ticks in in_ticks(result.instance, result.start)], np.int32)


def to_result(instance: Instance, schedule: Any, *, modes: Any = None) -> Result:
    """Check one schedule in ticks, and convert it to a Result in the instance's units, exactly. Call it outside `jit`.

    Args:
        instance: The one that the problem was made from.
        schedule: Starts [J], one member of a Schedules, or a search's state or its `best`. A search's counts and
            objective carry over, and `optimal` is then about that objective. A search that has found nothing
            within the non-renewable resources or time lags gives a Result without a schedule.
        modes: Modes [J] counted from 0, beside bare starts.

    Raises:
        InputError: If the checker finds it infeasible.
    """
    best = schedule.best if isinstance(schedule, State) else schedule
    ticks = np.asarray(getattr(best, "start", best))
    if (
        not isinstance(instance, Instance)
        or ticks.ndim != 1
        or len(ticks) < len(instance)
        or ticks.dtype.kind not in "iu"
    ):
        raise InputError(
            f"expected an Instance and its starts in whole ticks, not {ticks.dtype} of shape {ticks.shape}"
        )
    ticks = ticks[: len(instance)]
    effort = None
    if isinstance(best, Incumbent):
        best = jax.device_get(best)
        effort = Effort(int(best.schedules), int(best.passes), best.history)
        if ticks[0] < 0 and (instance.exact.modes or instance.exact.structures):
            return finalised(unsolved(instance, lower_bound(instance), effort))

    modes = getattr(best, "mode", None) if modes is None else modes
    numbers = None if modes is None else (arguments.integers(modes, "modes")[: len(instance)] + 1).tolist()
    if faults := examine(instance, [in_units(tick, instance.time_scale) for tick in ticks.tolist()], numbers)[0]:
        raise InputError(f"this is no schedule of {instance.name}: {faults[0]}")
    result = checked(instance, ticks, lower_bound(instance), effort, np.zeros_like(ticks) if modes is None else modes)
    if effort is None:
        return finalised(result)
    return finalised(objectives.judged(result, best.aim.objective, ticks, best.value), best.aim.objective)
