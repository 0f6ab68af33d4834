"""Two populations that breed each other, one decoded forward and one backward.

A child's parents come from the other population, mirrored in time, so the one pass that decodes it
also justifies it. The numbered steps are those of docs/algorithms.md.
"""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ... import kernels
from ...kernels import BACKWARD, FORWARD, SERIAL, SKIP, views
from ...kernels.arrays import indices, take
from ...model.ticks import NEVER
from ...problem import Problem
from ...search import budget, noise
from ...search.params import Params, learning_rate
from ...search.state import Proposal, Scored, State
from . import modes, population, schemes, selection, sizing, variation
from .population import Members

SEEDING_GENERATIONS = 4  # every other one of these draws first lists
MIRROR_GENERATION = 1  # it copies the first lists into the other population
FIRST_BREEDING = MIRROR_GENERATION + 1
FIXED_FIRST_BITS = 3  # all but one list in 2**3 place the activities with a fixed start first
LINKED = 0.75  # where links form no cycle: the share of lists that respect them all, and so need no lift

# What each of a generation's random streams is for.
_SCHEMES = 0
_SELECTION = 1
_MUTATION = 3
_FIRST_MODES = 4
_DUE_TIMES = 5
_NEW_MODES = 6
_LINKS = 7


class Memory(NamedTuple):
    parents: Members  # fittest first
    rivals: Members  # those that the next children compete with
    survival: schemes.Survival
    drawn: Array | None  # [L, J] the first lists, if the caller gave a matrix to draw them from
    first_modes: Array | None  # [2, L, J] for the two generations of first lists


def init(problem: Problem, params: Params, state: State) -> Memory:
    drawn = None
    if state.memory is not None:
        bits = noise.grid(state.stream, params.lanes, problem.padded)
        drawn = kernels.sample(problem, bits, state.memory)
    nobody = population.empty(problem, params.members, state.best.value)
    first_modes = None
    if problem.modes is not None:
        streams = (noise.draw(noise.draw(state.stream, generation), _FIRST_MODES) for generation in (0, FIRST_BREEDING))
        first_modes = jnp.stack([modes.cheapest(problem, params.lanes, stream) for stream in streams])
    return Memory(parents=nobody, rivals=nobody, survival=schemes.init(), drawn=drawn, first_modes=first_modes)


def ask(problem: Problem, params: Params, state: State) -> Proposal:
    """Steps 1 to 4: the lists of a generation's children, and how to decode them."""
    params = sizing.retuned(problem, params)
    memory = state.memory
    generation = state.generation
    stream = noise.draw(state.stream, generation)
    bits = noise.grid(noise.twin(stream), params.lanes, problem.padded)
    direction = _direction(params, generation)
    seeds = (generation < SEEDING_GENERATIONS) & (generation % 2 == 0)
    breeds = ~seeds & (generation >= FIRST_BREEDING)

    # 1. Start.
    first_times = variation.scattered_latest_finishes(problem, params, bits)

    # 2. Choose a window by resource use.
    mating = selection.select(params, memory.parents, noise.draw(stream, _SELECTION))
    mating = selection.copies_where(generation == MIRROR_GENERATION, memory.parents, mating)

    # 3. Cross.
    template, donor, window = selection.couples(problem, params, memory.parents, mating)
    times, horizon = variation.crossover(template, donor, window)
    own_modes = due = None
    if problem.modes is not None:
        inside = variation.is_inside(template, window)
        genes = modes.inherit(
            problem, template, donor, inside, state.best.makespan, bits, noise.draw(stream, _DUE_TIMES)
        )
        genes = modes.mutate(problem, genes, template, breeds, noise.draw(stream, _NEW_MODES))
        own_modes = jnp.where(seeds, take(memory.first_modes, jnp.minimum(generation, 1)), genes.modes)
        due = jnp.where(seeds, NEVER, genes.due)
    keys = variation.break_ties(problem, jnp.where(seeds, first_times, times), bits)
    mutation = noise.draw(stream, _MUTATION)
    keys = variation.mutate(problem, params, keys, horizon, direction, breeds, mutation)

    children = sizing.sizes(jnp, params.numbers, problem.size, state.best.schedules).children
    live = indices(params.lanes) < children
    wanted = live & ~budget.finished(problem, params, state.best)
    fixed_first = noise.trailing(bits[:, 0], FIXED_FIRST_BITS) > 0
    lists = _listed(problem, kernels.fixed_first(problem, keys, fixed_first), direction, wanted, stream)
    if memory.drawn is not None:
        lists = jnp.where(generation == 0, memory.drawn, lists)

    # 4. Decode.
    scheme: Array | int = SERIAL
    if problem.modes is None and not problem.has_cycles:
        scheme = schemes.assign(problem, params, memory.survival, breeds, noise.draw(stream, _SCHEMES))
    return Proposal(lists, live, scheme, direction, modes=own_modes, due=due)


def _listed(problem: Problem, keys: Array, direction: Array | int, live: Array, stream: Array) -> Array:
    if problem.lags is None or problem.has_cycles:
        return kernels.arrange(problem, keys, direction, live=live)
    is_linked = noise.chance(noise.draw(noise.draw(stream, _LINKS), indices(len(keys))), LINKED)
    linked = kernels.arrange(views.plain(problem), keys, direction, live=live & is_linked)
    return jnp.where(is_linked[:, None], linked, kernels.arrange(problem, keys, direction, live=live & ~is_linked))


def tell(problem: Problem, params: Params, state: State, proposal: Proposal, scored: Scored) -> Memory:
    """Steps 5 and 6: the children compete with the rivals, and the populations change roles."""
    params = sizing.retuned(problem, params)
    memory: Memory = state.memory
    best = state.best
    heat = sizing.temperature(params, best.schedules)

    # 5. Score.
    children = population.score(problem, params, scored, proposal.direction)

    # 6. Survive.
    rivals = population.age(memory.rivals, params.ageing * heat)
    span = jnp.where(best.makespan < NEVER, best.makespan, children.makespan[0]) if problem.revises else best.makespan
    radius = sizing.clearing_radius(params, problem.size, span, heat)
    keep = sizing.population_size(params, problem.size, best.schedules, heat)
    survivors, rows = population.survive(problem, children, rivals, radius, keep)

    survival = _learn_schemes(params, state, jnp.where(scored.valid, proposal.scheme, SKIP), rows)
    rivals = memory.parents if params.objective is None else survivors
    return memory._replace(parents=survivors, rivals=rivals, survival=survival)


def _direction(params: Params, generation: Array) -> Array | int:
    """Generations alternate. But a backward pass pulls activities late, which only a makespan allows."""
    if params.objective is not None:
        return FORWARD
    return jnp.where(generation % 2 == 0, FORWARD, BACKWARD)


def _learn_schemes(params: Params, state: State, tried: Array, rows: Array) -> schemes.Survival:
    """From the children's schemes [L], and the survivors' rows, among which the children come first."""
    is_child = (rows >= 0) & (rows < params.lanes)
    survived = jnp.where(is_child, take(tried, jnp.clip(rows, 0, params.lanes - 1)), SKIP)
    updates = jnp.maximum(state.generation - FIRST_BREEDING, 0)
    rate = learning_rate(params, params.learning_rate, updates)
    rate = jnp.where(state.generation >= SEEDING_GENERATIONS, rate, 0)
    return schemes.learn(state.memory.survival, tried, survived, rate)
