"""Comparing schedules: what their activities cost in time, and which schedules survive."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ...exact import f32, i32, nearest
from ...model.ticks import NEVER
from ...problem import Problem
from ..arrays import indices, pick, take, total
from ..contract import MAX_SHARE, MIN_LOAD, WHOLE_CELL, grid_cells


def shares(problem: Problem, start: Array, duration: Array, weight: Array, live: Array, factors: Array) -> Array:
    scale, unit = factors
    cells = grid_cells(problem.padded)
    begin, end = (nearest(jnp.clip(f32(time) * scale, 0, cells)) for time in (start, start + duration))
    lane = indices(len(start))[:, None]
    changes = jnp.zeros((len(start), cells + 1), np.int32).at[lane, begin].add(weight).at[lane, end].add(-weight)
    inverse = lax.div(np.int32(WHOLE_CELL), jnp.maximum(lax.cumsum(changes, 1), MIN_LOAD))
    before = lax.cumsum(inverse, 1) - inverse
    share = f32(pick(before, end) - pick(before, begin)) * f32(weight) * unit
    return jnp.where(live[:, None] != 0, jnp.clip(share, 0, MAX_SHARE), 0).astype(np.int16)


def window_gains(
    problem: Problem, share: Array, start: Array, template: Array, donor: Array, begin: Array, end: Array
) -> Array:
    is_inside = (start >= begin[..., None]) & (start < end[..., None])
    return total(jnp.where(is_inside, take(share, template) - take(share, donor), 0))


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
