"""The program that advances a batch of searches, compiled once for its shapes and device."""

import contextlib
import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import NDArray

from ...algorithms import driver_of
from ...exact import i32
from ...kernels.arrays import choose, total
from ...problem import Problem
from ...search import driver
from ...search.algorithm import Params
from ...search.state import Incumbent, State, WarmStart

T = TypeVar("T")
Words = NDArray[np.int32]
Held = tuple[Incumbent, list[Array]]  # a State's `best`, and the leaves of the rest


class Inputs(NamedTuple):
    """Each array has a leading axis of slots."""

    problem: Problem
    params: Params
    key_words: NDArray[np.uint32]
    warm: WarmStart | None  # one schedule to decode first


def _over_slots(function: Callable[..., T], *trees: object) -> T:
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

    Searches that are over are closed, and with limits[2] all of them.
    Also returns what the host looks at between slices: one row per slot, with the fields of `Status`.
    """

    def finished(state: State) -> Array:
        return _over_slots(driver.finished, inputs.problem, inputs.params, state)

    def goes_on(loop: tuple[Array, State]) -> Array:
        return (loop[0] < limits[0]) & (total(~finished(loop[1])) > jnp.where(loop[0] > 0, limits[1], 0))

    state = lax.cond(fresh.any(), lambda: choose(fresh, start(inputs), state), lambda: state)
    steps, state = lax.while_loop(goes_on, lambda loop: (loop[0] + 1, generation(inputs, loop[1])), (i32(0), state))
    state = _over_slots(
        functools.partial(driver.close, is_cut_short=limits[2] != 0), inputs.problem, inputs.params, state
    )
    best = state.best
    columns = best.schedules, best.passes, best.makespan, best.lateness, i32(finished(state)), i32(state.stalled)
    return state, jnp.stack([*columns, jnp.full_like(best.passes, steps)], 1)


class Status(NamedTuple):
    """Of one search, after a slice."""

    schedules: int = 0
    passes: int = 0
    makespan: int = -1
    lateness: int = -1
    finished: int = 0  # or paused by its limit on passes
    stalled: int = 0
    steps: int = 0
    history: Sequence[Sequence[int]] = ()  # the pairs of an Incumbent's, where the host has fetched them


class Program:
    """`advance` on `packed` inputs, and on a state as its incumbents and its other leaves. It can be stored."""

    def __init__(self, compiled: jax.stages.Compiled) -> None:
        self.run = compiled

    def blank_state(self, device: jax.Device) -> Held:
        zeros = jax.tree.map(lambda leaf: np.zeros(leaf.shape, leaf.dtype), self.run.out_info[0])
        state: Held = jax.device_put(zeros, device)
        return state


def packed(inputs: Inputs) -> Words:
    """Pack all inputs into one array of words [slots, n], since a call costs more for each array than for its size."""
    return np.concatenate([_words(leaf).reshape(len(leaf), -1) for leaf in jax.tree.leaves(inputs)], 1)


def as_words(tree: object) -> Words:
    """Pack a part of one slot's inputs as `packed` does."""
    return np.concatenate([_words(leaf).ravel() for leaf in jax.tree.leaves(tree)])


def _words(leaf: NDArray[Any]) -> Words:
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


def lower(inputs: Inputs, device: jax.Device) -> jax.stages.Lowered:
    sharding = jax.sharding.make_single_device_sharding(device)

    def abstract(tree: Any) -> Any:
        return jax.tree.map(lambda leaf: jax.ShapeDtypeStruct(leaf.shape, leaf.dtype, sharding=sharding), tree)

    like = jax.eval_shape(start, inputs)

    def flat(words: Array, held: Held, fresh: Array, limits: Array) -> tuple[Held, Array]:
        stepped, status = advance(_unpacked(inputs, words), _restored(like, held), fresh, limits)
        return _plain(stepped), status

    words, fresh, limits = abstract([packed(inputs), np.zeros(len(inputs.key_words), bool), np.zeros(3, np.int32)])
    return jax.jit(flat, donate_argnums=1).lower(words, abstract(jax.eval_shape(_plain, like)), fresh, limits)


def compiler_options(device: jax.Device) -> dict[str, bool]:
    """Our loops between the primitives are short, and XLA's older emitters compile them in half the time and memory."""
    return {"xla_cpu_use_fusion_emitters": False} if device.platform == "cpu" else {}


def compile_for(lowered: jax.stages.Lowered, device: jax.Device) -> jax.stages.Compiled:
    """The options are only hints: they change no result, and an XLA that does not know them compiles as usual."""
    if options := compiler_options(device):
        with contextlib.suppress(jax.errors.JaxRuntimeError, ValueError):
            return lowered.compile(dict(options))
    return lowered.compile()


def _is_key(leaf: Array) -> bool:
    return bool(jnp.issubdtype(leaf.dtype, jax.dtypes.prng_key))


def _plain(state: State) -> Held:
    """Flatten a state, with any PRNG key that an algorithm keeps as its plain words."""
    return state.best, [jax.random.key_data(leaf) if _is_key(leaf) else leaf for leaf in jax.tree.leaves(state[1:])]


def _restored(like: State, held: Held) -> State:
    best, rest = held
    models, tree = jax.tree.flatten(like[1:])
    pairs = zip(models, rest, strict=True)
    leaves = [jax.random.wrap_key_data(leaf, dtype=model.dtype) if _is_key(model) else leaf for model, leaf in pairs]
    return State(best, *jax.tree.unflatten(tree, leaves))
