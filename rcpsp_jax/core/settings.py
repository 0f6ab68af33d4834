"""A search's settings as a pytree, for the jitted level."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import jax
import numpy as np
from jax import Array

from .. import algorithms
from ..errors import InputError
from ..model.instance import Instance
from ..problem import MIN_PADDED, Packing, Problem
from ..search import fingerprint
from ..search.algorithm import Params
from ..settings.configs import resolve
from ..settings.plugins import Code, code_of
from ..storage.files import PathLike
from .arguments import known, public


@public
def parameters(
    algorithm: Any = None,
    schedules: int | None = None,
    *,
    count: str | None = None,
    config: PathLike | Mapping[str, Any] | None = None,
    learning_rate: Callable[[Array], Any] | None = None,
    objective: Any = None,
    anytime: bool = False,
    like: Problem | None = None,
) -> Params:
    """Validate settings, and make them a pytree. Call it outside `jit`; its `.replace(beta=...)` takes traced numbers.

    Args:
        algorithm, schedules, count, config, objective, anytime: As for `solve`.
        learning_rate: An optax schedule over the number of updates. It replaces the EDA's beta, or the rate at
            which the hybrid learns its mix of schemes.
        like: A problem or a batch, for which the lanes are then just enough. That is quicker, and leaves no room
            for a smaller project or a larger population.
    """
    if learning_rate is not None and not callable(learning_rate):
        raise InputError("learning_rate takes an optax schedule; give a constant in config")
    settings = resolve(algorithm, config, schedules, count, objective=objective, anytime=anytime)
    if settings.is_function:
        raise InputError(f"{settings.algorithm} is a plain function, which cannot be jitted; give it to `solve`")
    if like is not None and not (isinstance(like, Problem) and known(like)):
        raise InputError("`like` must be a Problem from pad(), and not a traced one")
    size, has_modes = (0, False) if like is None else (int(np.min(like.size)), like.modes is not None)
    params = algorithms.parameters(settings, size, has_modes=has_modes)
    if like is None and (enlarged := params.algorithm.sizing.enlarged):
        params = dataclasses.replace(params, array_sizes=enlarged(params.array_sizes))
    if learning_rate is not None:
        params = dataclasses.replace(params, rate_schedule=_schedule(learning_rate))
    if fingerprint.foreign(params):
        digest = _digest(params)
        params = fingerprint.with_code(params, lambda code: dataclasses.replace(code, digest=digest))
    return jax.device_put(params)


def _schedule(function: Callable[[Array], Any]) -> Code:
    code = code_of("learning_rate", function)
    found = fingerprint.of_function(function, np.int32(0))
    return dataclasses.replace(code, key=found.digest if found.is_whole else code.key)


def _digest(params: Params) -> str | None:
    """What the caller's code computes for a small project, so that a change of it shows in their own `jit` too."""
    packing = Packing(Instance([1]))
    problem = packing.problem(packing.bucket(MIN_PADDED["cpu"], detailed=True), "lax")
    try:
        return fingerprint.of_search(problem, params).digest
    except Exception:  # it may be written for other shapes; a real fault shows in `init`
        return None
