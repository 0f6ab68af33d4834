"""Fig. 5 of the paper, whose steps the comments number. docs/algorithms.md lists our readings.

A step of the driver handles `pop` individuals: first those of the initial population, then a generation.
"""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ... import kernels
from ...exact import i32, ratio
from ...kernels.arrays import indices, take, take_rows, total
from ...model.ticks import NEVER
from ...problem import Problem
from ...search import budget, noise, priorities, scoring
from ...search.params import Params, learning_rate
from ...search.state import Proposal, Scored, State
from . import model, pbls

UNTIL_NO_GAIN = NEVER  # rounds of FBI


class Memory(NamedTuple):
    matrix: Array  # [place, activity]
    seeded: Array  # individuals of the initial population so far
    updates: Array  # by eq. 11
    lists: Array  # [L, J] this step's individuals, best first, as FBI and PBLS left them


def init(problem: Problem, params: Params, state: State) -> Memory:
    lists = jnp.zeros((params.lanes, problem.padded), np.int32)
    if state.memory is not None:  # the caller's matrix takes the place of an initial population
        return Memory(state.memory, seeded=i32(params.init_pop), updates=i32(0), lists=lists)
    matrix = jnp.zeros((problem.padded, problem.padded), np.float32)
    return Memory(matrix, seeded=i32(0), updates=i32(0), lists=lists)


def ask(problem: Problem, params: Params, state: State) -> Proposal:
    """Steps 1 and 4: sample by regret (eq. 8-10), later from the matrix (eq. 7). Steps 2 and 5: FBI."""
    missing = params.init_pop - state.memory.seeded
    is_initial = missing > 0
    count = jnp.where(is_initial, jnp.minimum(missing, params.pop), params.pop)
    live = indices(params.lanes) < jnp.minimum(count, budget.allowance(problem, params, state.best))
    stream = noise.draw(state.stream, 2 * state.generation)
    lists = kernels.sample(
        problem,
        noise.grid(stream, params.lanes, problem.padded),
        state.memory.matrix,
        live=live,
        by_regret=is_initial,
        urgency=priorities.urgency(problem),
        bias=params.epsilon,
        power=params.alpha,
    )
    return Proposal(lists, live, justify=UNTIL_NO_GAIN)


def improve(problem: Problem, params: Params, state: State, proposal: Proposal, scored: Scored) -> tuple[State, Scored]:
    """Step 6: rank the individuals, and apply PBLS to the best N."""
    ranking = _ranking(scored)
    lists = take(kernels.arrange(problem, scored.start, live=scored.valid), ranking)
    elite = take_rows(scored, ranking[: params.members])
    is_initial = state.memory.seeded < params.init_pop
    live = elite.valid & (indices(params.members) < params.elite) & ~is_initial
    stream = noise.draw(state.stream, 2 * state.generation + 1)
    best, swapped = pbls.search(problem, params, state.best, lists[: params.members], elite, live, stream)
    lists = jnp.concatenate([swapped, lists[params.members :]])
    return state._replace(best=best, memory=state.memory._replace(lists=lists)), scored


def tell(problem: Problem, params: Params, state: State, proposal: Proposal, scored: Scored) -> Memory:
    """Step 3: the first matrix is a running mean over the initial population. Step 7: eq. 11."""
    matrix, seeded, updates, lists = state.memory
    count = total(scored.valid)
    is_initial = seeded < params.init_pop
    elite = jnp.minimum(params.elite, params.members)
    teachers = jnp.where(is_initial, count, jnp.minimum(count, elite))
    beta = learning_rate(params, params.beta, updates)
    rate = jnp.where(is_initial, ratio(count, seeded + count), beta)
    return Memory(
        matrix=model.update(matrix, lists, teachers, jnp.where(count > 0, rate, 0)),
        seeded=seeded + jnp.where(is_initial, count, 0),
        updates=updates + i32(~is_initial & (count > 0)),
        lists=lists,
    )


def _ranking(scored: Scored) -> Array:
    """The lanes, best first. Ties keep their order."""
    keys = (*scoring.standing(scored), indices(len(scored.valid)))
    return lax.sort(keys, num_keys=len(keys))[-1]
