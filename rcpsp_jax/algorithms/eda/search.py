"""Fig. 5 of the paper, whose steps the comments number. docs/algorithms.md lists our readings.

A step of the driver handles `pop` individuals: first those of the initial population, then a generation.
"""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ... import kernels
from ...exact import flushed, i32, ratio
from ...kernels import PARALLEL, SERIAL
from ...kernels.arrays import choose, indices, take, take_rows, total
from ...model.ticks import NEVER
from ...problem import Problem
from ...search import budget, noise, priorities, scoring
from ...search.params import Params, learning_rate
from ...search.state import Proposal, Scored, State
from . import adaptive, model, modes, pbls

UNTIL_NO_GAIN = NEVER  # rounds of FBI
_MODES = -2  # a counter that no list draws


class Memory(NamedTuple):
    matrix: Array  # [place, activity]
    seeded: Array  # individuals of the initial population so far
    updates: Array  # by eq. 11
    lists: Array  # [L, J] this step's individuals, best first, as FBI and PBLS left them
    ranking: Array  # [L] their lanes
    epoch: adaptive.Epoch | None  # None where only the paper's way is compiled
    mode_matrix: Array | None  # [activity, mode]


class Lesson(NamedTuple):
    """What moves the matrix."""

    lists: Array
    teachers: Array  # how many of them, from the first on
    rate: Array


def init(problem: Problem, params: Params, state: State) -> Memory:
    blank = _blank(problem, params)
    if state.memory is None:
        return blank
    # The caller's matrix takes the place of an initial population.
    return blank._replace(matrix=flushed(state.memory), seeded=i32(params.init_pop))


def _blank(problem: Problem, params: Params) -> Memory:
    return Memory(
        matrix=jnp.zeros((problem.padded, problem.padded), np.float32),
        seeded=i32(0),
        updates=i32(0),
        lists=jnp.zeros((params.lanes, problem.padded), np.int32),
        ranking=indices(params.lanes),
        epoch=adaptive.begin(problem, params) if params.array_room.trials else None,
        mode_matrix=modes.uniform(problem),
    )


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
        power=jnp.where(is_initial, params.alpha, params.sharpness),
    )
    own_modes = modes.sample(problem, state.memory.mode_matrix, live, noise.draw(stream, _MODES))
    proposal = Proposal(lists, live, SERIAL, justify=UNTIL_NO_GAIN, modes=own_modes)
    if state.memory.epoch is None:
        return proposal
    in_parallel = noise.chance(noise.draw(noise.twin(stream), indices(params.lanes)), params.parallel)
    return proposal._replace(scheme=jnp.where(in_parallel, PARALLEL, SERIAL))


def improve(problem: Problem, params: Params, state: State, proposal: Proposal, scored: Scored) -> tuple[State, Scored]:
    """Step 6: rank the individuals, and apply PBLS to the best N."""
    ranking = scoring.ranking(scoring.standing(scored))
    lists = take(kernels.arrange(problem, scored.start, live=scored.valid), ranking)
    elite = take_rows(scored, ranking[: params.members])
    is_initial = state.memory.seeded < params.init_pop
    live = elite.valid & (indices(params.members) < params.elite) & ~is_initial
    stream = noise.draw(state.stream, 2 * state.generation + 1)
    best, swapped = pbls.search(problem, params, state.best, lists[: params.members], elite, live, stream)
    lists = jnp.concatenate([swapped, lists[params.members :]])
    return state._replace(best=best, memory=state.memory._replace(lists=lists, ranking=ranking)), scored


def tell(problem: Problem, params: Params, state: State, proposal: Proposal, scored: Scored) -> Memory:
    """Step 3: the first matrix is a running mean over the initial population. Step 7: eq. 11."""
    memory: Memory = state.memory
    count = total(scored.valid)
    is_initial = memory.seeded < params.init_pop
    first_matrix = Lesson(memory.lists, count, ratio(count, memory.seeded + count))
    elite = jnp.minimum(count, jnp.minimum(params.elite, params.members))
    generation = Lesson(memory.lists, elite, learning_rate(params, params.beta, memory.updates))
    lesson = choose(is_initial, first_matrix, generation)
    lesson = lesson._replace(rate=jnp.where(count > 0, lesson.rate, 0))
    memory = memory._replace(
        seeded=memory.seeded + jnp.where(is_initial, count, 0),
        updates=memory.updates + i32(~is_initial & (count > 0)),
        mode_matrix=modes.update(
            memory.mode_matrix,
            take_rows(scored.mode, memory.ranking),
            elite,
            jnp.where(is_initial, 0, lesson.rate),
        ),
    )
    if memory.epoch is not None:
        return _adapt(problem, params, memory, scored, lesson, is_initial)
    counts = model.counts(lesson.lists, lesson.teachers)
    return memory._replace(matrix=model.update(memory.matrix, counts, lesson.teachers, lesson.rate))


def _adapt(
    problem: Problem, params: Params, memory: Memory, scored: Scored, lesson: Lesson, is_initial: Array
) -> Memory:
    """Steps 3 and 7 with our knobs: a first matrix from the best, a cumulative one, and restarts."""
    assert memory.epoch is not None
    standing = take_rows(scoring.standing(scored), memory.ranking)
    admitted = adaptive.admit(memory.epoch, memory.lists, standing)
    epoch = choose(is_initial, admitted, adaptive.note_generation(memory.epoch, take_rows(standing, 0)))

    rows = max(params.lanes, len(epoch.founders))
    founders = jnp.minimum(memory.seeded, jnp.minimum(params.init_elite, len(epoch.founders)))
    from_best = Lesson(_extended(epoch.founders, rows), founders, jnp.ones_like(lesson.rate))
    lesson = choose(is_initial & (founders > 0), from_best, lesson._replace(lists=_extended(lesson.lists, rows)))
    counts = model.counts(lesson.lists, lesson.teachers)
    counts = jnp.where(params.cumulative, model.cumulated(counts), counts)
    memory = memory._replace(matrix=model.update(memory.matrix, counts, lesson.teachers, lesson.rate), epoch=epoch)

    # The next first matrix comes at a rate of 1, so the old one need not be wiped.
    anew = _blank(problem, params)._replace(matrix=memory.matrix)
    return choose(adaptive.is_over(problem, params, epoch), anew, memory)


def _extended(lists: Array, rows: int) -> Array:
    return jnp.pad(lists, ((0, rows - len(lists)), (0, 0)))
