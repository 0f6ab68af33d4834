"""First lists, crossover and mutation. A child is a key for each activity, by which it is listed."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ... import kernels
from ...exact import ONE, fixed, halved, i32, part_of, ratio
from ...kernels.arrays import indices, pick
from ...problem import Problem
from ...search import noise, priorities
from ...search.algorithm import Params
from .generation import Generation, Purpose
from .population import Members

KEY_TIME_BITS = 15  # the most that a parent's times may take
_TIE_BITS = 6
_TIES = 2**_TIE_BITS  # a key is a time in such fractions of a tick
_SCATTER = 3.4  # how far a first priority may move at an `alpha` of 0, in critical paths
_GREEDY_FROM = 80  # activities from which `alpha` is 2 rather than 1
_BITS_FOR_TIES = 8  # the first of an activity's random bits, which the scatter leaves alone


class Parent(NamedTuple):
    """Of each child, as that sees it."""

    start: Array  # [L, J] in times that fit a key, and so perhaps coarser than ticks
    makespan: Array  # [L] likewise
    finish: Array  # [L, J] in ticks
    member: Members  # [L] as the population has it


class Window(NamedTuple):
    """A span of each template's time, up to but without its end."""

    begin: Array
    end: Array


class Couples(NamedTuple):
    template: Parent
    donor: Parent
    window: Window


def scattered_latest_finishes(problem: Problem, params: Params, bits: Array) -> Array:
    """Draw times [L, J] for the first lists. Each step up in `alpha` halves the scatter; 0 leaves only that."""
    derived = jnp.where(problem.size >= _GREEDY_FROM, 2, 1)
    alpha = i32(jnp.where(params.alpha >= 0, params.alpha, derived))
    urgency = priorities.urgency(problem)
    latest_finish = ONE - fixed(ratio(urgency, urgency.max()))
    scatter = noise.below(noise.after(bits, _BITS_FOR_TIES), halved(fixed(_SCATTER), alpha))
    return jnp.where(alpha > 0, latest_finish, 0) + scatter


def is_inside(couples: Couples) -> Array:
    """Mark the activities [L, J] that come from the donor."""
    template, _, window = couples
    begin, end = (time[:, None] for time in window)
    return (template.start >= begin) & (template.start < end)


def crossover(couples: Couples) -> tuple[Array, Array]:
    """Order activities by the template's starts, but those inside the window by the donor's.

    Returns:
        Times [L, J], in three ranges that do not overlap, and a time [L] that none of them reaches.
    """
    template, donor, window = couples
    begin, end = (time[:, None] for time in window)
    before = template.start
    inside = begin + donor.start
    after = template.start + donor.makespan[:, None] + 1
    times = jnp.where(template.start < begin, before, jnp.where(template.start < end, inside, after))
    return times, template.makespan + donor.makespan + 2


def break_ties(problem: Problem, times: Array, bits: Array) -> Array:
    """Turn times into keys. Only a milestone can start with its successor, so it goes first; else chance decides."""
    odd_tie = noise.leading(bits, _TIE_BITS) | 1
    return times * _TIES + jnp.where(problem.duration > 0, odd_tie, 0)


def mutate(problem: Problem, params: Params, keys: Array, horizon: Array, generation: Generation) -> Array:
    """Move one activity, by the chance `mutation`, to a random place between its neighbours."""
    activity_bits, place_bits, coin = noise.grid(generation.stream(Purpose.MUTATION), 3, params.lanes)
    moved = noise.below(activity_bits, problem.size)

    def keys_of_neighbours(side: Array | int, otherwise: Array) -> Array:
        others = kernels.neighbours(problem, side, moved)
        found = pick(keys, jnp.minimum(others, problem.padded - 1))
        return jnp.where(others < problem.padded, found, otherwise)

    last_predecessor = keys_of_neighbours(generation.direction, i32(0)).max(1)
    first_successor = keys_of_neighbours(1 - generation.direction, horizon[:, None] * _TIES).min(1)
    room = first_successor - last_predecessor - 1
    key = last_predecessor + 1 + part_of(room, noise.fraction(place_bits))
    mutates = generation.breeds & noise.chance(coin, params.mutation) & (room > 0)
    column = jnp.where(mutates, moved, problem.padded)  # beyond the end, nothing is written
    cells = keys.at[indices(len(keys)), column]
    return cells.set(key, mode="drop", unique_indices=True, wrap_negative_indices=False)
