"""A schedule generation scheme as an environment: an action names the next activity, which takes its earliest start.

`reset` and `step` are pure, and take one Problem; map over batches with `jax.vmap`.
"""

import functools
from dataclasses import dataclass, field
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
from .kernels import PARALLEL, graph, views
from .kernels.arrays import indices, take, total, varying
from .kernels.reference import sgs
from .model.ticks import NEVER
from .problem import STATIC, Problem, brief
from .search.driver import owner
from .search.proposals import scheme_of

__all__ = ["State", "reset", "step"]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _Memory:
    time: Array  # [R] of the rows of the resource-time table
    used: Array  # [W, R]
    waits: Array  # [J] the arcs that each activity waits for
    left: Array  # the activities that are not placed
    owner: Array
    scheme: int = field(metadata=STATIC)


class State(NamedTuple):
    """Under `jit`, the fields that nothing reads are not computed."""

    action_mask: Array  # [J] the activities that may come next
    start: Array  # [J] ticks; -1 for an activity that is not placed yet, and 0 in the padding
    done: Array  # [] all are placed
    invalid: Array  # [] the last action was masked, and so changed nothing
    makespan: Array  # [] ticks, of those placed so far
    memory: _Memory  # not public
    mode: Array | None  # [J] with modes, counted from 0; it means nothing for an activity that is not placed
    breach: Array | None  # [] with modes: above 0 once the modes so far are sure to overdraw something
    eligible: Array  # [J] not placed yet, while all its predecessors are
    earliest: Array  # [J] or with modes [J, M]: the start that it would take now; -1 if it is not eligible or usable
    time: Array  # [] the least of those, which is the parallel SGS's decision point; in the end, the makespan
    free: Array  # [K] float32: the capacity that is left at that time, in the instance's units

    def __repr__(self) -> str:
        return f"env.State(makespan={brief(self.makespan)}, done={brief(self.done)}, invalid={brief(self.invalid)})"


def _earliest(problem: Problem, memory: _Memory, start: Array, finish: Array, floor: Array) -> Array:
    """Find the earliest feasible start [J, M] of each activity in each mode, after all its predecessors so far."""
    modes = views.with_modes(problem).modes
    assert modes is not None
    source, target = problem.graph.neighbour[0], problem.graph.target
    arc = indices(len(target))
    exists = arc < problem.graph.first[0, -1]
    release = floor if problem.rules is None else jnp.maximum(floor, problem.rules.release)
    begun, ended = take(start, source), take(finish, source)
    table = sgs.Table(memory.time[None], memory.used[None], finish[None])

    def in_mode(duration: Array, need: Array) -> Array:
        least = graph.least_start(problem, 0, arc, begun, ended, take(duration, target), ahead=False)
        ready = jnp.broadcast_to(release, problem.padded).at[target].max(jnp.where(exists, least, 0))
        return sgs.earliest_fit(problem, table, jnp.where(duration > 0, need, 0).T[..., None], ready, duration)

    return jnp.where(modes.usable != 0, jax.vmap(in_mode, (1, 2), 1)(modes.duration, modes.need), NEVER)


def _free(problem: Problem, start: Array, finish: Array, time: Array) -> Array:
    assert problem.profile is not None and problem.demand is not None
    runs = (start >= 0) & (start <= time) & (time < finish)
    capacity = take(problem.profile, total(problem.change <= time) - 1)
    return capacity - jnp.where(runs[:, None], problem.demand, 0).sum(0)


def _shown(problem: Problem, memory: _Memory, start: Array, mode: Array | None, makespan: Array, now: Array) -> State:
    """Make the state of a partial schedule. The parallel SGS never goes back before `now`."""
    own = views.in_modes(problem, mode)
    eligible = memory.waits == 0
    finish = start + own.duration
    done = memory.left == 0
    is_parallel = memory.scheme == PARALLEL
    earliest = _earliest(problem, memory, start, finish, now if is_parallel else i32(0))
    earliest = jnp.where(eligible[:, None], earliest, NEVER)
    time = jnp.where(done, makespan, earliest.min())
    breach = None
    if problem.modes is not None:
        use = take(problem.modes.use, slice(None), indices(problem.padded), mode)
        breach = views.excess(total(use * (start >= 0)) - problem.modes.stock)
    shown = jnp.where(earliest < NEVER, earliest, -1)
    return State(
        action_mask=(earliest == time).any(1) if is_parallel else eligible,
        start=start,
        done=done,
        invalid=jnp.bool_(False),
        makespan=makespan,
        memory=memory,
        mode=mode,
        breach=breach,
        eligible=eligible,
        earliest=shown if problem.bucket.modes > 1 else shown[:, 0],
        time=time,
        free=_free(own, start, finish, time),
    )


@functools.partial(jax.jit, static_argnums=1)
def _reset(problem: Problem, scheme: int) -> State:
    problem, sound = arguments.sound(problem)
    waits = jnp.where(sound, graph.waiting(problem, 0, 1)[0], -1)
    table = sgs.empty(problem, 1)
    memory = _Memory(table.time[0], table.used[0], waits, problem.size * sound, owner(problem), scheme)
    mode = None if problem.modes is None else jnp.zeros(problem.padded, np.int32)
    state = _shown(problem, memory, -i32(kernels.is_real(problem)), mode, i32(0), i32(0))
    return varying(state._replace(invalid=~sound), problem)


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
    return _reset(problem, scheme_of(scheme))


@jax.jit
def _step(problem: Problem, state: State, activity: Array, mode: Array) -> tuple[State, Array]:
    problem, memory = arguments.sound(problem)[0], state.memory
    is_known = (activity >= 0) & (activity < problem.padded) & (memory.owner == owner(problem))
    activity = jnp.clip(activity, 0, problem.padded - 1)
    if memory.scheme == PARALLEL:
        floor = state.time
        is_allowed = jnp.atleast_1d(take(state.earliest, activity)) == floor
    else:
        floor = i32(0)
        is_allowed = take(views.with_modes(problem).modes.usable, activity) != 0  # type: ignore[union-attr]
    is_valid = is_known & (take(memory.waits, activity) == 0) & ((indices(len(is_allowed)) == mode) & is_allowed).any()
    taken = jnp.where(is_valid, activity, problem.padded)
    chosen = indices(problem.padded) == taken

    modes = None if state.mode is None else jnp.where(chosen, mode, state.mode)
    own = views.plain(views.in_modes(problem, modes))
    duration = take(own.duration, activity)
    ready = sgs.ready_time(own, 0, activity[None], (state.start + own.duration)[None], own.duration[None])[0]
    need = take(own.need, slice(None), activity)
    time, used, start = kernels.place(
        own, memory.time, memory.used, need, jnp.maximum(floor, ready), duration, is_valid
    )

    successors = jnp.where(is_valid, kernels.neighbours(own, 1, activity[None]), problem.padded)
    waits = graph.counted_off(own, memory.waits[None], taken[None], successors)[0]
    memory = _Memory(time, used, waits, memory.left - is_valid, memory.owner, memory.scheme)
    makespan = jnp.maximum(state.makespan, jnp.where(is_valid, start + duration, 0))
    moved = _shown(problem, memory, jnp.where(chosen, start, state.start), modes, makespan, floor)
    return moved._replace(invalid=~is_valid), f32(state.makespan - makespan)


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
