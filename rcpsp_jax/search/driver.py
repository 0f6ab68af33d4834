"""Running any algorithm, ours or a caller's. algorithm.py has its protocol.

A step is `ask`, the passes that it asked for, any `improve`, and `tell`. After the last one comes `close`.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .. import kernels
from ..exact import i32, u32
from ..kernels import FORWARD, SERIAL
from ..kernels.arrays import indices, varying
from ..model.ticks import NEVER
from ..problem import Problem
from . import budget, incumbent, noise, passes, proposals
from .algorithm import Params
from .state import PATIENCE, Origin, Proposal, Scored, State, WarmStart


def origin(problem: Problem, params: Params) -> Origin:
    objective = params.objective.name if params.objective else None
    return Origin(params.algorithm.name, params.array_sizes, problem.padded, objective)


def owner(problem: Problem) -> Array:
    """A hash of the problem, with the durations that it has now."""
    weights = noise.draw(problem.salt, indices(problem.padded))
    return problem.salt + jnp.sum(weights * u32(problem.duration), dtype=np.uint32)


def init(
    problem: Problem,
    params: Params,
    key_words: Array,
    warm: WarmStart | None = None,
    matrix: Array | None = None,
) -> State:
    """Begin a search, and decode nothing yet.

    Args:
        warm: Schedules to decode first.
        matrix: The algorithm's `init` finds it as `state.memory`.
    """
    state = State(
        best=incumbent.empty(problem, params),
        generation=i32(-1),
        memory=matrix,
        stream=noise.stream_of(key_words, problem.salt),
        idle=i32(0),
        warm=None if warm is None else warm._replace(rows=kernels.keys_to_lists(problem, warm.rows)),
        owner=owner(problem),
        origin=origin(problem, params),
    )
    memory = params.algorithm.target.init(problem, params, state)
    state = state._replace(generation=i32(0), memory=jax.tree.map(jnp.asarray, memory))
    return varying(state, problem, params, state)


def finished(problem: Problem, params: Params, state: State) -> Array:
    return budget.finished(problem, params, state.best) | state.stalled


def ask(problem: Problem, params: Params, state: State) -> Proposal:
    """Get the algorithm's proposal, with any warm start in its first lanes, and cut to the budget."""
    asked = params.algorithm.target.ask(problem, params, state)
    proposal = proposals.checked(problem, params, asked, params.lanes)
    if state.warm is not None:
        proposal = _warm_started(proposal, state.warm, state.generation == 0)
    return passes.affordable(problem, params, state, proposal)


def _warm_started(proposal: Proposal, warm: WarmStart, is_first: Array) -> Proposal:
    """Only a forward pass of the serial SGS is sure to keep a warm start's makespan."""
    lists, mask, scheme, direction, *_ = proposal
    given = is_first & (indices(len(lists)) < len(warm.rows))

    def in_first_lanes(rows: Array, others: Array) -> Array:
        return jnp.where(given[:, None], jnp.pad(rows, ((0, len(others) - len(rows)), (0, 0))), others)

    if warm.modes is not None and proposal.modes is not None:
        due = None if proposal.due is None else jnp.where(given[:, None], NEVER, proposal.due)
        proposal = proposal._replace(modes=in_first_lanes(warm.modes, proposal.modes), due=due)
    if scheme is not SERIAL:
        scheme = jnp.where(given, SERIAL, scheme)
    if direction is not FORWARD:
        direction = jnp.where(given if jnp.ndim(direction) else is_first, FORWARD, direction)
    return proposal._replace(
        lists=in_first_lanes(warm.rows, lists), mask=mask | given, scheme=scheme, direction=direction
    )


def tell(problem: Problem, params: Params, state: State, proposal: Proposal) -> tuple[State, Scored]:
    """Decode a proposal that the budget covers, and let the algorithm learn from it."""
    state, scored = passes.decode(problem, params, state, proposal)
    if local_search := params.algorithm.local_search:
        state, scored = local_search.improve(problem, params, state, proposal, scored)
    memory = params.algorithm.target.tell(problem, params, state, proposal, scored)
    return state._replace(memory=memory), scored


def counted(problem: Problem, params: Params, before: State, after: State) -> State:
    """Count a step, which is idle if it could have decoded a list and did not."""
    could_decode = ~finished(problem, params, before)
    idle = jnp.where(after.best.passes == before.best.passes, before.idle + i32(could_decode), 0)
    return after._replace(generation=before.generation + 1, idle=idle)


def step(problem: Problem, params: Params, state: State) -> State:
    """Take one generation's step. A finished search decodes nothing and keeps its `best`, but not its memory."""
    told, _ = tell(problem, params, state, ask(problem, params, state))
    return counted(problem, params, state, told)


def close(problem: Problem, params: Params, state: State, is_cut_short: Array | bool = False) -> State:
    """End a search that is over, or is cut short, with the left shift that it owes."""
    wanted = budget.is_over(problem, params, state.best) | state.stalled | is_cut_short
    return state._replace(best=passes.shift_left(problem, params, state.best, wanted))


def run(problem: Problem, params: Params, state: State) -> State:
    state = lax.while_loop(
        lambda state: ~finished(problem, params, state),
        lambda state: step(problem, params, state),
        varying(state, problem, params, state),
    )
    return close(problem, params, state)


def explain_stall(algorithm: str, schedules: int) -> str:
    return (
        f"{algorithm} gave no valid activity list in {PATIENCE:,} steps in a row, "
        f"so its search ended after {schedules:,} schedules"
    )
