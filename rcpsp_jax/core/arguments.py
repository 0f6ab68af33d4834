"""Bringing callers' arrays into the shapes and types of the kernels, and explaining bad ones."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import NDArray

from .. import kernels
from ..errors import InputError
from ..exact import capped_total, f32, i32, sortable
from ..kernels import views
from ..kernels.arrays import indices, option
from ..kernels.forking import refuse_if_forked
from ..model import limits
from ..problem import Problem
from ..search.driver import owner

T = TypeVar("T")
P = ParamSpec("P")


def public(function: Callable[P, T]) -> Callable[P, T]:
    """Trace our code under JAX's usual rules of promotion, whichever the caller has chosen for theirs."""

    @functools.wraps(function)
    def lenient(*args: P.args, **options: P.kwargs) -> T:
        refuse_if_forked()
        if (option("jax_numpy_rank_promotion"), option("jax_numpy_dtype_promotion")) == ("allow", "standard"):
            return function(*args, **options)
        with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
            return function(*args, **options)

    return lenient


def known(*values: Any) -> bool:
    return not any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(values))


def one(problem: Problem) -> Problem:
    """The problem, if it is a single one with the shapes that `pad` gave it."""
    if not isinstance(problem, Problem):
        raise InputError(f"expected a Problem from pad(), not {type(problem).__name__}")
    if jnp.ndim(problem.planned) != 1:
        raise InputError("this is a batch of problems; map the function over it with jax.vmap")
    if jnp.shape(problem.duration) != problem.planned.shape or not jnp.issubdtype(problem.duration.dtype, np.integer):
        raise InputError(f"a problem's durations must be {len(problem.planned)} whole ticks; see core.with_durations")
    return (
        problem
        if problem.duration.dtype == np.int32
        else dataclasses.replace(problem, duration=_narrow(problem.duration))
    )


def usable(problem: Problem, durations: Array) -> tuple[Array, Array]:
    """Durations [..., J] that are safe to decode, and whether [...] they are the given ones."""
    durations = jnp.where(kernels.is_real(problem), durations, 0)
    room = limits.TOTAL_DURATION - (0 if problem.rules is None else problem.rules.delay)
    fine = ((durations >= 0) & ~(problem.oversized & (durations > 0))).all(-1) & (
        capped_total(jnp.maximum(durations, 0)) <= room
    )
    return jnp.where(fine[..., None], durations, 0), fine


def sound(problem: Problem) -> tuple[Problem, Array]:
    """The problem as it is safe to decode, and whether that is how it came."""
    duration, fine = usable(problem, problem.duration)
    if not problem.suits_any_sgs:  # their tables hold for the planned durations only
        fine &= (duration == problem.planned).all()
    return kernels.with_durations(problem, duration), fine


def refuse_revising(problem: Problem, what: str) -> None:
    if not problem.suits_any_sgs:
        other = "modes or stocks" if problem.calendars is None else "calendars"
        raise InputError(f"{what} cannot be combined with {'cycles of lags' if problem.has_cycles else other}")


def modes(problem: Problem, values: Any, batch: tuple[int, ...]) -> Array | None:
    """Modes [..., n] for members of this leading shape, as int32 [members, J]. None for a problem without any."""
    if values is None and problem.bucket.modes > 1:
        raise InputError("this problem has modes; give `modes`, one for each activity and counted from 0")
    rows, own = members(problem, np.zeros(problem.padded, np.int32) if values is None else values, "modes")
    try:
        rows = jnp.broadcast_to(rows.reshape(*own, problem.padded), (*batch, problem.padded))
    except ValueError:
        raise InputError(f"modes of leading shape {own} do not go with members of leading shape {batch}") from None
    rows = rows.reshape(-1, problem.padded)
    if values is not None and known(problem, rows):
        are_usable = views.usable_modes(views.with_modes(problem), rows)[1]
        refuse(are_usable, "modes: member {} has one that is not usable; core.mode_features shows which are")
    return None if problem.modes is None else rows


@jax.jit
def owns(problem: Problem, mark: Array) -> Array:
    """Whether a state with this mark was made for the problem."""
    return mark == owner(sound(problem)[0])


UNUSABLE = (
    f"must not be negative, nor add up to more than {limits.TOTAL_DURATION:,} ticks, "
    "nor give a duration to a milestone that asks for more than there is"
)


def _array(values: Any, what: str) -> Any:
    try:
        return values if isinstance(values, jax.Array) else np.asarray(values) if known(values) else jnp.asarray(values)
    except (ValueError, OverflowError):
        raise InputError(f"{what} must be rows of equal length, of numbers that fit in 64 bits") from None


def _narrow(array: Any) -> Any:
    """As int32. A value that does not fit becomes -1, and does not wrap round into a plausible one."""
    narrow = array.astype(np.int32)
    if np.can_cast(array.dtype, np.int32):
        return narrow
    return (np if isinstance(array, np.ndarray) else jnp).where(
        (narrow.astype(array.dtype) == array) & (narrow >= 0), narrow, -1
    )


def integers(values: Any, what: str) -> Any:
    array = _array(values, what)
    if not array.size:  # an empty array is of floats, unless it is told otherwise
        return array.astype(np.int32)
    if not jnp.issubdtype(array.dtype, np.integer):
        hint = "; they are in ticks, which core.from_result gives" * (what == "start times")
        raise InputError(f"{what} must be integers, not {array.dtype}{hint}")
    return array if array.dtype == np.int32 else _narrow(array)


def _rows(problem: Problem, array: Any, what: str, filler: Any) -> tuple[Any, tuple[int, ...]]:
    width = array.shape[-1] if array.ndim else 0
    least = width if width == problem.padded else int(problem.size) if known(problem.size) else 1
    if not least <= width <= problem.padded:
        least = int(problem.size) if known(problem.size) else 1
        raise InputError(
            f"{what} need {least} to {problem.padded} entries on the last axis, but the shape is {array.shape}"
        )
    rows = array if array.ndim == 2 else array.reshape(math.prod(array.shape[:-1]), width)
    if width < problem.padded:
        rows = (np if isinstance(rows, np.ndarray) else jnp).pad(
            rows, ((0, 0), (0, problem.padded - width)), constant_values=filler
        )
    return rows, array.shape[:-1]


def members(problem: Problem, values: Any, what: str) -> tuple[Array, tuple[int, ...]]:
    """Integers [..., n] as int32 [members, J], and the leading shape."""
    return _rows(problem, integers(values, what), what, -1)


def in_float32(values: NDArray[Any]) -> NDArray[np.float32]:
    """Narrow numbers [..., n] and keep their order, which JAX would not. A row in which two could merge is ranked."""
    if np.can_cast(values.dtype, np.float32):
        return values.astype(np.float32, copy=False)
    with np.errstate(all="ignore"):
        narrow = values.astype(np.float32)
        in_order = np.sort(narrow)
        if (in_order.ravel()[1:] == in_order.ravel()[:-1]).any():  # far quicker than row by row
            is_tied = in_order[..., 1:] == in_order[..., :-1]
            is_rounded = narrow.astype(values.dtype) != values
            may_merge = is_tied.any(-1) & is_rounded.any(-1) & ~np.isnan(in_order[..., -1])
            narrow[may_merge] = np.argsort(np.argsort(values[may_merge], kind="stable"))
    return narrow


def priorities(problem: Problem, values: Any) -> tuple[Array, Array, tuple[int, ...]]:
    """Numbers [..., n] of any width as int32 [members, J] in the same order, which rows are whole, and the shape."""
    array = _array(values, "priorities")
    if not jnp.issubdtype(array.dtype, np.integer) and not jnp.issubdtype(array.dtype, np.floating):
        raise InputError(f"priorities must be numbers of at most 64 bits, not {array.dtype}")
    if isinstance(array, np.ndarray) and array.ndim:
        array = in_float32(array)
    rows, batch = _rows(problem, array, "priorities", 0)
    whole = (rows == rows) & (indices(problem.padded) < array.shape[-1])
    if rows.dtype.itemsize > 4:
        keys = i32(jnp.argsort(jnp.argsort(lax.stop_gradient(rows), 1, stable=True), 1))
    elif jnp.issubdtype(rows.dtype, np.floating):
        keys = sortable(f32(rows))
    else:
        keys = i32(rows ^ np.uint32(2**31)) if rows.dtype == np.uint32 else i32(rows)
    return keys, (whole | ~kernels.is_real(problem)).all(-1), batch


def restore(tree: T, batch: tuple[int, ...]) -> T:
    return tree if len(batch) == 1 else jax.tree.map(lambda array: array.reshape(batch + array.shape[1:]), tree)


def matrix(problem: Problem, values: Any) -> tuple[Array, Array]:
    """The matrix padded to [J, J] with bad entries as 0, and whether it has none that count."""
    array = jnp.asarray(values, np.float32)
    least = int(problem.size) if known(problem.size) else 1
    if array.ndim != 2 or array.shape[0] != array.shape[1] or not least <= len(array) <= problem.padded:
        raise InputError(
            f"the matrix must be square with {least} to {problem.padded} rows, but its shape is {array.shape}"
        )
    good, real = jnp.isfinite(array) & (array >= 0), kernels.is_real(problem)[: len(array)]
    fine = (good | ~real | ~real[:, None]).all(1)
    refuse(fine, "the matrix has a negative or non-finite entry at place {}")
    return jnp.pad(jnp.where(good, array, 0), (0, problem.padded - len(array))), fine.all() & (
        len(array) >= problem.size
    )


def key_words(key: Any) -> Array:
    """The words of a typed key or of a raw one."""
    is_typed = isinstance(key, jax.Array) and jnp.issubdtype(key.dtype, jax.dtypes.prng_key)
    words = jax.random.key_data(key) if is_typed else jnp.asarray(key)
    if words.ndim != 1 or words.dtype != np.uint32:
        raise InputError("expected one PRNG key, such as jax.random.key(0); map over several with jax.vmap")
    return words


def refuse(valid: Array, message: str) -> None:
    """Outside `jit`, raise with the index of the first member that is not valid."""
    if known(valid) and not np.all(flags := np.asarray(valid)):
        raise InputError(message.format(np.argmin(flags)))


def refuse_unsound(problem: Problem) -> None:
    if known(problem):
        refuse(sound(problem)[1], f"the problem's durations {UNUSABLE}")


def refuse_bad_lists(problem: Problem, lists: Array, valid: Array) -> None:
    """Outside `jit`, raise with the fault of the first member that is not valid."""
    if not known(valid) or np.all(flags := np.asarray(valid)) or not known(lists, problem):
        return
    refuse_unsound(problem)
    member, size = int(np.argmin(flags)), int(problem.size)
    order = np.asarray(lists)[member, :size].tolist()
    first, before = (np.asarray(array)[0].tolist() for array in views.listed(problem).graph[:2])
    if missing := set(range(size)) - set(order):
        raise InputError(f"activity list {member} is not a permutation of 0..{size - 1}: it lacks {min(missing)}")
    placed = set()
    for j in order:
        placed.add(j)
        if late := set(before[first[j] : first[j + 1]]) - placed:
            raise InputError(f"activity list {member} breaks precedence: {j} comes before its predecessor {min(late)}")
