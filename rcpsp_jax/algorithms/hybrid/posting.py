"""A first feasible schedule where time lags are too tight for lifts: precedence constraint posting.

A dive orders competing pairs of a cycle structure one at a time, the pair with the least room first (Smith and Cheng
1993), until its earliest starts overload no resource (Cesta, Oddi and Smith 2002). Each of those steps gives every
member a start, and so counts as a schedule.
"""

import dataclasses
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ... import kernels
from ...exact import f32, i32
from ...kernels import views
from ...kernels.arrays import choose, indices, take, take_rows, total, varying
from ...model.ticks import NEVER
from ...problem import Lags, Problem
from ...search import budget, noise, passes
from ...search.algorithm import Params
from ...search.state import Proposal, Scored, State
from . import modes
from .generation import Purpose, stream_for

_PATIENCE = 1000  # schedules without a feasible one, or half of the budget, before the first dive
_MAX_MEMBERS = 256  # a step takes time in their square
_MAX_RESOURCES = 16
_APART = -(2**29)  # the path between members of different structures
_NOISE_BITS = 8
_CERTAIN = 2**_NOISE_BITS * 3 // 2  # a room is multiplied by this plus noise


class _Members(NamedTuple):
    """The first activities on cycles. Spare rows have no duration."""

    activity: Array  # [N]
    duration: Array  # [N]
    demand: Array  # [K, N]
    capacity: Array  # [K] the greatest
    is_pair: Array  # [N, N] whether two are of one structure
    cell: Array  # [N, N] then their place in the rows of `Lags.distance`


class _Dive(NamedTuple):
    paths: Array  # [N, N] the longest from one start to another
    steps: Array
    is_open: Array
    is_stuck: Array


def improve(problem: Problem, params: Params, state: State, proposal: Proposal, scored: Scored) -> tuple[State, Scored]:
    """While nothing is feasible, spend as much on dives as on the generation. Their find replaces its first child."""
    if not problem.has_cycles:
        return state, scored
    cost = total(scored.valid) + lax.div(total(scored.extra_starts * scored.valid), problem.counted)
    half = jnp.where(params.anytime, _PATIENCE, lax.div(params.schedules, i32(2)))
    is_due = state.best.schedules >= jnp.minimum(_PATIENCE, half)
    until = state.best.schedules + cost * is_due

    def goes_on(loop: tuple[State, Scored]) -> Array:
        best = loop[0].best
        return (best.makespan == NEVER) & (best.schedules < until) & (budget.allowance(problem, params, best) > 0)

    first = take_rows(scored, indices(1))
    loop = varying((state, first), problem, params, state)
    dived, found = lax.while_loop(goes_on, lambda loop: _try(problem, params, loop[0]), loop)
    is_found = (state.best.makespan == NEVER) & (dived.best.makespan < NEVER)
    return dived, choose(is_found & (indices(len(scored.valid)) == 0), found, scored)


def _try(problem: Problem, params: Params, state: State) -> tuple[State, Scored]:
    """Dive in random modes, and decode the structures one after the other under the orders that were posted."""
    lags = problem.lags
    assert lags is not None
    stream = stream_for(Purpose.POSTING, state.stream, state.best.schedules)
    mode = modes.at_random(problem, noise.twin(stream))
    members = _members(views.in_modes(problem, None if mode is None else mode[0]), lags)
    dive = _dive(lags, members, stream, budget.allowance(problem, params, state.best))
    state = state._replace(best=budget.charge(state.best, dive.steps, dive.steps))

    cell = jnp.where(members.is_pair, members.cell, lags.distance.shape[-1])
    distance = lags.distance.at[:, cell].set(jnp.stack([dive.paths.T, dive.paths]), mode="drop")
    posted = dataclasses.replace(problem, lags=lags._replace(distance=distance))
    start = _earliest_starts(dive.paths)
    rank = jnp.zeros_like(lags.slot).at[members.activity].set(total(start < start[:, None]))
    keys = jnp.where(lags.slots > 0, lags.begin * _MAX_MEMBERS + rank, lags.slot * _MAX_MEMBERS)
    proposal = Proposal(kernels.keys_to_lists(problem, keys[None]), ~(dive.is_open | dive.is_stuck)[None], modes=mode)
    return passes.decode(posted, params, state, passes.affordable(problem, params, state, proposal))


def _members(problem: Problem, lags: Lags) -> _Members:
    activity = i32(jnp.argsort(lags.slot + problem.padded * (lags.slots == 0))[:_MAX_MEMBERS])
    slot, begin, slots, row = (take(own, activity) for own in (lags.slot, lags.begin, lags.slots, lags.row))
    is_pair = (begin[:, None] == begin) & (slots[:, None] > 0) & (slots > 0)
    duration = take(problem.duration, activity) * (slots > 0)
    demand, capacity = views.resources(problem, _MAX_RESOURCES)
    demand = take(demand, slice(None), activity) * (duration > 0)
    return _Members(activity, duration, demand, capacity, is_pair, jnp.where(is_pair, row[:, None] + slot - begin, 0))


def _earliest_starts(paths: Array) -> Array:
    return jnp.maximum(paths.max(0), 0)


def _clashes(members: _Members, start: Array) -> Array:
    """Mark the pairs [N, N] that share a resource which their structure overloads when the later of them starts."""
    runs = members.is_pair & (start <= start[:, None]) & (start[:, None] < start + members.duration)
    used = jnp.sum(runs * members.demand[:, None].astype(np.uint32), 2, np.uint32)
    bit = i32(2 ** np.arange(len(used)))[:, None]
    holds = total(bit * (members.demand > 0), 0)
    overloads = total(bit * (used > members.capacity[:, None].astype(np.uint32)), 0) & holds
    clashes = runs & (overloads[:, None] & holds != 0) & ~jnp.eye(len(start), dtype=bool)
    return clashes | clashes.T


def _dive(lags: Lags, members: _Members, stream: Array, allowed: Array) -> _Dive:
    duration = members.duration
    number = indices(len(duration))
    spare = members.capacity[:, None] - members.demand
    are_disjoint = (members.demand[:, None] > spare[..., None]).any(0) & members.is_pair & (number[:, None] != number)
    are_disjoint &= (duration[:, None] > 0) & (duration > 0)
    bits = noise.draw(stream, number[:, None] * _MAX_MEMBERS + number)
    scatter = f32(_CERTAIN + noise.leading(bits, _NOISE_BITS))
    unit = jnp.where(duration > 0, duration, -_APART).min()

    def post(dive: _Dive) -> _Dive:
        paths = dive.paths
        room = -paths.T - duration[:, None]  # that is left if the row goes before the column
        least, most = jnp.minimum(room, room.T), jnp.maximum(room, room.T)
        clashes = _clashes(members, _earliest_starts(paths))
        must_part = are_disjoint & (paths < duration[:, None]) & (duration > paths.T)
        can_part = (must_part | clashes) & (most >= 0)
        is_stuck = (must_part & ~can_part).any() | (clashes.any() & ~(clashes & can_part).any())

        # A pair with only one order left comes first, if it has no other way. Each is scored in its better order.
        urgency = (
            jnp.where(least < 0, jnp.where(must_part, f32(-1), f32(unit)), f32(least + unit))
            * f32(most + unit)
            * scatter
        )
        appeal = jnp.where(room >= 0, f32(room + unit) * scatter, f32(-1))
        pair = i32(jnp.where(can_part & (appeal >= appeal.T), urgency, f32(np.inf)).argmin())
        first, second = lax.div(pair, i32(len(number))), lax.rem(pair, i32(len(number)))
        through = take(paths.T, first)[:, None] + take(duration, first) + take(paths, second)
        is_open = clashes.any() & ~is_stuck
        paths = jnp.where(is_open & members.is_pair & take(members.is_pair, first), jnp.maximum(paths, through), paths)
        return _Dive(paths, dive.steps + 1, is_open, is_stuck)

    paths = jnp.where(members.is_pair, take(lags.distance[1], members.cell), _APART)
    begun = varying(_Dive(paths, i32(0), jnp.bool_(True), jnp.bool_(False)), stream, allowed)
    return lax.while_loop(lambda dive: dive.is_open & (dive.steps < allowed), post, begun)
