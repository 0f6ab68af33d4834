"""The mode matrix of Wang and Fang (2012), whose entry [activity, mode] is the chance of that mode."""

import jax.numpy as jnp
from jax import Array, lax

from ... import kernels
from ...exact import i32, integer_weights, ratio, scaled
from ...kernels.arrays import indices, total
from ...kernels.contract import REPAIRS_PER_ACTIVITY
from ...problem import Problem
from ...search import noise
from . import model

_STREAM = -2  # a counter that no list draws


def uniform(problem: Problem) -> Array | None:
    """Make each usable mode as likely as the others."""
    if problem.modes is None:
        return None
    return ratio(problem.modes.usable, total(problem.modes.usable)[:, None])


def sample(problem: Problem, matrix: Array | None, live: Array, stream: Array) -> Array | None:
    """Draw modes [L, J] row by row, and repair them."""
    if problem.modes is None or matrix is None:
        return None
    stream = noise.draw(stream, _STREAM)
    weight, _ = integer_weights(matrix, total(problem.modes.usable))
    cumulative = lax.cumsum(jnp.where(total(weight)[:, None] > 0, weight, problem.modes.usable), 1)
    draw = scaled(noise.grid(stream, len(live), problem.padded), cumulative[:, -1])
    drawn = jnp.minimum(total(cumulative <= draw[..., None]), cumulative.shape[1] - 1)
    streams = noise.draw(noise.twin(stream), indices(len(live)))
    return kernels.repair(problem, drawn, streams, jnp.where(live, REPAIRS_PER_ACTIVITY * problem.size, 0))[0]


def update(matrix: Array | None, modes: Array | None, elite_count: Array, beta: Array) -> Array | None:
    """Move the matrix toward the mode frequencies of the first so many of modes [L, J]."""
    if matrix is None or modes is None:
        return None
    is_elite = (indices(len(modes)) < elite_count)[:, None, None]
    counts = total(i32(is_elite & (modes[..., None] == indices(matrix.shape[1]))), 0)
    return model.update(matrix, counts, elite_count, beta)
