"""Other solvers, for comparison only. Their packages are optional, and imported when they are used."""

import importlib.util
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ...errors import note
from ...model import proving
from ...model.instance import Instance

LONGEST_HORIZON = 50_000  # the peer decoders keep one row per period


def installed(package: str) -> bool:
    found = importlib.util.find_spec(package) is not None
    if not found:
        note(f"{package} is not installed, so that peer is left out; the 'peers' extra has it")
    return found


def _arcs(instance: Instance) -> Any:
    """[activity, predecessor] as 0/1."""
    arcs = np.zeros((len(instance), len(instance)), np.int64)
    for j, earlier in enumerate(instance.predecessors):
        arcs[j, list(earlier)] = 1
    return arcs


def plain_arrays(instance: Instance, horizon: int) -> Any:
    table = np.tile(instance.exact.capacity, (horizon + 1, 1))
    return jax.device_put(
        tuple(np.int32(x) for x in (instance.exact.duration, instance.exact.demand, _arcs(instance), table))
    )


@jax.jit
def plain_jax(arrays: Any, orders: Array) -> Array:
    """The serial SGS as one would first write it: a [time, resource] table, a cumulative sum, and vmap."""
    duration, demand, arcs, table = arrays
    time = jnp.arange(len(table), dtype=np.int32)

    def place(state: tuple[Array, Array], j: Array) -> tuple[tuple[Array, Array], None]:
        left, finish = state
        blocked = jnp.pad(jnp.cumsum((left < demand[j]).any(1)), (1, 0))
        free = blocked[jnp.minimum(time + duration[j], len(table))] == blocked[:-1]
        start = jnp.argmax(free & (time >= (finish * arcs[j]).max())).astype(np.int32)
        left -= demand[j] * ((start <= time) & (time < start + duration[j]))[:, None]
        return (left, finish.at[j].set(start + duration[j])), None

    return jax.vmap(lambda order: lax.scan(place, (table, jnp.zeros_like(duration)), order)[0][1] - duration)(orders)


def numba_decoder(instance: Instance) -> Callable[[Any], Any]:
    """The serial SGS of discrete-optimization, without its Python wrapper. A call gives {activity: (start, end)}."""
    from discrete_optimization.rcpsp.fast_function import sgs_fast

    horizon, zeros, arcs = int(instance.exact.duration.sum()) + 1, np.zeros(len(instance), np.int64), _arcs(instance)
    fixed = (
        zeros,
        instance.exact.demand[:, None].copy(),
        instance.exact.duration[:, None].copy(),
        arcs,
        arcs.T.copy(),
        horizon,
        np.tile(instance.exact.capacity[:, None], horizon + 1),
        np.ones(len(instance.resources), bool),
        zeros,
    )
    return lambda order: sgs_fast(order, *fixed)[0]


def cp_sat(instance: Instance, seconds: float, workers: int) -> tuple[list[int], list[int]] | None:
    """Start ticks and modes from the usual interval model, or None if it found no schedule in time."""
    cp_model, model = proving.interface(), proving.model(instance.exact)
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = seconds, workers
    if solver.solve(model.built) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return None
    return [solver.value(start) for start in model.starts], [mode + 1 for mode in model.modes(solver)]
