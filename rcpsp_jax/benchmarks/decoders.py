"""Passes a second of each decoder, on the same lists. Every decoder's schedules are checked."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..checker import check
from ..instance import Instance
from ..kernels import noise, sampling, sgs
from ..kernels.loops import at, each, kernel
from ..problem import Bucket, Packing, Problem
from ..units import in_units
from . import peers
from .measure import PeakMemory, rates

_CHECKED = 4  # schedules of each instance; all of them are compared between decoders


def verify(instance: Instance, ticks: Any, who: str) -> None:
    if faults := check(instance, [in_units(int(tick), instance.time_scale) for tick in ticks[: len(instance)]]):
        raise RuntimeError(f"{who} made an infeasible schedule for {instance.name}: {faults[0]}")


def _over_lanes(one: Callable[[Problem, Array, Array], Array]) -> Any:
    return kernel(
        lambda problem, rows: each(problem, jnp.ones(len(rows), bool), lambda n: one(problem, n, at(rows, n)), rows)
    )


_sample = _over_lanes(lambda p, n, _: sampling.sample(p, sampling.regret_weights(p, 1.0, 1), noise.draw(p.salt, n)))
_serial = _over_lanes(lambda problem, _, order: sgs.serial(problem, 0, order))
_parallel = _over_lanes(lambda problem, _, order: sgs.parallel(problem, 0, order))


def measure(
    instances: Sequence[Instance], batch: int, plan: str, device: Any, with_peers: bool
) -> Iterator[dict[str, Any]]:
    """Rows for instances of one size, with `batch` regret-sampled lists a call."""
    packings, size = [Packing(instance) for instance in instances], len(instances[0])
    activities, words, dense, short = zip(*(packing.bucket("cpu") for packing in packings), strict=True)

    def padded(plan: str, packed: bool = False) -> list[Problem]:
        bucket = Bucket(max(activities), max(words), any(dense), packed)
        return [jax.device_put(packing.problem(bucket, plan)) for packing in packings]

    lists = [_sample(problem, np.zeros((batch, problem.padded), np.int32)) for problem in padded(plan)]
    ours: list[tuple[str, Any, list[Problem]]] = [("serial, general", _serial, padded("cpu"))] * (plan == "cpu")
    if plan == "cpu" and all(short):
        ours = [
            ("serial, packed", _serial, padded("cpu", True)),
            ("parallel, packed", _parallel, padded("cpu", True)),
            *ours,
        ]
    ours += [("parallel, general", _parallel, padded(plan)), ("serial, gpu plan", _serial, padded("gpu"))]
    contenders = [(name, _each_call(function, problems, lists)) for name, function, problems in ours]
    horizon = max(int(instance._ticks.sum()) for instance in instances)
    if with_peers and horizon <= peers.LONGEST_HORIZON:
        bare = [np.asarray(orders)[:, :size] for orders in lists]
        arrays = [peers.plain_arrays(instance, horizon) for instance in instances]
        contenders.append(("serial, plain JAX", _each_call(peers.plain_jax, arrays, jax.device_put(bare))))
        if peers.installed("discrete_optimization"):
            work = [
                (peers.numba_decoder(instance), orders.astype(np.int64))
                for instance, orders in zip(instances, bare, strict=True)
            ]
            contenders.append(
                ("serial, numba peer", lambda: [[decode(order) for order in orders] for decode, orders in work])
            )

    agreed: dict[str, Any] = {}
    for name, run in contenders:
        with PeakMemory(device) as memory:
            began = time.perf_counter()
            found = run()
            first = time.perf_counter() - began
            speed = rates(run, batch * len(instances), device)
        if "numba" in name:
            found = [[[times[j][0] for j in range(size)] for times in rows] for rows in found]
        starts = np.array(found)[..., :size]
        for instance, rows in zip(instances, starts, strict=True):
            for ticks in rows[:_CHECKED]:
                verify(instance, ticks, name)
        if not np.array_equal(starts, agreed.setdefault(name.split(",")[0], starts)):
            raise RuntimeError(f"{name} disagrees with the first decoder of its kind")
        compiling = max(0.0, first - batch * len(instances) / (speed["passes_per_s"] or 1))
        yield {
            "decoder": name,
            "activities": size,
            "batch": batch,
            **speed,
            "compile_s": round(compiling, 2),
            "peak_mib": memory.mib,
        }


def _each_call(function: Any, problems: Sequence[Any], lists: Sequence[Any]) -> Callable[[], Any]:
    return lambda: [
        function(problem, orders).block_until_ready() for problem, orders in zip(problems, lists, strict=True)
    ]
