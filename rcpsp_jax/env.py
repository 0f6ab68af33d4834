"""A schedule generation scheme as an environment: an action names the next activity, which takes its earliest start.

`reset` and `step` are pure, and take one Problem; map over batches with `jax.vmap`.
"""

import dataclasses
import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from . import core, kernels
from .core import arguments
from .core.arguments import public
from .errors import InputError
from .exact import f32, i32
from .kernels import PARALLEL, graph, views
from .kernels.arrays import indices, take, total, varying
from .kernels.reference import sgs
from .model.ticks import NEVER
from .problem import Problem, brief
from .search.driver import owner
from .search.proposals import scheme_of

__all__ = ["State", "reset", "step"]


class _Project(NamedTuple):
    """What a state needs of its problem, to show things only when they are asked for. Without modes, M is 1."""

    usable: Array  # [J, M]
    duration: Array  # [J, M]
    need: Array  # [W, J, M]
    guard: Array  # [W]
    demand: Array  # [J, M, K]
    change: Array  # [B]
    profile: Array  # [B, K]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _Memory:
    project: _Project
    time: Array  # [R] of the rows of the resource-time table
    used: Array  # [W, R]
    waits: Array  # [J] the arcs that each activity waits for
    ready: Array  # [J, M] the start that its release and its predecessors so far allow
    left: Array  # the activities that are not placed
    owner: Array
    now: Array  # the parallel SGS's decision point, and 0 in the serial one
    can_start: Array | None  # [J, M] at that point; None in the serial SGS


class State(NamedTuple):
    action_mask: Array  # [J] the activities that may come next
    start: Array  # [J] ticks; -1 for an activity that is not placed yet, and 0 in the padding
    done: Array  # [] all are placed
    invalid: Array  # [] the last action was masked, and so changed nothing
    makespan: Array  # [] ticks, of those placed so far
    memory: _Memory  # not public
    mode: Array | None = None  # [J] with modes, counted from 0; it means nothing for an activity that is not placed
    breach: Array | None = None  # [] with modes: above 0 once the modes so far are sure to overdraw something

    @property
    def eligible(self) -> Array:
        """[J] the activities that are not placed yet, while all their predecessors are."""
        return self.memory.waits == 0

    @property
    def earliest(self) -> Array:
        """[J], or with modes [J, M]: the earliest feasible start. It is -1 where not eligible, or not usable."""
        return _of_each(_shown_earliest, self)

    @property
    def time(self) -> Array:
        """The least of `earliest`, which is the parallel SGS's decision point. In the end it is the makespan."""
        return _of_each(_time, self)

    @property
    def free(self) -> Array:
        """[K] float32: the capacity that is left at `time`, in the instance's units."""
        return _of_each(_free, self)

    def __repr__(self) -> str:
        return f"env.State(makespan={brief(self.makespan)}, done={brief(self.done)}, invalid={brief(self.invalid)})"


@public
def _of_each(function: Callable[[State], Array], state: State) -> Array:
    """Apply a function of one state to a batch of any shape."""
    for _ in range(jnp.ndim(state.done)):
        function = jax.vmap(function)
    return function(state)


def _earliest(memory: _Memory) -> Array:
    """Find the earliest feasible starts [J, M], with NEVER for what cannot come next."""
    project = memory.project
    table = sgs.Table(memory.time[None], memory.used[None], memory.waits[None, :0])

    def in_mode(duration: Array, need: Array, ready: Array) -> Array:
        return sgs.earliest_fit(project.guard, table, jnp.where(duration > 0, need, 0).T[..., None], ready, duration)

    start = jax.vmap(in_mode, (1, 2, 1), 1)(project.duration, project.need, jnp.maximum(memory.ready, memory.now))
    return jnp.where((memory.waits == 0)[:, None] & project.usable, start, NEVER)


@jax.jit
def _shown_earliest(state: State) -> Array:
    start = _earliest(state.memory)
    shown = jnp.where(start < NEVER, start, -1)
    return shown if shown.shape[1] > 1 else shown[:, 0]


@jax.jit
def _time(state: State) -> Array:
    memory = state.memory
    return jnp.where(state.done, state.makespan, _earliest(memory).min() if memory.can_start is None else memory.now)


@jax.jit
def _free(state: State) -> Array:
    project = state.memory.project
    time = _time(state)
    own = indices(len(state.start)), jnp.zeros_like(state.start) if state.mode is None else state.mode
    runs = (state.start >= 0) & (state.start <= time) & (time < state.start + take(project.duration, *own))
    capacity = take(project.profile, total(project.change <= time) - 1)
    return capacity - jnp.where(runs[:, None], take(project.demand, *own), 0).sum(0)


def _at_decision_point(memory: _Memory) -> _Memory:
    """Move the parallel SGS on to the first time at which something can start."""
    start = _earliest(memory)
    return dataclasses.replace(memory, now=start.min(), can_start=(start == start.min()) & (start < NEVER))


def _state(problem: Problem, memory: _Memory, start: Array, mode: Array | None, makespan: Array, valid: Array) -> State:
    breach = None
    if problem.modes is not None:
        use = take(problem.modes.use, slice(None), indices(problem.padded), mode)
        breach = views.excess(total(use * (start >= 0)) - problem.modes.stock)
    mask = memory.waits == 0 if memory.can_start is None else memory.can_start.any(1)
    return State(mask, start, memory.left == 0, ~valid, makespan, memory, mode, breach)


@functools.partial(jax.jit, static_argnums=1)
def _reset(problem: Problem, scheme: int) -> State:
    problem, sound = arguments.sound(problem)
    modes = core.mode_features(problem)
    need = problem.need[..., None] if problem.modes is None else problem.modes.need
    assert problem.profile is not None
    table = sgs.empty(problem, 1)
    release = jnp.zeros_like(problem.duration) if problem.rules is None else problem.rules.release
    memory = _Memory(
        project=_Project(
            modes.usable, modes.duration, need, problem.guard, modes.demand, problem.change, problem.profile
        ),
        time=table.time[0],
        used=table.used[0],
        waits=jnp.where(sound, graph.waiting(problem, 0, 1)[0], -1),
        ready=jnp.broadcast_to(release[:, None], modes.duration.shape),
        left=problem.size * sound,
        owner=owner(problem),
        now=i32(0),
        can_start=None,
    )
    memory = _at_decision_point(memory) if scheme == PARALLEL else memory
    mode = None if problem.modes is None else jnp.zeros(problem.padded, np.int32)
    return varying(_state(problem, memory, -i32(kernels.is_real(problem)), mode, i32(0), sound), problem)


@public
def reset(problem: Problem, scheme: str | int = "serial") -> State:
    """Begin an episode with an empty schedule.

    Args:
        problem: From `core.pad`.
        scheme: Under "serial", any eligible activity may come next. Under "parallel", only one that can start at
            `state.time`, which moves on once none can.
    """
    arguments.refuse_unsound(problem := arguments.one(problem))
    if problem.has_cycles:
        raise InputError("the environment places each activity once, and so cannot keep cycles of lags")
    if problem.calendars is not None:
        raise InputError("the environment does not keep calendars; use core.decode")
    return _reset(problem, scheme_of(scheme))


@jax.jit
def _step(problem: Problem, state: State, activity: Array, mode: Array) -> tuple[State, Array]:
    problem, memory = arguments.sound(problem)[0], state.memory
    is_known = (activity >= 0) & (activity < problem.padded) & (memory.owner == owner(problem))
    activity = jnp.clip(activity, 0, problem.padded - 1)
    durations = views.durations(problem)
    is_allowed = take(memory.project.usable if memory.can_start is None else memory.can_start, activity)
    is_valid = is_known & (take(memory.waits, activity) == 0) & ((indices(len(is_allowed)) == mode) & is_allowed).any()
    taken = jnp.where(is_valid, activity, problem.padded)
    chosen = indices(problem.padded) == taken

    modes = None if state.mode is None else jnp.where(chosen, mode, state.mode)
    own = views.plain(views.in_modes(problem, modes))
    duration = take(own.duration, activity)
    # From the predecessors, so that `jit` can drop `memory.ready` where nothing reads it.
    ready = sgs.ready_time(own, 0, activity[None], (state.start + own.duration)[None], own.duration[None])[0]
    need = take(own.need, slice(None), activity)
    time, used, start = kernels.place(
        own, memory.time, memory.used, need, jnp.maximum(memory.now, ready), duration, is_valid
    )

    arc, successors = graph.arcs(own, 1, activity[None])
    successors = jnp.where(is_valid, successors, problem.padded)
    lasts = take(durations, jnp.minimum(successors[0], problem.padded - 1)).T
    least = jnp.broadcast_to(graph.least_start(own, 1, arc, start, start + duration, lasts, ahead=True), lasts.shape)
    memory = dataclasses.replace(
        memory,
        time=time,
        used=used,
        waits=graph.counted_off(own, memory.waits[None], taken[None], successors)[0],
        ready=graph.raised(own, memory.ready.T, jnp.broadcast_to(successors, lasts.shape), least).T,
        left=memory.left - is_valid,
    )
    memory = memory if memory.can_start is None else _at_decision_point(memory)
    makespan = jnp.maximum(state.makespan, jnp.where(is_valid, start + duration, 0))
    moved = _state(problem, memory, jnp.where(chosen, start, state.start), modes, makespan, is_valid)
    return moved, f32(state.makespan - makespan)


@public
def step(problem: Problem, state: State, activity: Any, mode: Any = None) -> tuple[State, Array]:
    """Place an activity. The float32 reward is minus the ticks by which the makespan grows.

    An episode has `problem.size` steps, and its starts are those that `core.decode` gives for its actions under the
    same scheme. A masked action, as any is once the episode is done, sets `invalid` and changes nothing else.

    Args:
        problem: The one that the state was made for.
        state: From `reset` or `step`.
        activity: An index that `state.action_mask` allows.
        mode: For a problem with modes, one that `core.mode_features` shows as usable, counted from 0. Under the
            parallel SGS, its `state.earliest` must be `state.time`.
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
        arguments.known(problem, state) and not arguments.owns(problem, state.memory.owner)
    ):
        raise InputError("this state belongs to another problem; begin anew with env.reset")
    return _step(problem, state, activity, mode)
