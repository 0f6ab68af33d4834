"""A child's modes and due times: first ones by their prices, later ones from its parents."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ... import kernels
from ...exact import i32, part_of, scaled
from ...kernels.arrays import choose, indices, take, total
from ...kernels.contract import REPAIRS_PER_ACTIVITY
from ...model.ticks import NEVER
from ...problem import Modes, Problem
from ...search import noise
from . import variation
from .generation import FIRST_BREEDING, Generation, Purpose, stream_for
from .population import Members
from .variation import Couples

_MAX_NOISE = 1.5  # on first prices, in an activity's mean price
_REPAIRS = 12  # steps for a child
_TRIAL_BITS = 8
_TRIAL = round(0.4 * 2**_TRIAL_BITS)  # the chance that an activity gets a due time
_PUSH = 0.8  # the chance that a child's due times are a step earlier
_NEW_MODE = 10  # over the activities: the chance that one of them takes a random mode


class Genes(NamedTuple):
    """Both are None in a project without modes."""

    modes: Array | None  # [L, J]
    due: Array | None  # [L, J]


def first(problem: Problem, lanes: int, search_stream: Array) -> Array | None:
    """Choose the modes [2, L, J] of the two generations of first lists."""
    if (tables := problem.modes) is None:
        return None
    streams = (stream_for(Purpose.FIRST_MODES, search_stream, number) for number in (0, FIRST_BREEDING))
    return jnp.stack([_cheapest(problem, tables, lanes, stream) for stream in streams])


def offspring(
    problem: Problem, first_modes: Array | None, couples: Couples, best_makespan: Array, generation: Generation
) -> Genes:
    """Give a generation's children all that modes add to them."""
    if (tables := problem.modes) is None or first_modes is None:
        return Genes(None, None)
    inside = variation.is_inside(couples)
    inherited = choose(inside, couples.donor.member.mode, couples.template.member.mode)
    assert inherited is not None
    modes, is_mutated = _mutate_and_repair(problem, tables, inherited, couples.template.member, generation)
    due = _due_times(tables, couples, inside, best_makespan, generation)
    modes = jnp.where(generation.seeds, take(first_modes, jnp.minimum(generation.number, 1)), modes)
    return Genes(modes, jnp.where(generation.seeds | is_mutated, NEVER, due))


def at_random(problem: Problem, stream: Array) -> Array | None:
    """Draw modes [1, J] evenly, and repair them."""
    if (tables := problem.modes) is None:
        return None
    modes = _any_of(tables.usable, noise.draw(stream, indices(problem.padded)))[None]
    return kernels.repair(problem, modes, noise.twin(stream)[None], REPAIRS_PER_ACTIVITY * problem.size)[0]


def _any_of(usable: Array, bits: Array) -> Array:
    """Pick one usable mode in each row [n, M]."""
    mode = total(usable.cumsum(1, dtype=usable.dtype) <= noise.below(bits, total(usable))[:, None])
    return jnp.minimum(mode, usable.shape[1] - 1)


def _cheapest(problem: Problem, tables: Modes, lanes: int, stream: Array) -> Array:
    """Take the modes [L, J] that are the cheapest under noise, and repair them."""
    level_bits, repair_bits = noise.grid(noise.twin(stream), 2, lanes)
    level = part_of(tables.mean_price, noise.fraction(level_bits) * _MAX_NOISE) + 1
    bits = noise.draw(noise.grid(stream, lanes, problem.padded)[..., None], indices(tables.usable.shape[-1]))
    price = tables.work + tables.spend + tables.path + scaled(bits, level[:, None, None])
    modes = i32(jnp.where(tables.usable != 0, price, NEVER).argmin(-1))
    return kernels.repair(problem, modes, repair_bits, REPAIRS_PER_ACTIVITY * problem.size)[0]


def _due_times(tables: Modes, couples: Couples, inside: Array, best_makespan: Array, generation: Generation) -> Array:
    """Make some activities due at their parent's finish, less what the template lags behind the best makespan."""
    template, donor, _ = couples
    pushes = noise.chance(noise.draw(generation.stream(Purpose.DUE_TIMES), indices(len(inside))), _PUSH)
    push = jnp.maximum(template.member.makespan - best_makespan, 0) + jnp.where(pushes, tables.step, 0)
    due = jnp.maximum(jnp.where(inside, donor.finish, template.finish) - push[:, None], 0)
    has_trial = noise.trailing(generation.bits, _TRIAL_BITS) < _TRIAL
    return jnp.where(has_trial, due, NEVER)


def _mutate_and_repair(
    problem: Problem, tables: Modes, modes: Array, template: Members, generation: Generation
) -> tuple[Array, Array]:
    """Give one activity a random mode, which the repair then leaves alone. Returns the modes, and a mask of that one.

    Where the repair fails, the child takes the modes of a template that is within the non-renewable resources.
    """
    assert template.mode is not None and template.overdraws is not None
    coin, activity_bits, mode_bits, repair_bits = noise.grid(generation.stream(Purpose.NEW_MODES), 4, len(modes))
    activity = noise.below(activity_bits, problem.size)
    mode = _any_of(take(tables.usable, activity), mode_bits)
    mutates = generation.breeds & (noise.below(coin, problem.counted) < _NEW_MODE)
    mutated = jnp.where(mutates, activity, -1)
    is_mutated = indices(problem.padded) == mutated[:, None]

    modes = jnp.where(is_mutated, mode[:, None], modes)
    modes, excess = kernels.repair(problem, modes, repair_bits, jnp.where(generation.breeds, _REPAIRS, 0), mutated)
    gives_up = (excess > 0) & ~template.overdraws
    return jnp.where(gives_up[:, None], template.mode, modes), is_mutated
