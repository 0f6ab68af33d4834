"""Passes a second of each decoder, on the same lists. Every decoder's schedules are checked."""

import functools
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import jax
import numpy as np
from jax import Array

from ... import kernels
from ...kernels import forms
from ...model.checker import examine
from ...model.instance import Instance
from ...model.units import in_units
from ...problem import Packing, Problem, common
from ...search import noise
from ...settings.search import KERNELS
from . import peers
from .measure import PeakMemory, rates

_CHECKED = 4  # schedules of each instance; all of them are compared between decoders


def verify(instance: Instance, ticks: Any, who: str, mode: Any = None) -> None:
    start = [in_units(int(tick), instance.time_scale) for tick in ticks[: len(instance)]]
    if faults := examine(instance, start, mode)[0]:
        raise RuntimeError(f"{who} made an infeasible schedule for {instance.name}: {faults[0]}")


@functools.partial(jax.jit, static_argnums=1)
def regret_lists(problem: Problem, count: int) -> Array:
    unused = jax.numpy.zeros((problem.padded, problem.padded), np.float32)
    return kernels.sample(
        problem, noise.grid(problem.salt, count, problem.padded), unused, by_regret=True, bias=1, power=1
    )


@functools.partial(jax.jit, static_argnums=0)
def _decode(scheme: int, problem: Problem, lists: Array) -> Array:
    return kernels.decode(problem, lists, scheme)[0]


def measure(
    instances: Sequence[Instance], batch: int, wanted: str, device: jax.Device, with_peers: bool
) -> Iterator[dict[str, Any]]:
    """Rows for instances of one size, with `batch` regret-sampled lists a call. "auto" measures every form at hand."""
    packings, size = [Packing(instance) for instance in instances], len(instances[0])
    bucket = common([packing.bucket() for packing in packings])
    usable = [
        form
        for form in KERNELS[1:]
        if wanted in ("auto", form) and not forms.obstacle(form, forms.platform_of(device), bucket)
    ]
    problems = {
        form: [jax.device_put(packing.problem(bucket, form)) for packing in packings] for form in usable or ["lax"]
    }
    lists = [regret_lists(problem, batch) for problem in next(iter(problems.values()))]
    contenders = [
        (f"{name}, {form}", _each_call(functools.partial(_decode, scheme), problems[form], lists))
        for form in problems
        for name, scheme in (("serial", kernels.SERIAL), ("parallel", kernels.PARALLEL))
    ]
    horizon = max(int(instance.exact.duration.sum()) for instance in instances)
    if with_peers and horizon <= peers.LONGEST_HORIZON and not bucket.changes:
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
