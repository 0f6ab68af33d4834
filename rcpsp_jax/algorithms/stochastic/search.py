"""The four phases of docs/algorithms.md: plan, justify, race and descend.

Each scenario of each list is charged as a schedule.
"""

import dataclasses
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ... import kernels
from ...exact import ONE, fixed, i32, part_of, ratio
from ...kernels import BACKWARD, FORWARD
from ...kernels.arrays import choose, indices, total
from ...problem import Problem
from ...search import budget, driver, noise
from ...search.algorithm import Params
from ...search.state import Incumbent, State, WarmStart
from . import policies, scenarios
from .policies import ACTIVITY, LANES, RESOURCE, UNIT, Policies


class Phases(NamedTuple):
    """The shares of the budget at which the first three phases end."""

    plan: float
    justify: float
    race: float


# Where durations vary little the activity policy often wins, and so planning gets a large share.
_CALM_BELOW = 0.4  # standard deviations over means
_CALM = Phases(plan=0.42, justify=0.48, race=0.52)
_WILD = Phases(plan=0.02, justify=0.08, race=0.09)
_PROBES = np.array([1.1 * UNIT, 0.12 * UNIT], np.int32)  # how far each policy's priorities are moved both ways


class Memory(NamedTuple):
    planner: Any  # the wrapped algorithm's
    policies: Policies


def planning_passes(expected: float) -> float:
    """The passes that the wrapped algorithm should plan for, out of so many in all."""
    return max(1, expected * _CALM.plan)


def init(problem: Problem, params: Params, key_words: Array, warm: WarmStart | None = None) -> State:
    state = driver.init(problem, params, key_words, warm)
    return state._replace(memory=Memory(state.memory, policies.init(problem)))


def step(problem: Problem, params: Params, state: State) -> State:
    """A generation of the wrapped algorithm while its share lasts, and then a batch of scenarios."""
    planned, is_planning = _plan(problem, params, state)
    own = state.memory.policies
    own = choose(is_planning, policies.follow_plan(problem, own, planned.best.start), own)
    best, own = _train(problem, params, planned, own, ~is_planning)
    best = best._replace(policy=_answer(problem, own))
    return driver.counted(problem, params, state, state._replace(best=best, memory=Memory(planned.memory, own)))


def _is_calm(problem: Problem) -> Array:
    assert problem.spread is not None
    return jnp.asarray(problem.spread.variation < _CALM_BELOW)


def _by_variation(problem: Problem, calm: float, wild: float) -> Array:
    return jnp.where(_is_calm(problem), np.float32(calm), np.float32(wild))


def _plan(problem: Problem, params: Params, state: State) -> tuple[State, Array]:
    """Phase 1: the wrapped algorithm's state after a step on the planned durations; and if it took one."""
    share = _by_variation(problem, _CALM.plan, _WILD.plan)
    schedules = jnp.clip(part_of(params.schedules, share), 1, params.schedules)
    elapsed = params.elapsed * _by_variation(problem, 1 / _CALM.plan, 1 / _WILD.plan)
    so_far = jnp.minimum(schedules, jnp.maximum(state.best.schedules, 1))
    schedules = jnp.where(elapsed < 1, schedules, so_far)
    own = dataclasses.replace(params, schedules=schedules, elapsed=elapsed, uncertain=False)
    view = state._replace(memory=state.memory.planner)
    view, scored = driver.tell(problem, own, view, driver.ask(problem, own, view))
    return view, scored.valid.any()


def _train(problem: Problem, params: Params, state: State, own: Policies, active: Array) -> tuple[Incumbent, Policies]:
    """Phases 2 to 4: one batch of scenarios, for whichever of them it is."""
    spent = budget.share_spent(params, state.best.schedules)
    race_ends = _by_variation(problem, _CALM.race, _WILD.race)
    justifying = own.halfway | (spent < _by_variation(problem, _CALM.justify, _WILD.justify))
    racing = ~justifying & ((spent < race_ends) | (own.lead == 0))
    descending = ~justifying & ~racing

    # Both halves of a round share their scenarios. Later, both lanes of a pair share one.
    lane = indices(LANES)
    is_second = lane % 2 == 1
    stream = noise.draw(noise.twin(state.stream), state.generation - i32(own.halfway))
    streams = noise.draw(stream, jnp.where(justifying, lane, lane // 2))
    durations = scenarios.draw(problem, streams)

    # A pair is the two policies in the race, and the leader moved both ways in the descent.
    contenders = jnp.where(is_second, ACTIVITY, RESOURCE)
    policy = i32(jnp.where(justifying, RESOURCE, jnp.where(racing, contenders, own.leader)))
    signs = _random_signs(problem, streams)
    probe = jnp.where(descending, jnp.asarray(_PROBES)[policy], 0)
    perturbed = own.priorities[policy] + jnp.where(is_second, -probe, probe)[:, None] * signs
    keys = jnp.where(own.halfway, own.mirrored, perturbed)

    live = active & (lane < budget.allowance(problem, params, state.best))
    direction = jnp.where(own.halfway, BACKWARD, FORWARD)
    lists = kernels.keys_to_lists(problem, keys, direction, live=live)
    start, makespan = scenarios.run(problem, lists, policies.scheme_of(policy), durations, live, direction)
    gain = jnp.where(live[1::2], makespan[::2] - makespan[1::2], 0)  # of the second of each pair

    left = ratio(ONE - fixed(jnp.minimum(spent, 1)), ONE - fixed(race_ends))
    learned = policies.descend(own, gain, signs[::2], left)
    learned = choose(racing, policies.race(own, gain), learned)
    learned = choose(justifying, policies.justify(problem, own, start, makespan, durations), learned)
    count = total(live)
    return budget.charge(state.best, count, count), choose(live.all(), learned, own)


def _random_signs(problem: Problem, streams: Array) -> Array:
    """[LANES, J] of -1 and 1, and 0 for milestones."""
    coin = noise.trailing(noise.draw(noise.twin(streams)[:, None], indices(problem.padded)), 1)
    return jnp.where(problem.duration > 0, 2 * coin - 1, 0)


def _answer(problem: Problem, own: Policies) -> Array:
    """The leader's list, then its scheme. Before any justification, a calm project keeps its plan."""
    policy = jnp.where((own.rounds == 0) & _is_calm(problem), ACTIVITY, own.leader)
    order = kernels.keys_to_lists(problem, own.priorities[policy][None])[0]
    return jnp.append(order, policies.scheme_of(policy))
