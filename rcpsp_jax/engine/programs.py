"""Compiling each program once for its shapes and device, and timing that apart from solving."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Hashable
from concurrent.futures import Future
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from .. import search
from ..kernels.loops import choose, indices, kernel, total
from ..problem import Problem
from ..search import hybrid
from ..search.population import Members
from .cache import DiskCache


def _with_status(state: search.State) -> tuple[search.State, Array]:
    """Add what the host looks at between slices."""
    return state, jnp.stack([state.best.schedules, state.best.makespan])


def advance(problem: Problem, params: search.Params, state: search.State, steps: Array) -> tuple[search.State, Array]:
    return _with_status(search.advance(problem, params, state, steps))


@kernel
def _offspring(problem: Problem, params: hybrid.Params, state: hybrid.State, share: Array) -> Members:
    """Block share[0] of share[1] blocks of children. Blocks hold the slower, parallel SGS in equal parts."""
    live = hybrid.wanted(problem, params, state)
    live &= indices(params.lanes) * share[1] // jnp.maximum(total(live), 1) == share[0]
    return hybrid.evaluate(problem, params, state, hybrid.ask(problem, params, state, live), live)


@kernel
def _gather(problem: Problem, params: hybrid.Params, state: hybrid.State, parts: list[Members]) -> Any:
    children = jax.tree.map(lambda *rows: sum(rows[1:], rows[0]), *parts)  # each lane is zero in all parts but one
    return _with_status(hybrid.absorb(problem, params, state, children, hybrid.wanted(problem, params, state))[0])


def start_wide(problem: Problem, params: search.Params, key_words: Array) -> search.State:
    state: search.State = jax.vmap(search.start)(problem, params, key_words)
    return state


def advance_wide(problem: Problem, params: search.Params, state: search.State, steps: Array) -> Any:
    return jax.vmap(advance, (0, 0, 0, None))(problem, params, state, steps)


def _merge(fresh: Array, new: search.State, old: search.State) -> search.State:
    return choose(fresh, new, old)


_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "start": search.start,
    "advance": advance,
    "start_wide": start_wide,
    "advance_wide": advance_wide,
    "merge": _merge,
    "offspring": _offspring,
    "gather": _gather,
}


class Program:
    """A function for fixed shapes. It compiles in the background, so that the next one can be traced meanwhile."""

    def __init__(self, out_info: Any, compile_: Callable[[], Any]) -> None:
        self.out_info = out_info
        self.ready: Future[Any] = Future()

        def work() -> None:
            try:
                self.ready.set_result(compile_())
            except BaseException as error:
                self.ready.set_exception(error)

        threading.Thread(target=work, daemon=True).start()

    def __call__(self, *args: Any) -> Any:
        return self.ready.result()(*args)


_compiled: dict[Hashable, Program] = {}  # shared by all engines of the process
_tracing = threading.Lock()


class Programs:
    def __init__(self, cache: DiskCache | None = None) -> None:
        self._cache = cache
        self._lock = threading.Lock()
        self._busy, self._since, self._seconds = 0, 0.0, 0.0

    @property
    def seconds(self) -> float:
        """The wall time so far during which anything was being traced, compiled or loaded."""
        return self._count(0)

    def _count(self, change: int) -> float:
        with self._lock:
            now = time.perf_counter()
            self._seconds += (now - self._since) * (self._busy > 0)
            self._busy, self._since = self._busy + change, now
            return self._seconds

    def get(self, name: str, device: Any, *args: Any) -> Program:
        """`args` may be arrays, or another program's `out_info`."""
        leaves, tree = jax.tree.flatten(args)
        shapes = tuple((leaf.shape, leaf.dtype) for leaf in leaves)
        key = name, device, tree, shapes
        if key not in _compiled:
            with _tracing:
                if key not in _compiled:
                    self._count(+1)
                    _compiled[key] = self._build(name, device, tree, shapes)
                    _compiled[key].ready.add_done_callback(lambda _: self._count(-1))
        return _compiled[key]

    def _build(self, name: str, device: Any, tree: Any, shapes: tuple[Any, ...]) -> Program:
        label = repr((name, str(tree), shapes))
        if self._cache and (loaded := self._cache.load(label, device)):
            return Program(loaded.out_info, lambda: loaded)
        sharding = jax.sharding.SingleDeviceSharding(device)
        abstract = tree.unflatten([jax.ShapeDtypeStruct(shape, dtype, sharding=sharding) for shape, dtype in shapes])
        lowered = jax.jit(_FUNCTIONS[name]).lower(*abstract)

        def compile_() -> Any:
            compiled = lowered.compile()
            if self._cache:
                self._cache.save(label, device, compiled)
            return compiled

        return Program(lowered.out_info, compile_)
