"""The hybrid's population: how a schedule is scored, and which schedules survive."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..kernels import lists, sgs
from ..kernels.loops import NEVER, ZERO, at, each, f32, fold, i32, indices, largest, pin, put, row, total
from ..problem import LOAD_BITS, Problem

PARTS = 16  # a makespan is cut into this many, and a window is a whole number of them
_TIME_BITS = 14  # times are scaled to this many bits; with LOAD_BITS, sums of work stay below 2**31
_ONE = 2**16  # fixed point, since a float multiply-add may round differently from one compilation to the next


class Members(NamedTuple):
    start: Array  # [N, J]
    makespan: Array  # [N]
    fitness: Array  # [N] float32, lower is better
    curve: Array  # [N, PARTS + 1] the work done by each cut, over the makespan


def blank(problem: Problem, count: int) -> Members:
    start, curve = (jnp.zeros((count, width), np.int32) for width in (problem.padded, PARTS + 1))
    return Members(start, start[:, 0], f32(start[:, 0]), curve)


def member(problem: Problem, start: Array, compactness: Array) -> Members:
    """Score a schedule by its makespan plus `compactness` times the time at which its mean unit of work is done.

    Of two schedules with one makespan, the one that works earlier leaves more room at its end.
    """
    makespan = sgs.makespan(problem, start)
    scale = np.float32(2**_TIME_BITS) / f32(lax.max(makespan, 1))
    begin, end = i32(f32(start) * scale), i32(f32(start + problem.duration) * scale)
    begin, length, load = pin(problem, (begin, end - begin, i32(problem.load * 2**LOAD_BITS)))
    cuts = indices(PARTS + 1)[:, None] * (2**_TIME_BITS // PARTS)
    curve = pin(problem, total(load * jnp.clip(cuts - begin, 0, length)))
    coarse = curve >> 5
    to_do = PARTS * coarse[-1] - (total(coarse) - coarse[-1] // 2)  # the area above the curve, by trapezoids
    centre = f32(to_do) / f32(PARTS * coarse[-1] + 1)
    return Members(start, makespan, f32(makespan) * f32(_ONE + i32(centre * (compactness * _ONE))), curve)


def mirrored(problem: Problem, members: Members) -> Members:
    start = sgs.mirror(problem, members.start, members.makespan)
    return members._replace(start=start, curve=members.curve[:, -1:] - members.curve[:, ::-1])


def aged(members: Members, ageing: Array) -> Members:
    return members._replace(fitness=members.fitness * (f32(_ONE + i32(ageing * _ONE)) / _ONE))


def survivors(
    problem: Problem, pool: Members, live: Array, radius: Array, keep: Array, room: int
) -> tuple[Members, Array]:
    """Survival with clearing: the best `keep` members in order, and each pool member's place among them.

    A member goes to the back if its starts differ from a fitter member's by at most `radius` ticks in all.
    """
    size = len(live)
    fitness = jnp.where(live, lax.bitcast_convert_type(pool.fitness, np.int32), NEVER)  # ordered as the floats are
    place = lists.rank(problem, fitness, indices(size))
    ranked = lists.invert(problem, place)

    dropped = lax.max(32 - _TIME_BITS - lax.clz(largest(pool.makespan * live)), 0)
    reach = i32(lax.min(radius / f32(1 << dropped), np.float32(2**30)))
    starts = pin(problem, (pool.start >> dropped).astype(np.int16))
    crowded = (_crowded_all if problem.plan == "gpu" else _crowded_enough)(
        problem, starts, ranked, total(live), reach, keep
    )
    place = lists.rank(problem, jnp.where(live, crowded, 2) * size + place)
    ranked = lists.invert(problem, place)
    kept = indices(room) < lax.min(keep, total(live))
    return each(problem, kept, lambda n: row(pool, at(ranked, n)), blank(problem, room)), place


def _crowded_all(problem: Problem, starts: Array, ranked: Array, count: Array, reach: Array, keep: Array) -> Array:
    """Every pair at once."""
    starts, step = starts[ranked], indices(len(ranked))
    near = total(jnp.abs(starts[:, None] - starts)) <= reach
    return jnp.zeros_like(ranked).at[ranked].set(i32((near & (step < step[:, None])).any(1)))


def _crowded_enough(problem: Problem, starts: Array, ranked: Array, count: Array, reach: Array, keep: Array) -> Array:
    """Pair by pair, from the fittest down, until `keep` members have passed. The rest cannot survive anyway."""
    starts = each(problem, indices(len(ranked)) < count, lambda step: at(starts, at(ranked, step)), starts)
    # Adding activities in pairs, and letting a 16-bit sum wrap round, can only understate a distance.
    # So this quick distance rules out most pairs, and only the others are measured exactly.
    halves = pin(problem, lax.add(*jnp.split(starts, 2, 1))) if problem.padded > 64 else starts

    def judge(state: tuple[Array, ...]) -> tuple[Array, ...]:
        step, passed, crowded = state
        own, own_halves = pin(problem, (at(starts, step), at(halves, step)))

        def is_ruled_out(other: Array) -> Array:
            (quick,) = fold((lax.add, 0, jnp.abs(at(halves, other) - own_halves).astype(np.uint16)))
            return (other > 0) & (i32(quick) > reach)

        def compare(walk: tuple[Array, Array]) -> tuple[Array, Array]:
            other = lax.while_loop(is_ruled_out, lambda other: other - 1, walk[0])
            return other - 1, total(jnp.abs(at(starts, other) - own))

        near = i32(
            lax.while_loop(lambda walk: (walk[0] >= 0) & (walk[1] > reach), compare, (step - 1, NEVER))[1] <= reach
        )
        return step + 1, passed + 1 - near, put(crowded, at(ranked, step), near)

    first: Any = ZERO + 1, ZERO + 1, jnp.zeros_like(ranked)
    return lax.while_loop(lambda state: (state[0] < count) & (state[1] < keep), judge, first)[2]


def joined(problem: Problem, first: Members, second: Members) -> Members:
    return pin(problem, jax.tree.map(lambda a, b: jnp.concatenate([a, b]), first, second))
