"""Knowing a caller's code by what it computes: a hash of its trace, with every constant in it.

A name or an identity would miss a changed weight, an edited file or another `partial`, and would take
each new lambda for new code.
"""

from __future__ import annotations

import dataclasses
import hashlib
import os
import re
import traceback
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .. import errors
from ..errors import InputError
from ..problem import Problem
from ..settings.plugins import Code
from . import driver, scoring
from .algorithm import Params

if TYPE_CHECKING:
    from jax.extend.core import Jaxpr

_ADDRESS = re.compile(r" at 0x[0-9a-f]+")
_LABELS = ("name", "debug_info")  # parameters of a primitive that change no value
_FOR_ALGORITHMS = (
    "use jax.numpy and jax.random with state.key, or write a plain function search(instance, evaluate, rng)"
)
_repeatable: set[str] = set()  # the digests that two traces in a row have given


class Fingerprint(NamedTuple):
    digest: str
    is_whole: bool  # not if the code calls back into Python, or holds a value that is still traced


def of_search(problem: Problem, params: Params) -> Fingerprint:
    """Of the caller's algorithm with its objective, or of their objective alone. Only shapes are read."""

    def first_step(problem: Problem, params: Params) -> Any:
        return driver.step(problem, params, driver.init(problem, params, jnp.zeros(2, np.uint32)))

    def objective(problem: Problem, params: Params) -> Any:
        return scoring.values(problem, params, problem.head[None])

    function = first_step if params.algorithm.is_foreign else objective
    names = " or ".join(code.name for code in foreign(params))
    way_out = _FOR_ALGORITHMS if params.algorithm.is_foreign else "use jax.numpy"
    try:
        found = of_function(function, problem, params)
    except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
        place = _callers_line(error)
        raise InputError(f"{names}{place}: NumPy or plain Python is used on a traced array; {way_out}") from error
    if found.digest not in _repeatable and of_function(function, problem, params) != found:
        cause = "it draws with np.random or the like, but is traced only once, so that one draw would serve for ever"
        raise InputError(f"{names}: {cause}; {way_out}")
    _repeatable.add(found.digest)
    return found


def _callers_line(error: Exception) -> str:
    """Name the innermost line that is neither a library's nor ours."""
    libraries = tuple(str(Path(file).parent) + os.sep for file in (jax.__file__, np.__file__, errors.__file__))
    own = [frame for frame in traceback.extract_tb(error.__traceback__) if not frame.filename.startswith(libraries)]
    return f", {Path(own[-1].filename).name}, line {own[-1].lineno}" if own else ""


def foreign(params: Params) -> list[Code]:
    return [code for code in (params.algorithm, params.objective) if code and code.is_foreign]


def key(problem: Problem, params: Params) -> Hashable:
    """Equal for two searches on a bucket just if the caller's code computes the same. None if there is none."""
    if not foreign(params):
        return None
    found = of_search(problem, params)
    return found.digest if found.is_whole else (found.digest, *foreign(params))


def known_by(params: Params, key: Hashable) -> Params:
    """The parameters, with any code of the caller's equal to all other code of that key."""
    return with_code(params, lambda code: dataclasses.replace(code, key=key, digest=None))


def with_code(params: Params, change: Callable[[Any], Any]) -> Params:
    """The parameters, with each piece of the caller's code changed."""
    codes = {"algorithm": params.algorithm, "objective": params.objective}
    changed = {field: change(code) for field, code in codes.items() if code and code.is_foreign}
    return dataclasses.replace(params, **changed)


def of_function(function: Callable[..., Any], *arguments: Any) -> Fingerprint:
    shapes = jax.tree.map(lambda leaf: jax.ShapeDtypeStruct(leaf.shape, leaf.dtype), arguments)
    # JAX remembers traces by a function's identity, so it is given a new one.
    trace = jax.make_jaxpr(lambda *values: function(*values))(*shapes)
    hasher = _Hasher()
    hasher.add(trace)
    return Fingerprint(hasher.hash.hexdigest()[:16], hasher.is_whole)


class _Hasher:
    def __init__(self) -> None:
        self.hash = hashlib.sha256()
        self.is_whole = True

    def _write(self, *facts: Any) -> None:
        self.hash.update(_ADDRESS.sub("", repr(facts)).encode())

    def add(self, value: Any) -> None:
        from jax.extend.core import ClosedJaxpr, Jaxpr  # it takes 30 ms, which only callers' own code should cost

        if isinstance(value, ClosedJaxpr | Jaxpr):
            self._add_equations(value.jaxpr if isinstance(value, ClosedJaxpr) else value)
            for constant in getattr(value, "consts", ()):
                self._add_array(constant)
        elif isinstance(value, tuple | list):
            self._write(len(value))
            for item in value:
                self.add(item)
        elif isinstance(value, np.ndarray | jax.Array):
            self._add_array(value)
        else:
            self._write(type(value).__name__ if callable(value) and not isinstance(value, type) else value)

    def _add_equations(self, jaxpr: Jaxpr) -> None:
        from jax.extend.core import Literal

        numbers: dict[Any, int] = {}

        def add_atoms(atoms: Any) -> None:
            for atom in atoms:
                if isinstance(atom, Literal):
                    self._add_array(atom.val)
                else:
                    self._write(numbers.setdefault(atom, len(numbers)), atom.aval.str_short())

        add_atoms([*jaxpr.constvars, *jaxpr.invars])
        for equation in jaxpr.eqns:
            self._write(equation.primitive.name)
            self.is_whole &= "callback" not in equation.primitive.name
            self.add([item for item in sorted(equation.params.items()) if item[0] not in _LABELS])
            add_atoms([*equation.invars, *equation.outvars])
        add_atoms(jaxpr.outvars)

    def _add_array(self, value: Any) -> None:
        if isinstance(value, jax.core.Tracer):
            self.is_whole = False
            return
        if isinstance(value, jax.Array) and jnp.issubdtype(value.dtype, jax.dtypes.prng_key):
            with jax.ensure_compile_time_eval():
                value = jax.random.key_data(value)
        array = np.asarray(value)
        self._write(array.dtype, array.shape)
        self.hash.update(array.tobytes())
