"""What the parameters of both algorithms have in common."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Self

import jax.numpy as jnp

from ..errors import InputError, suggest
from ..kernels.loops import f32
from ..problem import Array

_STATIC = {"static": True}


def capacity(count: int, least: int) -> int:
    """A lane count that holds `count`. There are few, so that nearby settings share a compilation."""
    step = 1 << max((count - 1).bit_length() - 2, 3)
    return max(least, -(-count // step) * step)


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """A pytree. Its numbers are traced; its static fields set shapes and never change a result."""

    schedules: Array
    lanes: int = field(default=0, metadata=_STATIC)  # room for the lists of one step
    members: int = field(default=0, metadata=_STATIC)  # room for the hybrid's population, or for the EDA's best N
    rate_schedule: Callable[[Array], Any] | None = field(default=None, metadata=_STATIC)

    def replace(self, **numbers: Any) -> Self:
        """A copy with other numbers, which may be traced. They are not validated."""
        known = [f.name for f in dataclasses.fields(self) if not f.metadata]
        for name in numbers:
            if name not in known:
                raise InputError(f"unknown parameter '{name}'; {suggest(name, known)}")
        numbers = {name: jnp.asarray(value, getattr(self, name).dtype) for name, value in numbers.items()}
        return dataclasses.replace(self, **numbers)

    def rate(self, constant: Array, updates: Array) -> Array:
        return constant if self.rate_schedule is None else f32(self.rate_schedule(updates))


def blend(new: Any, old: Any, rate: Array) -> Any:
    """(1 - rate) * old + rate * new."""
    import optax  # only tracing needs it, so a run from the compilation cache does not pay for the import

    return optax.incremental_update(new, old, rate)
