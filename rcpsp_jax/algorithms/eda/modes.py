"""The mode matrix of Wang and Fang (2012), whose entry [activity, mode] is the chance of that mode."""

from __future__ import annotations

import jax.numpy as jnp
from jax import Array, lax

from ... import kernels
from ...exact import i32, ratio, scaled, tickets
from ...kernels.arrays import indices, total
from ...kernels.contract import REPAIRS_AN_ACTIVITY
from ...problem import Problem
from ...search import noise
from . import model


def uniform(problem: Problem) -> Array | None:
    """Each usable mode is as likely as the others."""
    if problem.modes is None:
        return None
    return ratio(problem.modes.usable, total(problem.modes.usable)[:, None])


def sample(problem: Problem, matrix: Array | None, live: Array, stream: Array) -> Array | None:
    """Modes [L, J], drawn row by row and then repaired."""
    if problem.modes is None or matrix is None:
        return None
    held, _ = tickets(matrix, total(problem.modes.usable))
    sold = lax.cumsum(jnp.where(total(held)[:, None] > 0, held, problem.modes.usable), 1)
    ticket = scaled(noise.grid(stream, len(live), problem.padded), sold[:, -1])
    drawn = jnp.minimum(total(sold <= ticket[..., None]), sold.shape[1] - 1)
    streams = noise.draw(noise.twin(stream), indices(len(live)))
    return kernels.repair(problem, drawn, streams, jnp.where(live, REPAIRS_AN_ACTIVITY * problem.size, 0))[0]


def update(matrix: Array | None, modes: Array | None, teachers: Array, beta: Array) -> Array | None:
    """Move it toward the mode frequencies of the first so many of modes [L, J]."""
    if matrix is None or modes is None:
        return None
    teaches = (indices(len(modes)) < teachers)[:, None, None]
    counts = total(i32(teaches & (modes[..., None] == indices(matrix.shape[1]))), 0)
    return model.update(matrix, counts, teachers, beta)
