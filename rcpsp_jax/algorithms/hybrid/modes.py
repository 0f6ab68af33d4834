"""A child's modes and due times: first ones by their prices, later ones from its parents."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ... import kernels
from ...exact import i32, part_of, scaled
from ...kernels.arrays import indices, take, total
from ...kernels.contract import REPAIRS_AN_ACTIVITY
from ...model.ticks import NEVER
from ...problem import Modes, Problem
from ...search import noise
from .variation import Parent

_MOST_NOISE = 1.5  # on first prices, in an activity's mean price
_REPAIRS = 12  # steps for a child
_TRIAL_BITS = 8
_TRIAL = round(0.4 * 2**_TRIAL_BITS)  # the chance that an activity gets a due time
_PUSH = 0.8  # the chance that a child's due times are a step earlier
_NEW_MODE = 10  # over the activities: the chance that one of them takes a random mode


class Genes(NamedTuple):
    modes: Array  # [L, J]
    due: Array  # [L, J]


def _tables(problem: Problem) -> Modes:
    assert problem.modes is not None
    return problem.modes


def cheapest(problem: Problem, lanes: int, stream: Array) -> Array:
    """Modes [L, J] that are the cheapest under noise, and then repaired."""
    tables = _tables(problem)
    level_bits, repair_bits = noise.grid(noise.twin(stream), 2, lanes)
    level = part_of(tables.mean_price, noise.fraction(level_bits) * _MOST_NOISE) + 1
    bits = noise.draw(noise.grid(stream, lanes, problem.padded)[..., None], indices(tables.usable.shape[-1]))
    price = tables.work + tables.spend + tables.path + scaled(bits, level[:, None, None])
    modes = i32(jnp.where(tables.usable != 0, price, NEVER).argmin(-1))
    return kernels.repair(problem, modes, repair_bits, REPAIRS_AN_ACTIVITY * problem.size)[0]


def inherit(
    problem: Problem, template: Parent, donor: Parent, inside: Array, best: Array, bits: Array, stream: Array
) -> Genes:
    """An activity takes its mode and its due time from the parent that gives it its place.

    It is due at its old finish, less what the template lags behind the `best` makespan.
    """
    assert template.finish is not None and donor.finish is not None and template.mode is not None
    assert donor.mode is not None
    pushes = noise.chance(noise.draw(stream, indices(len(bits))), _PUSH)
    push = jnp.maximum(template.span - best, 0) + jnp.where(pushes, _tables(problem).step, 0)
    due = jnp.maximum(jnp.where(inside, donor.finish, template.finish) - push[:, None], 0)
    has_trial = noise.trailing(bits, _TRIAL_BITS) < _TRIAL
    return Genes(jnp.where(inside, donor.mode, template.mode), jnp.where(has_trial, due, NEVER))


def mutate(problem: Problem, genes: Genes, template: Parent, active: Array, stream: Array) -> Genes:
    """One activity may take a random mode, and is then held and has no trial. Then repair.

    Where that fails, the child takes the modes of a template that keeps the stocks.
    """
    assert template.mode is not None and template.overdraws is not None
    coin, activity_bits, mode_bits, repair_bits = noise.grid(stream, 4, len(genes.modes))
    activity = noise.below(activity_bits, problem.size)
    usable = take(_tables(problem).usable, activity)
    mode = total(usable.cumsum(1, dtype=usable.dtype) <= noise.below(mode_bits, total(usable))[:, None])
    mutates = active & (noise.below(coin, problem.counted) < _NEW_MODE)
    held = jnp.where(mutates, activity, -1)
    is_held = indices(problem.padded) == held[:, None]

    modes = jnp.where(is_held, jnp.minimum(mode, usable.shape[1] - 1)[:, None], genes.modes)
    modes, excess = kernels.repair(problem, modes, repair_bits, jnp.where(active, _REPAIRS, 0), held)
    gives_up = (excess > 0) & ~template.overdraws
    return Genes(jnp.where(gives_up[:, None], template.mode, modes), jnp.where(is_held, NEVER, genes.due))
