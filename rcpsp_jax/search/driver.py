"""Running any algorithm: the driver decodes what it asks for, charges the budget and keeps the best schedule.

An algorithm is a module or object with three pure functions:

    init(problem, params, state) -> memory
    ask(problem, params, state) -> lists [L, J], or a Proposal
    tell(problem, params, state, proposal, scored) -> memory

It may also have `improve(problem, params, state, proposal, scored) -> (state, scored)`, which runs before `tell`
and makes further passes, each of which it must `ledger.note`.
"""

from __future__ import annotations

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..errors import InputError
from ..kernels import SERIAL, arrange
from ..kernels.arrays import first, i32, indices, total, u32, varying
from ..problem import Problem
from . import ledger, noise
from .params import Params
from .state import Origin, Proposal, Scored, State


def origin(problem: Problem, params: Params) -> Origin:
    return Origin(params.name, params.lanes, params.members, problem.padded, params.objective)


def owner(problem: Problem) -> Array:
    return problem.salt + jnp.sum(
        noise.draw(problem.salt, indices(problem.padded)) * u32(problem.duration), dtype=np.uint32
    )


def init(
    problem: Problem, params: Params, key_words: Array, warm: Array | None = None, matrix: Array | None = None
) -> State:
    """`warm` [n, J] holds schedules to decode first. The algorithm's `init` gets any `matrix` as `state.memory`."""
    stream, warm = noise.stream_of(key_words, problem.salt), None if warm is None else arrange(problem, warm)
    state = State(
        ledger.empty(problem, params),
        i32(-1),
        matrix,
        stream,
        jnp.bool_(False),
        warm,
        owner(problem),
        origin(problem, params),
    )
    state = state._replace(
        generation=i32(0), memory=jax.tree.map(jnp.asarray, params.algorithm.init(problem, params, state))
    )
    return varying(state, problem, params, state)


def finished(problem: Problem, params: Params, state: State) -> Array:
    return ledger.finished(problem, params, state.best) | state.stalled


def ask(problem: Problem, params: Params, state: State) -> Proposal:
    """The algorithm's proposal, with any warm start in its first rows, and cut to the budget."""
    proposal = params.algorithm.ask(problem, params, state)
    proposal = proposal if isinstance(proposal, Proposal) else Proposal(proposal)
    lists, shape = jnp.asarray(proposal.lists), (params.lanes, problem.padded)
    if lists.shape != shape or not jnp.issubdtype(lists.dtype, np.integer):
        raise InputError(f"{params.name}: `ask` must return integers of shape {shape}, not {lists.dtype} {lists.shape}")
    lists, mask, scheme = i32(lists), jnp.broadcast_to(proposal.mask, params.lanes), proposal.scheme
    if state.warm is not None:
        given = (state.generation == 0) & (indices(params.lanes) < len(state.warm))
        lists = jnp.where(given[:, None], jnp.pad(state.warm, ((0, params.lanes - len(state.warm)), (0, 0))), lists)
        # Only the serial SGS is sure to keep a warm start's makespan.
        mask, scheme = mask | given, scheme if scheme is SERIAL else jnp.where(given, SERIAL, scheme)
    left = jnp.where(state.stalled, 0, ledger.allowance(problem, params, state.best))
    return proposal._replace(lists=lists, mask=first(mask, left), scheme=scheme)


def tell(problem: Problem, params: Params, state: State, proposal: Proposal) -> tuple[State, Scored]:
    """Decode a proposal that the budget covers, and let the algorithm learn from it."""
    scored = ledger.score(problem, params, state.best, proposal)
    count = total(scored.valid)
    state = state._replace(best=ledger.note(problem, params, state.best, scored, proposal.way, count, count))
    if hasattr(params.algorithm, "improve"):
        state, scored = params.algorithm.improve(problem, params, state, proposal, scored)
    memory = params.algorithm.tell(problem, params, state, proposal, scored)
    return state._replace(memory=memory, generation=state.generation + 1), scored


def step(problem: Problem, params: Params, state: State) -> State:
    """One generation. On a finished search it decodes nothing and leaves `best` alone, but may spoil the rest."""
    stepped = tell(problem, params, state, ask(problem, params, state))[0]
    idle = (stepped.best.passes == state.best.passes) & ~finished(problem, params, state)
    return stepped._replace(stalled=state.stalled | idle)


def run(problem: Problem, params: Params, state: State) -> State:
    def goes_on(state: State) -> Any:
        return ~finished(problem, params, state)

    return lax.while_loop(goes_on, lambda state: step(problem, params, state), varying(state, problem, params, state))
