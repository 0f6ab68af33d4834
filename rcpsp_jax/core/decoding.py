"""From priorities to lists, and from lists to schedules."""

from __future__ import annotations

import dataclasses
import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from .. import kernels
from ..errors import InputError
from ..kernels.arrays import choose, indices, take
from ..kernels.reference import graph
from ..model.ticks import NEVER
from ..problem import Problem
from ..search.passes import SCHEMES
from ..settings.values import choice
from . import arguments
from .arguments import public


class Schedules(NamedTuple):
    """A batch of members. One without a schedule has starts of -1 and a makespan of 2**31 - 1."""

    start: Array  # [..., J] int32 ticks
    makespan: Array  # [...]
    valid: Array  # [...] bool


def flagged(start: Array, makespan: Array, valid: Array) -> Schedules:
    return Schedules(jnp.where(valid[..., None], start, -1), jnp.where(valid, makespan, NEVER), valid)


@functools.partial(jax.jit, static_argnames=("scheme", "backward"))
def decoded(problem: Problem, lists: Array, durations: Array | None, scheme: int, backward: bool = False) -> Schedules:
    problem, live = arguments.sound(problem)
    if durations is not None:
        durations, live = arguments.usable(problem, durations)
    start, makespan = kernels.decode(problem, lists, scheme, int(backward), live=live, durations=durations)
    valid = makespan < NEVER
    if backward:
        problem = problem if durations is None else dataclasses.replace(problem, duration=durations)
        if problem.rules is not None:  # in a mirror, a release is time that must pass after the end
            makespan = (start + problem.duration + problem.rules.release).max(-1)
        start = jnp.where(indices(start.shape[-1]) < problem.size, makespan[:, None] - start - problem.duration, 0)
        makespan = (start + problem.duration).max(-1)
    return flagged(start, makespan, valid)


@public
def decode(
    problem: Problem, activity_lists: Any, *, scheme: str = "serial", backward: bool = False, durations: Any = None
) -> Schedules:
    """One pass of the "serial" or "parallel" SGS over each list [..., J].

    A bad list raises InputError outside `jit`; inside, its `valid` flag is False. A schedule keeps links, releases
    and capacities, but may miss a deadline.

    Args:
        problem: From `pad`.
        activity_lists: Integers [..., J], with predecessors first.
        scheme: "serial" or "parallel".
        backward: Take a list from its end, and place each activity as late as it can be.
        durations: Ticks [..., J] in place of the problem's. Their leading axes broadcast with the lists'.
    """
    problem, code = arguments.one(problem), SCHEMES[choice("scheme", scheme, SCHEMES)]
    if backward and len(problem.change) > 1:
        raise InputError("a backward pass cannot place capacities that change, since it has no end to count from")
    lists, batch = arguments.members(problem, activity_lists, "activity lists")
    if durations is not None:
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
    schedules = decoded(problem, lists, durations, code, bool(backward))
    if durations is not None and arguments.known(schedules.valid) and not schedules.valid.all():
        arguments.refuse(arguments.usable(problem, durations)[1], f"the durations of member {{}} {arguments.UNUSABLE}")
    arguments.refuse_bad_lists(problem, lists, schedules.valid)
    return arguments.restore(schedules, batch)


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


def decode_priorities(problem: Problem, priorities: Any, *, scheme: str = "serial") -> Schedules:
    """`decode` of `to_lists`.

    Args:
        problem: From `pad`.
        priorities: Numbers [..., J]; the lowest goes first.
        scheme: "serial" or "parallel".
    """
    return decode(problem, to_lists(problem, priorities), scheme=scheme)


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


@jax.jit
def _justified(problem: Problem, starts: Array) -> Schedules:
    problem, sound = arguments.sound(problem)

    def one(start: Array) -> Schedules:
        valid = sound & _keeps_links(problem, start)
        start = jnp.where(kernels.is_real(problem) & valid, start, 0)[None]
        old = Schedules(start, (start + problem.duration).max(-1), valid[None])
        new = old
        for direction in kernels.BACKWARD, kernels.FORWARD:
            keys = kernels.fixed_first(problem, kernels.mirror(problem, new.start, new.makespan))
            lists = kernels.arrange(problem, keys, direction, live=valid)
            found = kernels.decode(problem, lists, kernels.SERIAL, direction, live=valid, horizon=old.makespan[0])
            new = Schedules(*found, old.valid)
        if problem.rules is not None:  # under time rules, a round can lose
            late = [kernels.lateness(problem, schedule.start) for schedule in (old, new)]
            lost = (late[1] > late[0]) | ((late[1] == late[0]) & (new.makespan > old.makespan))
            new = choose(lost & _fits(problem, start[0]), old, new)
        return flagged(*(field[0] for field in new))

    return jax.vmap(one)(starts)


def _fits(problem: Problem, start: Array) -> Array:
    """Whether a schedule keeps the capacities: if so, each activity can be placed with its start as its release."""
    assert problem.rules is not None
    pinned = dataclasses.replace(problem, rules=problem.rules._replace(release=start))
    return (kernels.decode(pinned, kernels.arrange(pinned, start[None]), kernels.SERIAL)[0] == start).all(-1)


@public
def justify(problem: Problem, start: Any) -> Schedules:
    """One round of FBI, two passes, on each schedule [..., J]. A feasible one never gets longer.

    Starts that are too early or break a link are treated like a bad list. Overloads are resolved.
    Under time rules, a third pass checks the given schedule, in case the round has lost.

    Args:
        problem: From `pad`.
        start: Ticks [..., J].
    """
    starts, batch = arguments.members(problem := arguments.one(problem), start, "start times")
    schedules = _justified(problem, starts)
    arguments.refuse_unsound(problem)
    arguments.refuse(schedules.valid, "start times: member {} has a negative start or breaks precedence")
    return arguments.restore(schedules, batch)
