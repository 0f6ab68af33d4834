"""Learning, for each instance, how hard each activity is to pack.

An activity has a portion of the project's work, and its weight is that portion over its duration. The portion
follows the activity's share of time, so it grows while the activity runs in thin periods.
"""

import jax.numpy as jnp
from jax import Array

from ... import kernels
from ...exact import divide, f32, fixed, halved, halvings, i32, part_of, ratio, real, reciprocal
from ...kernels import FORWARD, views
from ...kernels.arrays import total
from ...kernels.contract import MAX_WEIGHT
from ...problem import LOAD_BITS, Problem

_FLOOR = 0.1  # of the mean load, which is added to each activity's so that none is 0
_RATE = 0.85  # how far a portion moves toward its share of time in a generation
_PULL = 0.001  # and how far back toward the first portion
_ALL_WORK = 2**28  # the fixed point of portions
_CENTRE_WORK = 2**16  # a coarser one, and times that keep its products within int32
_CENTRE_TIME_BITS = 14
_FULL_LOAD = 2**13  # the mean load in a schedule


def _portions(amounts: Array) -> Array:
    return fixed(ratio(amounts, total(amounts)), _ALL_WORK)


def first_portions(problem: Problem) -> Array:
    """Divide the work among the activities [J] by their loads on the resources, times their durations."""
    load = fixed(problem.load, 2**LOAD_BITS)
    floor = i32(ratio(total(load), problem.size) * _FLOOR) + 1
    return _portions(part_of(load + floor, ratio(problem.duration, problem.duration.max())))


def centre(portion: Array, start: Array, duration: Array, makespan: Array, direction: Array | int) -> Array:
    """Find when the mean unit of work is done in schedules [L, J], as a share of the makespan in that direction."""
    coarser = halvings(makespan.max(), _CENTRE_TIME_BITS)
    work = divide(portion, _ALL_WORK // _CENTRE_WORK)
    forward = halved(start, coarser) @ work + divide(halved(duration, coarser) @ work, 2)
    whole = halved(makespan, coarser) * total(work)
    return ratio(jnp.where(direction == FORWARD, forward, whole - forward), whole)


def shares(
    problem: Problem, portion: Array, start: Array, mode: Array | None, span: Array | None, longest: Array, live: Array
) -> Array:
    """Divide the time of the live schedules [N, J] among their activities, by weight. None is beyond `longest`."""
    work = real(portion, _ALL_WORK // _FULL_LOAD) * f32(longest)

    def weights(work: Array, duration: Array) -> Array:
        return i32(jnp.clip(work * reciprocal(duration), 1, MAX_WEIGHT))

    if span is not None:
        return kernels.shares(problem, start, span, weights(work, span), longest, live)
    tables = views.durations(problem), weights(work[:, None], views.durations(problem))
    duration, weight = (table[:, 0] if mode is None else views.of_modes(table, mode) for table in tables)
    return kernels.shares(problem, start, duration, weight, longest, live)


def learn(first: Array, portion: Array, share: Array, count: Array) -> Array:
    """Move the portions [J] toward the mean of `count` schedules' shares [N, J], whose other rows are 0."""
    mean_share = i32(ratio(total(share, 0), count))
    learned = portion + part_of(_portions(mean_share) - portion, _RATE)
    learned += part_of(first - learned, _PULL)
    return jnp.where(mean_share.any(), learned, portion)
