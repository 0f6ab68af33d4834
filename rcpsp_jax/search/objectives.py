"""Objectives other than the makespan. Each takes a Problem and one schedule's starts [J], and is to be made small."""

import jax.numpy as jnp
from jax import Array

from ..exact import f32, i32, integer_weights, power_of_two
from ..kernels.arrays import total
from ..problem import Problem


def _sum(problem: Problem, terms: Array) -> Array:
    """A sum of floats that is the same in any order of adding, and so on any device."""
    whole, exponent = integer_weights(terms, i32(problem.size))
    return f32(total(whole)) * power_of_two(exponent)


def weighted_tardiness(problem: Problem, start: Array) -> Array:
    """Add up, over the activities, `weight` times the ticks by which the finish is after `due`.

    Args:
        problem: From `pad`.
        start: One schedule's ticks [J].
    """
    assert problem.weight is not None and problem.due is not None
    return _sum(problem, problem.weight * jnp.maximum(f32(start + problem.duration) - problem.due, 0))


def weighted_completion(problem: Problem, start: Array) -> Array:
    """Add up, over the activities, `weight` times the finish.

    Args:
        problem: From `pad`.
        start: One schedule's ticks [J].
    """
    assert problem.weight is not None
    return _sum(problem, problem.weight * f32(start + problem.duration))
