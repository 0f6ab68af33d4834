"""Callers' own algorithms and objectives, given as objects or as "module:name". No JAX."""

import dataclasses
import functools
import importlib
import inspect
import keyword
import math
import numbers
import os
import sys
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from ..errors import InputError, quote
from .knobs import MAX_LANES, knob, word

# Knobs are attributes of the parameters, which have these of their own.
RESERVED = (
    "algorithm",
    "array_sizes",
    "count_passes",
    "elapsed",
    "members",
    "numbers",
    "objective",
    "pass_limit",
    "rate_schedule",
    "replace",
    "schedules",
    "seeks_makespan",
    "uncertain",
    "words",
)


T = TypeVar("T", covariant=True)


@dataclass(frozen=True)
class Code(Generic[T]):
    """A function, module or object as a static part of a pytree, whether or not it can be hashed itself."""

    target: T = field(compare=False, repr=False)
    name: str
    key: Hashable = field(default=None, repr=False)  # what else tells it from other code; None if it is ours
    digest: str | None = field(default=None, repr=False)  # of what it computes, where that has been tried
    is_importable: bool = field(default=False, compare=False, repr=False)  # by its name

    @property
    def is_foreign(self) -> bool:
        return self.key is not None

    def __reduce__(self) -> tuple[Any, ...]:
        fields = {name: value for name, value in vars(self).items() if name != "target"}
        if inspect.ismodule(self.target):  # which pickle cannot hold
            return functools.partial(_from_module, type(self), **fields), (self.target.__name__,)
        if self.is_importable:  # also from the current folder, where pickle would not look
            return functools.partial(_from_module, type(self), **fields), (self.name,)
        return functools.partial(type(self), **fields), (self.target,)


@dataclass(frozen=True)
class Plugin:
    """A caller's algorithm, with all that is read of it but its steps."""

    code: Code[Any]
    lanes: int
    knobs: tuple[tuple[str, Any, type], ...]  # each with its default, and that default's type
    has_local_search: bool = False
    is_function: bool = False  # a plain `search(instance, evaluate, rng)`, which is not traced

    @property
    def name(self) -> str:
        return self.code.name

    @property
    def config_type(self) -> type:
        """A dataclass of its knobs."""
        return _config(self.knobs, self.is_function)


def _from_module(kind: type[Code[Any]], module: str, **fields: Any) -> Code[Any]:
    return kind(_imported("module", module), **fields)


def _imported(what: str, text: str) -> Any:
    """The object that "module:name" names. The module may also lie in the current folder."""
    module, _, name = text.partition(":")
    sys.path.append(here := os.getcwd())
    try:
        return functools.reduce(getattr, name.split(".") if name else (), importlib.import_module(module))
    except Exception as error:  # importing runs the caller's code
        raise InputError(f"{what} {quote(text)} cannot be loaded: {type(error).__name__}: {error}") from None
    finally:
        sys.path.remove(here)


def _label(target: Any) -> str:
    if inspect.ismodule(target):
        return f"{target.__name__}:"
    if isinstance(target, functools.partial):
        return _label(target.func)
    named = target if hasattr(target, "__qualname__") else type(target)
    return f"{named.__module__}:{named.__qualname__}"


def code_of(what: str, given: object) -> Code[Any]:
    """A caller's object, or the one that "module:name" names. For now it equals only the very same object."""
    if isinstance(given, str):
        target = _imported(what, given)
        return Code(target, given, id(target), is_importable=True)
    return Code(given, _label(given), id(given))


def plug_in(given: object) -> Plugin:
    """Check that a caller's algorithm has the shape of `core.Algorithm`, or is a plain function."""
    code = code_of("algorithm", given)
    title = f"algorithm {quote(code.name)}"
    if (keywords := _keywords(code.target)) is not None:
        return Plugin(code, 1, keywords, is_function=True)
    for name in "init", "ask", "tell":
        if not callable(getattr(code.target, name, None)):
            raise InputError(
                f"{title} has no function `{name}`; it needs init, ask and tell, "
                "or must be a function search(instance, evaluate, rng)"
            )
    knobs = getattr(code.target, "knobs", {})
    if not isinstance(knobs, Mapping) or not all(map(_is_default, knobs.values())):
        raise InputError(f"{title}: `knobs` must be a dict of names and default numbers or words")
    for name in knobs:
        if fault := _unfit(name):
            raise InputError(f"{title}: a knob cannot be called {quote(name)}, since {fault}; rename it")
    lanes = getattr(code.target, "lanes", knobs.get("lanes"))
    if not (isinstance(lanes, int) and 1 <= lanes <= MAX_LANES):
        raise InputError(f"{title} needs `lanes`, the number of lists that its `ask` returns")
    defaults = tuple(
        (name, tuple(value) if isinstance(value, list) else value, type(value)) for name, value in knobs.items()
    )
    return Plugin(code, lanes, defaults, callable(getattr(code.target, "improve", None)))


def _is_default(value: object) -> bool:
    """A number, a word, or the words to choose from with the default first."""
    if isinstance(value, list | tuple):
        return bool(value) and all(isinstance(each, str) for each in value)
    return isinstance(value, numbers.Real | str)


def _keywords(target: Any) -> tuple[tuple[str, Any, type], ...] | None:
    """The knobs of a plain function, which are its further arguments with defaults. None if it is no such function."""
    if inspect.isclass(target) or hasattr(target, "ask"):
        return None
    try:
        signature = inspect.signature(target)
        taken = signature.bind("instance", "evaluate", "rng").arguments
    except (TypeError, ValueError):
        return None
    further = ((name, own.default) for name, own in signature.parameters.items() if name not in taken)
    return tuple((name, value, type(value)) for name, value in further if isinstance(value, numbers.Real | str))


def _unfit(name: object) -> str | None:
    if not isinstance(name, str) or not name.isidentifier() or keyword.iskeyword(name) or name.startswith("__"):
        return "that is no plain name of an attribute"
    return "the parameters have an attribute of that name" if name in RESERVED else None


@functools.cache
def _config(knobs: tuple[tuple[str, Any, type], ...], is_function: bool) -> type:
    fields = {name: _field(default, is_function) for name, default, _ in knobs}
    if not is_function:
        fields.pop("lanes", None)
        fields = {"lanes": knob(None, 1, MAX_LANES, int), **fields}  # None leaves them to the algorithm
    return dataclasses.make_dataclass("Config", [(name, Any, own) for name, own in fields.items()], frozen=True)


def _field(default: Any, is_function: bool) -> Any:
    if isinstance(default, str):
        return word(default)
    if isinstance(default, tuple):
        return word(default[0], default)
    if isinstance(default, bool) and is_function:
        return knob(default, 0, 1, bool)
    if isinstance(default, numbers.Integral):
        return knob(int(default), -(2**31) + 1, 2**31 - 1, int)
    return knob(float(default), -math.inf, math.inf) if is_function else knob(float(default), -1e38, 1e38)
