"""The one way from a proposal to schedules: checked, cut to the budget, decoded and charged."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from .. import kernels
from ..errors import InputError
from ..exact import i32
from ..kernels import BACKWARD, FORWARD, PARALLEL, SERIAL
from ..kernels.arrays import choose, first, total, varying
from ..kernels.contract import PASSES_A_ROUND
from ..model.ticks import NEVER
from ..problem import Problem
from . import budget, incumbent, scoring
from .params import Params
from .state import Incumbent, Proposal, Scored, State

SCHEMES = {"serial": SERIAL, "parallel": PARALLEL}
_DIRECTIONS = {"forward": FORWARD, "backward": BACKWARD}


def checked(problem: Problem, params: Params, given: Any, lanes: int | None) -> Proposal:
    """A Proposal, or bare lists, in the types of the kernels. `lanes` of None allows any number."""
    name = params.algorithm.name
    proposal = given if isinstance(given, Proposal) else Proposal(given)
    try:
        lists = jnp.asarray(proposal.lists)
    except (TypeError, ValueError):
        raise InputError(f"{name}: expected lists or a core.Proposal, not {type(given).__name__}") from None
    shape = (lanes or max(len(jnp.atleast_1d(lists)), 1), problem.padded)
    if lists.shape != shape or not jnp.issubdtype(lists.dtype, np.integer):
        who = "`ask` must return" if lanes else "`evaluate` takes"
        hint = "; their number is `params.lanes`" * bool(lanes)
        raise InputError(f"{name}: {who} integers of shape {shape}, not {lists.dtype} {lists.shape}{hint}")

    def option(field: str, *kinds: Any, names: dict[str, int] | None = None) -> Any:
        value = getattr(proposal, field)
        try:
            return _option(value, len(lists), kinds, names)
        except (TypeError, ValueError) as fault:
            raise InputError(f"{name}: a Proposal's `{field}` {fault}") from None

    direction = option("direction", np.integer, np.bool_, names=_DIRECTIONS)
    return Proposal(
        lists=i32(lists),
        mask=jnp.broadcast_to(option("mask", np.bool_), len(lists)),
        scheme=option("scheme", np.integer, names=SCHEMES),
        direction=int(direction) if isinstance(direction, int) else i32(direction != FORWARD),
        justify=option("justify", np.integer, np.bool_),
        **_modes(problem, proposal, lists.shape, name),
    )


def _modes(problem: Problem, proposal: Proposal, shape: tuple[int, ...], name: str) -> dict[str, jax.Array]:
    if problem.modes is None:
        return {}
    if proposal.modes is None and problem.bucket.modes > 1:
        raise InputError(f"{name}: this project has modes, so propose them, as in core.Proposal(lists, modes=...)")
    given = {"modes": jnp.zeros(shape, np.int32) if proposal.modes is None else jnp.asarray(proposal.modes)}
    if proposal.due is not None:
        given["due"] = jnp.maximum(jnp.asarray(proposal.due), 0)
    for field, rows in given.items():
        if rows.shape != shape or not jnp.issubdtype(rows.dtype, np.integer):
            raise InputError(
                f"{name}: a Proposal's `{field}` must be integers of shape {shape}, not {rows.dtype} {rows.shape}"
            )
    return {field: i32(rows) for field, rows in given.items()}


def _option(value: Any, lanes: int, kinds: tuple[Any, ...], names: dict[str, int] | None) -> Any:
    """One value or one a lane. A Python number stays one, so that what it rules out is not compiled."""
    allowed = " or ".join(f"core.{name.upper()}" for name in names or ())
    if isinstance(value, str):
        if value not in (names or ()):
            raise ValueError(f"cannot be {value!r}")
        return (names or {})[value]
    is_traced = any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(value))
    array = jnp.asarray(value) if is_traced else np.asarray(value)
    if array.shape not in ((), (lanes,)):
        raise ValueError(f"must be one value or {lanes}, not of shape {array.shape}")
    if not any(jnp.issubdtype(array.dtype, kind) for kind in kinds):
        raise TypeError(f"must hold {allowed or kinds[0].__name__ + 's'}, not {array.dtype}")
    if names and not is_traced and not np.isin(array, [*names.values()]).all():
        raise ValueError(f"must hold {allowed}, not {value}")
    return value if isinstance(value, int) else jnp.asarray(array)


def affordable(problem: Problem, params: Params, state: State, proposal: Proposal) -> Proposal:
    """The proposal with only its first lanes that the budget covers."""
    left = jnp.where(state.stalled, 0, budget.allowance(problem, params, state.best))
    return proposal._replace(mask=first(proposal.mask, left))


def charged(
    problem: Problem, params: Params, best: Incumbent, proposal: Proposal, counts: Any = True
) -> tuple[Incumbent, Scored]:
    """One pass over each list, charged if it `counts`."""
    scored = scoring.score(problem, params, best, proposal)
    if scored.starts is None:
        count = total(scored.valid)
        best = budget.charge(best, count, count)
    else:
        best, is_paid = budget.charge_starts(problem, params, best, scored.starts * i32(counts))
        scored = scoring.only(
            scored.valid & is_paid, scored._replace(makespan=jnp.where(is_paid, scored.makespan, NEVER))
        )
        best = budget.charge(best, 0, total(scored.valid))
    return best, scored


def decode(problem: Problem, params: Params, state: State, proposal: Proposal) -> tuple[State, Scored]:
    """Decode and justify an affordable proposal, charge for each pass, and keep the incumbent."""
    best, scored = charged(problem, params, state.best, proposal)
    is_schedule = scoring.gives_schedule(problem, proposal.direction)
    best = incumbent.update(problem, best, scored._replace(valid=scored.valid & is_schedule))
    never_justifies = isinstance(proposal.justify, int) and not proposal.justify
    if never_justifies or params.objective is not None:  # it is sure to help only a makespan
        return state._replace(best=best), scored
    # Any schedule is better than a mere order.
    scored = scored._replace(lateness=jnp.where(is_schedule, scored.lateness, NEVER))
    justify = _justify_revising if problem.revises else _justify
    best, scored = justify(problem, params, best, scored, i32(jnp.where(scored.valid, proposal.justify, 0)))
    return state._replace(best=best), scored


def _passes_left(params: Params, best: Incumbent) -> jax.Array:
    """Where only individuals count, those of FBI are free. A time limit's ration holds for them even so."""
    allowed = jnp.where(params.count_passes, params.schedules - best.schedules, params.ration)
    return jnp.minimum(allowed, params.ration - best.passes)


def _justify(
    problem: Problem, params: Params, best: Incumbent, scored: Scored, rounds: jax.Array
) -> tuple[Incumbent, Scored]:
    allowed = _passes_left(params, best)
    schedules, count = kernels.justify(problem, scored.schedules, rounds, allowed, best.makespan)
    scored = scoring.judged(problem, params, *schedules)
    best = budget.charge(best, jnp.where(params.count_passes, count, 0), count)
    return incumbent.update(problem, best, scored._replace(valid=scored.lateness < NEVER)), scored


class _Rounds(NamedTuple):
    best: Incumbent
    scored: Scored
    going: jax.Array  # [L] the lanes of the next round
    done: jax.Array


def _justify_revising(
    problem: Problem, params: Params, best: Incumbent, scored: Scored, rounds: jax.Array
) -> tuple[Incumbent, Scored]:
    """As `kernels.justify`, in passes that differ in their cost. Each activity is due a step before its old finish."""

    def affordable(best: Incumbent, wanted: jax.Array) -> jax.Array:
        return first(wanted, _passes_left(params, best) // PASSES_A_ROUND)

    def one_pass(best: Incumbent, old: Scored, direction: int, going: jax.Array) -> tuple[Incumbent, Scored]:
        start = kernels.on_clock(kernels.lasting(problem, old.duration), direction, old.start, old.makespan)
        lists = kernels.arrange(problem, kernels.fixed_first(problem, start), direction, live=going)
        due = None
        if problem.modes is not None and old.duration is not None:
            due = jnp.maximum(start + old.duration - problem.modes.step, 0)
        proposal = Proposal(lists, going, SERIAL, direction, modes=old.mode, due=due)
        return charged(problem, params, best, proposal, params.count_passes)

    def one_round(loop: _Rounds) -> _Rounds:
        best, old, going, done = loop
        best, late = one_pass(best, old, BACKWARD, going)
        best, new = one_pass(best, late, FORWARD, late.valid)
        again = new.valid & scoring.is_better(new, old) & (done + 1 < rounds)
        stays = new.valid & ~scoring.is_better(old, new)
        return _Rounds(best, choose(stays, new, old), affordable(best, again), done + 1)

    loop = _Rounds(best, scored, affordable(best, rounds > 0), i32(0))
    loop = lax.while_loop(lambda loop: loop.going.any(), one_round, varying(loop, rounds))
    return incumbent.update(problem, loop.best, loop.scored._replace(valid=loop.scored.lateness < NEVER)), loop.scored
