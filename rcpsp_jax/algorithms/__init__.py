"""Our algorithms, a folder each, and the parameters that run one of them or a caller's."""

from __future__ import annotations

import dataclasses
from types import ModuleType

import numpy as np

from ..model import limits
from ..model.ticks import NEVER
from ..search import driver, objectives
from ..search.params import Params, Room, Setup
from ..settings.plugins import Code, Plugin
from ..settings.search import Settings
from . import eda, hybrid, stochastic

_OURS = {"hybrid": Plugin(hybrid, "hybrid"), "eda": Plugin(eda, "eda")}
# A nominal speed, to size a population for a time limit. Above some size a pass is more than linear.
_ACTIVITIES_A_SECOND = 1.5e7
_LEAST_ACTIVITIES = 32
_LINEAR_UP_TO = 500


def parameters(settings: Settings, size: int = 0, *, has_modes: bool = False) -> Params:
    """The settings as a pytree, with just the room that projects of `size` activities and up need."""
    algorithm = settings.plugin or _OURS[settings.algorithm]
    setup = _setup(algorithm, settings, size)
    objective = settings.objective
    if isinstance(objective, str):
        objective = Code(getattr(objectives, objective), objective)
    params = Params(
        schedules=np.int32(settings.schedules or limits.SCHEDULES),
        count_passes=np.bool_(settings.count == "passes"),
        ration=np.int32(NEVER),
        elapsed=np.float32(0),
        numbers={name: _traceable(value) for name, value in setup.numbers.items()},
        algorithm=algorithm,
        array_room=setup.room,
        objective=objective,
        uncertain=bool(settings.uncertainty),
    )
    if has_modes and algorithm.target is hybrid:
        return dataclasses.replace(params, array_room=hybrid.room_with_modes(params, size))
    return params


def driver_of(params: Params) -> ModuleType:
    """What has the `init` and `step` of a whole search."""
    return stochastic if params.uncertain else driver


def _traceable(value: float) -> np.generic:
    return np.float32(value) if isinstance(value, float) else np.int32(value)


def _setup(algorithm: Plugin, settings: Settings, size: int) -> Setup:
    if own := algorithm.optional("setup"):
        setup: Setup = own(settings, _expected_passes(settings, size), size)
        return setup
    knobs = settings.knobs()
    lanes = knobs.pop("lanes", None) or algorithm.optional("lanes") or algorithm.target.knobs["lanes"]
    return Setup(knobs, Room(lanes))


def _expected_passes(settings: Settings, size: int) -> float:
    """How many passes the algorithm should plan for."""
    expected: float = settings.schedules or limits.SCHEDULES
    if settings.time_limit:
        work = max(size, _LEAST_ACTIVITIES) * max(1, size / _LINEAR_UP_TO)
        expected = min(expected, settings.time_limit * (_ACTIVITIES_A_SECOND / work))
    return stochastic.planning_passes(expected) if settings.uncertainty else expected
