"""From priorities to lists, and from lists to schedules."""

from __future__ import annotations

import dataclasses
import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from .. import kernels
from ..errors import InputError
from ..exact import i32
from ..kernels import views
from ..kernels.arrays import choose, indices, take, take_rows
from ..kernels.reference import graph
from ..model.ticks import NEVER
from ..problem import Problem
from ..search.passes import SCHEMES
from ..search.records import Record, record
from ..settings.values import choice
from . import arguments
from .arguments import public


@record
class Schedules(Record):
    """A batch of members. One without a schedule has starts of -1 and a makespan of 2**31 - 1."""

    start: Array  # [..., J] int32 ticks
    makespan: Array  # [...]
    valid: Array  # [...] bool
    _: dataclasses.KW_ONLY
    mode: Array | None = None  # [..., J] with modes, counted from 0
    breach: Array | None = None  # [...] with modes or lags: above 0 where it is not valid for a stock or a lag


def flagged(
    start: Array, makespan: Array, valid: Array, mode: Array | None = None, breach: Array | None = None
) -> Schedules:
    valid = valid if breach is None else valid & (breach == 0)
    start = jnp.where(valid[..., None], start, -1)
    return Schedules(start, jnp.where(valid, makespan, NEVER), valid, mode=mode, breach=breach)


def _revised(
    problem: Problem, lists: Array, modes: Array | None, scheme: int, direction: int, live: Any
) -> kernels.Revised:
    if scheme != kernels.SERIAL:
        return kernels.decode_in_modes(problem, lists, modes, scheme, direction, live=live)
    found = kernels.revise(problem, lists, direction, modes=modes, live=live)
    if problem.lags is None or problem.has_cycles:
        return found
    # Without a cycle, a list that ran out of turns is sure to do once it respects all links.
    again = found.breach > 0
    lists, _ = kernels.relinked(problem, lists, direction, again)
    return choose(again, kernels.revise(problem, lists, direction, modes=modes, live=again), found)


@functools.partial(jax.jit, static_argnames=("scheme", "backward"))
def decoded(
    problem: Problem,
    lists: Array,
    durations: Array | None,
    scheme: int,
    backward: bool = False,
    modes: Array | None = None,
) -> Schedules:
    problem, live = arguments.sound(problem)
    if durations is not None:
        durations, live = arguments.usable(problem, durations)
    if problem.lags is not None:
        live &= graph.places(views.listed(problem), lists)[1]

    breach = None
    if problem.revises and durations is None:
        start, makespan, modes, durations, _, breach = _revised(problem, lists, modes, scheme, int(backward), live)
    else:
        lists, _ = kernels.relinked(problem, lists, int(backward), live)
        start, makespan = kernels.decode(problem, lists, scheme, int(backward), live=live, durations=durations)
    valid = makespan < NEVER
    if backward:
        problem = kernels.lasting(problem, durations)
        if problem.rules is not None:  # in a mirror, a release is time that must pass after the end
            makespan = (start + problem.duration + problem.rules.release).max(-1)
        start = kernels.mirror(problem, start, makespan)
        makespan = (start + problem.duration).max(-1)
    return flagged(start, makespan, valid, None if problem.modes is None else modes, breach)


@public
def decode(
    problem: Problem,
    activity_lists: Any,
    *,
    scheme: str = "serial",
    backward: bool = False,
    durations: Any = None,
    modes: Any = None,
) -> Schedules:
    """One pass of the "serial" or "parallel" SGS over each list [..., J].

    A bad list raises InputError outside `jit`; inside, its `valid` flag is False. A schedule keeps links, releases
    and capacities, but may miss a deadline. One that overdraws a stock or misses a lag is not `valid`, and its
    `breach` is above 0. Where a lag lets an activity start before its predecessor, a list may put it first.

    Args:
        problem: From `pad`.
        activity_lists: Integers [..., J], with predecessors first.
        scheme: "serial" or "parallel".
        backward: Take a list from its end, and place each activity as late as it can be.
        durations: Ticks [..., J] in place of the problem's. Their leading axes broadcast with the lists'.
        modes: Integers [..., J] counted from 0, for a problem with modes. One row serves all lists.
    """
    problem, code = arguments.one(problem), SCHEMES[choice("scheme", scheme, SCHEMES)]
    if backward and len(problem.change) > 1:
        raise InputError("a backward pass cannot place capacities that change, since it has no end to count from")
    if code != kernels.SERIAL and problem.has_cycles:
        raise InputError("the parallel SGS cannot keep cycles of lags; use the serial one")
    lists, batch = arguments.members(problem, activity_lists, "activity lists")
    if durations is not None:
        arguments.refuse_revising(problem, "`durations`")
        durations, own = arguments.members(problem, durations, "durations")
        try:
            shapes, batch = (batch, own), jnp.broadcast_shapes(batch, own)
        except ValueError:
            raise InputError(
                f"lists of leading shape {batch} do not go with durations of leading shape {own}"
            ) from None
        lists, durations = (
            jnp.broadcast_to(rows.reshape(*shape, problem.padded), (*batch, problem.padded)).reshape(-1, problem.padded)
            for rows, shape in zip((lists, durations), shapes, strict=True)
        )
    if modes is not None or problem.modes is not None:
        modes = arguments.modes(problem, modes, batch)
    schedules = decoded(problem, lists, durations, code, bool(backward), modes)
    if durations is not None and arguments.known(schedules.valid) and not schedules.valid.all():
        arguments.refuse(arguments.usable(problem, durations)[1], f"the durations of member {{}} {arguments.UNUSABLE}")
    arguments.refuse_bad_lists(problem, lists, _was_decoded(schedules))
    return arguments.restore(schedules, batch)


def _was_decoded(schedules: Schedules) -> Array:
    return schedules.valid if schedules.breach is None else schedules.valid | (schedules.breach > 0)


_arranged = jax.jit(kernels.arrange)


@public
def to_lists(problem: Problem, priorities: Any) -> Array:
    """For each vector [..., J], the list that always takes the eligible activity with the lowest number.

    Start times are such priorities. A vector with a NaN raises InputError outside `jit`; inside, its list is all -1.

    Args:
        problem: From `pad`.
        priorities: Numbers [..., J] of any width.
    """
    keys, whole, batch = arguments.priorities(problem := arguments.one(problem), priorities)
    arguments.refuse(whole, "priorities: member {} holds a NaN")
    return arguments.restore(jnp.where(whole[:, None], _arranged(problem, keys), -1), batch)


def decode_priorities(problem: Problem, priorities: Any, *, scheme: str = "serial", modes: Any = None) -> Schedules:
    """`decode` of `to_lists`.

    Args:
        problem: From `pad`.
        priorities: Numbers [..., J]; the lowest goes first.
        scheme, modes: As for `decode`.
    """
    return decode(problem, to_lists(problem, priorities), scheme=scheme, modes=modes)


def _keeps_links(problem: Problem, start: Array) -> Array:
    finish, arc = start + problem.duration, indices(len(problem.graph.target))
    source, target = problem.graph.neighbour[0], problem.graph.target
    least = graph.least_start(
        problem, 0, arc, take(start, source), take(finish, source), take(problem.duration, target), ahead=False
    )
    sane = (start >= (0 if problem.rules is None else problem.rules.release)) & (start < NEVER - problem.duration)
    return (sane | ~kernels.is_real(problem)).all() & (
        (take(start, target) >= least) | (arc >= problem.graph.first[0, -1])
    ).all()


def _serial(problem: Problem, keys: Array, direction: int, live: Any = True, horizon: Any = 0) -> tuple[Array, Array]:
    """One pass by keys, for a problem in its modes. A makespan of NEVER says that it has missed a lag."""
    if not problem.has_cycles:
        lists = kernels.arrange(views.plain(problem), keys, direction, live=live)
        return kernels.decode(problem, lists, kernels.SERIAL, direction, live=live, horizon=horizon)
    lists = kernels.arrange(problem, keys, direction, live=live)
    found = kernels.revise(problem, lists, direction, live=live, horizon=horizon)
    return found.start, jnp.where(found.breach > 0, NEVER, found.makespan)


def _one_round(problem: Problem, start: Array, valid: Array) -> tuple[Array, Array]:
    start = jnp.where(kernels.is_real(problem) & valid, start, 0)[None]
    old = new = start, (start + problem.duration).max(-1)
    for direction in kernels.BACKWARD, kernels.FORWARD:
        keys = kernels.fixed_first(problem, kernels.mirror(problem, *new))
        new = _serial(problem, keys, direction, valid, old[1][0])
    if problem.rules is None:
        return take_rows(new, 0)

    # Under time rules, a round can lose. A schedule is feasible if each activity can take its start as a release.
    old_lateness, new_lateness = (kernels.lateness(problem, start) for start, _ in (old, new))
    lost = (new_lateness > old_lateness) | ((new_lateness == old_lateness) & (new[1] > old[1])) | (new[1] == NEVER)
    pinned = dataclasses.replace(problem, rules=problem.rules._replace(release=start[0]))
    again, makespan = _serial(pinned, start, kernels.FORWARD)
    return take_rows(choose(lost & (again == start).all(-1) & (makespan < NEVER), old, new), 0)


@jax.jit
def _justified(problem: Problem, starts: Array, modes: Array | None) -> Schedules:
    problem, sound = arguments.sound(problem)

    def one(start: Array, mode: Array | None) -> Schedules:
        valid = sound
        breach = i32(0) if problem.revises else None
        if mode is not None:
            mode, is_usable = views.usable_modes(problem, mode)
            valid &= is_usable
            breach = views.excess(views.overdrafts(problem, mode[None]))[0]
        own = views.in_modes(problem, mode)
        valid &= _keeps_links(own, start)
        start, makespan = _one_round(own, start, valid)
        breach = None if breach is None else jnp.where(valid, breach + i32(makespan == NEVER), 0)
        return flagged(start, makespan, valid, mode, breach)

    return jax.vmap(one)(starts, modes)


@public
def justify(problem: Problem, start: Any, *, modes: Any = None) -> Schedules:
    """One round of FBI, two passes, on each schedule [..., J]. A feasible one never gets longer.

    Starts that are too early or break a link are treated like a bad list. Overloads are resolved.
    Under time rules, a third pass checks the given schedule, in case the round has lost.

    Args:
        problem: From `pad`.
        start: Ticks [..., J].
        modes: As for `decode`. They stay as they are.
    """
    starts, batch = arguments.members(problem := arguments.one(problem), start, "start times")
    schedules = _justified(problem, starts, arguments.modes(problem, modes, batch))
    arguments.refuse_unsound(problem)
    arguments.refuse(_was_decoded(schedules), "start times: member {} has a negative start or breaks precedence")
    return arguments.restore(schedules, batch)
