"""The primitives in C++, behind `jax.ffi`. binding.cc reads the arguments in the order that they are given here."""

import ctypes
import functools
import os
import sys
from collections.abc import Sequence
from importlib import metadata, resources
from pathlib import Path

import jax
import numpy as np
from jax import Array
from jax.typing import ArrayLike, DTypeLike

from ...exact import i32
from ...problem import Bucket, Problem
from ...version import __version__
from ..contract import BACKWARD, FORWARD, RankedSchedules, Revised, SamplingWeights, UnavailableError, grid_cells

_PRIMITIVES = (
    "decode",
    "place",
    "revise",
    "repair",
    "keys_to_lists",
    "sample",
    "justify",
    "swap",
    "shares",
    "window_gains",
    "survive",
)
_ON_WINDOWS = "MSVC cannot build them, so install rcpsp-jax under WSL, the Windows Subsystem for Linux"
_NOTHING = np.zeros(0, np.int32)


def _find(name: str) -> Path:
    """In the folder that RCPSP_JAX_LIBRARIES names, else in the package; an editable install keeps it elsewhere."""
    if folder := os.environ.get("RCPSP_JAX_LIBRARIES"):
        return Path(folder, name)
    if not (own := Path(str(resources.files(__name__) / name))).is_file():
        # Python that is started in a checkout imports its source, even where a built copy is installed.
        for installed in metadata.distributions(name="rcpsp-jax"):
            if installed.version == __version__:
                return Path(str(installed.locate_file(f"rcpsp_jax/kernels/cpu/{name}")))
    return own


@functools.cache
def library() -> Path:
    """Load the best build that this processor runs, register its handlers, and return its path."""
    path = _find("kernels_portable.so")
    if not path.is_file():
        advice = _ON_WINDOWS if sys.platform == "win32" else "install a C++17 compiler, then reinstall it"
        raise UnavailableError(f"rcpsp-jax was installed without them; {advice}")
    try:
        loaded = ctypes.CDLL(str(path))
        if loaded.rcpsp_has_avx2() and _find("kernels_avx2.so").is_file():
            loaded = ctypes.CDLL(str(path := _find("kernels_avx2.so")))
        for name in _PRIMITIVES:
            jax.ffi.register_ffi_target(f"rcpsp_{name}", jax.ffi.pycapsule(getattr(loaded, f"rcpsp_{name}")))
    except (OSError, AttributeError) as error:
        raise UnavailableError(f"they do not load ({error}); reinstall rcpsp-jax on this machine") from None
    return path


def refuse(platform: str, bucket: Bucket | None) -> None:
    library()
    if platform != "cpu":
        raise UnavailableError("they run only on a CPU")


def version() -> tuple[str, int, int]:
    return str(library()), library().stat().st_size, library().stat().st_mtime_ns


def _call(
    name: str, shapes: list[tuple[int, ...]], *arrays: ArrayLike, dtypes: Sequence[DTypeLike] = ()
) -> Sequence[Array]:
    library()
    results = [jax.ShapeDtypeStruct(*own) for own in zip(shapes, dtypes or [np.int32] * len(shapes), strict=True)]
    return jax.ffi.ffi_call(f"rcpsp_{name}", results, vmap_method="expand_dims")(*arrays)


def _graph(problem: Problem, direction: Array | int) -> tuple[ArrayLike, ...]:
    return problem.size, i32(direction), *problem.graph


def _project(problem: Problem, direction: Array | int) -> tuple[ArrayLike, ...]:
    rules = problem.rules
    times = (_NOTHING,) * 4 if rules is None else (rules.ends, rules.lag, rules.release, rules.deadline)
    return *_graph(problem, direction), problem.need, problem.guard, problem.level, problem.change, *times


def decode(
    problem: Problem, direction: Array, lists: Array, schemes: Array, durations: Array, *, possible: tuple[int, ...]
) -> tuple[Array, Array]:
    shapes = [lists.shape, schemes.shape]
    start, makespan = _call("decode", shapes, *_project(problem, direction), lists, schemes, durations)
    return start, makespan


def place(
    problem: Problem, time: Array, used: Array, need: Array, ready: Array, duration: Array, live: Array
) -> tuple[Array, ...]:
    arrays = i32(problem.rules is not None), problem.guard, need, ready, duration, live, time, used
    return tuple(_call("place", [time.shape, used.shape, ()], *arrays, dtypes=[np.int32, np.uint32, np.int32]))


def _modes(problem: Problem) -> tuple[ArrayLike, ...]:
    modes = problem.modes
    assert modes is not None
    tables = modes.usable, modes.duration, modes.need, modes.use, modes.stock, modes.work, modes.spend, modes.path
    return *tables, modes.late, modes.mean_price, modes.coarser


def _calendars(problem: Problem) -> tuple[ArrayLike, ...]:
    if (own := problem.calendars) is None:
        return (_NOTHING,) * 8
    return own.begin, own.done, own.repeat, own.cells, own.own, own.opens, own.of_lag, own.horizon


def revise(problem: Problem, direction: Array, lists: Array, live: Array, modes: Array, due: Array) -> Revised:
    lags = problem.lags
    cycles = (
        (_NOTHING,) * 6 if lags is None else (lags.slot, lags.member, lags.begin, lags.slots, lags.row, lags.distance)
    )
    shapes = [lists.shape, live.shape, lists.shape, lists.shape, live.shape, live.shape]
    arrays = *_project(problem, direction), *_modes(problem), *cycles, *_calendars(problem), lists, live, modes, due
    return Revised(*_call("revise", shapes, *arrays))


def repair(problem: Problem, modes: Array, streams: Array, steps: Array, held: Array) -> tuple[Array, Array]:
    shapes = [modes.shape, steps.shape]
    modes, excess = _call("repair", shapes, problem.size, *_modes(problem), streams, steps, held, modes)
    return modes, excess


def keys_to_lists(problem: Problem, direction: Array, keys: Array, live: Array) -> Array:
    return _call("keys_to_lists", [keys.shape], *_graph(problem, direction), keys, live)[0]


def sample(problem: Problem, bits: Array, live: Array, weights: SamplingWeights) -> Array:
    return _call("sample", [bits.shape], *_graph(problem, FORWARD), bits, live, *weights)[0]


def justify(
    problem: Problem, mirrored: Problem, schedules: RankedSchedules, rounds: Array, allowed: Array
) -> tuple[RankedSchedules, Array]:
    shapes = [*(field.shape for field in schedules), ()]
    projects = *_project(problem, FORWARD), *_project(mirrored, BACKWARD)
    *found, passes = _call("justify", shapes, *projects, problem.duration, rounds, allowed, *schedules)
    return RankedSchedules(*found), passes


def swap(
    problem: Problem, lists: Array, schedules: RankedSchedules, drawn: Array, allowed: Array
) -> tuple[Array, RankedSchedules, Array]:
    shapes = [lists.shape, *(field.shape for field in schedules), ()]
    arrays = problem.duration, drawn, allowed, lists, *schedules
    lists, *found, swaps = _call("swap", shapes, *_project(problem, FORWARD), *arrays)
    return lists, RankedSchedules(*found), swaps


def shares(problem: Problem, start: Array, duration: Array, weight: Array, live: Array, factors: Array) -> Array:
    arrays = problem.size, start, duration, weight, live, factors, i32(grid_cells(problem.padded))
    return _call("shares", [start.shape], *arrays, dtypes=[np.int16])[0]


def window_gains(
    problem: Problem, share: Array, start: Array, template: Array, donor: Array, begin: Array, end: Array
) -> Array:
    return _call("window_gains", [donor.shape], problem.size, share, start, template, donor, begin, end)[0]


def survive(problem: Problem, start: Array, fitness: Array, numbers: Array, *, room: int) -> Array:
    return _call("survive", [(room,)], problem.size, start, fitness, numbers)[0]
