"""The serial SGS with trials of a second mode, lifts for lags, and calendars. All lanes take a turn at once."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ...exact import i32
from ...model.ticks import NEVER
from ...problem import FAR, Modes, Problem
from .. import calendars, graph, views
from ..arrays import choose, indices, pick, take, varying
from ..contract import (
    BACKWARD,
    FORWARD,
    HALF_TURNS_OF_REWINDS,
    LATEST_LIFT,
    MAX_BREACH,
    MAX_OVERDUE_PRICE,
    MIN_TURNS,
    TURNS_OF_LIFTS,
    Revised,
)
from . import sgs


class _Lanes(NamedTuple):
    table: sgs.Table
    waiting: Array  # [L, J] the activities that have no start
    mode: Array  # [L, J]
    duration: Array  # [L, J] once placed, with any breaks
    release: Array  # [L, J]
    overdraft: Array  # [L, N]
    turns: Array  # [L]
    trials: Array  # [L]
    missed: Array  # [L] ticks, of lags
    overflows: Array  # [L] whether an activity could not end before NEVER


def revise(problem: Problem, direction: Array, lists: Array, live: Array, modes: Array, due: Array) -> Revised:
    tables = _tables(problem)
    place, valid = graph.places(problem, lists) if problem.lags is None else graph.positions(problem, lists)
    place = jnp.where(direction == FORWARD, place, problem.size - 1 - place)
    modes, are_usable = views.usable_modes(problem, modes)
    valid &= are_usable & (live != 0)
    is_shown = (indices(problem.padded) < problem.size) & valid[:, None]

    def turn(lanes: _Lanes) -> _Lanes:
        activity = i32(jnp.where(lanes.waiting, place, NEVER).argmin(1))
        moved = _place(problem, direction, lanes, activity, pick(due, activity))
        if problem.lags is not None:
            moved = _lift(problem, direction, moved, activity, place)
        moved = moved._replace(waiting=moved.waiting & ~moved.overflows[:, None])
        return choose(lanes.waiting.any(1), moved, lanes)

    none = jnp.zeros(len(lists), np.int32)
    lanes = _Lanes(
        table=sgs.empty(problem, len(lists)),
        waiting=is_shown,
        mode=modes,
        duration=take(tables.duration, indices(problem.padded), modes),
        release=jnp.zeros_like(lists) + (0 if problem.rules is None else problem.rules.release),
        overdraft=views.overdrafts(problem, modes).T,
        turns=none,
        trials=none,
        missed=none,
        overflows=none != 0,
    )
    lanes = varying(lanes, lists, modes, due)
    if problem.lags is None:  # at a fixed length, a GPU never waits for the host
        lanes, _ = lax.scan(lambda lanes, _: (turn(lanes), None), lanes, length=problem.padded)
    else:
        lanes = lax.while_loop(lambda lanes: lanes.waiting.any(), turn, lanes)

    valid &= ~lanes.overflows
    is_shown &= valid[:, None]
    return Revised(
        start=jnp.where(is_shown, lanes.table.finish - lanes.duration, 0),
        makespan=jnp.where(valid, lanes.table.finish.max(1), NEVER),
        mode=jnp.where(is_shown, lanes.mode, 0),
        duration=jnp.where(is_shown, lanes.duration, 0),
        extra=jnp.where(valid, lanes.turns + lanes.trials - problem.size, 0),
        breach=jnp.where(valid, views.excess(lanes.overdraft.T) + lanes.missed, 0),
    )


def _tables(problem: Problem) -> Modes:
    assert problem.modes is not None
    return problem.modes


def _need(problem: Problem, activity: Array, mode: Array) -> Array:
    """[W, ...]"""
    lasts = take(_tables(problem).duration, activity, mode) > 0
    return jnp.where(lasts, take(_tables(problem).need, slice(None), activity, mode), 0)


def _anchors(direction: Array, lanes: _Lanes) -> Array:
    """[L, J] the times that a structure's paths join. In a mirror, those between starts hold between finishes."""
    return lanes.table.finish - jnp.where(direction == BACKWARD, 0, lanes.duration)


def _paths(problem: Problem, side: Array, activity: Array) -> tuple[Array, Array]:
    """Distances [L, J] between `activity` [L] and each other, and where there is one."""
    lags = problem.lags
    assert lags is not None
    offset = lags.slot - take(lags.begin, activity)[:, None]
    is_inside = (offset >= 0) & (offset < take(lags.slots, activity)[:, None])
    return take(lags.distance, side, jnp.where(is_inside, take(lags.row, activity)[:, None] + offset, 0)), is_inside


def _ready(problem: Problem, direction: Array, lanes: _Lanes, activity: Array) -> Array:
    """[L, M] the start that links and the release allow in each mode."""
    durations = take(_tables(problem).duration, activity)
    arc, before = graph.arcs(problem, direction, activity)
    ended, lasted, waits = (
        graph.of_neighbours(problem, values, before)[..., None]
        for values in (lanes.table.finish, lanes.duration, lanes.waiting)
    )
    times = ended - lasted, ended, durations[:, None]
    least = graph.least_start(
        problem, direction, arc[..., None], *times, ahead=False, successor=activity[:, None, None]
    )
    ready = jnp.where((before < problem.padded)[..., None] & ~waits, least, 0).max(1)
    ready = jnp.broadcast_to(jnp.maximum(ready, pick(lanes.release, activity)[:, None]), durations.shape)
    if not problem.has_cycles:
        return ready
    distance, is_inside = _paths(problem, direction, activity)
    anchor = jnp.where(is_inside & ~lanes.waiting, _anchors(direction, lanes) + distance, 0).max(1)
    return jnp.maximum(ready, anchor[:, None] - jnp.where(direction == BACKWARD, durations, 0))


def _finish(problem: Problem, direction: Array, activity: Array, start: Array, duration: Array) -> Array:
    if problem.calendars is None:
        return jnp.minimum(start, NEVER - duration) + duration
    return calendars.of_activity(problem, direction, activity).finish(start, duration)


def _fit(
    problem: Problem, direction: Array, table: sgs.Table, activity: Array, mode: Array, ready: Array
) -> tuple[Array, Array]:
    """Find the earliest start and finish [L] that the resources and any calendar allow."""
    need = _need(problem, activity, mode).T[..., None]
    duration = take(_tables(problem).duration, activity, mode)
    if problem.calendars is None:
        start = sgs.earliest_fit(problem.guard, table, need, ready, duration)
        return start, _finish(problem, direction, activity, start, duration)
    own = calendars.of_activity(problem, direction, activity[:, None])
    start, finish = sgs.earliest_fit_on(own, problem.guard, table, need, ready, duration)
    opens = (take(problem.calendars.opens, activity) != 0) & (direction == FORWARD)
    start = jnp.where((duration > 0) | opens, start, ready)
    return start, jnp.where(duration > 0, finish, start)


def _place(problem: Problem, direction: Array, lanes: _Lanes, activity: Array, due: Array) -> _Lanes:
    tables = _tables(problem)
    durations = take(tables.duration, activity)
    ready = _ready(problem, direction, lanes, activity)
    mode = pick(lanes.mode, activity)
    rest = lanes.overdraft.T - take(tables.use, slice(None), activity, mode)

    latest = NEVER if problem.calendars is None else FAR - 1

    def times_in(mode: Array) -> tuple[Array, Array]:
        return _fit(problem, direction, lanes.table, activity, mode, pick(ready, mode))

    def cost_at(finish: Array) -> Array:
        """[L, M] of each mode, if it ended then."""
        overdue = jnp.clip(finish - due[:, None], 0, lax.div(np.int32(MAX_OVERDUE_PRICE), tables.late))
        return take(tables.work, activity) + take(tables.spend, activity) + overdue * tables.late

    start, finish = times_in(mode)
    overflows = finish >= latest
    tries = jnp.zeros(len(mode), bool)
    if durations.shape[1] > 1:
        cost = pick(cost_at(finish[:, None]), mode)
        excess = views.excess(rest[..., None] + take(tables.use, slice(None), activity))
        is_open = (take(tables.usable, activity) != 0) & (indices(durations.shape[1]) != mode[:, None])
        is_open &= excess <= views.excess(lanes.overdraft.T)[:, None]
        hopes = jnp.where(is_open, cost_at(_finish(problem, direction, activity[:, None], ready, durations)), NEVER)
        other = i32(hopes.argmin(1))
        tries = (due < NEVER) & (lanes.turns < problem.size) & (hopes.min(1) < cost)
        other_start, other_finish = times_in(other)
        overflows |= tries & (other_finish >= latest)
        wins = tries & (pick(cost_at(other_finish[:, None]), other) < cost)
        mode, start, finish = choose(wins, (other, other_start, other_finish), (mode, start, finish))

    duration = finish - start
    is_own = indices(problem.padded) == activity[:, None]
    table = sgs.occupied(problem, lanes.table, _need(problem, activity, mode).T[..., None], start, duration)
    return lanes._replace(
        table=table._replace(finish=jnp.where(is_own, finish[:, None], table.finish)),
        waiting=lanes.waiting & ~is_own,
        mode=jnp.where(is_own, mode[:, None], lanes.mode),
        duration=jnp.where(is_own, duration[:, None], lanes.duration),
        overdraft=(rest + take(tables.use, slice(None), activity, mode)).T,
        turns=lanes.turns + 1,
        trials=lanes.trials + i32(tries),
        overflows=overflows,
    )


def _demanded(problem: Problem, direction: Array, lanes: _Lanes, activity: Array) -> Array:
    """[L, J] the starts that the newly placed `activity` [L] demands of the others."""
    finish = pick(lanes.table.finish, activity)[:, None]
    start = finish - pick(lanes.duration, activity)[:, None]
    arc, after = graph.arcs(problem, 1 - direction, activity)
    successor = jnp.minimum(after, problem.padded - 1)
    lasts = take(_tables(problem).duration, successor, pick(lanes.mode, successor))
    least = graph.least_start(problem, 1 - direction, arc, start, finish, lasts, ahead=True, successor=successor)
    demanded = graph.raised(problem, jnp.zeros_like(lanes.release), after, jnp.broadcast_to(least, after.shape))
    if not problem.has_cycles:
        return demanded
    distance, is_inside = _paths(problem, 1 - direction, activity)
    anchor = pick(_anchors(direction, lanes), activity)[:, None] + distance
    least = anchor - jnp.where(direction == BACKWARD, lanes.duration, 0)
    return jnp.maximum(demanded, jnp.where(is_inside, least, 0))


def _lift(problem: Problem, direction: Array, lanes: _Lanes, activity: Array, place: Array) -> _Lanes:
    assert problem.lags is not None
    demanded = _demanded(problem, direction, lanes, activity)
    short = jnp.where(lanes.waiting, 0, demanded - (lanes.table.finish - lanes.duration))
    activities = jnp.maximum(problem.size, MIN_TURNS)
    latest = jnp.where((problem.lags.slots > 0).any(), LATEST_LIFT, NEVER)
    may_lift = (lanes.turns < TURNS_OF_LIFTS * activities) & (pick(lanes.table.finish, activity) < latest)
    may_rewind = 2 * lanes.turns < HALF_TURNS_OF_REWINDS * activities

    early = (short > 0) & may_lift[:, None]
    follows = (place > jnp.where(early, place, NEVER).min(1, keepdims=True)) & (indices(problem.padded) < problem.size)
    missed = jnp.where(may_lift, 0, jnp.clip(short.max(1), 0, MAX_BREACH))
    lanes = lanes._replace(
        waiting=lanes.waiting | early | (follows & may_rewind[:, None]),
        release=jnp.where(early, demanded, lanes.release),
        missed=jnp.minimum(lanes.missed + missed, MAX_BREACH),
    )
    return lanes._replace(table=lax.cond(early.any(), lambda: _rebuilt(problem, lanes), lambda: lanes.table))


def _rebuilt(problem: Problem, lanes: _Lanes) -> sgs.Table:
    """The table of the activities that are placed: each start and each finish changes the use from its time on."""
    count = len(lanes.mode)
    is_placed = ~lanes.waiting & (indices(problem.padded) < problem.size)
    finish = jnp.where(is_placed, lanes.table.finish, 0)
    ends = (jnp.where(is_placed, time, NEVER) for time in (finish - lanes.duration, finish))
    time = jnp.concatenate([jnp.tile(problem.change, (count, 1)), *ends], 1)
    need = _need(problem, indices(problem.padded), lanes.mode)
    steps = jnp.diff(problem.level, axis=1, prepend=np.uint32(0))
    change = jnp.concatenate([jnp.tile(steps[:, None], (1, count, 1)), need, -need], 2)

    row = indices(time.shape[1])
    time, order = lax.sort((time, jnp.broadcast_to(row, time.shape)), num_keys=2)
    used = lax.cumsum(take(change, slice(None), indices(count)[:, None], order), 2)
    is_last = (time != jnp.roll(time, -1, 1)) | (row == len(row) - 1)  # of the rows that have one time
    settled = lax.cummin(jnp.where(is_last, row, len(row)), 1, reverse=True)
    return sgs.Table(time, take(used, slice(None), indices(count)[:, None], settled).swapaxes(0, 1), finish)
