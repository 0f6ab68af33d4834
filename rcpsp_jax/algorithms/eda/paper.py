"""The EDA of Fang, Wang and Xu, in the order of their Fig. 5. docs/algorithms.md lists our readings.

The paper's steps come first. Then `ask`, `improve` and `tell` take `pop` individuals at a time through steps 1 to 3
while the initial population lasts, and through steps 4 to 7 from there on. Step 8 is the driver's loop.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ... import kernels
from ...exact import flushed, i32, ratio
from ...kernels.arrays import choose, indices, take, take_rows, total
from ...model.ticks import NEVER
from ...problem import Problem
from ...search import budget, noise, passes, priorities, scoring
from ...search.algorithm import Params, learning_rate
from ...search.state import Incumbent, Proposal, Scored, State
from . import model, modes

_UNTIL_NO_GAIN = NEVER  # rounds of FBI


class Memory(NamedTuple):
    matrix: Array  # [place, activity] the paper's Prob
    seeded: Array  # individuals of the initial population so far
    updates: Array  # by eq. 11
    lists: Array  # [L, J] this step's individuals, best first, as FBI and PBLS left them
    ranking: Array  # [L] their lanes
    mode_matrix: Array | None  # [activity, mode]
    extension: Any = None  # what the adaptive EDA remembers


class Sampling(NamedTuple):
    """How to draw activity lists, place by place from the eligible activities."""

    individuals: Array
    by_regret: Array  # or else by the matrix
    power: Array  # of the weights


class MatrixUpdate(NamedTuple):
    """The lists and the rate of one update of the probability matrix (eq. 11)."""

    lists: Array
    elite_count: Array  # how many of them count, from the first on
    rate: Array


def step_1_initial_population(params: Params, memory: Memory) -> Sampling:
    """Sample by the regret of latest finish times (eq. 8-10), until there are `init_pop` individuals."""
    missing = params.init_pop - memory.seeded
    return Sampling(jnp.minimum(missing, params.pop), jnp.bool_(True), params.alpha)


def step_2_fbi(individuals: Proposal) -> Proposal:
    """Have the individuals improved by forward-backward iteration, until a round brings no gain."""
    return individuals._replace(justify=_UNTIL_NO_GAIN)


def step_3_initial_matrix(memory: Memory, count: Array) -> MatrixUpdate:
    """Make the matrix the position frequencies of the initial population, as a running mean over `count` more."""
    return MatrixUpdate(memory.lists, count, ratio(count, memory.seeded + count))


def step_4_new_population(params: Params) -> Sampling:
    """Sample `pop` individuals from the matrix (eq. 7). The paper's `sharpness` is 1."""
    return Sampling(params.pop, jnp.bool_(False), params.sharpness)


# Step 5 is FBI again, as in step 2.


def step_6_pbls(
    problem: Problem, params: Params, best: Incumbent, lists: Array, elite: Scored, stream: Array
) -> tuple[Incumbent, Array]:
    """Apply PBLS (Fig. 3) to the best N: at each place of a list, swap two neighbours by the chance Pper."""
    is_elite = elite.valid & (indices(len(lists)) < params.elite)
    coins = noise.grid(stream, problem.padded, len(lists)).T
    drawn = is_elite[:, None] & noise.chance(coins, params.p_per)
    return passes.pbls(problem, params, best, lists, elite, drawn)


def step_7_update_matrix(params: Params, memory: Memory, count: Array) -> MatrixUpdate:
    """Move the matrix toward the best N of `count` individuals at the rate beta (eq. 11)."""
    elite_count = jnp.minimum(count, jnp.minimum(params.elite, params.members))
    return MatrixUpdate(memory.lists, elite_count, learning_rate(params, params.beta, memory.updates))


def is_initial(params: Params, memory: Memory) -> Array:
    return memory.seeded < params.init_pop


def sampling_stream(state: State) -> Array:
    return noise.draw(state.stream, 2 * state.generation)


def blank(problem: Problem, params: Params) -> Memory:
    return Memory(
        matrix=jnp.zeros((problem.padded, problem.padded), np.float32),
        seeded=i32(0),
        updates=i32(0),
        lists=jnp.zeros((params.lanes, problem.padded), np.int32),
        ranking=indices(params.lanes),
        mode_matrix=modes.uniform(problem),
    )


def init(problem: Problem, params: Params, state: State) -> Memory:
    """Begin at step 1, or with the caller's matrix at step 4."""
    if state.memory is None:
        return blank(problem, params)
    return blank(problem, params)._replace(matrix=flushed(state.memory), seeded=i32(params.init_pop))


def ask(problem: Problem, params: Params, state: State) -> Proposal:
    """Take steps 1 and 2, or steps 4 and 5."""
    memory: Memory = state.memory
    initial = step_1_initial_population(params, memory)
    sampling = choose(is_initial(params, memory), initial, step_4_new_population(params))
    live = indices(params.lanes) < jnp.minimum(sampling.individuals, budget.allowance(problem, params, state.best))
    stream = sampling_stream(state)
    lists = kernels.sample(
        problem,
        noise.grid(stream, params.lanes, problem.padded),
        memory.matrix,
        live=live,
        by_regret=sampling.by_regret,
        urgency=priorities.urgency(problem),
        bias=params.epsilon,
        power=sampling.power,
    )
    return step_2_fbi(Proposal(lists, live, modes=modes.sample(problem, memory.mode_matrix, live, stream)))


def improve(problem: Problem, params: Params, state: State, proposal: Proposal, scored: Scored) -> tuple[State, Scored]:
    """Rank the individuals, and after the initial population take step 6."""
    ranking = scoring.ranking(scoring.sort_key(scored))
    lists = take(kernels.keys_to_lists(problem, scored.start, live=scored.valid), ranking)
    elite = take_rows(scored, ranking[: params.members])
    elite = elite._replace(valid=elite.valid & ~is_initial(params, state.memory))
    stream = noise.draw(state.stream, 2 * state.generation + 1)
    best, swapped = step_6_pbls(problem, params, state.best, lists[: params.members], elite, stream)
    lists = jnp.concatenate([swapped, lists[params.members :]])
    return state._replace(best=best, memory=state.memory._replace(lists=lists, ranking=ranking)), scored


def tell(problem: Problem, params: Params, state: State, proposal: Proposal, scored: Scored) -> Memory:
    """Take step 3, or step 7."""
    memory, update = next_update(params, state.memory, scored)
    counts = model.counts(update.lists, update.elite_count)
    return memory._replace(matrix=model.update(memory.matrix, counts, update.elite_count, update.rate))


def next_update(params: Params, memory: Memory, scored: Scored) -> tuple[Memory, MatrixUpdate]:
    """Choose between steps 3 and 7, and bring all of the memory but its matrix up to date."""
    count = total(scored.valid)
    initial = is_initial(params, memory)
    update = choose(initial, step_3_initial_matrix(memory, count), step_7_update_matrix(params, memory, count))
    update = update._replace(rate=jnp.where(count > 0, update.rate, 0))
    ranked_modes = take_rows(scored.mode, memory.ranking)
    mode_rate = jnp.where(initial, 0, update.rate)
    memory = memory._replace(
        seeded=memory.seeded + jnp.where(initial, count, 0),
        updates=memory.updates + i32(~initial & (count > 0)),
        mode_matrix=modes.update(memory.mode_matrix, ranked_modes, update.elite_count, mode_rate),
    )
    return memory, update
