"""Loops and indexing, in the form that each plan runs best.

The GPU plan maps lanes with `vmap` and scans a fixed number of steps. The CPU plan takes one live
lane after another, inside a call that XLA compiles as a single native function. docs/architecture.md
lists the habits that keep that function fast.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_batching import sequential_vmap
from jax.experimental.xla_metadata import set_xla_metadata

from ..problem import Problem

T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])
ZERO: Any = np.int32(0)
NEVER: Any = np.int32(2**31 - 1)  # later than any time
ALL_BITS = np.uint32(2**32 - 1)


def u32(x: Any) -> Array:
    return lax.convert_element_type(x, np.uint32)


def i32(x: Any) -> Array:
    return lax.convert_element_type(x, np.int32)


def f32(x: Any) -> Array:
    return lax.convert_element_type(x, np.float32)


def indices(count: int) -> Array:
    return lax.iota(np.int32, count)


def window(array: Array, start: Any, length: int) -> Array:
    """array[start : start + length]. An unsigned index spares the code for negative ones."""
    return lax.dynamic_slice_in_dim(array, u32(start), length, allow_negative_indices=False)


def at(array: Array, *index: Any) -> Array:
    """array[index], clamped to the array."""
    leading = len(index)
    start: list[Any] = [*map(u32, index), *[np.uint32(0)] * (array.ndim - leading)]
    piece = lax.dynamic_slice(array, start, (1,) * leading + array.shape[leading:], allow_negative_indices=False)
    return lax.squeeze(piece, range(leading))


def put_window(array: Array, start: Any, values: Array) -> Array:
    return lax.dynamic_update_slice_in_dim(array, values, u32(start), 0, allow_negative_indices=False)


def put(array: Array, index: Any, value: Any) -> Array:
    return put_window(array, index, lax.expand_dims(lax.convert_element_type(value, array.dtype), (0,)))


def row(rows: T, index: Any) -> T:
    return jax.tree.map(lambda array: at(array, index), rows)


def choose(condition: Array, yes: T, no: T) -> T:
    """`where` over pytrees, with the condition on the leading axes."""

    def select(a: Array, b: Array) -> Array:
        return jnp.where(lax.expand_dims(condition, range(condition.ndim, jnp.ndim(a))), a, b)

    return jax.tree.map(select, yes, no)


_pass_through = jax.jit(lax.optimization_barrier)


def pin(problem: Problem, values: T) -> T:
    """Have these values worked out once, here.

    XLA otherwise repeats the arithmetic behind a value wherever it is used, and copies a whole array
    if that moves a read past a write. It does not look through a call that it may not inline.
    """
    return set_xla_metadata(_pass_through(values), inlineable="false") if problem.plan == "cpu" else values


def fold(*parts: tuple[Callable[[Any, Any], Array], Any, Array]) -> tuple[Array, ...]:
    """Reduce several (operation, identity, array) along the last axis in one sweep.

    XLA's CPU back end cuts a lone reduction into pieces too short to vectorize, but leaves a joint
    one whole. So a lone one gets an idle partner.
    """
    if len(parts) == 1:
        operation, identity, array = parts[0]
        return (operation(*fold(parts[0], (operation, identity, lax.full_like(array, identity)))),)
    operations, identities, arrays = zip(*parts, strict=True)

    def combine(left: tuple[Array, ...], right: tuple[Array, ...]) -> tuple[Array, ...]:
        return tuple(operation(a, b) for operation, a, b in zip(operations, left, right, strict=True))

    start = tuple(np.array(identity, array.dtype) for identity, array in zip(identities, arrays, strict=True))
    return tuple(lax.reduce(arrays, start, combine, (arrays[0].ndim - 1,)))


def largest(array: Array) -> Array:
    """The maximum of values that are not negative."""
    return fold((lax.max, 0, array))[0]


def smallest(array: Array) -> Array:
    return fold((lax.min, np.iinfo(array.dtype).max, array))[0]


def total(array: Array) -> Array:
    return fold((lax.add, 0, i32(array)))[0]


def repeat(problem: Problem, count: Any, most: int, body: Callable[[Array, T], T], state: T) -> T:
    """Apply `body` for steps 0 to count - 1, where count <= most."""
    if problem.plan == "cpu":
        return lax.while_loop(lambda s: s[0] < count, lambda s: (s[0] + 1, body(*s)), (ZERO, state))[1]
    return lax.scan(lambda s, step: (choose(step < count, body(step, s), s), None), state, indices(most))[0]


def either(problem: Problem, condition: Array, yes: Callable[[], T], no: Callable[[], T]) -> T:
    return lax.cond(condition, yes, no) if problem.plan == "cpu" else choose(condition, yes(), no())


def each(problem: Problem, live: Array, body: Callable[[Array], T], rows: T) -> T:
    """`rows`, with the row of each live lane replaced by body(lane)."""
    lanes = indices(len(live))
    if problem.plan == "gpu":
        return choose(live, jax.vmap(body)(lanes), rows)

    def next_live(after: Any) -> Array:
        return smallest(jnp.where(live & (lanes > after), lanes, NEVER))

    def visit(state: tuple[Array, T]) -> tuple[Array, T]:
        lane, rows = state
        return next_live(lane), jax.tree.map(lambda array, new: put(array, lane, new), rows, body(lane))

    return lax.while_loop(lambda state: state[0] < NEVER, visit, (next_live(-1), rows))[1]


def first(wanted: Array, allowance: Any) -> Array:
    """The first `allowance` of the wanted lanes."""
    lanes = indices(len(wanted))
    return wanted & (total(wanted & (lanes < lanes[:, None])) < allowance)


def kernel(function: F) -> F:
    """Make an entry point of a function whose first argument is a Problem and whose others are pytrees.

    It is jitted, and computes in 32 bits whatever the user's x64 setting. Under the CPU plan it is one
    native function, which `vmap` calls once for each member. Sort and scatter cannot be used inside.
    """

    @jax.jit
    @functools.wraps(function)
    def native(*args: Any) -> Any:
        with jax.enable_x64(False):
            # XLA aborts on a native function with an unused argument, so all are returned. Behind the
            # barrier every output comes from this call, and the tag cannot land on a caller's operation.
            return lax.optimization_barrier((function(*args), args))

    def tagged(*args: Any) -> Any:
        return set_xla_metadata(native(*args)[0], xla_cpu_small_call="true", inlineable="false")

    @jax.jit
    @functools.wraps(function)
    def entry(problem: Problem, *args: Any) -> Any:
        problem, args = lax.stop_gradient((problem, args))
        if problem.plan == "cpu":
            return sequential_vmap(tagged)(problem, *args)
        with jax.enable_x64(False):
            return function(problem, *args)

    return entry  # type: ignore[return-value]
