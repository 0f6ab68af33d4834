"""The one way from a proposal to schedules: cut to the budget, decoded, improved and charged."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from .. import kernels
from ..exact import i32
from ..kernels import BACKWARD, FORWARD, SERIAL, local_search, shifting, views
from ..kernels.arrays import choose, first, take_rows
from ..model.ticks import NEVER
from ..problem import Problem
from . import budget, incumbent, scoring
from .algorithm import Params
from .decoders import decoder_of
from .state import Incumbent, Proposal, Scored, State


def affordable(problem: Problem, params: Params, state: State, proposal: Proposal) -> Proposal:
    """Mask off the proposal's lanes that the budget does not cover."""
    best = _owing(problem, params, state.best, proposal)
    left = jnp.where(state.stalled, 0, budget.allowance(problem, params, best))
    return proposal._replace(mask=first(jnp.asarray(proposal.mask), left))


def _owing(problem: Problem, params: Params, best: Incumbent, proposal: Proposal) -> Incumbent:
    """Only a forward pass without lifts is sure to start each activity as early as it can."""
    if best.owes_shift is None:
        return best
    may_idle = (problem.lags is not None) | jnp.any(jnp.equal(proposal.direction, BACKWARD))
    return best._replace(owes_shift=best.owes_shift | (may_idle & ~budget.finished(problem, params, best)))


def decode(problem: Problem, params: Params, state: State, proposal: Proposal) -> tuple[State, Scored]:
    """Decode and justify an affordable proposal, charge for each pass, and keep the incumbent."""
    best, scored = _charged(problem, params, _owing(problem, params, state.best, proposal), proposal)
    is_schedule = scoring.gives_schedule(problem, proposal.direction)
    best = incumbent.update(problem, best, scored._replace(valid=scored.valid & is_schedule))
    never_justifies = isinstance(proposal.justify, int) and not proposal.justify
    if never_justifies or params.objective is not None:  # it is sure to help only a makespan
        return state._replace(best=best), scored
    # Any schedule is better than a mere order.
    scored = scored._replace(lateness=jnp.where(is_schedule, scored.lateness, NEVER))
    best, scored = _fbi(problem, params, best, scored, i32(jnp.where(scored.valid, proposal.justify, 0)))
    return state._replace(best=best), scored


def _charged(
    problem: Problem, params: Params, best: Incumbent, proposal: Proposal, counts: Array | bool = True
) -> tuple[Incumbent, Scored]:
    """Make one pass over each list, out of the budget if it `counts`."""
    decoder = decoder_of(problem)
    if jnp.ndim(proposal.direction):
        backward = jnp.equal(proposal.direction, BACKWARD)
        early = proposal._replace(mask=proposal.mask & ~backward, direction=FORWARD)
        late = proposal._replace(mask=proposal.mask & backward, direction=BACKWARD)
        scored = choose(backward, *(decoder.score(problem, params, best, own) for own in (late, early)))
    else:
        scored = decoder.score(problem, params, best, proposal)
    return decoder.charge(problem, params, best, scored, counts)


class _ChargedPasses(NamedTuple):
    """A `local_search.Passes` on the problem's decoder, whose account is the incumbent."""

    problem: Problem
    params: Params
    counts: Array | bool  # whether they come out of the budget

    def justified(self, account: Incumbent, old: Scored, direction: int, live: Array) -> tuple[Incumbent, Scored]:
        own = views.as_placed(self.problem, old.mode, old.span)
        start = kernels.on_clock(own, direction, old.start, old.makespan)
        lists = kernels.keys_to_lists(self.problem, kernels.fixed_first(self.problem, start), direction, live=live)
        due = views.a_step_before(self.problem, start + own.duration)
        proposal = Proposal(lists, live, SERIAL, direction, modes=old.mode, due=due)
        return _charged(self.problem, self.params, account, proposal, self.counts)

    def decoded(self, account: Incumbent, lists: Array, old: Scored, live: Array) -> tuple[Incumbent, Scored]:
        return _charged(self.problem, self.params, account, Proposal(lists, live, modes=old.mode), self.counts)

    def left(self, account: Incumbent) -> Array:
        """A time limit holds for passes that do not count, too."""
        in_budget = jnp.where(self.counts, budget.left(self.problem, self.params, account), NEVER)
        return jnp.minimum(in_budget, self.params.pass_limit - account.passes)

    def is_better(self, one: Scored, other: Scored) -> Array:
        return scoring.is_better(one, other)


def _fbi(problem: Problem, params: Params, best: Incumbent, scored: Scored, rounds: Array) -> tuple[Incumbent, Scored]:
    """Apply up to `rounds` [L] rounds of FBI. Where only individuals count, they are free."""
    passes = _ChargedPasses(problem, params, params.count_passes)
    if decoder_of(problem).has_local_kernels:
        schedules, count = kernels.justify(problem, scored.schedules, rounds, passes.left(best), best.makespan)
        scored = scoring.judged(problem, params, *schedules)
        best = budget.charge(best, jnp.where(params.count_passes, count, 0), count)
    else:
        best, scored = local_search.fbi(passes, best, scored, rounds)
    return incumbent.update(problem, best, scored._replace(valid=scored.lateness < NEVER)), scored


def pbls(
    problem: Problem, params: Params, best: Incumbent, lists: Array, scored: Scored, drawn: Array
) -> tuple[Incumbent, Array]:
    """Try the swaps that are `drawn` [N, J] in lists [N, J], at a pass each, and keep those that do no harm."""
    allowed = budget.allowance(problem, params, best)
    if decoder_of(problem).has_local_kernels and params.objective is None:  # no kernel can call an objective
        lists, schedules, swaps = kernels.swap(problem, lists, scored.schedules, drawn, allowed)
        scored = scoring.judged(problem, params, *schedules)
        best = budget.charge(best, swaps, swaps)
    else:
        passes = _ChargedPasses(problem, params, counts=True)
        best, lists, scored = local_search.pbls(
            views.listed(problem), passes, best, lists, scored, drawn & (allowed > 0)
        )
    return incumbent.update(problem, best, scored), lists


def shift_left(problem: Problem, params: Params, best: Incumbent, wanted: Array) -> Incumbent:
    """Make the left shift that the search owes, if it is `wanted` now. After a spent budget, it takes the rest."""
    if best.owes_shift is None:
        return best
    wanted &= best.owes_shift
    left = params.schedules - best.schedules
    live = wanted & (best.makespan < NEVER)
    allowed = jnp.minimum(left, budget.MAX_SHIFT) * problem.counted * live
    start, passes, starts = shifting.shift_left(problem, best.start, best.mode, allowed)

    used = lax.div(starts + problem.counted - 1, problem.counted)
    paid = budget.charge(best, jnp.where(budget.left(problem, params, best) > 0, used, left), passes)
    own = views.as_placed(problem, best.mode, views.spans(problem, start, best.mode))
    makespan = (start + own.duration).max()
    mode = None if best.mode is None else best.mode[None]
    scored = scoring.judged(problem, params, start[None], makespan[None], kernels.lateness(own, start[None]), mode)
    shifted = choose(live, incumbent.replaced(paid, take_rows(scored, i32(0))), paid)
    return choose(wanted, shifted._replace(owes_shift=jnp.bool_(False)), best)
