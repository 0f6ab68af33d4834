"""Which configurations a sweep tries."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ..errors import InputError, note
from ..settings.values import table
from .factors import ALGORITHM, Factors, Point

DESIGNS = ("grid", "random", "orthogonal", "list")
MAX_CONFIGURATIONS = 100_000
_MAX_FRUITLESS_DRAWS = 20_000  # in a row, after which a random design is taken to have no other configuration
_MIN_DRAWS = 256
_GF4_PRODUCTS = ((0, 0, 0, 0), (0, 1, 2, 3), (0, 2, 3, 1), (0, 3, 1, 2))


def algorithms_in(own: Mapping[str, Any]) -> list[Any]:
    """List the levels that a config's `sweep` table gives the algorithm."""
    levels = own.get("levels")
    if isinstance(levels, Mapping) and ALGORITHM in levels:
        return list(_non_empty(ALGORITHM, levels[ALGORITHM]))
    points = _points(own["configurations"]) if "configurations" in own else []
    return [point[ALGORITHM] for point in points if ALGORITHM in point]


def _points(given: Any) -> list[Mapping[str, Any]]:
    if not isinstance(given, list | tuple) or not given or not all(isinstance(point, Mapping) for point in given):
        raise InputError("sweep.configurations must be a non-empty list of tables, each with some knobs")
    if len(given) > MAX_CONFIGURATIONS:
        raise InputError(f"{len(given):,} configurations are above the limit of {MAX_CONFIGURATIONS:,}")
    return list(given)


def listed(factors: Factors, given: Any) -> list[Point]:
    """Check a plain list of configurations."""
    points: list[Point] = []
    seen: dict[Any, int] = {}
    for number, own in enumerate(_points(given)):
        try:
            checked = table("configuration", own, factors.ranges)
            points.append({factor: factors.level(factor, level) for factor, level in checked.items()})
            if (first := seen.setdefault(factors.settings(points[-1]), number)) != number:
                raise InputError(f"it repeats configuration {first}")
        except InputError as error:
            raise InputError(f"configuration {number}: {error}") from None
    return points


def design(kind: str, factors: Factors, levels: Any, samples: int | None, seed: int) -> list[Point]:
    """Combine levels into configurations. Each leaves out the knobs that its algorithm lacks."""
    levels = table("sweep.levels", levels, factors.ranges)
    if not levels:
        raise InputError("sweep.levels is missing or empty; it names the knobs to vary")
    if (kind == "random") != (samples is not None):
        raise InputError("sweep.samples is needed by the random design, and by no other")
    if samples is not None:
        return _at_random(factors, levels, samples, np.random.default_rng(seed))
    lists = [_levels(factors, key, spec) for key, spec in levels.items()]
    rows = _grid(lists) if kind == "grid" else _orthogonal(levels, lists)
    points = (factors.applicable(dict(zip(levels, row, strict=True))) for row in rows)
    return list({tuple(point.items()): point for point in points}.values())


def _grid(lists: list[list[Any]]) -> Iterable[Sequence[Any]]:
    if (count := math.prod(map(len, lists))) > MAX_CONFIGURATIONS:
        raise InputError(f"sweep.levels make {count:,} configurations, above the limit of {MAX_CONFIGURATIONS:,}")
    return itertools.product(*lists)


def _orthogonal(keys: Iterable[str], lists: list[list[Any]]) -> Iterable[Sequence[Any]]:
    for key, values in zip(keys, lists, strict=True):
        if len(values) != len(lists[0]) or len(values) not in (2, 3, 4, 5, 7, 11, 13):
            raise InputError(
                f"{key} has {len(values)} levels; an orthogonal design needs the same number for every knob: "
                "2, 3, 4, 5, 7, 11 or 13"
            )
    array = orthogonal_array(len(lists[0]), len(lists))
    return [[values[n] for values, n in zip(lists, row, strict=True)] for row in array]


def _at_random(factors: Factors, levels: dict[str, Any], samples: int, rng: np.random.Generator) -> list[Point]:
    """Draw again in place of a configuration that is repeated, or whose knobs do not go together."""
    points: list[Point] = []
    seen: set[Any] = set()
    fault = None
    fruitless = 0
    count = samples
    while len(points) < samples and fruitless < _MAX_FRUITLESS_DRAWS:
        for row in zip(*(_draws(factors, key, spec, count, rng) for key, spec in levels.items()), strict=True):
            fruitless += 1
            if row in seen:
                continue
            seen.add(row)
            point = factors.applicable(dict(zip(levels, row, strict=True)))
            try:
                factors.settings(point)
            except InputError as error:
                fault = error
                continue
            if (own := tuple(point.items())) not in seen:
                seen.add(own)
                points.append(point)
                fruitless = 0
        count = max(samples, _MIN_DRAWS)
    if not points:
        raise InputError(f"no draw from sweep.levels is a valid configuration: {fault}")
    if len(points) < samples:
        note(f"sweep.levels give only {len(points):,} different valid configurations, and all of them are run")
    return points[:samples]


def _non_empty(key: str, spec: Any) -> Sequence[Any]:
    if not isinstance(spec, list | tuple | range | np.ndarray) or not len(spec):
        raise InputError(f"{key} must be a non-empty list of levels (a range needs the random design), not {spec!r}")
    return spec.tolist() if isinstance(spec, np.ndarray) else spec


def _levels(factors: Factors, key: str, spec: Any) -> list[Any]:
    values = [factors.level(key, value) for value in _non_empty(key, spec)]
    if len(set(values)) < len(values):
        raise InputError(f"{key} has a repeated level")
    return values


def _draws(factors: Factors, key: str, spec: Any, count: int, rng: np.random.Generator) -> list[Any]:
    if not isinstance(spec, Mapping):
        values = _levels(factors, key, spec)
        return [values[n] for n in rng.integers(len(values), size=count)]
    allowed = factors.ranges[key]
    if allowed.kind in (bool, str):
        raise InputError(f"{key} has no range; list its levels{', as in [false, true]' * (allowed.kind is bool)}")
    spec = table(key, spec, ("low", "high", "log"))
    low, high = (allowed.checked(f"{key}.{end}", spec.get(end)) for end in ("low", "high"))
    log, whole = spec.get("log", False), allowed.kind is int
    if low > high or not isinstance(log, bool) or (log and low <= 0):
        raise InputError(f"{key} needs low <= high, and log = true only with low above 0")
    high_end = high + whole  # whole numbers are rounded down
    draws = np.exp(rng.uniform(math.log(low), math.log(high_end), count)) if log else rng.uniform(low, high_end, count)
    return [min(max(int(value) if whole else float(f"{value:.4g}"), low), high) for value in draws]


def orthogonal_array(levels: int, factors: int) -> list[list[int]]:
    """The smallest Rao-Hamming array in which every two columns hold every pair of levels equally often.

    Rows are all vectors over the field with `levels` elements, and a column is a linear form on them.
    Five factors of four levels give L16.
    """
    length = next(n for n in itertools.count(1) if (levels**n - 1) // (levels - 1) >= factors)
    vectors = list(itertools.product(range(levels), repeat=length))
    forms = [v[::-1] for v in vectors if next(filter(None, v), 0) == 1][:factors]

    def apply(form: tuple[int, ...], vector: tuple[int, ...]) -> int:
        value = 0
        for a, b in zip(form, vector, strict=True):
            value = value ^ _GF4_PRODUCTS[a][b] if levels == 4 else (value + a * b) % levels
        return value

    return [[apply(form, vector) for form in forms] for vector in vectors]
