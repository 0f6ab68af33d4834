"""What follows from the budget and the project's size, and shrinks as the search cools."""

import dataclasses
from types import ModuleType
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ...exact import ONE, divide, f32, fixed, nearest, octave_phase, real, whole_root
from ...problem import Problem, leaf
from ...search import budget
from ...search.algorithm import Params
from ...search.sizing import ArraySizes, Numbers, Occupancy, Setup, Sizing, Workload, shared_size, traceable
from ...settings.knobs import MAX_WINDOWS
from ...settings.search import Settings

_DERIVED = -1  # stands for a knob that is left out

# The first population is COEFFICIENT * budget ** EXPONENT * sqrt(REFERENCE_SIZE / size).
_COEFFICIENT = 0.46
_EXPONENT = 0.525
_REFERENCE_SIZE = 128
_SIZE_STEP = 32  # sizes are rounded up to this, so that like projects share a compilation
_MIN_POPULATION = 4
_MAX_POPULATION = 768  # clearing's cost a pass grows with the population
_MAX_AT_REFERENCE = 4000  # keeps its square within int32
_FINAL_SHARE = 0.42
_MIN_FINAL = 2
_CHILDREN_SHARE = 0.75
_MIN_ROWS = 64

# Small projects run out of distinct good schedules, so their clearing widens with the budget.
_SMALL = 32  # up to here by (budget / WIDENING_FROM) ** WIDENING
_MEDIUM = 64  # up to here by the root of that
_WIDENING_FROM = 2000
_WIDENING = 0.3
_WIDEST = 2.8
_WIDENING_STEP = 1 / 256

# An anytime search has no budget to go by.
_ANYTIME_HOT = 0.8
_ANYTIME_COLD = 0.2
_ANYTIME_GROWTH = 6  # its population's square is this times the passes so far, over the size
_ANYTIME_HEAD_START = 300  # passes
_ANYTIME_GROWN = 10**7  # passes, after which any project has its whole population
_ANYTIME_MAX_POPULATION = 160
_ANYTIME_MAX_CHILDREN = 48
_ANYTIME_WIDENS_AS = 10_000  # schedules


# With modes, the knobs are multiplied by these. `area` is the square of the derived population.
_WITH_MODES = {"area": 0.61, "ageing": 0.56, "radius": 0.6, "final_radius": 0.73, "tournament": 1.5, "mutation": 0.78}


class Sizes(NamedTuple):
    first: Array  # the population at the start
    last: Array
    children: Array  # in a generation


def _setup(settings: Settings, workload: Workload) -> Setup:
    expected = workload.passes
    knobs = dataclasses.asdict(settings.config)
    numbers = {name: _DERIVED if value is None else value for name, value in knobs.items()}
    numbers["anytime"] = settings.anytime
    at_reference = min(_COEFFICIENT * expected**_EXPONENT, _MAX_AT_REFERENCE)
    numbers["area"] = int(at_reference**2 * _REFERENCE_SIZE)
    schedules = _ANYTIME_WIDENS_AS if settings.anytime else expected
    widening = min(max(1, schedules / _WIDENING_FROM) ** _WIDENING, _WIDEST)
    for name, factor in ("small_widening", widening), ("medium_widening", widening**0.5):
        numbers[name] = round(factor / _WIDENING_STEP) * _WIDENING_STEP
    numbers["windows"] = settings.config.windows or MAX_WINDOWS
    typed = traceable(numbers)
    largest = sizes(
        np, _with_modes(typed) if workload.has_modes else typed, leaf(workload.activities), leaf(_ANYTIME_GROWN)
    )
    return Setup(typed, ArraySizes(int(largest.children), int(largest.first)))


def _with_modes(numbers: Numbers) -> Numbers:
    scaled = {name: numbers[name].astype(np.float32) * np.float32(factor) for name, factor in _WITH_MODES.items()}
    return numbers | {name: value.astype(numbers[name].dtype) for name, value in scaled.items()}


def retuned(problem: Problem, params: Params) -> Params:
    return params if problem.modes is None else dataclasses.replace(params, numbers=_with_modes(params.numbers))


def _enlarged(own: ArraySizes) -> ArraySizes:
    lanes = shared_size(max(own.lanes, own.members), _MIN_ROWS)
    return ArraySizes(lanes, shared_size(own.members, _MIN_ROWS))


def _occupancy(setup: Setup, size: int, padded: int) -> Occupancy:
    children = int(sizes(np, setup.numbers, leaf(size), leaf(0)).children)
    return Occupancy(children, setup.array_sizes.lanes, mixes_schemes=True)


SIZING = Sizing(
    _setup,
    _enlarged,
    limited_knobs=(("population", "members"), ("final_population", "members"), ("children", "lanes")),
    ordered_knobs=(("shortest_window", "longest_window"), ("final_population", "population")),
    occupancy=_occupancy,
)


def sizes(xp: ModuleType, numbers: Numbers, size: Array, used: Array) -> Sizes:
    """With `xp` as NumPy to set room aside, and as `jax.numpy` in the search."""
    anytime = numbers["anytime"] > 0

    def given_or(name: str, derived: Array, least: int) -> Array:
        own: Array = xp.where(numbers[name] >= 0, numbers[name], xp.maximum(derived, least))
        return own

    def share_of(count: Array, share: float) -> Array:
        return (count.astype(np.float32) * np.float32(share)).astype(np.int32)

    grown = (xp.minimum(used, _ANYTIME_GROWN) + _ANYTIME_HEAD_START) * _ANYTIME_GROWTH
    area = xp.where(anytime, grown, numbers["area"])
    steps = xp.maximum(divide(size + _SIZE_STEP - 1, _SIZE_STEP), 1)
    root = whole_root(xp, area // (steps * _SIZE_STEP), _MAX_POPULATION)
    root = xp.where(anytime, xp.minimum(root, _ANYTIME_MAX_POPULATION), root)
    first = xp.maximum(given_or("population", root, _MIN_POPULATION), numbers["final_population"])
    last = given_or("final_population", share_of(first, _FINAL_SHARE), _MIN_FINAL)
    children = share_of(first, _CHILDREN_SHARE)
    children = xp.where(anytime, xp.minimum(children, _ANYTIME_MAX_CHILDREN), children)
    children = given_or("children", children, _MIN_POPULATION)
    return Sizes(first, xp.where(anytime, first, last), children)


def temperature(params: Params, used: Array) -> Array:
    """How freely the search roams: 1 at its start and 0 at its end.

    An anytime search has no end, so it cools from hot to cold in each doubling of its passes.
    """
    planned = ONE - fixed(jnp.minimum(budget.share_spent(params, used), 1))
    cooling = (_ANYTIME_HOT - _ANYTIME_COLD) * octave_phase(used)
    cyclic = fixed(_ANYTIME_HOT) - fixed(cooling)
    return real(jnp.where(params.anytime, cyclic, planned))


def population_size(params: Params, size: Array, used: Array, heat: Array) -> Array:
    first, last, _ = sizes(jnp, params.numbers, size, used)
    return jnp.minimum(last + nearest(f32(first - last) * heat), params.members)


def clearing_radius(params: Params, size: Array, makespan: Array, heat: Array) -> Array:
    """The summed difference in start times within which two schedules count as one."""
    fading = fixed(params.radius * heat * heat * f32(size))
    in_makespans = real(fading + fixed(params.final_radius))
    widening = jnp.where(size <= _MEDIUM, params.medium_widening, 1)
    widening = jnp.where(size <= _SMALL, params.small_widening, widening)
    return in_makespans * widening * f32(makespan)
