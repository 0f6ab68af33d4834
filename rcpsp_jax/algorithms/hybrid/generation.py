"""What one generation of the hybrid is for, and its random numbers."""

from __future__ import annotations

import enum
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ...kernels import BACKWARD, FORWARD
from ...kernels.arrays import indices
from ...problem import Problem
from ...search import budget, noise
from ...search.algorithm import Params
from ...search.state import State
from . import sizing

SEEDING_GENERATIONS = 4  # every other one of these draws first lists
MIRROR_GENERATION = 1  # it copies the first lists into the other population
FIRST_BREEDING = MIRROR_GENERATION + 1


class Purpose(enum.IntEnum):
    """Of each of a generation's random streams."""

    SCHEMES = 0
    SELECTION = 1
    MUTATION = 3
    FIRST_MODES = 4
    DUE_TIMES = 5
    NEW_MODES = 6
    LINKS = 7
    POSTING = 8


def stream_for(purpose: Purpose, search_stream: Array, number: Array | int) -> Array:
    return noise.draw(noise.draw(search_stream, number), purpose.value)


class Generation(NamedTuple):
    number: Array
    search_stream: Array
    bits: Array  # [L, J] random, for each activity of each child
    direction: Array | int
    seeds: Array  # whether it draws first lists
    breeds: Array  # whether its children have two parents, and may mutate
    live: Array  # [L] the lanes that hold a child
    wanted: Array  # [L] as `live`, but none once the search is over

    @classmethod
    def of(cls, problem: Problem, params: Params, state: State) -> Generation:
        number = state.generation
        bits = noise.grid(noise.twin(noise.draw(state.stream, number)), params.lanes, problem.padded)
        is_even = number % 2 == 0
        # Directions alternate. But a backward pass pulls activities late, which only a makespan allows.
        direction = jnp.where(is_even, FORWARD, BACKWARD) if params.objective is None else FORWARD
        seeds = (number < SEEDING_GENERATIONS) & is_even
        breeds = ~seeds & (number >= FIRST_BREEDING)
        live = indices(params.lanes) < sizing.sizes(jnp, params.numbers, problem.size, state.best.schedules).children
        wanted = live & ~budget.finished(problem, params, state.best)
        return cls(number, state.stream, bits, direction, seeds, breeds, live, wanted)

    def stream(self, purpose: Purpose) -> Array:
        return stream_for(purpose, self.search_stream, self.number)
