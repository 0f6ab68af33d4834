"""What a sweep may vary, and the settings that a choice of those makes."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

from ..errors import InputError
from ..model import limits
from ..settings.configs import from_document, identify, only_for
from ..settings.knobs import KnobRange, knob_ranges
from ..settings.search import Settings, aimed, stopping

Point = dict[str, Any]  # a level for each of some factors
ALGORITHM = "algorithm"
BUDGET = "schedules"


class Factors:
    """The algorithm, the budget, and the knobs of all algorithms that take part."""

    def __init__(
        self,
        document: Mapping[str, Any],
        algorithm: Any,
        aims: Mapping[str, Any],
        given: Mapping[str, Any],
        varied: Iterable[Any],
    ) -> None:
        """`algorithm`, `aims` and `given` stand in for the document's own. `varied` has the algorithm's levels."""

        def settings(own: Mapping[str, Any], algorithm: Any) -> Settings:
            found = aimed(from_document(own, algorithm, ["sweep"]), **aims)
            return stopping(found, given.get("schedules"), given.get("count"), None)

        self.base = settings(document, algorithm)
        self._bases: dict[str, Settings] = {}
        self._names: dict[Any, str] = {}
        for level in varied:
            name, plugin = identify(level)
            if name in self._bases and self._bases[name].plugin != plugin:
                raise InputError(f"two algorithms are called {name}; give each a name of its own")
            self._names[_key(level)] = name
            self._bases[name] = settings(only_for(document, name), plugin or name)
        self.ranges: dict[str, KnobRange] = {}
        for own in self._bases.values() or [self.base]:
            self.ranges = knob_ranges(own.config) | self.ranges
        self.ranges |= {ALGORITHM: KnobRange(0, 0, str), BUDGET: KnobRange(1, limits.SCHEDULES, int)}

    def level(self, factor: str, value: Any) -> Any:
        """Check a level. An algorithm's is its name."""
        return self._names[_key(value)] if factor == ALGORITHM else self.ranges[factor].checked(factor, value)

    def _base_of(self, point: Point) -> Settings:
        return self._bases[point[ALGORITHM]] if ALGORITHM in point else self.base

    def applicable(self, point: Point) -> Point:
        """Leave out the knobs that the point's algorithm lacks."""
        own = {ALGORITHM, BUDGET, *knob_ranges(self._base_of(point).config)}
        return {factor: level for factor, level in point.items() if factor in own}

    def settings(self, point: Point) -> Settings:
        base = self._base_of(point)
        knobs = {factor: level for factor, level in point.items() if factor not in (ALGORITHM, BUDGET)}
        return dataclasses.replace(base.changed(knobs), schedules=point.get(BUDGET, base.schedules))


def _key(algorithm: Any) -> Any:
    return algorithm if isinstance(algorithm, str) else id(algorithm)


def levels_of(settings: Settings, factors: Iterable[str]) -> Point:
    """Look up each factor in the settings. It is None where they lack it, or derive it."""
    known = settings.knobs() | {ALGORITHM: settings.algorithm, BUDGET: settings.schedules}
    return {factor: known.get(factor) for factor in factors}
