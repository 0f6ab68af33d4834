"""Two populations that breed each other, one decoded forward and one backward.

A child's parents come from the other population, mirrored in time, so the one pass that decodes it
also justifies it. The numbered steps are those of docs/algorithms.md.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ... import kernels
from ...kernels import SERIAL, SKIP, views
from ...kernels.arrays import choose, indices, take, total
from ...model.ticks import NEVER
from ...problem import Problem
from ...search import noise
from ...search.algorithm import Params, learning_rate
from ...search.state import Proposal, Scored, State
from . import modes, population, schemes, selection, sizing, variation, weights
from .generation import FIRST_BREEDING, MIRROR_GENERATION, SEEDING_GENERATIONS, Generation, Purpose
from .population import Members, Population
from .variation import Couples

FIXED_FIRST_BITS = 3  # all but one list in 2**3 place the activities with a fixed start first
LINKED = 0.75  # where links form no cycle: the share of lists that respect them all, and so need no lift


class Memory(NamedTuple):
    populations: Population  # with a leading axis: the forward one, and any backward one
    first_portion: Array  # [J] each activity's, of the work
    portion: Array  # [J] as it has been learned
    survival: schemes.Survival
    drawn: Array | None  # [L, J] the first lists, if the caller gave a matrix to draw them from
    first_modes: Array | None  # [2, L, J] for the two generations of first lists


def init(problem: Problem, params: Params, state: State) -> Memory:
    drawn = None
    if state.memory is not None:
        bits = noise.grid(state.stream, params.lanes, problem.padded)
        drawn = kernels.sample(problem, bits, state.memory)
    populations = population.empty(problem, params, state.best)
    portion = weights.first_portions(problem)
    return Memory(
        populations, portion, portion, schemes.init(), drawn, modes.first(problem, params.lanes, state.stream)
    )


def ask(problem: Problem, params: Params, state: State) -> Proposal:
    """Propose a generation's children (steps 1 to 4)."""
    params = sizing.retuned(problem, params)
    memory: Memory = state.memory
    generation = Generation.of(problem, params, state)
    copies = generation.number == MIRROR_GENERATION
    couples = selection.select(
        problem,
        params,
        population.of(memory.populations, state.generation + 1),
        copies,
        generation.stream(Purpose.SELECTION),
    )
    keys = _cross_and_mutate(problem, params, couples, generation)
    lists = _to_lists(problem, keys, generation)
    if memory.drawn is not None:
        lists = jnp.where(generation.number == 0, memory.drawn, lists)
    scheme = _choose_schemes(problem, params, memory.survival, generation)
    genes = modes.offspring(problem, memory.first_modes, couples, state.best.makespan, generation)
    return Proposal(lists, generation.live, scheme, generation.direction, modes=genes.modes, due=genes.due)


def _cross_and_mutate(problem: Problem, params: Params, couples: Couples, generation: Generation) -> Array:
    """Make the keys [L, J] by which children are listed: by latest finish times (step 1), or bred (step 3)."""
    first_times = variation.scattered_latest_finishes(problem, params, generation.bits)
    times, horizon = variation.crossover(couples)
    keys = variation.break_ties(problem, jnp.where(generation.seeds, first_times, times), generation.bits)
    return variation.mutate(problem, params, keys, horizon, generation)


def _to_lists(problem: Problem, keys: Array, generation: Generation) -> Array:
    direction = generation.direction
    live = generation.wanted
    keys = kernels.fixed_first(problem, keys, noise.trailing(generation.bits[:, 0], FIXED_FIRST_BITS) > 0)
    if problem.lags is None or problem.has_cycles:
        return kernels.keys_to_lists(problem, keys, direction, live=live)
    is_linked = noise.chance(noise.draw(generation.stream(Purpose.LINKS), indices(len(keys))), LINKED)
    linked = kernels.keys_to_lists(views.plain(problem), keys, direction, live=live & is_linked)
    free = kernels.keys_to_lists(problem, keys, direction, live=live & ~is_linked)
    return jnp.where(is_linked[:, None], linked, free)


def _choose_schemes(
    problem: Problem, params: Params, survival: schemes.Survival, generation: Generation
) -> Array | int:
    """Choose each child's SGS (step 4). Only the serial one tries modes, and keeps cycles and calendars."""
    if not problem.suits_any_sgs:
        return SERIAL
    return schemes.assign(problem, params, survival, generation.breeds, generation.stream(Purpose.SCHEMES))


def tell(problem: Problem, params: Params, state: State, proposal: Proposal, scored: Scored) -> Memory:
    """Let the children compete with their own population (steps 5 to 7)."""
    params = sizing.retuned(problem, params)
    memory: Memory = state.memory
    best = state.best
    heat = sizing.temperature(params, best.schedules)

    # 5. Score.
    children = population.score(problem, params, scored, proposal.direction, memory.portion)

    # 6. Survive.
    own = population.of(memory.populations, state.generation)
    rivals = population.age(own.members, params.ageing * heat, children, best)
    span = jnp.where(best.makespan < NEVER, best.makespan, children.makespan[0]) if problem.revises else best.makespan
    radius = sizing.clearing_radius(params, problem.size, span, heat)
    keep = sizing.population_size(params, problem.size, best.schedules, heat)
    survivors, rows = population.survive(problem, children, rivals, best, radius, keep)

    # 7. Learn.
    renewed, portion = _learn_weights(problem, params, memory, own, survivors, rows)
    survival = _learn_schemes(params, state, jnp.where(scored.valid, proposal.scheme, SKIP), rows)
    populations = population.replaced(memory.populations, state.generation, renewed)
    return memory._replace(populations=populations, portion=portion, survival=survival)


def _learn_weights(
    problem: Problem, params: Params, memory: Memory, rivals: Population, survivors: Members, rows: Array
) -> tuple[Population, Array]:
    """Give shares of time to the children among the survivors, and learn the next portions of work from those."""
    is_child = (rows >= 0) & (rows < params.lanes)
    longest = jnp.where(is_child, survivors.makespan, 0).max()
    new = weights.shares(problem, memory.portion, survivors.start, survivors.mode, survivors.span, longest, is_child)
    old = take(rivals.share, jnp.maximum(rows - params.lanes, 0))
    portion = weights.learn(memory.first_portion, memory.portion, new, total(is_child))
    return Population(survivors, choose(is_child, new, old)), portion


def _learn_schemes(params: Params, state: State, tried: Array, rows: Array) -> schemes.Survival:
    """Learn from the children's schemes [L], and the survivors' rows, among which the children come first."""
    is_child = (rows >= 0) & (rows < params.lanes)
    survived = jnp.where(is_child, take(tried, jnp.clip(rows, 0, params.lanes - 1)), SKIP)
    updates = jnp.maximum(state.generation - FIRST_BREEDING, 0)
    rate = learning_rate(params, params.learning_rate, updates)
    rate = jnp.where(state.generation >= SEEDING_GENERATIONS, rate, 0)
    return schemes.learn(state.memory.survival, tried, survived, rate)
