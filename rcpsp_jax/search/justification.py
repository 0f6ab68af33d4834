"""Forward-backward iteration (FBI), section 3.5 of Fang, Wang and Xu, within the budget."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from .. import kernels
from ..exact import i32
from ..kernels import BACKWARD, FORWARD
from ..kernels.arrays import choose, first, total, varying
from ..problem import Problem
from . import budget, incumbent, priorities, scoring
from .params import Params
from .state import Incumbent, Proposal, Scored

PASSES_A_ROUND = 2


class _Loop(NamedTuple):
    scored: Scored
    going: Array  # [L] the lanes of the next round
    rounds: Array
    passes: Array


def justify(
    problem: Problem, params: Params, best: Incumbent, scored: Scored, rounds: Array
) -> tuple[Incumbent, Scored]:
    """Give each schedule up to `rounds` [L], until one brings no gain. A round is paid in lane order."""
    allowed = jnp.where(params.count_passes, params.schedules - best.schedules, params.ration)
    allowed = jnp.minimum(allowed, params.ration - best.passes)

    def affordable(wanted: Array, passes: Array) -> Array:
        return first(wanted, (allowed - passes) // PASSES_A_ROUND)

    def one_round(loop: _Loop) -> _Loop:
        old = loop.scored
        finish_first = kernels.mirror(problem, old.start, old.makespan)
        lists = priorities.to_lists(problem, finish_first, BACKWARD, loop.going)
        late = scoring.score(problem, params, best, Proposal(lists, loop.going, direction=BACKWARD))
        lists = priorities.to_lists(problem, late.start, FORWARD, loop.going)
        new = scoring.score(problem, params, best, Proposal(lists, loop.going))
        passes = loop.passes + PASSES_A_ROUND * total(loop.going)
        kept = choose(loop.going & ~scoring.is_better(old, new), new, old)
        again = scoring.is_better(new, old) & (loop.rounds + 1 < rounds)
        return _Loop(kept, affordable(again, passes), loop.rounds + 1, passes)

    justified = affordable(scored.valid & (rounds > 0), i32(0))
    loop = varying(_Loop(scored, justified, i32(0), i32(0)), scored, allowed, rounds)
    loop = lax.while_loop(lambda loop: loop.going.any(), one_round, loop)
    best = budget.charge(best, jnp.where(params.count_passes, loop.passes, 0), loop.passes)
    return incumbent.update(problem, best, loop.scored._replace(valid=justified)), loop.scored
