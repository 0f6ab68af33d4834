"""The searches, whole or a step at a time."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from .. import kernels
from ..errors import InputError
from ..formats.files import PathLike
from ..kernels.arrays import choose, first, indices, varying
from ..kernels.reference import graph
from ..model.result import Result
from ..problem import Problem
from ..search import driver, ledger
from ..search import params as parameter_trees
from ..search.params import Params
from ..search.settings import resolve
from ..search.state import State
from . import arguments
from .arguments import public
from .decoding import Schedules, flagged
from .problems import from_result


def parameters(
    algorithm: Any = None,
    schedules: int | None = None,
    *,
    count: str | None = None,
    config: PathLike | Mapping[str, Any] | None = None,
    learning_rate: Callable[[Array], Any] | None = None,
    objective: Any = None,
    anytime: bool = False,
) -> Params:
    """Validated settings as a pytree; the arguments are those of `solve`. Call it outside `jit`.

    `learning_rate` is an optax schedule over the number of updates. It replaces the EDA's beta, or the
    rate at which the hybrid learns its operator mix. `.replace(beta=...)` takes traced numbers.
    """
    if learning_rate is not None and not callable(learning_rate):
        raise InputError("learning_rate takes an optax schedule; give a constant in config")
    params = parameter_trees.parameters(
        resolve(algorithm, config, schedules, count, objective=objective, anytime=anytime)
    )
    if hasattr(params.algorithm, "spare_room"):  # which lets other numbers share a compilation
        lanes, members = params.algorithm.spare_room(params.lanes, params.members)
        params = dataclasses.replace(params, lanes=lanes, members=members)
    return jax.device_put(dataclasses.replace(params, rate_schedule=learning_rate))


def _checked(problem: Problem, params: Params, state: State | None = None) -> Problem:
    problem = arguments.one(problem)
    if not isinstance(params, Params):
        raise InputError(f"expected parameters from core.parameters(), not {type(params).__name__}")
    if any(jnp.ndim(leaf) for leaf in jax.tree.leaves(params)):
        raise InputError("this is a batch of parameters; map the function over it with jax.vmap")
    if state is None:
        return problem
    if not isinstance(state, State):
        raise InputError(f"expected a state from core.init(), not {type(state).__name__}")
    if jnp.ndim(state.generation):
        raise InputError("this is a batch of states; map the function over it with jax.vmap")
    if state.origin.padded != problem.padded or (
        arguments.known(problem, state) and not arguments.owns(problem, state.owner)
    ):
        raise InputError("this state belongs to another problem; begin anew with core.init, which takes `start`")
    if state.origin != (wanted := driver.origin(problem, params)):
        raise InputError(f"this state was made with other parameters: {state.origin}, where these need {wanted}")
    return problem


def _entered(problem: Problem, params: Params, state: State) -> tuple[Problem, State]:
    """Inside `jit` nothing can be raised. So a state that does not go with the problem ends, with no schedule."""
    problem, sound = arguments.sound(problem)
    fine = sound & (state.owner == driver.owner(problem))
    return problem, state._replace(
        best=choose(fine, state.best, ledger.empty(problem, params)), stalled=state.stalled | ~fine
    )


@jax.jit
def _init(
    problem: Problem, params: Params, key_words: Array, warm: Array | None, matrix: Array | None, fine: Array
) -> State:
    problem, sound = arguments.sound(problem)
    state = driver.init(problem, params, key_words, warm, matrix)
    return varying(state._replace(stalled=~(sound & fine)), state, fine)


@public
def init(problem: Problem, params: Params, key: Array, *, start: Any = None, matrix: Any = None) -> State:
    """A search that has decoded nothing yet. `state.best` has its `start`, `makespan` and `schedules`.

    Args:
        start: A Result, or schedules [..., J] in ticks, to decode first. Without negative lags, the result is no
            longer than a feasible one among them, provided that the budget covers them.
        matrix: The EDA starts from it, with no initial population; the hybrid samples its first lists from it.
    """
    problem, warm, fine = _checked(problem, params), None, jnp.bool_(True)
    arguments.refuse_unsound(problem)
    if start is not None:
        starts = arguments.members(problem, from_result(start) if isinstance(start, Result) else start, "start times")[
            0
        ]
        if len(starts) > params.lanes:
            raise InputError(
                f"a warm start holds at most {params.lanes} schedules with these parameters, not {len(starts)}"
            )
        arguments.refuse(
            ((starts >= 0) | ~kernels.real(problem)).all(-1), "start times: member {} has a negative start"
        )
        warm = starts
    if matrix is not None:
        matrix, fine = arguments.matrix(problem, matrix)
    return _init(problem, params, arguments.key_words(key), warm, matrix, fine)


@jax.jit
def _step(problem: Problem, params: Params, state: State) -> State:
    problem, state = _entered(problem, params, state)
    return choose(driver.finished(problem, params, state), state, driver.step(problem, params, state))


@public
def step(problem: Problem, params: Params, state: State) -> State:
    """One generation. A finished state comes back unchanged."""
    return _step(_checked(problem, params, state), params, state)


@jax.jit
def _run(problem: Problem, params: Params, state: State) -> State:
    return driver.run(arguments.sound(problem)[0], params, state)


@public
def run(problem: Problem, params: Params, key: Array, *, start: Any = None, matrix: Any = None) -> State:
    """`init`, then `step` until finished. With `jax.random.key(seed)` it finds what `solve` finds with that seed."""
    return _run(arguments.one(problem), params, init(problem, params, key, start=start, matrix=matrix))


@jax.jit
def _finished(problem: Problem, params: Params, state: State) -> Array:
    problem, state = _entered(problem, params, state)
    return driver.finished(problem, params, state)


@public
def finished(problem: Problem, params: Params, state: State) -> Array:
    """Whether the budget is spent or the best schedule meets the lower bound. It also takes batches."""
    if isinstance(state, State) and jnp.ndim(state.generation):
        batched = [0 if jnp.ndim(leaf) else None for leaf in (problem.size, *jax.tree.leaves(params))]
        axes = batched[0], jax.tree.unflatten(jax.tree.structure(params), batched[1:]), 0
        return jax.vmap(finished, axes)(problem, params, state)
    return _finished(_checked(problem, params, state), params, state)


def _turned(problem: Problem, way: Any, lists: Array) -> Array:
    """Callers always see forward lists, also when the hybrid decodes backward."""
    return jnp.where(way == 1, kernels.reverse(problem, lists), lists)


@jax.jit
def _ask(problem: Problem, params: Params, state: State) -> tuple[Array, Array]:
    problem, state = _entered(problem, params, state)
    lists, mask, _, way = driver.ask(problem, params, state)
    filler = kernels.arrange(problem, indices(problem.padded)[None])
    return jnp.where(mask[:, None], _turned(problem, way, lists), filler), mask


@public
def ask(problem: Problem, params: Params, state: State) -> tuple[Array, Array]:
    """The lists [L, J] that the next step would decode, and a mask [L] of the rows that it would use."""
    return _ask(_checked(problem, params, state), params, state)


@jax.jit
def _tell(
    problem: Problem, params: Params, state: State, lists: Array, offered: Array
) -> tuple[State, Schedules, Array]:
    problem, state = _entered(problem, params, state)
    valid = graph.places(problem, 0, lists)[1]
    live = first(offered & valid & ~state.stalled, ledger.allowance(problem, params, state.best))
    own = driver.ask(problem, params, state)
    lists = jnp.where(kernels.real(problem), _turned(problem, own.way, lists), indices(problem.padded))
    told, scored = driver.tell(problem, params, state, own._replace(lists=lists, mask=live))
    start = jnp.where(own.way == 0, scored.start, kernels.mirror(problem, scored.start, scored.makespan))
    schedules = flagged(start, scored.makespan, scored.valid & ledger.is_true(problem, own.way))
    return choose(live.any(), told, state), schedules, valid | ~offered


@public
def tell(
    problem: Problem, params: Params, state: State, activity_lists: Any, mask: Any = None
) -> tuple[State, Schedules]:
    """Take a step with these lists [n, J], n <= L: decode, improve, charge and learn as the algorithm does.

    `tell(..., *ask(...))` is `step`. Rows that are masked, bad or beyond the budget cost nothing, teach
    nothing, and come back with `valid` False. Outside `jit`, a bad list raises InputError.
    """
    problem = _checked(problem, params, state)
    lists = arguments.members(problem, activity_lists, "activity lists")[0]
    count, spare = len(lists), params.lanes - len(lists)
    if spare < 0:
        raise InputError(f"tell takes at most {params.lanes} lists with these parameters, not {count}")
    offered = jnp.ones(count, bool) if mask is None else jnp.asarray(mask, bool)
    if offered.shape != (count,):
        raise InputError(f"the mask has shape {offered.shape}, but there are {count} lists")
    state, schedules, valid = _tell(
        problem, params, state, jnp.pad(lists, ((0, spare), (0, 0))), jnp.pad(offered, (0, spare))
    )
    arguments.refuse_bad_lists(problem, lists, valid[:count])
    return state, jax.tree.map(lambda array: array[:count], schedules)
