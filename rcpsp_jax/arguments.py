"""Bringing callers' arrays into the shapes and types of the kernels, and explaining bad ones."""

from __future__ import annotations

from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .errors import InputError
from .problem import Problem

T = TypeVar("T")


def _known(*values: Any) -> bool:
    return not any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(values))


def refuse_batch(problem: Problem) -> None:
    if not isinstance(problem, Problem):
        raise InputError(f"expected a Problem from pad(), not {type(problem).__name__}")
    if problem.duration.ndim != 1:
        raise InputError("this is a batch of problems; map the function over it with jax.vmap")


def members(problem: Problem, values: Any, what: str, *, floats: bool = False) -> tuple[Array, tuple[int, ...]]:
    """[..., n] as [members, J], and the leading shape."""
    refuse_batch(problem)
    try:
        array = (
            values if isinstance(values, jax.Array) else np.asarray(values) if _known(values) else jnp.asarray(values)
        )
    except ValueError:
        raise InputError(f"{what} must be rows of equal length") from None
    if not (jnp.issubdtype(array.dtype, np.integer) or (floats and jnp.issubdtype(array.dtype, np.floating))):
        raise InputError(f"{what} must be {'numbers' if floats else 'integers'}, not {array.dtype}")
    least = int(problem.size) if _known(problem.size) else 1
    if not array.ndim or not array.size or not least <= array.shape[-1] <= problem.padded:
        raise InputError(
            f"{what} need {least} to {problem.padded} entries on the last axis, but the shape is {array.shape}"
        )
    xp = np if isinstance(array, np.ndarray) else jnp
    if jnp.issubdtype(array.dtype, np.floating):
        rows, filler = array.astype(np.float32), np.nan
    else:
        narrow = array.astype(np.int32)  # a value that does not fit must not wrap round into a plausible one
        rows, filler = xp.where(narrow.astype(array.dtype) == array, narrow, -1), -1
    rows = xp.pad(
        rows.reshape(-1, array.shape[-1]), ((0, 0), (0, problem.padded - array.shape[-1])), constant_values=filler
    )
    return jnp.asarray(rows), array.shape[:-1]


def restore(tree: T, batch: tuple[int, ...]) -> T:
    return tree if len(batch) == 1 else jax.tree.map(lambda array: array.reshape(batch + array.shape[1:]), tree)


def sortable(values: Array) -> Array:
    """Integers in the order of the values."""
    if values.dtype == np.int32:
        return values
    bits = lax.bitcast_convert_type(lax.stop_gradient(values), np.int32)
    return jnp.where(bits < 0, -(bits & 0x7FFFFFFF), bits)


def matrix(problem: Problem, values: Any) -> Array:
    refuse_batch(problem)
    array = jnp.asarray(values, np.float32)
    least = int(problem.size) if _known(problem.size) else 1
    if array.ndim != 2 or array.shape[0] != array.shape[1] or not least <= len(array) <= problem.padded:
        raise InputError(
            f"the matrix must be square with {least} to {problem.padded} rows, but its shape is {array.shape}"
        )
    usable = jnp.isfinite(array) & (array >= 0)
    refuse(usable.all(1), "the matrix has a negative or non-finite entry at place {}")
    # Inside jit nothing can be raised, so such an entry counts as zero and the lists stay feasible.
    return jnp.pad(jnp.where(usable, array, 0), (0, problem.padded - len(array)))


def key_words(key: Any) -> Array:
    """The words of a typed key or of a raw one."""
    is_typed = isinstance(key, jax.Array) and jnp.issubdtype(key.dtype, jax.dtypes.prng_key)
    words = jax.random.key_data(key) if is_typed else jnp.asarray(key)
    if words.ndim != 1 or words.dtype != np.uint32:
        raise InputError("expected one PRNG key, such as jax.random.key(0); map over several with jax.vmap")
    return words


def refuse(valid: Array, message: str) -> None:
    """Outside `jit`, raise with the index of the first member that is not valid."""
    if _known(valid) and not np.all(flags := np.asarray(valid)):
        raise InputError(message.format(np.argmin(flags)))


def refuse_bad_lists(problem: Problem, orders: Array, valid: Array) -> None:
    if not _known(valid, orders, problem) or np.all(flags := np.asarray(valid)):
        return
    member, size = int(np.argmin(flags)), int(problem.size)
    order, links = np.asarray(orders)[member, :size].tolist(), np.asarray(problem.links)[0]
    if missing := set(range(size)) - set(order):
        raise InputError(f"activity list {member} is not a permutation of 0..{size - 1}: it lacks {min(missing)}")
    placed = set()
    for j in order:
        placed.add(j)
        if late := set((np.flatnonzero(links[j]) if problem.dense else links[j]).tolist()) - placed:
            raise InputError(f"activity list {member} breaks precedence: {j} comes before its predecessor {min(late)}")
