"""Knowing a plain Python function by its instructions, and by the values and functions that they name."""

import dis
import functools
import hashlib
import inspect
import itertools
import numbers
from collections.abc import Iterator, Mapping
from types import CodeType
from typing import Any

import numpy as np

_LOGGING = ("append", "extend", "add")  # a container that the code fills is a log, and no setting


def digest(function: Any) -> str:
    """Hash a function with those of its module that it uses. Comments and line numbers are no part of it."""
    module = getattr(getattr(function, "func", function), "__module__", None)
    return hashlib.sha256(repr(list(_parts(function, module, set()))).encode()).hexdigest()[:16]


def _parts(value: Any, module: str | None, seen: set[int]) -> Iterator[object]:
    if value is None or isinstance(value, numbers.Number | str | bytes):
        yield value
    elif isinstance(value, np.ndarray):
        yield value.shape, value.dtype.hasobject or hashlib.sha256(value.tobytes()).hexdigest()
    elif isinstance(value, set | frozenset):
        yield sorted(repr(list(_parts(each, module, seen))) for each in value)
    elif isinstance(value, tuple):
        for each in value:
            yield from _parts(each, module, seen)
    elif id(value) not in seen:
        seen.add(id(value))
        yield from _parts(_contents(value, module), module, seen)


def _contents(value: Any, module: str | None) -> tuple[Any, ...]:
    if isinstance(value, list | Mapping):
        return tuple(value.items() if isinstance(value, Mapping) else value)
    if isinstance(value, functools.partial):
        return value.func, value.args, tuple(value.keywords.items())
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, value.co_consts
    if inspect.ismethod(value):
        return value.__func__, value.__self__
    if getattr(value, "__module__", None) != module:  # a library's
        return (getattr(value, "__qualname__", type(value).__qualname__),)
    if inspect.isfunction(value):
        return value.__code__, value.__defaults__, tuple((value.__kwdefaults__ or {}).items()), tuple(_named(value))
    own = getattr(value, "__dict__", {})
    return type(value), *((name, each) for name, each in own.items() if callable(each) or not name.startswith("__"))


def _named(function: Any) -> Iterator[Any]:
    """List the values of the globals and the enclosed variables that a function reads."""
    scope = function.__globals__ | dict(inspect.getclosurevars(function).nonlocals)
    pairs = list(itertools.pairwise(_instructions(function.__code__)))
    written = {
        own.argval for own, after in pairs if own.opname in ("STORE_GLOBAL", "STORE_DEREF") or after.argval in _LOGGING
    }
    read = (own.argval for own, _ in pairs if own.opname in ("LOAD_GLOBAL", "LOAD_DEREF"))
    return (scope[name] for name in dict.fromkeys(read) if name in scope and name not in written)


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)
