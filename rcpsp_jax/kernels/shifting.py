"""Left shifts: serial passes in the order of a schedule's starts, after which no activity can start sooner."""

import dataclasses
import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ..exact import i32
from ..model.ticks import NEVER
from ..problem import Lags, Problem
from . import decode, graph, keys_to_lists, revise, views
from .arrays import indices, take, varying
from .contract import FORWARD, SERIAL


class Shifted(NamedTuple):
    start: Array  # [J] none of them later than before
    passes: Array
    starts: Array  # that those passes gave to activities, of which `problem.counted` make a schedule


def shift_left(problem: Problem, start: Array, mode: Array | None, allowed: Array) -> Shifted:
    """Shift a feasible schedule [J] left in its modes, with at most so many starts. Without lifts, one pass does it."""
    if problem.lags is not None:
        return _with_lifts(problem, problem.lags, start, mode, allowed)
    live = allowed >= problem.counted
    lists = keys_to_lists(problem, start[None], live=live)
    if problem.calendars is None:
        shifted, _ = decode(views.in_modes(problem, mode), lists, SERIAL, live=live)
    else:
        shifted = revise(problem, lists, modes=None if mode is None else mode[None], live=live).start
    return Shifted(jnp.where(live, shifted[0], start), i32(live), live * problem.counted)


def _with_lifts(problem: Problem, lags: Lags, start: Array, mode: Array | None, allowed: Array) -> Shifted:
    """Take two kinds of pass in turn, until one shows that nothing can move.

    A free pass moves activities together that time lags tie to each other, but its lifts may leave gaps. A held pass
    closes those. It keeps each activity behind what the later ones demand from where they are, and so needs no lift.
    """
    assert problem.rules is not None
    rules = problem.rules
    modes = None if mode is None else mode[None]

    def one_pass(loop: tuple[Shifted, Array]) -> tuple[Shifted, Array]:
        old, _ = loop
        lists = keys_to_lists(problem, old.start[None])
        is_held = old.passes % 2 == 1
        held = _demanded_by_later(problem, lags, old.start, mode, lists)
        release = jnp.maximum(rules.release, jnp.where(is_held, held, 0))
        new = revise(dataclasses.replace(problem, rules=rules._replace(release=release)), lists, modes=modes)
        starts = old.starts + problem.counted + new.extra[0]
        stays = (starts <= allowed) & (new.makespan[0] < NEVER) & (new.breach[0] == 0) & (new.start <= old.start).all()
        is_done = stays & jnp.where(is_held, (new.start == old.start).all(), new.extra[0] == 0)
        shifted = Shifted(jnp.where(stays, new.start[0], old.start), old.passes + 1, jnp.minimum(starts, allowed))
        return shifted, ~is_done & (starts + problem.counted <= allowed)

    unmoved = Shifted(start, i32(0), i32(0)), allowed >= problem.counted
    return lax.while_loop(lambda loop: loop[1], one_pass, varying(unmoved, problem, start, allowed))[0]


def _demanded_by_later(problem: Problem, lags: Lags, start: Array, mode: Array | None, lists: Array) -> Array:
    """Find the least starts [J] that time lags demand from the activities that are later in a list [1, J]."""
    place = graph.positions(problem, lists)[0][0]

    source, target = problem.graph.neighbour[0], problem.graph.target
    arc = indices(len(target))
    duration = views.as_placed(problem, mode, None).duration
    finish = start + views.as_placed(problem, mode, views.spans(problem, start, mode)).duration
    ends = take(start, source), take(finish, source)
    least = graph.least_start(problem, FORWARD, arc, *ends, take(duration, target), ahead=False, successor=target)
    binds = (arc < problem.graph.first[0, -1]) & (take(place, source) > take(place, target))
    by_arcs = jnp.zeros_like(start).at[target].max(jnp.where(binds, least, 0))

    slot = indices(min(problem.padded, math.isqrt(lags.distance.shape[-1])))
    is_inside = slot < lags.slots[:, None]
    member = take(lags.member, jnp.where(is_inside, lags.begin[:, None] + slot, 0))
    path = take(lags.distance[FORWARD], jnp.where(is_inside, lags.row[:, None] + slot, 0))
    by_paths = jnp.where(is_inside & (take(place, member) > place[:, None]), take(start, member) + path, 0).max(1)
    return jnp.maximum(by_arcs, by_paths)
