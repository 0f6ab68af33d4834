"""Checking a single value. Each error names the key."""

import math
import numbers
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from ..errors import InputError, quote, suggest


def number(key: str, value: Any, low: float, high: float, kind: type = int) -> Any:
    """`value` as an int, a float or a bool, or an error that names the key."""
    if kind is bool:
        if not isinstance(value, numbers.Real | np.bool_) or value not in (0, 1):
            raise InputError(f"{key} must be true or false, not {value!r}")
        return bool(value)
    is_real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_real or not low <= value <= high or (kind is int and value != math.floor(value)):
        raise InputError(
            f"{key} must be {'a whole' if kind is int else 'a'} number from {low:,} to {high:,}, not {value!r}"
        )
    return kind(value)


def choice(key: str, value: Any, known: Collection[str]) -> str:
    if not isinstance(value, str) or value not in known:
        raise InputError(f"unknown {key} {quote(value)}; {suggest(str(value), known)}")
    return value


def check_seed(seed: Any) -> int:
    return int(number("seed", seed, 0, 2**32 - 1))


def table(key: str, value: Any, known: Collection[str]) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{key} must be a table of keys and values, not {quote(value)}")
    for name in value:
        choice(f"{key} key", name, known)
    return dict(value)
