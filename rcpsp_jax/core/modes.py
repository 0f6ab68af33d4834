"""Describing a problem's modes, and bringing modes within the stocks."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .. import kernels
from ..kernels import views
from ..kernels.arrays import indices
from ..kernels.contract import REPAIRS_PER_ACTIVITY
from ..problem import Problem
from ..search import noise
from . import arguments
from .arguments import public


class ModeFeatures(NamedTuple):
    """M is the modes, N the stocks and K the resources, all padded. A problem without modes has one."""

    usable: Array  # [J, M] it exists, fits the capacities, and need not overdraw a stock; padding has mode 0
    duration: Array  # [J, M] ticks
    demand: Array  # [J, M, K] float32, in the instance's units and order
    use: Array  # [J, M, N] float32, likewise
    stock: Array  # [N] float32


@public
def mode_features(problem: Problem) -> ModeFeatures:
    """Describe each mode's duration, demands and uses of non-renewable resources.

    Args:
        problem: From `pad`. A batch gives a batch.
    """
    if isinstance(problem, Problem) and jnp.ndim(problem.planned) > 1:
        return jax.vmap(mode_features)(problem)
    modes = arguments.one(problem).modes
    if modes is not None and modes.details is not None:
        return ModeFeatures(modes.usable != 0, modes.duration, *modes.details)
    assert problem.demand is not None
    no_use = jnp.zeros((problem.padded, 1, 0), np.float32)
    return ModeFeatures(
        jnp.ones((problem.padded, 1), bool), problem.duration[:, None], problem.demand[:, None], no_use, no_use[0, 0]
    )


@jax.jit
def _repaired(problem: Problem, modes: Array, key_words: Array) -> tuple[Array, Array]:
    problem = views.with_modes(problem)
    own, are_usable = views.usable_modes(problem, modes)
    streams = noise.draw(noise.stream_of(key_words, problem.salt), indices(len(modes)))
    safe = jnp.where(are_usable[:, None], own, problem.modes.usable.argmax(1).astype(np.int32))  # type: ignore[union-attr]
    repaired, excess = kernels.repair(problem, safe, streams, REPAIRS_PER_ACTIVITY * problem.size)
    return jnp.where(are_usable[:, None], repaired, -1), are_usable & (excess == 0)


@public
def repair(problem: Problem, modes: Any, key: Array) -> tuple[Array, Array]:
    """Change modes [..., J] cheaply until no non-renewable resource is overdrawn, and say whether [...] that worked.

    It decodes nothing, and so costs no budget.

    Args:
        problem: From `pad`.
        modes: Usable modes [..., J], counted from 0.
        key: One PRNG key, typed or raw.
    """
    problem = arguments.one(problem)
    rows, batch = arguments.members(problem, modes, "modes")
    arguments.modes(problem, rows, (len(rows),))
    return arguments.restore(_repaired(problem, rows, arguments.key_words(key)), batch)
