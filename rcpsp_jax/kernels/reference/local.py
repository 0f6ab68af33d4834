"""Improving schedules: forward-backward iteration, and swaps of neighbours."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ...exact import i32
from ...problem import Problem
from .. import times
from ..arrays import choose, first, indices, take, total, varying
from ..contract import BACKWARD, FORWARD, PASSES_A_ROUND, SERIAL, SKIP, Schedules
from . import graph, sgs
from .lists import arrange

_STRETCH = 32  # places that are skipped together when there is nothing to swap


def _is_better(one: Schedules, other: Schedules) -> Array:
    as_late = one.lateness == other.lateness
    return jnp.where(as_late, one.makespan < other.makespan, one.lateness < other.lateness)


def _serial(problem: Problem, direction: int, lists: Array, live: Array) -> tuple[Array, Array]:
    schemes = i32(jnp.where(live, SERIAL, SKIP))
    durations = jnp.asarray(problem.duration)[None]
    return sgs.decode(problem, i32(direction), lists, schemes, durations, possible=(SERIAL,))


def _forward(problem: Problem, lists: Array, live: Array) -> Schedules:
    start, makespan = _serial(problem, FORWARD, lists, live)
    return Schedules(start, makespan, times.lateness(problem, start))


class _Rounds(NamedTuple):
    schedules: Schedules
    going: Array  # [L] the lanes of the next round
    done: Array
    passes: Array


def justify(
    problem: Problem, mirrored: Problem, schedules: Schedules, rounds: Array, allowed: Array
) -> tuple[Schedules, Array]:
    def affordable(wanted: Array, passes: Array) -> Array:
        return first(wanted, (allowed - passes) // PASSES_A_ROUND)

    def last_first(direction: int, start: Array, makespan: Array, going: Array) -> Array:
        keys = times.fixed_first(problem, times.mirror(problem, start, makespan))
        return arrange(problem, i32(direction), keys, i32(going))

    def one_round(loop: _Rounds) -> _Rounds:
        old, going, done, passes = loop
        late = _serial(mirrored, BACKWARD, last_first(BACKWARD, old.start, old.makespan, going), going)
        new = _forward(problem, last_first(FORWARD, *late, going), going)
        passes += PASSES_A_ROUND * total(going)
        again = going & _is_better(new, old) & (done + 1 < rounds)
        return _Rounds(choose(going & ~_is_better(old, new), new, old), affordable(again, passes), done + 1, passes)

    loop = _Rounds(schedules, affordable(rounds > 0, i32(0)), i32(0), i32(0))
    loop = lax.while_loop(lambda loop: loop.going.any(), one_round, varying(loop, rounds))
    return loop.schedules, loop.passes


def swap(
    problem: Problem, lists: Array, schedules: Schedules, drawn: Array, allowed: Array
) -> tuple[Array, Schedules, Array]:
    def decode(lists: Array, live: Array) -> Schedules:
        return _forward(problem, lists, live)

    return swap_by(problem, lists, schedules, drawn != 0, allowed, decode, _is_better)


def neighbours_swapped(problem: Problem, lists: Array, place: Array) -> tuple[Array, Array]:
    """Lists [L, J] with the activity at a place behind the next one, and where [L] the links allow that."""
    every = indices(problem.padded)
    ahead = take(lists.T, place)[:, None]
    behind = take(lists.T, jnp.minimum(place + 1, problem.padded - 1))[:, None]
    _, predecessors = graph.arcs(problem, FORWARD, behind[:, 0])
    swapped = jnp.where(every == place, behind, jnp.where(every == place + 1, ahead, lists))
    return swapped, (predecessors != ahead).all(1) & (place < problem.size - 1)


class _Swapped(NamedTuple):
    lists: Array
    scores: Any
    swaps: Array


def swap_by(
    problem: Problem,
    lists: Array,
    scores: Any,
    drawn: Array,
    allowed: Array,
    score: Callable[[Array, Array], Any],
    is_better: Callable[[Any, Any], Array],
) -> tuple[Array, Any, Array]:
    """`kernels.swap` for any measure: `score(lists, live)` gives a pytree like `scores`."""
    every = indices(problem.padded)

    def at_place(old: _Swapped, place: Array) -> tuple[_Swapped, None]:
        swapped, is_free = neighbours_swapped(problem, old.lists, place)
        tries = first(take(drawn.T, place) & is_free, allowed - old.swaps)
        new = score(swapped, tries)
        stays = tries & ~is_better(old.scores, new)
        return _Swapped(*choose(stays, (swapped, new), (old.lists, old.scores)), old.swaps + total(tries)), None

    # The loops have fixed lengths, so a GPU never waits for the host. Only a search on its own skips a stretch.
    def stretch(old: _Swapped, places: Array) -> tuple[_Swapped, None]:
        is_busy = take(drawn.T, places).any() & (old.swaps < allowed)
        return lax.cond(is_busy, lambda: lax.scan(at_place, old, places)[0], lambda: old), None

    unswapped = varying(_Swapped(lists, scores, i32(0)), lists, drawn, allowed)
    done, _ = lax.scan(stretch, unswapped, every.reshape(-1, _STRETCH))
    return done.lists, done.scores, done.swaps
