"""The hybrid's population: how a schedule is scored, and which schedules survive."""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .. import kernels
from ..kernels import PARTS, TIME_BITS
from ..kernels.arrays import bit_length, f32, i32, power_of_two, reciprocal, sortable, take, total
from ..model.ticks import NEVER
from ..problem import LOAD_BITS, Problem
from .knobs import TUNING
from .params import Params
from .state import Scored

_ONE = 2**16  # fixed point, since a float product must not go straight into a sum
_LATE = np.float32(2**90)  # above any objective's value


class Members(NamedTuple):
    start: Array  # [N, J] on the clock of the pass that made them
    makespan: Array  # [N]
    fitness: Array  # [N] float32: lower is better, and an empty row has infinity
    curve: Array  # [N, PARTS + 1] the work done by each sixteenth of the makespan, over the makespan


def blank(problem: Problem, count: int) -> Members:
    start, curve = (jnp.zeros((count, width), np.int32) for width in (problem.padded, PARTS + 1))
    return Members(start, start[:, 0], jnp.full(count, np.inf, np.float32), curve)


def members(problem: Problem, params: Params, scored: Scored) -> Members:
    """Score schedules by their makespan plus `compactness` times the time at which the mean unit of work is done.

    Of two schedules with one makespan, the one that works earlier leaves more room at its end.
    """
    makespan = jnp.where(scored.valid, scored.makespan, 0)
    curve = kernels.progress(
        problem, scored.start, reciprocal(makespan) * 2**TIME_BITS, i32(problem.load * 2**LOAD_BITS)
    )
    if params.objective is None:
        work = curve[:, -1]
        to_do = work - (total(curve >> 4) - (work >> 5))  # the mean height above the curve, by trapezoids
        centre = f32(to_do) * reciprocal(work)
        length = f32(makespan) + f32(jnp.minimum(scored.lateness, NEVER // 64) * TUNING.strictness)
        fitness = length * f32(_ONE + i32(centre * (params.compactness * _ONE)))
    else:
        fitness = jnp.where(scored.lateness > 0, f32(scored.lateness) * _LATE, jnp.minimum(scored.cost, _LATE / 2))
    return Members(scored.start, makespan, jnp.where(scored.valid, fitness, np.inf), curve)


def aged(members: Members, ageing: Array) -> Members:
    step = i32(ageing * _ONE)
    return members._replace(
        fitness=members.fitness * (f32(_ONE + jnp.where(members.fitness < 0, -step // 2, step)) * 2**-16)
    )


def survivors(
    problem: Problem, children: Members, rivals: Members, radius: Array, keep: Array
) -> tuple[Members, Array]:
    """The best `keep` of both, in order, and their rows among children and then rivals.

    A member goes to the back if its starts differ from a fitter member's by at most `radius` ticks in all.
    """
    pool = jax.tree.map(lambda *parts: jnp.concatenate(parts), children, rivals)
    present = pool.fitness < np.inf
    shift = jnp.maximum(bit_length(jnp.where(present, pool.makespan, 0).max()) - TIME_BITS, 0)
    reach = i32(lax.min(radius * power_of_two(-shift), np.float32(2**30)))
    fitness = jnp.where(present, sortable(pool.fitness), NEVER)
    rows = kernels.survive(problem, pool.start, fitness, shift, reach, keep, len(rivals.start))
    kept = Members(*(take(field, jnp.maximum(rows, 0)) for field in pool))
    return kept._replace(fitness=jnp.where(rows >= 0, kept.fitness, np.inf)), rows
