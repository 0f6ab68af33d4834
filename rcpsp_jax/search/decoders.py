"""The seam for variants of the problem: which decoder a problem needs, and what its passes cost.

The plain decoder gives each activity one start. The general one serves modes, calendars, and time lags under which an
activity may be lifted. A further variant extends the general one, or is a third `Decoder`.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from .. import kernels
from ..exact import i32
from ..kernels import SERIAL
from ..kernels.arrays import choose, total
from ..model.ticks import NEVER
from ..problem import Problem
from . import budget, scoring
from .algorithm import Params
from .state import Incumbent, Proposal, Scored


class Decoder(NamedTuple):
    # One pass over each list that the mask leaves, all in one direction. Nothing is charged.
    score: Callable[[Problem, Params, Incumbent, Proposal], Scored]
    # Pay for such passes, out of the budget too if they count. What cannot be paid for is thrown away.
    charge: Callable[[Problem, Params, Incumbent, Scored, Array | bool], tuple[Incumbent, Scored]]
    has_local_kernels: bool  # whether the primitives `justify` and `swap` decode as it does


def decoder_of(problem: Problem) -> Decoder:
    return _GENERAL if problem.revises else _PLAIN


def _score_plain(problem: Problem, params: Params, best: Incumbent, proposal: Proposal) -> Scored:
    direction = proposal.direction
    start, makespan = kernels.decode(
        problem, proposal.lists, proposal.scheme, direction, live=proposal.mask, horizon=best.makespan
    )
    lateness = kernels.lateness(problem, start, direction, best.makespan)
    start = kernels.on_clock(problem, direction, start, makespan)
    return scoring.judged(problem, params, start, makespan, lateness)


def _charge_passes(
    problem: Problem, params: Params, best: Incumbent, scored: Scored, counts: Array | bool
) -> tuple[Incumbent, Scored]:
    passes = total(scored.valid)
    return budget.charge(best, passes * counts, passes), scored


def _score_general(problem: Problem, params: Params, best: Incumbent, proposal: Proposal) -> Scored:
    horizon = jnp.where(best.makespan < NEVER, best.makespan, problem.lower_bound)
    found = _revised(problem, best, proposal, horizon)
    mode = None if problem.modes is None else found.mode
    own = kernels.with_durations(problem, found.duration)
    lateness = kernels.lateness(own, found.start, proposal.direction, horizon)
    lateness = jnp.minimum(lateness, NEVER - 1 - found.breach) + found.breach
    start = kernels.on_clock(own, proposal.direction, found.start, found.makespan)
    span = None if problem.calendars is None else found.duration
    scored = scoring.judged(problem, params, start, found.makespan, lateness, mode, span)
    return scored._replace(breach=found.breach, extra_starts=found.extra)


def _revised(problem: Problem, best: Incumbent, proposal: Proposal, horizon: Array) -> kernels.Revised:
    lists, mask, scheme, direction, _, modes, due = proposal
    if not problem.has_cycles:  # a list that respects all links needs no lift, so the first schedule is sure to come
        lists, _ = kernels.relinked(problem, lists, direction, mask & (best.makespan == NEVER))
    is_serial = mask & jnp.equal(scheme, SERIAL)
    serial = kernels.revise(problem, lists, direction, modes=modes, due=due, live=is_serial, horizon=horizon)
    if scheme is SERIAL:
        return serial
    others = kernels.decode_in_modes(problem, lists, modes, scheme, direction, live=mask & ~is_serial, horizon=horizon)
    return choose(mask & ~is_serial, others, serial)


def _charge_starts(
    problem: Problem, params: Params, best: Incumbent, scored: Scored, counts: Array | bool
) -> tuple[Incumbent, Scored]:
    starts = jnp.where(scored.valid, problem.counted + scored.extra_starts, 0)
    best, is_paid = budget.charge_starts(problem, params, best, starts * i32(counts))
    scored = scored._replace(makespan=jnp.where(is_paid, scored.makespan, NEVER))
    scored = scoring.only(scored.valid & is_paid, scored)
    return budget.charge(best, 0, total(scored.valid)), scored


_PLAIN = Decoder(_score_plain, _charge_passes, has_local_kernels=True)
_GENERAL = Decoder(_score_general, _charge_starts, has_local_kernels=False)
