"""Forward-backward iteration (FBI) and the swaps of PBLS, over any decoder and any way of paying for its passes.

With the plain decoder and a count of passes, they are the specification of the primitives `justify` and `swap`.
"""

from typing import Generic, NamedTuple, Protocol, TypeVar

import jax.numpy as jnp
from jax import Array, lax

from ..exact import i32
from ..model.ticks import NEVER
from ..problem import Problem
from . import graph
from .arrays import choose, first, indices, take, varying
from .contract import BACKWARD, FORWARD, PASSES_PER_ROUND

_STRETCH = 32  # places that are skipped together when there is nothing to swap


class HasMakespan(Protocol):
    @property
    def makespan(self) -> Array:
        """[L], and NEVER in a lane that was not decoded."""


Account = TypeVar("Account")  # a pytree of what has been spent
Schedules = TypeVar("Schedules", bound=HasMakespan)  # a pytree of L schedules on the forward clock


class Justifier(Protocol[Account, Schedules]):
    def justified(self, account: Account, old: Schedules, direction: int, live: Array) -> tuple[Account, Schedules]:
        """Make one pass of the serial SGS over the activities in the order of their times in `old`."""


class Passes(Justifier[Account, Schedules], Protocol):
    def decoded(self, account: Account, lists: Array, old: Schedules, live: Array) -> tuple[Account, Schedules]:
        """Make one forward pass of the serial SGS over lists [L, J], in the modes of `old`."""

    def left(self, account: Account) -> Array:
        """Count the passes that can still be paid for."""

    def is_better(self, one: Schedules, other: Schedules) -> Array: ...


def fbi_round(
    passes: Justifier[Account, Schedules], account: Account, old: Schedules, live: Array
) -> tuple[Account, Schedules]:
    """Justify schedules to the right, and then to the left."""
    account, late = passes.justified(account, old, BACKWARD, live)
    return passes.justified(account, late, FORWARD, late.makespan < NEVER)


class _Rounds(NamedTuple, Generic[Account, Schedules]):
    account: Account
    schedules: Schedules
    going: Array  # [L] the lanes of the next round
    done: Array


def fbi(
    passes: Passes[Account, Schedules], account: Account, schedules: Schedules, rounds: Array
) -> tuple[Account, Schedules]:
    """Take up to `rounds` [L] rounds. A round's schedule stays unless it is worse, and another follows if it is better.

    Passes are given out round by round, and within a round lane by lane.
    """

    def affordable(account: Account, wanted: Array) -> Array:
        return first(wanted, passes.left(account) // PASSES_PER_ROUND)

    def one_round(loop: _Rounds[Account, Schedules]) -> _Rounds[Account, Schedules]:
        account, old, going, done = loop
        account, new = fbi_round(passes, account, old, going)
        is_decoded = new.makespan < NEVER
        stays = is_decoded & ~passes.is_better(old, new)
        again = is_decoded & passes.is_better(new, old) & (done + 1 < rounds)
        return _Rounds(account, choose(stays, new, old), affordable(account, again), done + 1)

    loop = _Rounds(account, schedules, affordable(account, rounds > 0), i32(0))
    loop = lax.while_loop(lambda loop: loop.going.any(), one_round, varying(loop, rounds))
    return loop.account, loop.schedules


def pbls(
    problem: Problem,
    passes: Passes[Account, Schedules],
    account: Account,
    lists: Array,
    schedules: Schedules,
    drawn: Array,
) -> tuple[Account, Array, Schedules]:
    """Swap each activity that is `drawn` [L, J] with the next, unless a link joins them. A swap stays unless it harms.

    Passes are given out place by place, and at a place lane by lane.
    """

    def at_place(loop: tuple[Account, Array, Schedules], place: Array) -> tuple[tuple[Account, Array, Schedules], None]:
        account, lists, old = loop
        swapped, is_free = _neighbours_swapped(problem, lists, place)
        tries = first(take(drawn.T, place) & is_free, passes.left(account))
        account, new = passes.decoded(account, swapped, old, tries)
        stays = (new.makespan < NEVER) & ~passes.is_better(old, new)
        return (account, *choose(stays, (swapped, new), (lists, old))), None

    # The loops have fixed lengths, so a GPU never waits for the host. Only a search on its own skips a stretch.
    def stretch(loop: tuple[Account, Array, Schedules], places: Array) -> tuple[tuple[Account, Array, Schedules], None]:
        is_busy = take(drawn.T, places).any() & (passes.left(loop[0]) > 0)
        return lax.cond(is_busy, lambda: lax.scan(at_place, loop, places)[0], lambda: loop), None

    unswapped = varying((account, lists, schedules), lists, drawn, passes.left(account))
    return lax.scan(stretch, unswapped, indices(problem.padded).reshape(-1, _STRETCH))[0]


def _neighbours_swapped(problem: Problem, lists: Array, place: Array) -> tuple[Array, Array]:
    """Put the activity at a place of lists [L, J] behind the next one, and say where [L] the links allow that."""
    every = indices(problem.padded)
    ahead = take(lists.T, place)[:, None]
    behind = take(lists.T, jnp.minimum(place + 1, problem.padded - 1))[:, None]
    _, predecessors = graph.arcs(problem, FORWARD, behind[:, 0])
    swapped = jnp.where(every == place, behind, jnp.where(every == place + 1, ahead, lists))
    return swapped, (predecessors != ahead).all(1) & (place < problem.size - 1)
