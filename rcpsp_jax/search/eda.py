"""The EDA of Fang, Wang and Xu (2010), Fig. 5. docs/algorithms.md lists the readings chosen.

A step handles `pop` individuals: first those of the initial population, then a generation.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from ..kernels import graph, lists, noise, sampling, sgs
from ..kernels.loops import NEVER, ZERO, at, choose, each, either, f32, first, i32, indices, put, repeat, row, total
from ..problem import Array, Problem
from ..settings import EdaConfig
from . import record
from .params import Parameters, blend, capacity
from .record import Record, Schedules


@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True)
class Params(Parameters):
    init_pop: Array
    pop: Array
    elite: Array
    beta: Array
    p_per: Array
    epsilon: Array
    alpha: Array
    count_passes: Array  # whether FBI's passes are charged


def parameters(config: EdaConfig, schedules: int, count: str) -> Params:
    whole = {"init_pop": config.init_pop, "pop": config.pop, "elite": config.best, "alpha": config.alpha}
    numbers: dict[str, Any] = {key: np.int32(value) for key, value in (whole | {"schedules": schedules}).items()}
    numbers |= {key: np.float32(getattr(config, key)) for key in ("beta", "p_per", "epsilon")}
    return Params(
        **numbers,
        count_passes=np.bool_(count == "passes"),
        lanes=capacity(config.pop, 64),
        members=capacity(config.best, 8),
    )


class State(NamedTuple):
    best: Record
    generation: Array  # steps taken
    stream: Array
    matrix: Array  # [place, activity]
    seeded: Array  # individuals of the initial population so far
    updates: Array  # by eq. 11
    given: Array  # [lanes, J] lists of a warm start
    given_count: Array


class Individuals(NamedTuple):
    """Extended activity lists (section 3.1). Finish times are the starts plus the durations."""

    order: Array
    start: Array
    makespan: Array


def init(problem: Problem, params: Params, stream: Array, given: Array, count: Array, matrix: Array | None) -> State:
    zero, square = jnp.int32(0), jnp.zeros((problem.padded, problem.padded), np.float32)
    seeded = zero if matrix is None else params.init_pop
    return State(record.empty(problem), zero, stream, square if matrix is None else matrix, seeded, zero, given, count)


def wanted(problem: Problem, params: Params, state: State) -> Array:
    count = jnp.where(state.seeded < params.init_pop, lax.min(params.pop, params.init_pop - state.seeded), params.pop)
    count = lax.max(count, state.given_count)
    return indices(params.lanes) < lax.min(count, record.allowance(problem, state.best, params.schedules))


def ask(problem: Problem, params: Params, state: State, live: Array) -> Array:
    """Steps 1 and 4."""
    regret = sampling.regret_weights(problem, params.epsilon, params.alpha)
    learned = sampling.matrix_weights(state.matrix)
    stream = noise.draw(state.stream, 2 * state.generation)

    def weights(place: Array, eligible: Array) -> Array:
        return either(
            problem, state.seeded < params.init_pop, lambda: regret(place, eligible), lambda: learned(place, eligible)
        )

    fresh = live & (indices(params.lanes) >= state.given_count)
    return each(problem, fresh, lambda lane: sampling.sample(problem, weights, noise.draw(stream, lane)), state.given)


def tell(problem: Problem, params: Params, state: State, orders: Array, live: Array) -> tuple[State, Schedules]:
    """Steps 2 and 3, or 5 to 7, for the live lists. There are no more of those than the budget allows."""
    count, initial = total(live), state.seeded < params.init_pop
    left = params.schedules - state.best.schedules - count
    start = each(problem, live, lambda lane: sgs.serial(problem, 0, at(orders, lane)), jnp.zeros_like(orders))
    start, passes = _fbi(problem, start, live, jnp.where(params.count_passes, left, NEVER))
    charged = jnp.where(params.count_passes, passes, 0)
    orders = each(problem, live, lambda lane: lists.invert(problem, lists.by_time(problem, 0, at(start, lane))), orders)
    members = record.flagged(start, sgs.makespan(problem, start), live)
    best = record.note(state.best, members, count + charged, count + passes)

    ranked = lists.invert(problem, lists.rank(problem, members.makespan, indices(params.lanes)))
    chosen = jnp.where(initial, 0, lax.min(lax.min(params.elite, params.members), count))
    elite = Individuals(*(array[ranked[: params.members]] for array in (orders, start, members.makespan)))
    stream = noise.draw(state.stream, 2 * state.generation + 1)
    elite, swaps = _pbls(problem, params, elite, chosen, record.allowance(problem, best, params.schedules), stream)
    best = record.note(
        best, record.flagged(elite.start, elite.makespan, indices(params.members) < chosen), swaps, swaps
    )

    # The initial matrix is a running mean of position frequencies, which is eq. 11 with a falling rate.
    teachers = jnp.where(initial, count, chosen)
    taught_by = jnp.where(initial, orders[ranked], jnp.pad(elite.order, ((0, params.lanes - params.members), (0, 0))))
    rate = jnp.where(
        initial, f32(count) / f32(lax.max(state.seeded + count, 1)), params.rate(params.beta, state.updates)
    )
    moved = i32(count > 0)
    state = state._replace(
        best=best,
        generation=state.generation + moved,
        matrix=learn(problem, state.matrix, taught_by, teachers, rate * moved),
        seeded=state.seeded + count * initial,
        updates=state.updates + moved * ~initial,
        given_count=state.given_count * (1 - moved),
    )
    return state, members


def learn(problem: Problem, matrix: Array, orders: Array, count: Array, rate: Array) -> Array:
    """Eq. 11, from the first `count` lists."""
    return blend(sampling.frequencies(problem, orders, count) / f32(lax.max(count, 1)), matrix, rate)


def _fbi(problem: Problem, start: Array, live: Array, allowance: Array) -> tuple[Array, Array]:
    """Justify each schedule until a round brings no gain. Each round is paid for in lane order."""

    def round_(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        start, going, passes = state
        justified = each(problem, going, lambda lane: sgs.justify(problem, at(start, lane)), start)
        passes += 2 * total(going)
        gained = sgs.makespan(problem, justified) < sgs.makespan(problem, start)
        return justified, first(gained, (allowance - passes) // 2), passes

    start, _, passes = lax.while_loop(lambda s: total(s[1]) > 0, round_, (start, first(live, allowance // 2), ZERO))
    return start, passes


def _pbls(
    problem: Problem, params: Params, elite: Individuals, count: Array, allowance: Array, stream: Array
) -> tuple[Individuals, Array]:
    """Fig. 3 on the first `count` individuals, place by place. A swap stays unless it lengthens the schedule."""

    def swap_at(place: Array, state: tuple[Individuals, Array]) -> tuple[Individuals, Array]:
        def attempt(individual: Individuals) -> Individuals:
            order = put(
                put(individual.order, place, at(individual.order, place + 1)), place + 1, at(individual.order, place)
            )
            start = sgs.serial(problem, 0, order)
            swapped = Individuals(order, start, sgs.makespan(problem, start))
            return choose(swapped.makespan <= individual.makespan, swapped, individual)

        def is_free(lane: Array) -> Array:
            return ~graph.precedes(problem, at(elite.order, lane, place), at(elite.order, lane, place + 1))

        elite, spent = state
        lanes = indices(params.members)
        drawn = (lanes < count) & noise.chance(noise.draw(noise.draw(stream, place), lanes), params.p_per)
        live = first(each(problem, drawn, is_free, drawn), allowance - spent)
        return each(problem, live, lambda lane: attempt(row(elite, lane)), elite), spent + total(live)

    places = (problem.size - 1) * ((count > 0) & (allowance > 0))
    return repeat(problem, places, problem.padded - 1, swap_at, (elite, ZERO))
