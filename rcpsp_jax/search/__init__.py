"""The algorithms behind one interface. Each module has Params, State, init, wanted, ask and tell."""

from __future__ import annotations

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .. import limits
from ..kernels import noise
from ..kernels.loops import ZERO, indices, kernel
from ..problem import Problem
from ..settings import EdaConfig, Settings
from . import eda, hybrid, record

Params = eda.Params | hybrid.Params
State = eda.State | hybrid.State
_ACTIVITIES_A_SECOND = 5e6  # a nominal speed, to size the population for a time limit


def parameters(settings: Settings, size: int = 0) -> Params:
    """The settings as a pytree, with lanes enough for projects of `size` activities and up."""
    schedules = settings.schedules or limits.SCHEDULES
    if isinstance(settings.config, EdaConfig):
        return eda.parameters(settings.config, schedules, settings.count)
    speed = _ACTIVITIES_A_SECOND / (max(size, 32) * max(1, size / 500))
    expected = min(schedules, settings.time_limit * speed) if settings.time_limit else schedules
    return hybrid.parameters(settings.config, schedules, expected, size)


def module(params: Params) -> Any:
    return eda if isinstance(params, eda.Params) else hybrid


def initial(
    problem: Problem, params: Params, key_words: Array, given: Array | None = None, matrix: Array | None = None
) -> State:
    """`given` [n, J] holds feasible lists to start from."""
    orders = jnp.tile(indices(problem.padded), (params.lanes, 1))
    count = np.int32(0 if given is None else len(given))
    if given is not None:
        orders = lax.dynamic_update_slice(orders, given, (0, 0))
    state: State = module(params).init(problem, params, noise.stream_of(key_words, problem.salt), orders, count, matrix)
    return state


def step(problem: Problem, params: Params, state: State) -> State:
    """One generation of a search that has not finished."""
    algorithm = module(params)
    live = algorithm.wanted(problem, params, state)
    stepped: State = algorithm.tell(problem, params, state, algorithm.ask(problem, params, state, live), live)[0]
    return stepped


def iterate(problem: Problem, params: Params, state: State, steps: Array) -> State:
    """Up to `steps` generations, stopping at the budget or the lower bound."""

    def goes_on(loop: tuple[Array, State]) -> Array:
        return (loop[0] < steps) & ~record.finished(problem, loop[1].best, params.schedules)

    return lax.while_loop(goes_on, lambda loop: (loop[0] + 1, step(problem, params, loop[1])), (ZERO, state))[1]


start = kernel(initial)
advance = kernel(iterate)
