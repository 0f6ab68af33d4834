"""The serial SGS as an environment: an action names the next activity, which takes its earliest feasible start.

`reset` and `step` are pure, and take one Problem; map over batches with `jax.vmap`.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from . import kernels
from .core import arguments
from .core.arguments import public
from .errors import InputError
from .exact import f32, i32
from .kernels import graph, views
from .kernels.arrays import choose, indices, take, total, varying
from .kernels.reference import sgs
from .problem import Problem, brief
from .search.driver import owner

__all__ = ["State", "reset", "step"]


class State(NamedTuple):
    action_mask: Array  # [J] the activities that may come next
    start: Array  # [J] ticks; -1 for an activity that is not placed yet, and 0 in the padding
    done: Array  # [] all are placed
    invalid: Array  # [] the last action was masked, and so changed nothing
    makespan: Array  # [] ticks, of those placed so far
    memory: tuple[sgs.Table, Array, Array]  # not public
    mode: Array | None = None  # [J] with modes, counted from 0; it means nothing for an activity that is not placed
    breach: Array | None = None  # [] with modes: above 0 once the modes so far are sure to overdraw something

    def __repr__(self) -> str:
        return f"env.State(makespan={brief(self.makespan)}, done={brief(self.done)}, invalid={brief(self.invalid)})"


@jax.jit
def _reset(problem: Problem) -> State:
    problem, sound = arguments.sound(problem)
    waits = jnp.where(sound, graph.waiting(problem, 0, 1), -1)
    memory = sgs.empty(problem, 1), waits, owner(problem)
    state = State(waits[0] == 0, -i32(kernels.is_real(problem)), ~sound, ~sound, i32(0), memory)
    if problem.modes is not None:
        state = _with_modes(problem, state, jnp.zeros(problem.padded, np.int32))
    return varying(state, problem)


def _with_modes(problem: Problem, state: State, mode: Array) -> State:
    assert problem.modes is not None
    use = take(problem.modes.use, slice(None), indices(problem.padded), mode)
    return state._replace(mode=mode, breach=views.excess(total(use * (state.start >= 0)) - problem.modes.stock))


@public
def reset(problem: Problem) -> State:
    """Begin an episode with an empty schedule.

    Args:
        problem: From `core.pad`.
    """
    arguments.refuse_unsound(problem := arguments.one(problem))
    if problem.has_cycles:
        raise InputError("the environment places each activity once, and so cannot keep cycles of lags")
    return _reset(problem)


@jax.jit
def _step(problem: Problem, state: State, activity: Array, mode: Array) -> tuple[State, Array]:
    problem, (table, waits, own) = arguments.sound(problem)[0], state.memory
    chosen = (indices(problem.padded) == activity) & state.action_mask & (own == owner(problem))
    activity = jnp.clip(activity, 0, problem.padded - 1)[None]
    usable = take(views.with_modes(problem).modes.usable, activity[0])  # type: ignore[union-attr]
    chosen &= ((indices(len(usable)) == mode) & (usable != 0)).any()
    modes = None if state.mode is None else jnp.where(chosen, mode, state.mode)
    placed = views.plain(views.in_modes(problem, modes))
    table, start = sgs.place(placed, 0, table, activity, placed.duration[None], jnp.zeros(1, np.int32))
    waits = graph.counted_off(placed, waits, activity, kernels.neighbours(placed, 1, activity))
    mask, makespan = waits[0] == 0, table.finish.max()
    moved = State(
        mask, jnp.where(chosen, start, state.start), ~mask.any(), jnp.bool_(False), makespan, (table, waits, own)
    )
    moved = moved if modes is None else _with_modes(problem, moved, modes)
    moved = choose(chosen.any(), moved, state._replace(invalid=jnp.bool_(True)))
    return moved, f32(state.makespan - moved.makespan)


@public
def step(problem: Problem, state: State, activity: Any, mode: Any = None) -> tuple[State, Array]:
    """Place an activity. The float32 reward is minus the ticks by which the makespan grows.

    An episode has `problem.size` steps, and its starts are those that `core.decode` gives for its actions. A masked
    action, as any is once the episode is done, sets `invalid` and changes nothing else.

    Args:
        problem: The one that the state was made for.
        state: From `reset` or `step`.
        activity: An index that `state.action_mask` allows.
        mode: For a problem with modes, one that `core.mode_features` shows as usable, counted from 0.
    """
    problem, activity = arguments.one(problem), arguments.integers(activity, "an action")
    if not isinstance(state, State):
        raise InputError(f"expected a state from env.reset(), not {type(state).__name__}")
    if mode is None and problem.bucket.modes > 1:
        raise InputError("this problem has modes; give the activity's `mode`, counted from 0")
    mode = arguments.integers(0 if mode is None else mode, "a mode")
    if jnp.ndim(state.done) or activity.ndim or mode.ndim:
        raise InputError("this is a batch of states or actions; map the function over it with jax.vmap")
    if state.start.shape != problem.duration.shape or (
        arguments.known(problem, state) and not arguments.owns(problem, state.memory[2])
    ):
        raise InputError("this state belongs to another problem; begin anew with env.reset")
    return _step(problem, state, activity, mode)
