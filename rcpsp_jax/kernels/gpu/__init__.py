"""The primitives for NVIDIA GPUs, in Warp. The same kernels run on a CPU through the same JAX call, for tests.

`sample` and `progress` are wide enough for XLA, so they keep their `lax` form.
"""

from __future__ import annotations

import contextlib
import functools
import os
import sys
import tempfile
from collections.abc import Iterator
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from ...formats.files import cache_folder
from ...problem import Bucket, Problem
from ..contract import UnavailableError
from ..reference import progress, sample, scoring

__all__ = ["arrange", "decode", "progress", "sample", "survive"]
# A GPU reserves a kernel's private arrays for every thread that it can hold: on an A100, 3.4 GiB at this limit.
_MOST_PRIVATE_BYTES = 16 << 10


@functools.cache
def library() -> Any:
    """Warp, started in silence and with our cache folder, unless the caller has imported it and so is in charge."""
    theirs = "warp" in sys.modules
    try:
        import warp

        if not theirs:
            warp.config.log_level = warp.LOG_ERROR
            warp.config.kernel_cache_dir = _writable_folder()
        with _silenced():  # where there is no driver, its C++ says so whatever the log level
            warp.init()
    except ImportError:
        raise UnavailableError("Warp is not installed; it is rcpsp-jax's extra 'warp'") from None
    except Exception as error:
        raise UnavailableError(f"Warp does not start ({error})") from None
    return warp


@contextlib.contextmanager
def _silenced() -> Iterator[None]:
    with open(os.devnull, "w") as nowhere:
        kept = os.dup(2)
        os.dup2(nowhere.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(kept, 2)
            os.close(kept)


def _writable_folder() -> str:
    with contextlib.suppress(OSError):
        (folder := cache_folder() / "warp").mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            return str(folder)
    return tempfile.mkdtemp(prefix="rcpsp-jax-")


def version() -> tuple[str, Any]:
    return library().__version__, library().get_cuda_driver_version()


def refuse(platform: str, bucket: Bucket | None) -> None:
    if platform not in ("cpu", "cuda"):
        raise UnavailableError("they run only on an NVIDIA GPU, or on a CPU for tests")
    if not library().is_cuda_available() and platform == "cuda":
        raise UnavailableError("Warp sees no GPU; it needs NVIDIA's driver 580 or later")
    if (
        bucket
        and 4 * (_rows(bucket) * (1 + bucket.words) + bucket.activities * (3 + bucket.words)) > _MOST_PRIVATE_BYTES
    ):
        raise UnavailableError(f"{bucket.activities:,} activities with these resources are more than a thread can hold")


def _rows(bucket: Bucket) -> int:
    return bucket.changes + 2 * bucket.activities if bucket.changes else 1 + bucket.activities


@functools.cache
def programs(bucket: Bucket) -> dict[str, Any]:
    """Warp's kernels for a bucket, by the primitive's name."""
    library()
    from . import lists, sgs, survival

    shape = bucket.activities, bucket.words, _rows(bucket), bool(bucket.changes)
    return {"decode": sgs.kernel(*shape), "arrange": lists.kernel(bucket.activities), "survive": survival.crowded}


@functools.cache
def _bridge(kernel: Any, outputs: int) -> Any:
    return library().jax_kernel(kernel, num_outputs=outputs, block_dim=32)


def _call(name: str, problem: Problem, outputs: dict[str, Any], *arrays: Any) -> Any:
    """A thread for each entry of the first array. `vmap` joins the first axes end to end, so it stays one launch."""
    return _bridge(programs(problem.bucket)[name], len(outputs))(*map(jnp.asarray, arrays), output_dims=outputs)


def _graph(problem: Problem, way: Array) -> list[Array]:
    return [jnp.stack([problem.size, way])[None], problem.graph.first[None], problem.graph.neighbour[None]]


def decode(
    problem: Problem, way: Array, lists: Array, schemes: Array, durations: Array, *, possible: tuple[int, ...]
) -> tuple[Array, Array]:
    unread = np.zeros((1, 1), np.int32)
    rules = (unread, unread, unread[0]) if problem.rules is None else problem.rules[:3]
    project = problem.need.T, problem.guard, problem.level.T, problem.change, *rules
    arrays = schemes, lists, durations, *_graph(problem, way), *(array[None] for array in project)
    start, makespan = _call("decode", problem, {"starts": lists.shape, "makespans": schemes.shape}, *arrays)
    return start, makespan


def arrange(problem: Problem, way: Array, keys: Array, live: Array) -> Array:
    return _call("arrange", problem, {"lists": keys.shape}, live, keys, *_graph(problem, way))[0]


def survive(problem: Problem, start: Array, fitness: Array, numbers: Array, *, room: int) -> Array:
    crowded = _call(
        "survive", problem, {"flags": fitness.shape}, fitness, scoring.coarse(start, numbers[0]), numbers[1:2]
    )
    return scoring.ranked(crowded[0] != 0, fitness, numbers[2], room)
