"""The program that advances a batch of searches, compiled once for its shapes and device."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ...algorithms import driver_of
from ...exact import i32
from ...kernels.arrays import choose, total
from ...problem import Problem
from ...search import driver
from ...search.params import Params
from ...search.state import Given, State


class Inputs(NamedTuple):
    """Each array has a leading axis of slots."""

    problem: Problem
    params: Params
    key_words: Any
    warm: Given | None  # one schedule to decode first


def _over_slots(function: Callable[..., Any], *trees: Any) -> Any:
    if len(jax.tree.leaves(trees)[0]) > 1:
        return jax.vmap(function)(*trees)
    # Without `vmap`, a `cond` really skips its other branch.
    return jax.tree.map(lambda leaf: leaf[None], function(*jax.tree.map(lambda leaf: leaf[0], trees)))


def start(inputs: Inputs) -> State:
    state: State = _over_slots(driver_of(inputs.params).init, *inputs)
    return state


def generation(inputs: Inputs, state: State) -> State:
    stepped: State = _over_slots(driver_of(inputs.params).step, inputs.problem, inputs.params, state)
    return stepped


def advance(inputs: Inputs, state: State, fresh: Array, limits: Array) -> tuple[State, Array]:
    """Start the `fresh` slots anew. Then take up to limits[0] steps, but stop once only limits[1] searches go on.

    Also returns what the host looks at between slices: a row a slot, with the fields of `Status`.
    """

    def finished(state: State) -> Any:
        return _over_slots(driver.finished, inputs.problem, inputs.params, state)

    def goes_on(loop: tuple[Array, State]) -> Array:
        return (loop[0] < limits[0]) & (total(~finished(loop[1])) > jnp.where(loop[0] > 0, limits[1], 0))

    state = lax.cond(fresh.any(), lambda: choose(fresh, start(inputs), state), lambda: state)
    steps, state = lax.while_loop(goes_on, lambda loop: (loop[0] + 1, generation(inputs, loop[1])), (i32(0), state))
    best = state.best
    columns = best.schedules, best.passes, best.makespan, best.lateness, i32(finished(state)), i32(state.stalled)
    return state, jnp.stack([*columns, jnp.full_like(best.passes, steps)], 1)


class Status(NamedTuple):
    schedules: int
    passes: int
    makespan: int
    lateness: int
    finished: int  # or paused by its ration
    stalled: int
    steps: int
    history: Any = ()  # the pairs of an Incumbent's, where the host has fetched them


class Program:
    """`advance` on `packed` inputs and on a state's leaves, which begin with its `best`. It can be stored."""

    def __init__(self, compiled: Any) -> None:
        self.run = compiled

    def blank_state(self, device: Any) -> list[Any]:
        return [jax.device_put(np.zeros(leaf.shape, leaf.dtype), device) for leaf in self.run.out_info[0]]


def packed(inputs: Inputs) -> Any:
    """All inputs as one array of words [slots, n], since a call costs more for each array than for its size."""
    return np.concatenate([_words(leaf).reshape(len(leaf), -1) for leaf in jax.tree.leaves(inputs)], 1)


def as_words(tree: Any) -> Any:
    """What one slot's part of the inputs is in `packed`."""
    return np.concatenate([_words(leaf).ravel() for leaf in jax.tree.leaves(tree)])


def _words(leaf: Any) -> Any:
    return leaf.view(np.int32) if leaf.itemsize == 4 else leaf.astype(np.int32)


def _unpacked(like: Inputs, words: Array) -> Inputs:
    models, tree = jax.tree.flatten(like)
    rows = jnp.split(words, np.cumsum([model[0].size for model in models])[:-1], 1)
    leaves = (
        (row.view(model.dtype) if model.itemsize == 4 else row.astype(model.dtype)).reshape(model.shape)
        for model, row in zip(models, rows, strict=True)
    )
    inputs: Inputs = jax.tree.unflatten(tree, leaves)
    return inputs


def lower(inputs: Inputs, device: Any) -> Any:
    sharding = jax.sharding.make_single_device_sharding(device)

    def abstract(tree: Any) -> Any:
        return [jax.ShapeDtypeStruct(leaf.shape, leaf.dtype, sharding=sharding) for leaf in jax.tree.leaves(tree)]

    like = jax.eval_shape(start, inputs)

    def flat(words: Array, held: list[Array], fresh: Array, limits: Array) -> tuple[list[Array], Array]:
        stepped, status = advance(_unpacked(inputs, words), _restored(like, held), fresh, limits)
        return _plain(stepped), status

    words, fresh, limits = abstract([packed(inputs), np.zeros(len(inputs.key_words), bool), np.zeros(2, np.int32)])
    return jax.jit(flat, donate_argnums=1).lower(words, abstract(jax.eval_shape(_plain, like)), fresh, limits)


def compile_for(lowered: Any, device: Any) -> Any:
    """Our loops between the primitives are short, and XLA's older emitters compile them in half the time and memory.

    That is only a hint: it changes no result, and an XLA that does not know it compiles as usual.
    """
    if device.platform == "cpu":
        with contextlib.suppress(jax.errors.JaxRuntimeError, ValueError):
            return lowered.compile({"xla_cpu_use_fusion_emitters": False})
    return lowered.compile()


def _is_key(leaf: Any) -> bool:
    return bool(jnp.issubdtype(leaf.dtype, jax.dtypes.prng_key))


def _plain(state: State) -> list[Array]:
    """The leaves, with any PRNG key that an algorithm keeps as its plain words."""
    return [jax.random.key_data(leaf) if _is_key(leaf) else leaf for leaf in jax.tree.leaves(state)]


def _restored(like: State, held: list[Array]) -> State:
    models, tree = jax.tree.flatten(like)
    pairs = zip(models, held, strict=True)
    state: State = jax.tree.unflatten(
        tree, [jax.random.wrap_key_data(leaf, dtype=model.dtype) if _is_key(model) else leaf for model, leaf in pairs]
    )
    return state
