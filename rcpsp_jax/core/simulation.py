"""Policies under random durations."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ..algorithms.stochastic import scenarios
from ..errors import InputError
from ..exact import f32
from ..kernels.arrays import indices
from ..model.temporal import TO_END
from ..model.ticks import NEVER
from ..problem import Problem
from ..search import noise
from ..settings.values import choice, number
from . import arguments
from .arguments import public
from .decoding import decoded


class Simulation(NamedTuple):
    """Times are float32 ticks. A member that is not `valid` has a makespan of infinity and starts of -1."""

    makespan: Array  # [..., S]
    start: Array  # [..., S, J]
    duration: Array  # [S, J] the scenarios, which all lists share
    valid: Array  # [..., S]


def _is_blind(problem: Problem) -> Array:
    """Whether the rules can be kept without knowing a duration beforehand."""
    if problem.rules is None:
        return jnp.bool_(True)
    return ((problem.rules.ends[0] & TO_END == 0) & (problem.rules.lag[0] >= 0)).all() & (
        problem.change[1:] == NEVER
    ).all()


@functools.partial(jax.jit, static_argnames=("count", "scheme"))
def _simulated(problem: Problem, lists: Array, given: Array, count: int | None, scheme: int) -> Simulation:
    """`given` is a key's words if there is a `count`, and else the durations."""
    members, total = len(lists), len(given) if count is None else count
    lists, fine = jnp.repeat(lists, total, 0), _is_blind(problem)
    if count is not None:
        assert problem.spread is not None
        durations = scenarios.draw(problem, noise.draw(noise.stream_of(given, problem.salt), indices(count)))
        start, makespan = scenarios.run(problem, lists, scheme, jnp.tile(durations, (members, 1)))
        tick, fine = scenarios.step_length(problem), fine & (problem.duration == problem.planned).all()
    else:
        durations, tick = given, f32(1)
        start, makespan, _ = decoded(problem, lists, jnp.tile(given, (members, 1)), scheme)
    valid = ((makespan < NEVER) & fine).reshape(members, total)
    makespan, start = (
        jnp.where(valid, f32(makespan).reshape(valid.shape) * tick, jnp.inf),
        f32(start).reshape(members, total, problem.padded),
    )
    real = indices(problem.padded) < problem.size
    return Simulation(
        makespan, jnp.where(valid[..., None], start * tick, -1), jnp.where(real, f32(durations) * tick, 0), valid
    )


@public
def simulate(
    problem: Problem,
    activity_lists: Any,
    key: Array | None = None,
    count: int = 1000,
    *,
    policy: str = "resource",
    durations: Any = None,
) -> Simulation:
    """Run each list [..., J] as a policy on the same S scenarios. No policy sees a duration before its activity ends.

    Args:
        problem: From `pad`.
        activity_lists: Integers [..., J].
        key, count: Draw S = `count` scenarios from the distribution that `pad(uncertainty=)` gave the problem.
        policy: "resource" starts whatever can start, by the list's priorities: it is the parallel SGS.
            "activity" starts activities strictly in the list's order.
        durations: Your own scenarios [S, J] in whole ticks, in place of a key. A duration of 0 skips its activity.
    """
    problem, scheme = arguments.one(problem), scenarios.POLICIES[choice("policy", policy, scenarios.POLICIES)]
    arguments.refuse_revising(problem, "random durations")
    lists, batch = arguments.members(problem, activity_lists, "activity lists")
    if (key is None) == (durations is None):
        raise InputError("simulate needs either a key or durations")
    arguments.refuse(_is_blind(problem), "no policy can keep changing capacities, negative lags or links to a finish")
    if durations is not None:
        rows = arguments.members(problem, durations, "durations")[0]
        arguments.refuse(arguments.usable(problem, rows)[1], f"the durations of scenario {{}} {arguments.UNUSABLE}")
        found = _simulated(problem, lists, rows, None, scheme)
    elif problem.spread is None:
        raise InputError(
            "this problem has no distribution to draw from; give one, as in pad(instance, uncertainty='exp')"
        )
    else:
        arguments.refuse(
            (problem.duration == problem.planned).all(), "its durations have changed since `pad` made its distribution"
        )
        found = _simulated(problem, lists, arguments.key_words(key), number("count", count, 0, 10**8), scheme)
    arguments.refuse_bad_lists(problem, lists, found.valid.all(1))
    return Simulation(*(arguments.restore(field, batch) if field is not found.duration else field for field in found))
