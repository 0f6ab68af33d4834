"""Comparing schedules: how early they work, and which ones survive."""

import jax.numpy as jnp
from jax import Array, lax

from ...exact import f32, i32
from ...model.ticks import NEVER
from ...problem import Problem
from ..arrays import indices, total
from ..contract import CURVE_BITS, PARTS


def work_curve(problem: Problem, start: Array, duration: Array, scale: Array, load: Array) -> Array:
    begin, end = (i32(jnp.clip(f32(time) * scale[:, None], 0, 2**CURVE_BITS)) for time in (start, start + duration))
    cuts = indices(PARTS + 1)[:, None] * (2**CURVE_BITS // PARTS)
    return total(load[:, None] * (jnp.minimum(cuts, end[:, None]) - jnp.minimum(cuts, begin[:, None])))


def survive(problem: Problem, start: Array, fitness: Array, numbers: Array, *, room: int) -> Array:
    shift, radius, keep = numbers
    start, row = coarse(start, shift), indices(len(start))
    near = total(jnp.abs(start[:, None] - start)) <= radius
    fitter = (fitness < fitness[:, None]) | ((fitness == fitness[:, None]) & (row < row[:, None]))
    return ranked((near & fitter).any(1), fitness, keep, room)


def coarse(start: Array, shift: Array) -> Array:
    return jnp.clip(start >> shift, 0, 2**15 - 1).astype(jnp.int16)


def ranked(crowded: Array, fitness: Array, keep: Array, room: int) -> Array:
    """The first `keep` rows by fitness, with the crowded ones at the back."""
    rows = lax.sort((jnp.where(fitness == NEVER, 2, i32(crowded)), fitness, indices(len(fitness))), num_keys=3)[2]
    return jnp.where(indices(room) < jnp.minimum(keep, total(fitness < NEVER)), rows[:room], -1)
