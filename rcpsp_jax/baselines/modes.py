"""What the baselines do about modes. For a project without any, each function gives None."""

import jax
import jax.numpy as jnp
from jax import Array

from .. import core


def at_random(problem: core.Problem, key: Array, lanes: int) -> Array | None:
    """Draw usable modes [lanes, J] evenly."""
    usable = core.mode_features(problem).usable
    if usable.shape[1] == 1:
        return None
    return (
        jnp.where(usable, jax.random.uniform(key, (lanes, *usable.shape), jnp.float32), -1).argmax(-1).astype(jnp.int32)
    )


def shortest(problem: core.Problem) -> Array:
    features = core.mode_features(problem)
    return jnp.where(features.usable, features.duration, jnp.iinfo(jnp.int32).max).argmin(-1).astype(jnp.int32)


def repaired(problem: core.Problem, modes: Array | None, key: Array) -> Array | None:
    return None if modes is None else core.repair(problem, modes, key)[0]
