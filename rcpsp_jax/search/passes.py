"""The one way from a proposal to schedules: checked, cut to the budget, decoded and charged."""

from __future__ import annotations

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .. import kernels
from ..errors import InputError
from ..exact import i32
from ..kernels import BACKWARD, FORWARD, PARALLEL, SERIAL
from ..kernels.arrays import first, total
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
    )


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


def decode(problem: Problem, params: Params, state: State, proposal: Proposal) -> tuple[State, Scored]:
    """Decode and justify an affordable proposal, charge for each pass, and keep the incumbent."""
    scored = scoring.score(problem, params, state.best, proposal)
    count = total(scored.valid)
    best = budget.charge(state.best, count, count)
    is_schedule = scoring.gives_schedule(problem, proposal.direction)
    best = incumbent.update(problem, best, scored._replace(valid=scored.valid & is_schedule))
    never_justifies = isinstance(proposal.justify, int) and not proposal.justify
    if never_justifies or params.objective is not None:  # it is sure to help only a makespan
        return state._replace(best=best), scored
    # Any schedule is better than a mere order.
    scored = scored._replace(lateness=jnp.where(is_schedule, scored.lateness, NEVER))
    best, scored = _justify(problem, params, best, scored, i32(jnp.where(scored.valid, proposal.justify, 0)))
    return state._replace(best=best), scored


def _justify(
    problem: Problem, params: Params, best: Incumbent, scored: Scored, rounds: jax.Array
) -> tuple[Incumbent, Scored]:
    """Where only individuals count, these passes are free. A time limit's ration holds for them even so."""
    allowed = jnp.where(params.count_passes, params.schedules - best.schedules, params.ration)
    allowed = jnp.minimum(allowed, params.ration - best.passes)
    schedules, count = kernels.justify(problem, scored.schedules, rounds, allowed, best.makespan)
    scored = scoring.judged(problem, params, *schedules)
    best = budget.charge(best, jnp.where(params.count_passes, count, 0), count)
    return incumbent.update(problem, best, scored._replace(valid=scored.lateness < NEVER)), scored
