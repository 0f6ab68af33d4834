"""How an algorithm's knobs become numbers, and the sizes of its arrays."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from jax import Array

from ..problem import leaf
from ..settings.search import Settings

Numbers = dict[str, Array]


class ArraySizes(NamedTuple):
    lanes: int  # for the lists of one step
    members: int = 0  # for whatever else the algorithm keeps a row of
    initial_elite: int = 0  # for the adaptive EDA's best initial individuals


class Workload(NamedTuple):
    """All that an algorithm is told of a search before it is compiled."""

    passes: float  # that it should plan for
    activities: int  # 0 for projects of any size
    has_modes: bool


class Setup(NamedTuple):
    numbers: Numbers  # they become attributes of Params
    array_sizes: ArraySizes


class Occupancy(NamedTuple):
    """Of one step, for benchmarks."""

    counted: float  # the most of its decoded lanes that count as schedules
    decoded: int
    mixes_schemes: bool


def _as_given(settings: Settings, workload: Workload) -> Setup:
    if settings.is_function:  # it is given its knobs itself
        return Setup({}, ArraySizes(1))
    knobs = {name: value for name, value in settings.knobs().items() if not isinstance(value, str)}
    lanes = knobs.pop("lanes", settings.plugin and settings.plugin.lanes)
    return Setup(traceable(knobs), ArraySizes(lanes))


class Sizing(NamedTuple):
    """The defaults are those of a plug-in, which uses every lane that it is given."""

    setup: Callable[[Settings, Workload], Setup] = _as_given
    # Larger arrays that give the same search, so that other knobs share a compilation. None if there are none.
    enlarged: Callable[[ArraySizes], ArraySizes] | None = None
    limited_knobs: tuple[tuple[str, str], ...] = ()  # each with the field of ArraySizes that it may not exceed
    ordered_knobs: tuple[tuple[str, str], ...] = ()  # each with another knob that it may not exceed
    square_arrays: int = 0  # of shape [J, J], that a step holds at once
    occupancy: Callable[[Setup, int, int], Occupancy] | None = None  # for so many activities, and so many padded


def traceable(numbers: Mapping[str, float]) -> Numbers:
    """Give numbers the types in which a search computes."""
    return {name: leaf(value, np.float32 if isinstance(value, float) else np.int32) for name, value in numbers.items()}


def shared_size(count: int, least: int) -> int:
    """Round a count of lanes up to one of a few sizes, so that like settings share a compilation."""
    step = 2 ** max((count - 1).bit_length() - 2, 3)
    return max(least, math.ceil(count / step) * step)
