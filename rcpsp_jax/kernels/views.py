"""A problem with modes, lags or calendars, as the primitives that know of none need it."""

import dataclasses

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..exact import i32
from ..problem import Modes, Problem, leaf
from . import calendars
from .arrays import indices, take, total
from .times import is_real, with_durations

_FEW_MODES = 9  # up to so many, choosing is quicker than a gather


def plain(problem: Problem) -> Problem:
    """Drop modes, lifts and calendars, and keep all links outside the cycle structures as the graph."""
    return dataclasses.replace(problem, modes=None, lags=None, calendars=None) if problem.revises else problem


def listed(problem: Problem) -> Problem:
    """Make the order that lists respect the graph. The result is not for decoding."""
    return plain(problem if problem.lags is None else dataclasses.replace(problem, graph=problem.lags.order))


def of_modes(table: Array, mode: Array) -> Array:
    """Look up modes [..., J] in a table [J, M]."""
    if table.shape[1] > _FEW_MODES:
        return take(table, indices(len(table)), mode)
    found = jnp.broadcast_to(table[:, 0], mode.shape)
    for other in range(1, table.shape[1]):
        found = jnp.where(mode == other, table[:, other], found)
    return found


def in_modes(problem: Problem, mode: Array | None) -> Problem:
    """Make these modes [J], if any are given, the problem's only ones."""
    if problem.modes is None or mode is None:
        return problem
    every = indices(problem.padded)
    own = dataclasses.replace(problem, need=take(problem.modes.need, slice(None), every, mode), modes=None)
    if problem.modes.details is not None:
        own = dataclasses.replace(own, demand=take(problem.modes.details.demand, every, mode))
    return with_durations(own, take(problem.modes.duration, every, mode))


def as_placed(problem: Problem, mode: Array | None, span: Array | None) -> Problem:
    """Give the problem the durations of schedules [..., J]: their spans on calendars, or those of their modes.

    It serves only the functions of times.py.
    """
    if span is None and problem.modes is not None and mode is not None:
        span = of_modes(problem.modes.duration, mode)
    return with_durations(problem, span)


def spans(problem: Problem, start: Array, mode: Array | None) -> Array | None:
    """Find the times [..., J] from forward starts to their finishes. Without calendars, the modes say it all."""
    if problem.calendars is None:
        return None
    return calendars.spans(problem, start, as_placed(problem, mode, None).duration)


def as_scheduled(problem: Problem, start: Array, mode: Array | None) -> Problem:
    """Show the problem to an objective: in the modes of one schedule [J], where a start plus a duration is a finish."""
    return with_durations(in_modes(problem, mode), spans(problem, start, mode))


def durations(problem: Problem) -> Array:
    """The duration [J, M] of each mode. Without modes, M is 1."""
    return problem.duration[:, None] if problem.modes is None else problem.modes.duration


def a_step_before(problem: Problem, finish: Array) -> Array | None:
    """Make due times that ask each activity to beat its finish. Without modes there is nothing to try."""
    return None if problem.modes is None else jnp.maximum(finish - problem.modes.step, 0)


def with_modes(problem: Problem) -> Problem:
    """A problem without modes gets one for each activity, and no stock."""
    if problem.modes is not None:
        return dataclasses.replace(problem, modes=problem.modes._replace(details=None))
    zeros = leaf(np.zeros((problem.padded, 1)))
    one = i32(1)
    modes = Modes(
        usable=zeros + 1,
        duration=problem.duration[:, None],
        need=problem.need[..., None],
        use=zeros[None],
        stock=zeros[0],
        work=zeros,
        spend=zeros,
        path=zeros,
        late=one,
        mean_price=one,
        coarser=one,
        step=one,
        details=None,
    )
    return dataclasses.replace(problem, modes=modes)


def usable_modes(problem: Problem, mode: Array) -> tuple[Array, Array]:
    """Modes [L, J] with 0 in the padding and in place of bad ones, and whether [L] there is no bad one."""
    assert problem.modes is not None
    exists = is_real(problem) & (mode >= 0) & (mode < problem.modes.usable.shape[-1])
    mode = jnp.where(exists, mode, 0)
    is_usable = exists & (take(problem.modes.usable, indices(problem.padded), mode) != 0)
    return mode, (is_usable | ~is_real(problem)).all(-1)


def overdrafts(problem: Problem, mode: Array) -> Array:
    """By how much [N, L] modes [L, J] exceed each stock. It is negative where some is left."""
    assert problem.modes is not None
    return total(take(problem.modes.use, slice(None), indices(problem.padded), mode)) - problem.modes.stock[:, None]


def excess(overdraft: Array) -> Array:
    """Over all stocks, which are the first axis."""
    return total(jnp.maximum(overdraft, 0), 0)


def resources(problem: Problem, count: int) -> tuple[Array, Array]:
    """Take so many resources out of their bit fields: demands [K, J] and greatest capacities [K]."""
    bit = jnp.arange(32, dtype=np.uint32)
    (guard,) = jnp.nonzero((problem.guard[:, None] >> bit & 1).ravel(), size=count, fill_value=0)
    word, top = guard // 32, (guard % 32).astype(np.uint32)
    below = (np.uint32(1) << top) - 1
    low = 32 - lax.clz(problem.guard[word] & below)

    def field(words: Array) -> Array:
        return i32((words[word] & below[:, None]) >> low[:, None])

    return field(problem.need), i32(below >> low) - field(problem.level).min(1)
