"""Bringing what an algorithm proposes into the types of the kernels, and explaining a bad proposal."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..errors import InputError
from ..exact import i32
from ..kernels import BACKWARD, FORWARD, PARALLEL, SERIAL
from ..problem import Problem
from ..settings.values import choice
from .algorithm import Params
from .state import Proposal

SERIAL_ONLY = "the parallel SGS cannot keep cycles of time lags or calendars; use the serial one"
SCHEMES = {"serial": SERIAL, "parallel": PARALLEL}
_PYTHON_KINDS: dict[type, Any] = {int: np.integer, bool: np.bool_}
_DIRECTIONS = {"forward": FORWARD, "backward": BACKWARD}


def checked(problem: Problem, params: Params, given: Proposal | Array, lanes: int | None) -> Proposal:
    """Check a Proposal, or bare lists. `lanes` of None allows any number."""
    name = params.algorithm.name
    proposal = given if isinstance(given, Proposal) else Proposal(given)
    try:
        lists = jnp.asarray(proposal.lists)
    except (TypeError, ValueError):
        raise InputError(f"{name}: expected lists or a core.Proposal, not {type(given).__name__}") from None
    shape = (lanes or max(len(jnp.atleast_1d(lists)), 1), problem.padded)
    if lists.shape != shape or not jnp.issubdtype(lists.dtype, np.integer):
        who = "`ask` must return" if lanes else "`evaluate` takes"
        hint = "; their number is `params.lanes`" * bool(lanes)
        raise InputError(f"{name}: {who} integers of shape {shape}, not {lists.dtype} {lists.shape}{hint}")

    proposal = with_options(problem, proposal, len(lists), name)
    mask = jnp.broadcast_to(proposal.mask, len(lists))
    scheme = proposal.scheme
    if problem.needs_serial_sgs:
        mask &= scheme == SERIAL  # as with a bad list, nothing can be raised of a traced value
        scheme = SERIAL
    direction = proposal.direction
    return Proposal(
        lists=i32(lists),
        mask=mask,
        scheme=scheme,
        direction=int(direction) if isinstance(direction, int) else i32(direction != FORWARD),
        justify=proposal.justify,
        **_modes(problem, proposal, lists.shape, name),
    )


def with_options(problem: Problem, proposal: Proposal, lanes: int, name: str) -> Proposal:
    """Check the options that are one value, or one per lane. Unless they are traced, that needs no device."""

    def option(field: str, *kinds: Any, names: dict[str, int] | None = None) -> Any:
        try:
            return _option(getattr(proposal, field), lanes, kinds, names)
        except (TypeError, ValueError) as fault:
            raise InputError(f"{name}: a Proposal's `{field}` {fault}") from None

    scheme = option("scheme", np.integer, names=SCHEMES)
    if problem.needs_serial_sgs and not _is_traced(scheme) and np.any(scheme != SERIAL):
        raise InputError(f"{name}: {SERIAL_ONLY}")
    return proposal._replace(
        mask=option("mask", np.bool_),
        scheme=scheme,
        direction=option("direction", np.integer, np.bool_, names=_DIRECTIONS),
        justify=option("justify", np.integer, np.bool_),
    )


def scheme_of(given: object) -> int:
    """Find the scheme that a word or a constant of `core` names."""
    if isinstance(given, int | np.integer) and not isinstance(given, bool) and given in SCHEMES.values():
        return int(given)
    return SCHEMES[choice("scheme", given, SCHEMES)]


def _modes(problem: Problem, proposal: Proposal, shape: tuple[int, ...], name: str) -> dict[str, Array]:
    if problem.modes is None:
        return {}
    if proposal.modes is None and problem.bucket.modes > 1:
        raise InputError(f"{name}: this project has modes, so propose them, as in core.Proposal(lists, modes=...)")
    given = {"modes": jnp.zeros(shape, np.int32) if proposal.modes is None else jnp.asarray(proposal.modes)}
    if proposal.due is not None:
        given["due"] = jnp.maximum(jnp.asarray(proposal.due), 0)
    for field, rows in given.items():
        if rows.shape != shape or not jnp.issubdtype(rows.dtype, np.integer):
            raise InputError(
                f"{name}: a Proposal's `{field}` must be integers of shape {shape}, not {rows.dtype} {rows.shape}"
            )
    return {field: i32(rows) for field, rows in given.items()}


def _is_traced(value: object) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(value))


def _option(value: Any, lanes: int, kinds: tuple[Any, ...], names: dict[str, int] | None) -> Any:
    """Check one value, or one per lane. A Python number stays one, so that what it rules out is not compiled."""
    if type(value) in (int, bool) and _PYTHON_KINDS[type(value)] in kinds and (not names or value in names.values()):
        return value
    allowed = " or ".join(f"core.{name.upper()}" for name in names or ())
    if isinstance(value, str):
        if value not in (names or ()):
            raise ValueError(f"cannot be {value!r}")
        return (names or {})[value]
    is_traced = _is_traced(value)
    array = jnp.asarray(value) if is_traced else np.asarray(value)
    if array.shape not in ((), (lanes,)):
        raise ValueError(f"must be one value or {lanes}, not of shape {array.shape}")
    if not any(jnp.issubdtype(array.dtype, kind) for kind in kinds):
        raise TypeError(f"must hold {allowed or kinds[0].__name__ + 's'}, not {array.dtype}")
    if names and not is_traced and not np.isin(array, [*names.values()]).all():
        raise ValueError(f"must hold {allowed}, not {value}")
    return array
