"""The two policies, each a priority for every activity, and the three ways in which they learn."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ... import kernels
from ...exact import divide, f32, i32, part_of, ratio, reciprocal
from ...kernels.arrays import choose, total
from ...problem import Problem
from . import scenarios

RESOURCE = 0  # starts whatever can start
ACTIVITY = 1  # starts activities strictly in its order
PAIRS = 8  # of scenarios in a batch
LANES = 2 * PAIRS
UNIT = 1024  # a priority is a time, in such fractions of the mean duration

_MAX_PRIORITY = 2**25
_INTO_DURATION = 4  # a backward pass ranks an activity by the time a quarter into it
_TIE = 0.25  # a drawn race goes to the resource policy
_RATES = np.array([0.03, 0.007], np.float32)  # each policy's first step of descent, in mean durations
_WEIGHT_SCALE = 200  # a gain over the mean absolute gain becomes about WEIGHT times it over their spread
_WEIGHT = 256


class Policies(NamedTuple):
    priorities: Array  # [2, J] of the RESOURCE and the ACTIVITY policy
    rounds: Array  # of justification so far
    mirrored: Array  # [LANES, J] the priorities for the backward half of a round
    halfway: Array  # whether that half comes next
    lead: Array  # float32: by how much the activity policy is ahead in the race

    @property
    def leader(self) -> Array:
        return i32(jnp.where(self.lead > 0, ACTIVITY, RESOURCE))


def init(problem: Problem) -> Policies:
    """Both begin as the latest-finish-time rule."""
    return Policies(
        priorities=jnp.stack([_by_latest_finish(problem)] * 2),
        rounds=i32(0),
        mirrored=jnp.zeros((LANES, problem.padded), np.int32),
        halfway=jnp.bool_(False),
        lead=f32(0),
    )


def scheme_of(policy: Array) -> Array:
    return i32(jnp.where(policy == ACTIVITY, kernels.ORDERED, kernels.PARALLEL))


def _priorities(problem: Problem, times: Array, tick: Array | float = 1.0) -> Array:
    """Times, of which one is `tick` ticks, as priorities."""
    lasting = jnp.maximum(total(problem.duration > 0), 1)
    per_tick = ratio(UNIT * lasting, total(problem.duration))
    return i32(jnp.clip(f32(times) * (per_tick * tick), -_MAX_PRIORITY, _MAX_PRIORITY))


def _by_latest_finish(problem: Problem) -> Array:
    return _priorities(problem, -problem.tail)


def follow_plan(problem: Problem, policies: Policies, start: Array) -> Policies:
    """The activity policy takes the order of a schedule."""
    planned = jnp.stack([policies.priorities[RESOURCE], _priorities(problem, start)])
    return policies._replace(priorities=planned)


def justify(problem: Problem, policies: Policies, start: Array, makespan: Array, durations: Array) -> Policies:
    """Half a round. The backward half shows how late each activity may end, given the resources."""
    mirrored = makespan[:, None] - start - durations
    after_forward = policies._replace(mirrored=mirrored, halfway=jnp.bool_(True))

    latest = -start - divide(durations, _INTO_DURATION)
    mean_latest = divide(total(_priorities(problem, latest, scenarios.step_length(problem)), 0), LANES)
    aim = divide(mean_latest + _by_latest_finish(problem), 2)
    own = policies.priorities[RESOURCE]
    running_mean = own + part_of(aim - own, reciprocal(policies.rounds + 1))
    after_backward = policies._replace(
        priorities=policies.priorities.at[RESOURCE].set(running_mean),
        rounds=policies.rounds + 1,
        halfway=jnp.bool_(False),
    )
    return choose(policies.halfway, after_backward, after_forward)


def race(policies: Policies, gain: Array) -> Policies:
    """`gain` [PAIRS] is what the activity policy saved on each scenario."""
    mean_gain = total(divide(gain, PAIRS))
    return policies._replace(lead=policies.lead + f32(mean_gain) - np.float32(_TIE))


def descend(policies: Policies, gain: Array, signs: Array, left: Array) -> Policies:
    """Move the leader against the gradient that the pairs estimate (simultaneous perturbation).

    Args:
        gain: [PAIRS] what moving the priorities against `signs` saved over moving them along.
        signs: [PAIRS, J] of each pair's perturbation.
        left: The share of the descent that lies ahead. The rate falls with it.
    """
    import optax  # only tracing needs it, so a run from the compilation cache is spared the import

    mean_size = total(divide(jnp.abs(gain), PAIRS))
    weights = i32(ratio(gain, mean_size) * _WEIGHT_SCALE)
    gradient = f32(total(weights[:, None] * signs, 0))
    leader = policies.leader
    descent = optax.sgd(jnp.asarray(_RATES)[leader] * left * (UNIT / _WEIGHT))
    change, _ = descent.update(gradient, descent.init(gradient))
    moved = optax.apply_updates(policies.priorities[leader], i32(change))
    return policies._replace(priorities=policies.priorities.at[leader].set(moved))
