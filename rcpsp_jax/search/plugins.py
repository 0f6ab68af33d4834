"""Callers' own algorithms and objectives, given as objects or as "module:name". No JAX."""

from __future__ import annotations

import dataclasses
import functools
import hashlib
import importlib
import inspect
import numbers
import os
import sys
from collections.abc import Mapping
from typing import Any

from ..errors import InputError, quote


def imported(what: str, text: str) -> Any:
    """The object that "module:name" names. The module may also lie in the current folder."""
    module, _, name = text.partition(":")
    sys.path.append(here := os.getcwd())
    try:
        return functools.reduce(getattr, name.split(".") if name else (), importlib.import_module(module))
    except Exception as error:  # importing runs the caller's code
        raise InputError(f"{what} {quote(text)} cannot be loaded: {type(error).__name__}: {error}") from None
    finally:
        sys.path.remove(here)


def label(code: Any) -> str:
    if inspect.ismodule(code):
        return f"{code.__name__}:"
    named = code if hasattr(code, "__qualname__") else type(code)
    return f"{named.__module__}:{named.__qualname__}"


def fingerprint(code: Any) -> str:
    """A hash of the source, where there is any, by which a resumed run can tell that it has changed."""
    try:
        source = inspect.getsource(inspect.getmodule(code) or code)
    except (OSError, TypeError):
        return "unknown"
    return hashlib.sha256(source.encode()).hexdigest()[:12]


class Plugin:
    """A caller's algorithm, checked for its shape. It equals another only for the very same object."""

    def __init__(self, given: Any) -> None:
        self.name = given if isinstance(given, str) else label(given)
        self.code = imported("algorithm", given) if isinstance(given, str) else given
        if missing := [name for name in ("init", "ask", "tell") if not callable(getattr(self.code, name, None))]:
            raise InputError(
                f"algorithm {quote(self.name)} has no function `{missing[0]}`; it needs init, ask and tell"
            )
        lanes, knobs = getattr(self.code, "lanes", None), getattr(self.code, "knobs", {})
        if not hasattr(self.code, "setup") and not (isinstance(lanes, int) and 1 <= lanes < 2**14):
            raise InputError(f"algorithm {quote(self.name)} needs `lanes`, the number of lists that its `ask` returns")
        if not isinstance(knobs, Mapping) or not all(isinstance(value, numbers.Real) for value in knobs.values()):
            raise InputError(f"algorithm {quote(self.name)}: `knobs` must be a dict of names and default numbers")
        described: tuple[Any, ...] = tuple((name, value, type(value)) for name, value in knobs.items())
        self.Config = getattr(self.code, "Config", None) or _config(described)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.__dict__.get("code"), name)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Plugin) and other.code is self.code

    def __hash__(self) -> int:
        return id(self.code)


@functools.cache
def _config(knobs: tuple[tuple[str, Any, type], ...]) -> type:
    fields = []
    for name, default, given in knobs:
        kind, most = (int, 2**31 - 1) if issubclass(given, numbers.Integral) else (float, 1e38)
        metadata = {"low": -most, "high": most, "kind": kind}
        fields.append((name, kind, dataclasses.field(default=kind(default), metadata=metadata)))
    return dataclasses.make_dataclass("Config", fields, frozen=True)
