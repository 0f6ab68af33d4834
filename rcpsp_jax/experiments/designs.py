"""Which configurations a sweep tries."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import InputError
from ..settings.knobs import KnobRange, knob_ranges
from ..settings.search import Settings
from ..settings.values import number, table

DESIGNS = ("grid", "random", "orthogonal")
MAX_CONFIGURATIONS = 100_000
_GF4_PRODUCTS = ((0, 0, 0, 0), (0, 1, 2, 3), (0, 2, 3, 1), (0, 3, 1, 2))


def design(kind: str, base: Settings, levels: Any, samples: int | None, seed: int) -> list[dict[str, Any]]:
    """A dict of the swept knobs for each configuration."""
    ranges = knob_ranges(base.config)
    levels = table("sweep.levels", levels, ranges)
    if not levels:
        raise InputError("sweep.levels is missing or empty; it names the knobs to vary")
    if (kind == "random") != (samples is not None):
        raise InputError("sweep.samples is needed by the random design, and by no other")
    if kind == "random":
        rng = np.random.default_rng(seed)
        columns = [_draws(key, spec, ranges[key], samples or 0, rng) for key, spec in levels.items()]
        return [dict(zip(levels, values, strict=True)) for values in zip(*columns, strict=True)]
    lists = [_listed(key, spec, ranges[key]) for key, spec in levels.items()]
    if kind == "grid":
        if (count := math.prod(map(len, lists))) > MAX_CONFIGURATIONS:
            raise InputError(f"sweep.levels make {count:,} configurations, above the limit of {MAX_CONFIGURATIONS:,}")
        return [dict(zip(levels, values, strict=True)) for values in itertools.product(*lists)]
    for key, values in zip(levels, lists, strict=True):
        if len(values) != len(lists[0]) or len(values) not in (2, 3, 4, 5, 7, 11, 13):
            raise InputError(
                f"{key} has {len(values)} levels; an orthogonal design needs the same number for every knob: "
                "2, 3, 4, 5, 7, 11 or 13"
            )
    array = orthogonal_array(len(lists[0]), len(lists))
    return [{key: values[n] for key, values, n in zip(levels, lists, row, strict=True)} for row in array]


def _listed(key: str, spec: Any, allowed: KnobRange) -> list[Any]:
    if not isinstance(spec, list | tuple | np.ndarray) or not len(spec):
        raise InputError(f"{key} must be a non-empty list of levels (a range needs the random design), not {spec!r}")
    values = [number(key, value, *allowed) for value in spec]
    if len(set(values)) < len(values):
        raise InputError(f"{key} has a repeated level")
    return values


def _draws(key: str, spec: Any, allowed: KnobRange, count: int, rng: np.random.Generator) -> list[Any]:
    if not isinstance(spec, Mapping):
        values = _listed(key, spec, allowed)
        return [values[n] for n in rng.integers(len(values), size=count)]
    if allowed.kind is bool:
        raise InputError(f"{key} has no range; list its levels, as in [false, true]")
    spec = table(key, spec, ("low", "high", "log"))
    low, high = (number(f"{key}.{end}", spec.get(end), *allowed) for end in ("low", "high"))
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
