"""Our changes to the paper's EDA: parallel passes, a first matrix from the best, a cumulative matrix, and restarts."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...exact import f32, i32
from ...kernels import PARALLEL, SERIAL
from ...kernels.arrays import choose, indices, take_rows
from ...problem import Problem
from ...search import incumbent, noise, scoring
from ...search.algorithm import Params
from ...search.state import Proposal, Scored, State
from . import model, paper
from .paper import MatrixUpdate, Memory

SortKey = tuple[Array, ...]  # as `scoring.sort_key` gives it


class Epoch(NamedTuple):
    """The time from one initial population to the next."""

    initial_elite: Array  # [initial_elite, J] the best lists of the initial population so far, best first
    elite_keys: SortKey
    record: SortKey  # of the best generation's best
    stale: Array  # generations since that one


def _first_epoch(problem: Problem, params: Params) -> Epoch:
    rows = params.array_sizes.initial_elite
    worst = scoring.sort_key(incumbent.empty(problem, params))
    keys = tuple(jnp.broadcast_to(key, rows) for key in worst)
    return Epoch(jnp.zeros((rows, problem.padded), np.int32), keys, worst, i32(0))


def init(problem: Problem, params: Params, state: State) -> Memory:
    return paper.init(problem, params, state)._replace(extension=_first_epoch(problem, params))


def ask(problem: Problem, params: Params, state: State) -> Proposal:
    """Send the share `parallel` of the paper's lists to the parallel SGS, where that can serve."""
    proposal = paper.ask(problem, params, state)
    if problem.needs_serial_sgs:
        return proposal
    coins = noise.draw(noise.twin(paper.sampling_stream(state)), indices(params.lanes))
    return proposal._replace(scheme=jnp.where(noise.chance(coins, params.parallel), PARALLEL, SERIAL))


def tell(problem: Problem, params: Params, state: State, proposal: Proposal, scored: Scored) -> Memory:
    """Take the paper's step 3 or 7 with our knobs, and start again if the search has stalled."""
    is_initial = paper.is_initial(params, state.memory)
    memory, update = paper.next_update(params, state.memory, scored)
    keys = take_rows(scoring.sort_key(scored), memory.ranking)
    admitted = _admit(memory.extension, memory.lists, keys)
    epoch = choose(is_initial, admitted, _note_generation(memory.extension, take_rows(keys, 0)))

    rows = max(params.lanes, len(epoch.initial_elite))
    elite_count = jnp.minimum(memory.seeded, jnp.minimum(params.init_elite, len(epoch.initial_elite)))
    from_best = MatrixUpdate(_extended(epoch.initial_elite, rows), elite_count, jnp.ones_like(update.rate))
    update = choose(is_initial & (elite_count > 0), from_best, update._replace(lists=_extended(update.lists, rows)))
    counts = model.counts(update.lists, update.elite_count)
    counts = jnp.where(params.cumulative, model.cumulated(counts), counts)
    matrix = model.update(memory.matrix, counts, update.elite_count, update.rate)

    # The next first matrix comes at a rate of 1, so the old one need not be wiped.
    anew = paper.blank(problem, params)._replace(matrix=matrix, extension=_first_epoch(problem, params))
    has_stalled = (params.restart > 0) & (f32(epoch.stale) >= params.restart * f32(problem.size))
    return choose(has_stalled, anew, memory._replace(matrix=matrix, extension=epoch))


def _admit(epoch: Epoch, lists: Array, keys: SortKey) -> Epoch:
    """Let more of the initial population compete for a place in its elite."""
    pool = jax.tree.map(lambda *parts: jnp.concatenate(parts), (epoch.initial_elite, epoch.elite_keys), (lists, keys))
    elite, keys = take_rows(pool, scoring.ranking(pool[1])[: len(epoch.initial_elite)])
    return epoch._replace(initial_elite=elite, elite_keys=keys)


def _note_generation(epoch: Epoch, best: SortKey) -> Epoch:
    improved = scoring.precedes(best, epoch.record)
    return choose(improved, epoch._replace(record=best, stale=i32(0)), epoch._replace(stale=epoch.stale + 1))


def _extended(lists: Array, rows: int) -> Array:
    return jnp.pad(lists, ((0, rows - len(lists)), (0, 0)))
