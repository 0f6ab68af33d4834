"""From priorities to lists, and from lists to schedules."""

import dataclasses
import functools
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .. import kernels
from ..errors import InputError
from ..exact import i32
from ..kernels import graph, local_search, views
from ..kernels.arrays import choose, indices, take, take_rows
from ..model.ticks import NEVER
from ..problem import Problem
from ..search.proposals import SERIAL_ONLY, scheme_of
from . import arguments
from .arguments import public


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Schedules:
    """A batch of schedules, which unpacks as `start, makespan, valid`.

    Attributes:
        start: [..., J] int32 ticks; -1 where not valid.
        makespan: [...]; 2**31 - 1 where not valid.
        valid: [...] bool.
        mode: [..., J] with modes, counted from 0.
        breach: [...] with modes or lifts: above 0 where it overdraws a non-renewable resource or misses a time lag.
    """

    start: Array
    makespan: Array
    valid: Array
    mode: Array | None = None
    breach: Array | None = None

    def __iter__(self) -> Iterator[Array]:
        return iter((self.start, self.makespan, self.valid))


def flagged(
    problem: Problem, start: Array, makespan: Array, valid: Array, mode: Array | None, breach: Array
) -> Schedules:
    """Blank the schedules that are not valid, or have a breach."""
    valid &= breach == 0
    start = jnp.where(valid[..., None], start, -1)
    return Schedules(start, jnp.where(valid, makespan, NEVER), valid, mode, breach if problem.revises else None)


def _revised(
    problem: Problem, lists: Array, modes: Array | None, scheme: int, direction: int, live: Array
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

    breach = jnp.zeros(len(lists), np.int32)
    if problem.revises and durations is None:
        start, makespan, modes, durations, _, breach = _revised(problem, lists, modes, scheme, int(backward), live)
    else:
        lists, _ = kernels.relinked(problem, lists, int(backward), live)
        start, makespan = kernels.decode(problem, lists, scheme, int(backward), live=live, durations=durations)
    valid = makespan < NEVER
    if backward:
        problem = kernels.with_durations(problem, durations)
        if problem.rules is not None:  # in a mirror, a release is time that must pass after the end
            makespan = (start + problem.duration + problem.rules.release).max(-1)
        start = kernels.mirror(problem, start, makespan)
        makespan = (start + problem.duration).max(-1)
    return flagged(problem, start, makespan, valid, None if problem.modes is None else modes, breach)


@public
def decode(
    problem: Problem,
    activity_lists: Any,
    *,
    scheme: str | int = "serial",
    backward: bool = False,
    durations: Any = None,
    modes: Any = None,
) -> Schedules:
    """Make one pass of the "serial" or "parallel" SGS over each list [..., J].

    A bad list raises InputError outside `jit`; inside, its `valid` flag is False. A schedule keeps precedence, releases
    and capacities, but may miss a deadline. One that overdraws a non-renewable resource or misses a time lag is not
    `valid`, and its `breach` is above 0. Where a lag lets an activity start first, a list may put it first.

    Args:
        problem: From `pad`.
        activity_lists: Integers [..., J], with predecessors first.
        scheme: "serial" or "parallel", or `SERIAL` or `PARALLEL`.
        backward: Take a list from its end, and place each activity as late as it can be.
        durations: Ticks [..., J] in place of the problem's. Their leading axes broadcast with the lists'.
        modes: Integers [..., J] counted from 0, for a problem with modes. One row serves all lists.
    """
    problem, code = arguments.one(problem), scheme_of(scheme)
    if backward and (len(problem.change) > 1 or problem.calendars is not None):
        what = "capacities that change" if problem.calendars is None else "calendars"
        raise InputError(f"a backward pass cannot place {what}, since it has no end to count from")
    if code != kernels.SERIAL and problem.needs_serial_sgs:
        raise InputError(SERIAL_ONLY)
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


_keys_to_lists = jax.jit(kernels.keys_to_lists)


@public
def to_lists(problem: Problem, priorities: Any) -> Array:
    """Turn each vector [..., J] into the list that always takes the eligible activity with the lowest number.

    Start times are such priorities. A vector with a NaN raises InputError outside `jit`; inside, its list is all -1.

    Args:
        problem: From `pad`.
        priorities: Numbers [..., J] of any width.
    """
    keys, whole, batch = arguments.priorities(problem := arguments.one(problem), priorities)
    arguments.refuse(whole, "priorities: member {} holds a NaN")
    return arguments.restore(jnp.where(whole[:, None], _keys_to_lists(problem, keys), -1), batch)


def decode_priorities(
    problem: Problem, priorities: Any, *, scheme: str | int = "serial", modes: Any = None
) -> Schedules:
    """Decode the lists that `to_lists` makes of these priorities.

    Args:
        problem: From `pad`.
        priorities: Numbers [..., J]; the lowest goes first.
        scheme, modes: As for `decode`.
    """
    return decode(problem, to_lists(problem, priorities), scheme=scheme, modes=modes)


def _keeps_links(problem: Problem, start: Array) -> Array:
    finish = start + views.as_scheduled(problem, start, None).duration
    arc = indices(len(problem.graph.target))
    source, target = problem.graph.neighbour[0], problem.graph.target
    least = graph.least_start(
        problem,
        0,
        arc,
        take(start, source),
        take(finish, source),
        take(problem.duration, target),
        ahead=False,
        successor=target,
    )
    sane = (start >= (0 if problem.rules is None else problem.rules.release)) & (start < NEVER - problem.duration)
    return (sane | ~kernels.is_real(problem)).all() & (
        (take(start, target) >= least) | (arc >= problem.graph.first[0, -1])
    ).all()


class _Pass(NamedTuple):
    start: Array  # [1, J] on the forward clock
    makespan: Array  # [1]
    breach: Array  # [1]
    span: Array | None  # [1, J] with calendars


class _FreePasses(NamedTuple):
    """A `local_search.Justifier` for one schedule of a problem in its modes. It keeps no account."""

    problem: Problem
    horizon: Array | int = 0

    def by_keys(self, keys: Array, direction: int, live: Array | bool) -> _Pass:
        problem, horizon = self
        lists = kernels.keys_to_lists(
            problem if problem.has_cycles else views.plain(problem), keys, direction, live=live
        )
        span = None
        if problem.needs_serial_sgs:
            start, makespan, _, duration, _, breach = kernels.revise(
                problem, lists, direction, live=live, horizon=horizon
            )
            span = None if problem.calendars is None else duration
        else:
            start, makespan = kernels.decode(problem, lists, kernels.SERIAL, direction, live=live, horizon=horizon)
            breach = jnp.zeros_like(makespan)
        start = kernels.on_clock(kernels.with_durations(problem, span), direction, start, makespan)
        return _Pass(start, makespan, breach, span)

    def justified(self, account: None, old: _Pass, direction: int, live: Array) -> tuple[None, _Pass]:
        times = kernels.on_clock(kernels.with_durations(self.problem, old.span), direction, old.start, old.makespan)
        return None, self.by_keys(kernels.fixed_first(self.problem, times), direction, live)


def _justified_once(problem: Problem, start: Array, valid: Array) -> _Pass:
    start = jnp.where(kernels.is_real(problem) & valid, start, 0)[None]
    span = views.spans(problem, start, None)
    makespan = (start + kernels.with_durations(problem, span).duration).max(-1)
    old = _Pass(start, makespan, jnp.zeros_like(makespan), span)
    _, new = local_search.fbi_round(_FreePasses(problem, makespan[0]), None, old, valid)
    if problem.rules is None:
        return new

    # Under time rules, a round can lose. A schedule is feasible if each activity can take its start as a release.
    old_lateness, new_lateness = (
        kernels.lateness(kernels.with_durations(problem, own.span), own.start) for own in (old, new)
    )
    is_longer = (new_lateness == old_lateness) & (new.makespan > old.makespan)
    has_lost = (new_lateness > old_lateness) | is_longer | (new.breach > 0)
    pinned = dataclasses.replace(problem, rules=problem.rules._replace(release=start[0]))
    again = _FreePasses(pinned).by_keys(start, kernels.FORWARD, True)
    was_feasible = (again.start == start).all(-1) & (again.breach == 0)
    return choose(has_lost & was_feasible, old, new)


@jax.jit
def _justified(problem: Problem, starts: Array, modes: Array | None) -> Schedules:
    problem, sound = arguments.sound(problem)

    def one(start: Array, mode: Array | None) -> Schedules:
        valid = sound
        excess = i32(0)
        if mode is not None:
            mode, is_usable = views.usable_modes(problem, mode)
            valid &= is_usable
            excess = views.excess(views.overdrafts(problem, mode[None]))[0]
        own = views.in_modes(problem, mode)
        valid &= _keeps_links(own, start)
        found = take_rows(_justified_once(own, start, valid), 0)
        breach = jnp.where(valid, excess + i32(found.breach > 0), 0)
        return flagged(problem, found.start, found.makespan, valid, mode, breach)

    return jax.vmap(one)(starts, modes)


@public
def justify(problem: Problem, start: Any, *, modes: Any = None) -> Schedules:
    """Apply one round of FBI, which is two passes, to each schedule [..., J]. A feasible one never gets longer.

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
