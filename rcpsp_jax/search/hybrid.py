"""The default search: two populations that breed each other, one decoded forward and one backward.

A child costs one pass. Its parents come from the other population, mirrored in time, so decoding it
also justifies it. Generation 0 decodes sampled lists and generation 1 their mirror images.
"""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from ..kernels import lists, noise, sampling, sgs
from ..kernels.loops import NEVER, at, choose, each, either, f32, i32, indices, pin, repeat, total, u32
from ..problem import Array, Problem
from ..settings import HybridConfig
from . import mix, population, record
from .params import Parameters, capacity
from .population import PARTS, Members
from .record import Record, Schedules

_MOST_WINDOWS = 16


@dataclass(frozen=True)
class Derivation:
    """How the knobs that a config leaves open follow from the budget and the instance's size."""

    coefficient: float = 0.46  # population = coefficient * budget ** exponent * sqrt(reference_size / size)
    exponent: float = 0.525
    reference_size: int = 122
    smallest_size: int = 32  # smaller projects are treated as this size
    least_population: int = 4
    most_population: int = 384  # clearing's cost a pass grows with the population
    final_share: float = 0.42
    children_share: float = 0.65
    greedy_size: int = 80  # from this size up, the regret's power is 2 rather than 1
    bias_share: float = 0.18  # the regret's bias, as a share of the mean duration
    parallel_cells: int = 100_000  # above this many activities times words, the parallel SGS is too slow to pay


RULE = Derivation()


@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True)
class Params(Parameters):
    """HybridConfig's knobs, with -1 for those to derive."""

    population: Array
    final_population: Array
    children: Array
    alpha: Array
    initial_parallel: Array
    parallel: Array
    learning_rate: Array
    tournament: Array
    windows: Array
    shortest_window: Array
    longest_window: Array
    mutation: Array
    compactness: Array
    ageing: Array
    radius: Array
    final_radius: Array
    reference_population: Array
    elapsed: Array  # the share of a time limit that has passed


def parameters(config: HybridConfig, schedules: int, expected: float, size: int = 0) -> Params:
    """`expected` is the number of passes to plan for. Lanes are made for projects of `size` and up."""
    numbers: dict[str, Any] = {
        knob.name: (np.int32 if knob.metadata["kind"] is int else np.float32)(-1 if value is None else value)
        for knob, value in zip(dataclasses.fields(config), dataclasses.astuple(config), strict=True)
    }
    reference = np.float32(RULE.coefficient * expected**RULE.exponent)
    params = Params(**numbers, schedules=np.int32(schedules), reference_population=reference, elapsed=np.float32(0))
    start, _, children = map(int, _sizes(np, params, np.int32(size)))
    return dataclasses.replace(params, lanes=capacity(max(start, children), 64), members=capacity(start, 64))


def _sizes(xp: Any, params: Params, size: Any) -> tuple[Any, Any, Any]:
    """The first and last population and the children a generation, with `xp` as NumPy or jax.numpy."""

    def given_or(given: Any, derived: Any, least: int) -> Any:
        return xp.where(given >= 0, given, xp.clip(derived.astype(np.int32), least, RULE.most_population))

    factor = xp.sqrt(np.float32(RULE.reference_size) / xp.maximum(size, RULE.smallest_size).astype(np.float32))
    start = given_or(params.population, params.reference_population * factor, RULE.least_population)
    start = xp.maximum(start, params.final_population)
    last = given_or(params.final_population, start.astype(np.float32) * np.float32(RULE.final_share), 2)
    children = given_or(
        params.children, start.astype(np.float32) * np.float32(RULE.children_share), RULE.least_population
    )
    return start, last, children


def children(params: Params, size: int) -> int:
    return int(_sizes(np, params, np.int32(size))[2])


def _fitted_sizes(problem: Problem, params: Params) -> tuple[Array, Array, Array]:
    start, last, children = _sizes(jnp, params, problem.size)
    return lax.min(start, params.members), lax.min(last, params.members), lax.min(children, params.lanes)


class State(NamedTuple):
    best: Record
    generation: Array  # its parity is the direction of the next children
    stream: Array
    parents: Members  # fittest first, on the clock of the next children
    parent_count: Array
    rivals: Members  # those that the next children compete with
    rival_count: Array
    mix: mix.Mix
    given_count: Array  # lanes of generation 0 that hold a warm start


def init(problem: Problem, params: Params, stream: Array, given: Array, count: Array, matrix: Array | None) -> State:
    """Sample the first lists. They pose as parents, with places for start times."""
    if matrix is None:
        bias = f32(total(problem.duration) + 1) / f32(problem.size) * np.float32(RULE.bias_share)
        power = jnp.where(params.alpha >= 0, params.alpha, 1 + i32(problem.size >= RULE.greedy_size))
        weights = sampling.regret_weights(problem, bias, power)
    else:
        weights = sampling.matrix_weights(matrix)

    def first_list(lane: Array) -> Array:
        sampled = sampling.sample(problem, weights, noise.draw(noise.draw(stream, -1), lane))
        return lists.invert(problem, jnp.where(lane < count, at(given, lane), sampled))

    nobody, zero = population.blank(problem, params.members), jnp.int32(0)
    size = lax.min(lax.max(_fitted_sizes(problem, params)[0], count), params.schedules)
    parents = nobody._replace(start=each(problem, indices(params.members) < size, first_list, nobody.start))
    return State(record.empty(problem), zero, stream, parents, size, nobody, zero, mix.init(), count)


def direction(state: State) -> Array:
    return state.generation & 1


def wanted(problem: Problem, params: Params, state: State) -> Array:
    count = jnp.where(state.generation < 2, state.parent_count, _fitted_sizes(problem, params)[2])
    return indices(params.lanes) < lax.min(count, record.allowance(problem, state.best, params.schedules))


def _streams(state: State) -> list[Array]:
    return [noise.draw(noise.draw(state.stream, state.generation), purpose) for purpose in range(2)]


def _crossover(problem: Problem, params: Params, state: State, stream: Array) -> tuple[Array, ...]:
    """Choose a template, then the donor and window in which the donor does the most work beyond the template's."""
    count, curve = lax.max(state.parent_count, 1), state.parents.curve
    one, another, coin = (noise.draw(stream, n) for n in range(3))
    one, another = noise.below(one, count), noise.below(another, count)
    template = pin(problem, jnp.where(noise.chance(coin, params.tournament), lax.min(one, another), one))
    shortest, longest = (i32(share * (PARTS * 256)) for share in (params.shortest_window, params.longest_window))

    def consider(n: Array, best: tuple[Array, ...]) -> tuple[Array, ...]:
        who, where = noise.draw(stream, 8 + 2 * n), noise.draw(stream, 9 + 2 * n)
        donor = noise.below(who, lax.max(count - 1, 1))
        donor = lax.min(donor + i32(donor >= template), count - 1)
        length = jnp.clip(shortest + 128 + (i32(where >> 16) * (longest - shortest) >> 16) >> 8, 1, PARTS)
        begin = i32(where & 0xFFFF) * (PARTS + 1 - length) >> 16
        donor, begin, end = pin(problem, (donor, begin, begin + length))
        gain = at(curve, donor, end) - at(curve, donor, begin) - (at(curve, template, end) - at(curve, template, begin))
        gain, better = pin(problem, (gain, gain > best[0]))
        return choose(better, (gain, donor, begin, end), best)

    none = (-jnp.int32(NEVER), *[jnp.int32(0)] * 3)
    return template, *repeat(problem, params.windows, _MOST_WINDOWS, consider, none)[1:]


def ask(problem: Problem, params: Params, state: State, live: Array) -> Array:
    """Lists in this generation's direction: a template's order, but the donor's inside a window of time."""
    parents, breeding = state.parents, state.generation >= 2
    base, way = pin(problem, (_streams(state)[0], direction(state)))

    def child(lane: Array) -> Array:
        stream = pin(problem, noise.draw(base, lane))
        template, donor, begin, end = _crossover(problem, params, state, stream)
        template, end = jnp.where(breeding, template, lane), end * breeding
        part = f32(at(parents.makespan, template)) * np.float32(1 / PARTS)
        begin, end = (u32(jnp.ceil(part * f32(cut))) for cut in (lax.min(begin, end), end))
        template, begin, end, gap = pin(
            problem, (template, begin, end, u32(at(parents.makespan, donor) + 1) * breeding)
        )
        own, other = u32(at(parents.start, template)), u32(at(parents.start, donor))
        # Three ranges that do not overlap: before the window, inside it, and after it.
        time = jnp.where(own < begin, own, jnp.where(own < end, begin + other, own + gap))
        place = pin(problem, lists.by_time(problem, way, time, noise.draw(stream, 3)))
        activity = pin(problem, noise.below(noise.draw(stream, 4), problem.size))
        moved = lists.shift(problem, way, place, activity, noise.draw(stream, 5))
        mutates = pin(problem, breeding & noise.chance(noise.draw(stream, 6), params.mutation))
        return lists.invert(problem, jnp.where(mutates, moved, place))

    return each(problem, live, child, jnp.tile(indices(problem.padded), (params.lanes, 1)))


def _in_parallel(problem: Problem, params: Params, state: State) -> Array:
    share = jnp.where(state.generation < 2, params.initial_parallel, mix.share(state.mix, params.parallel))
    affordable = problem.size * total(problem.guard != 0) <= RULE.parallel_cells
    # Only the serial SGS is sure to keep a warm start's makespan.
    is_given = (state.generation == 0) & (indices(params.lanes) < state.given_count)
    return mix.spread(share, params.lanes, _streams(state)[1]) & affordable & ~is_given


def evaluate(problem: Problem, params: Params, state: State, orders: Array, live: Array) -> Members:
    """One pass for each live list. The other rows are zeros."""
    in_parallel, way = pin(problem, (_in_parallel(problem, params, state), direction(state)))

    def decode(lane: Array) -> Members:
        order = at(orders, lane)
        start = either(
            problem,
            at(in_parallel, lane),
            lambda: sgs.parallel(problem, way, order),
            lambda: sgs.serial(problem, way, order),
        )
        return population.member(problem, start, params.compactness)

    return each(problem, live, decode, population.blank(problem, params.lanes))


def absorb(problem: Problem, params: Params, state: State, children: Members, live: Array) -> tuple[State, Schedules]:
    """Let evaluated children compete with the rivals, learn from who survives, and turn round."""
    count = total(live)
    forward = jnp.where(direction(state) == 0, children.start, sgs.mirror(problem, children.start, children.makespan))
    schedules = record.flagged(forward, children.makespan, live)
    best = record.note(state.best, schedules, count, count)

    start, last, _ = _fitted_sizes(problem, params)
    left = jnp.clip(1 - lax.max(f32(state.best.schedules) / f32(params.schedules), params.elapsed), 0, 1)
    keep = last + (i32(f32(start - last) * left * 2) + 1) // 2
    spans = i32(params.radius * left * left * f32(problem.size) * 2**12) + i32(params.final_radius * 2**12)
    radius = f32(spans) * f32(best.makespan) * np.float32(2**-12)
    pool = population.joined(problem, children, population.aged(state.rivals, params.ageing * left))
    present = jnp.concatenate([live, indices(params.members) < state.rival_count])
    kept, place = population.survivors(problem, pool, present, radius, keep, params.members)

    breeding = state.generation >= 2
    rate = params.rate(params.learning_rate, lax.max(state.generation - 2, 0)) * breeding
    survived = live & (place[: params.lanes] < keep)
    turned = state._replace(
        best=best,
        generation=state.generation + 1,
        parents=population.mirrored(problem, kept),
        parent_count=lax.min(keep, total(present)),
        rivals=population.mirrored(problem, state.parents),
        rival_count=state.parent_count * (state.generation > 0),
        mix=mix.learn(state.mix, _in_parallel(problem, params, state), live, survived, rate),
    )
    return turned, schedules


def tell(problem: Problem, params: Params, state: State, orders: Array, live: Array) -> tuple[State, Schedules]:
    return absorb(problem, params, state, evaluate(problem, params, state, orders, live), live)
