"""Our algorithms, a folder each, and the parameters that run one of them or a caller's."""

import importlib
from types import ModuleType

import numpy as np

from ..model import limits
from ..model.ticks import NEVER
from ..problem import leaf
from ..search import driver, objectives
from ..search.algorithm import Method, Params
from ..search.sizing import Sizing, Workload
from ..settings.knobs import BASELINES, knob_ranges
from ..settings.plugins import Code
from ..settings.search import Settings
from . import eda, hybrid, stochastic

# A nominal speed, to size a population for a time limit. Above some size a pass is more than linear.
_ACTIVITIES_PER_SECOND = 1.5e7
_MIN_ACTIVITIES = 32
_LINEAR_UP_TO = 500


def _method(settings: Settings) -> Method:
    ranges = knob_ranges(settings.config)
    if plugin := settings.plugin:
        return Method(
            **vars(plugin.code), has_local_search=plugin.has_local_search, knob_ranges=ranges, sizing=Sizing()
        )
    if settings.algorithm in BASELINES:  # they are plug-ins that come with the package, and are found by name too
        target = getattr(importlib.import_module("rcpsp_jax.baselines"), settings.algorithm.upper())
        sizing = Sizing(square_arrays=1)
        return Method(target, settings.algorithm, has_local_search=False, knob_ranges=ranges, sizing=sizing)
    if settings.algorithm == "eda":
        return Method(eda, "eda", has_local_search=True, is_forward_only=True, knob_ranges=ranges, sizing=eda.SIZING)
    return Method(hybrid, "hybrid", has_local_search=True, knob_ranges=ranges, sizing=hybrid.SIZING)


def parameters(settings: Settings, size: int = 0, *, has_modes: bool = False) -> Params:
    """Make the settings a pytree, with arrays just large enough for projects of `size` activities and up."""
    method = _method(settings)
    setup = method.sizing.setup(settings, Workload(_expected_passes(settings, size), size, has_modes))
    objective = settings.objective
    if isinstance(objective, str):
        objective = Code(getattr(objectives, objective), objective)
    return Params(
        schedules=leaf(settings.schedules or limits.SCHEDULES),
        count_passes=leaf(settings.count == "passes", bool),
        pass_limit=leaf(NEVER),
        elapsed=leaf(0, np.float32),
        numbers=setup.numbers,
        algorithm=method,
        array_sizes=setup.array_sizes,
        words=tuple((name, value) for name, value in settings.knobs().items() if isinstance(value, str)),
        objective=objective,
        uncertain=bool(settings.uncertainty),
    )


def driver_of(params: Params) -> ModuleType:
    """What has the `init` and `step` of a whole search."""
    return stochastic if params.uncertain else driver


def _expected_passes(settings: Settings, size: int) -> float:
    """How many passes the algorithm should plan for."""
    expected: float = settings.schedules or limits.SCHEDULES
    if settings.time_limit:
        work = max(size, _MIN_ACTIVITIES) * max(1, size / _LINEAR_UP_TO)
        expected = min(expected, settings.time_limit * (_ACTIVITIES_PER_SECOND / work))
    return stochastic.planning_passes(expected) if settings.uncertainty else expected
