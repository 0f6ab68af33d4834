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
from jax import Array

from ...problem import Bucket, Problem
from ...storage.files import cache_folder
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
    if bucket and _private_bytes(bucket) > _MOST_PRIVATE_BYTES:
        raise UnavailableError(f"{bucket.activities:,} activities with these resources are more than a thread can hold")


def _private_bytes(bucket: Bucket) -> int:
    from .table import rows_of

    return 4 * (rows_of(bucket) * (1 + bucket.words) + 4 * bucket.activities)


def _kernel(name: str, bucket: Bucket) -> Any:
    library()
    from . import lists, sgs, survival

    makers: dict[str, Any] = {
        "decode": sgs.decode_kernel,
        "arrange": lists.arrange_kernel,
        "survive": lambda _: survival.survive,
    }
    return makers[name](bucket._replace(degree=0, resources=0))  # those two change no kernel


def programs(bucket: Bucket) -> dict[str, Any]:
    """Warp's kernels for a bucket, by name."""
    return {name: _kernel(name, bucket) for name in ("decode", "arrange", "survive")}


@functools.cache
def _bridge(kernel: Any, outputs: int) -> Any:
    return library().jax_kernel(kernel, num_outputs=outputs, block_dim=32)


def _call(name: str, problem: Problem, outputs: dict[str, Any], *arrays: Any) -> Any:
    """A thread for each entry of the first array. `vmap` joins the first axes end to end, so it stays one launch."""
    return _bridge(_kernel(name, problem.bucket), len(outputs))(*map(jnp.asarray, arrays), output_dims=outputs)


def _packed(problem: Problem) -> Array:
    library()
    from .project import packed

    return packed(problem)


def decode(
    problem: Problem, direction: Array, lists: Array, schemes: Array, durations: Array, *, possible: tuple[int, ...]
) -> tuple[Array, Array]:
    outputs = {"starts": lists.shape, "makespans": schemes.shape}
    arrays = schemes, lists, durations, _packed(problem), direction.reshape(1, 1)
    start, makespan = _call("decode", problem, outputs, *arrays)
    return start, makespan


def arrange(problem: Problem, direction: Array, keys: Array, live: Array) -> Array:
    return _call("arrange", problem, {"lists": keys.shape}, live, keys, _packed(problem), direction.reshape(1, 1))[0]


def survive(problem: Problem, start: Array, fitness: Array, numbers: Array, *, room: int) -> Array:
    shift, radius, keep = numbers
    arrays = fitness, scoring.coarse(start, shift), radius[None]
    (crowded,) = _call("survive", problem, {"crowded": fitness.shape}, *arrays)
    return scoring.ranked(crowded != 0, fitness, keep, room)
