"""Pytrees that callers may unpack as tuples, and that can still gain fields."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from typing import Any, ClassVar, Self, TypeVar, dataclass_transform

import jax

T = TypeVar("T", bound="Record")


class Record:
    """It acts as a named tuple of its positional fields. Those after `_: KW_ONLY` are there only by name."""

    _fields: ClassVar[tuple[str, ...]]

    def __iter__(self) -> Iterator[Any]:
        return (getattr(self, name) for name in self._fields)

    def __len__(self) -> int:
        return len(self._fields)

    def __getitem__(self, index: Any) -> Any:
        return tuple(self)[index]

    def _asdict(self) -> dict[str, Any]:
        return dict(zip(self._fields, self, strict=True))

    def _replace(self, **fields: Any) -> Self:
        return dataclasses.replace(self, **fields)  # type: ignore[type-var]


@dataclass_transform(frozen_default=True)
def record(kind: type[T]) -> type[T]:
    kind = dataclasses.dataclass(frozen=True)(kind)
    kind._fields = kind.__match_args__  # type: ignore[attr-defined]
    return jax.tree_util.register_dataclass(kind)
