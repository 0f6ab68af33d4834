"""The primitives for NVIDIA GPUs, in Warp. The same kernels run on a CPU through the same JAX call, for tests."""

import functools
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from ...exact import i32
from ...problem import Bucket, Problem
from ..arrays import choose, first, total
from ..contract import PASSES_PER_ROUND, RankedSchedules, Revised, SamplingWeights, UnavailableError
from ..reference import scoring as reference
from ..reference import sgs as reference_sgs
from .runtime import library, refuse_platform

# A GPU reserves a kernel's private arrays for every thread that it can hold: on an A100, 3.4 GiB at this limit.
# It is the decoder's; the EDA's kernels take up to half as much again.
_MAX_PRIVATE_BYTES = 16 << 10
_THREADS = 32  # in a block


def version() -> tuple[str, Any]:
    return library().__version__, library().get_cuda_driver_version()


def refuse(platform: str, bucket: Bucket | None) -> None:
    refuse_platform(platform)
    if bucket and _private_bytes(bucket) > _MAX_PRIVATE_BYTES:
        raise UnavailableError(f"{bucket.activities:,} activities with these resources are more than a thread can hold")


def _private_bytes(bucket: Bucket) -> int:
    from .table import rows_of

    return 4 * (rows_of(bucket) * (1 + bucket.words) + 4 * bucket.activities + bucket.stocks)


def kernel(name: str, bucket: Bucket) -> Any:
    library()
    from . import lists, local, periods, repairing, revising, scoring, sgs

    makers: dict[str, Any] = {
        "decode by events": sgs.decode_kernel,
        "decode by periods": functools.partial(periods.decode_kernel, on_gpu=True),
        "decode by periods, in tiles": functools.partial(periods.decode_kernel, on_gpu=False),
        "revise": revising.revise_kernel,
        "repair": repairing.repair_kernel,
        "keys_to_lists": lists.keys_to_lists_kernel,
        "sample": lists.sample_kernel,
        "justify": local.justify_kernel,
        "swap": local.swap_kernel,
        "survive": lambda _: scoring.survive,
        "shares": scoring.shares_kernel,
    }
    return makers[name](bucket._replace(degree=0, resources=0))  # those two change no kernel


def programs(bucket: Bucket) -> dict[str, Any]:
    """The kernels that a GPU runs for a bucket, by name."""
    decoder = "decode by events" if bucket.changes else "decode by periods"
    plain = bucket._replace(modes=0, stocks=0, cells=0, calendars=0, spans=0)
    names = decoder, "keys_to_lists", "sample", "justify", "swap", "shares", "survive"
    found = {name: kernel(name, plain) for name in names}
    if bucket.modes:
        return found | {name: kernel(name, bucket) for name in ("revise", "repair")}
    if bucket.cells or bucket.calendars:
        return found | {"revise": kernel("revise", bucket._replace(modes=1, stocks=1))}
    return found


@functools.cache
def _bridge(name: str, bucket: Bucket, outputs: int) -> Any:
    warp = library()
    # Warp would build a kernel for JAX's default device when its call is traced, and one of them is for GPUs only.
    is_for_gpus = name == "decode by periods"
    preload = warp.JaxModulePreloadMode.NONE if is_for_gpus else warp.JaxModulePreloadMode.CURRENT_DEVICE
    return warp.jax_kernel(kernel(name, bucket), num_outputs=outputs, block_dim=_THREADS, module_preload_mode=preload)


def _call(name: str, problem: Problem, outputs: dict[str, Any], *arrays: Any, threads: Any = None) -> Any:
    """By default a thread for each entry of the first array. `vmap` joins first axes, so it stays one launch."""
    call = _bridge(name, problem.bucket, len(outputs))
    return call(*map(jnp.asarray, arrays), output_dims=outputs, launch_dims=threads)


def _packed(problem: Problem) -> Array:
    library()
    from .project import packed

    return packed(problem)


def decode(
    problem: Problem, direction: Array, lists: Array, schemes: Array, durations: Array, *, possible: tuple[int, ...]
) -> tuple[Array, Array]:
    """A CPU runs a team of threads very slowly, so only if Warp's `enable_cpu_blocks` asks for that."""

    def by(name: str, *arrays: Array) -> tuple[Array, Array]:
        threads = None if name == "decode by events" else (len(lists), _THREADS)
        outputs = {"starts": lists.shape, "makespans": schemes.shape}
        start, makespan = _call(name, problem, outputs, *arrays, threads=threads)
        return start, makespan

    arrays = schemes, lists, durations, _packed(problem), direction.reshape(1, 1)
    if problem.rules is not None:
        return by("decode by events", *arrays)
    on_cpu = "decode by periods, in tiles" if library().config.enable_cpu_blocks else "decode by events"
    found: tuple[Array, Array] = lax.platform_dependent(
        *arrays, cuda=functools.partial(by, "decode by periods"), default=functools.partial(by, on_cpu)
    )
    return found


def revise(problem: Problem, direction: Array, lists: Array, live: Array, modes: Array, due: Array) -> Revised:
    outputs = {
        "starts": lists.shape,
        "makespans": live.shape,
        "chosen": lists.shape,
        "durations": lists.shape,
        "extras": live.shape,
        "breaches": live.shape,
    }
    return Revised(
        *_call("revise", problem, outputs, live, lists, modes, due, _packed(problem), direction.reshape(1, 1))
    )


def repair(problem: Problem, modes: Array, streams: Array, steps: Array, held: Array) -> tuple[Array, Array]:
    outputs = {"chosen": modes.shape, "excesses": steps.shape}
    modes, excess = _call("repair", problem, outputs, steps, modes, streams, held, _packed(problem))
    return modes, excess


def keys_to_lists(problem: Problem, direction: Array, keys: Array, live: Array) -> Array:
    return _call(
        "keys_to_lists", problem, {"lists": keys.shape}, live, keys, _packed(problem), direction.reshape(1, 1)
    )[0]


def sample(problem: Problem, bits: Array, live: Array, weights: SamplingWeights) -> Array:
    matrix, urgency, bias, by_regret, power = weights
    arrays = (jnp.asarray(array)[None] for array in (matrix, urgency, bias, jnp.stack([by_regret, power])))
    return _call("sample", problem, {"lists": bits.shape}, live, bits, _packed(problem), *arrays)[0]


def _sort_keys(schedules: RankedSchedules) -> Array:
    return jnp.stack([schedules.lateness, schedules.makespan], 1)


def _schedules(start: Array, sort_keys: Array) -> RankedSchedules:
    return RankedSchedules(start, makespan=sort_keys[:, 1], lateness=sort_keys[:, 0])


def justify(
    problem: Problem, mirrored: Problem, schedules: RankedSchedules, rounds: Array, allowed: Array
) -> tuple[RankedSchedules, Array]:
    """Lanes first go without a budget. Those that went beyond their part of it are thrown away and done again."""
    outputs = {"starts": schedules.start.shape, "sort_keys": rounds.shape, "taken": rounds.shape}
    arrays = _packed(problem), _packed(mirrored), schedules.start, _sort_keys(schedules)
    *free, taken = _call("justify", problem, outputs, rounds, *arrays)
    granted = _granted(taken, allowed // PASSES_PER_ROUND)
    is_cut = granted < taken
    *cut, _ = _call("justify", problem, outputs, i32(jnp.where(is_cut, granted, 0)), *arrays)
    return _schedules(*choose(is_cut, cut, free)), PASSES_PER_ROUND * total(granted)


def _granted(wanted: Array, allowed: Array) -> Array:
    """Each lane's rounds [L], if so many in all are given out round by round, and within one lane by lane."""
    is_served = total(jnp.minimum(wanted, wanted[:, None])) <= allowed
    rest = allowed - total(jnp.where(is_served, wanted, 0))
    each, extra = jnp.divmod(rest, jnp.maximum(total(~is_served), 1))
    return jnp.where(is_served, wanted, each + i32(first(~is_served, extra)))


def swap(
    problem: Problem, lists: Array, schedules: RankedSchedules, drawn: Array, allowed: Array
) -> tuple[Array, RankedSchedules, Array]:
    """As in `justify`, a search that went beyond its budget is done again, with only the swaps that it covers."""
    outputs = {"lists": lists.shape, "starts": lists.shape, "sort_keys": lists.shape[:1], "tried": lists.shape}

    def run(drawn: Array) -> Any:
        arrays = _packed(problem), drawn, lists, schedules.start, _sort_keys(schedules)
        return _call("swap", problem, outputs, drawn.max(1), *arrays)

    *free, tried = run(drawn)
    covered = first(tried.T.ravel() != 0, allowed).reshape(tried.T.shape).T
    wanted = total(tried.ravel())
    *cut, _ = run(i32(covered & (wanted > allowed)))
    lists, start, sort_keys = choose(wanted > allowed, cut, free)
    return lists, _schedules(start, sort_keys), jnp.minimum(wanted, allowed)


def shares(problem: Problem, start: Array, duration: Array, weight: Array, live: Array, factors: Array) -> Array:
    return _call("shares", problem, {"share": start.shape}, live, start, duration, weight, factors[None])[0]


place = reference_sgs.place
window_gains = reference.window_gains  # a masked sum over rows, which XLA does well on a GPU


def survive(problem: Problem, start: Array, fitness: Array, numbers: Array, *, room: int) -> Array:
    shift, radius, keep = numbers
    arrays = fitness, reference.coarse(start, shift), radius[None]
    (crowded,) = _call("survive", problem, {"crowded": fitness.shape}, *arrays)
    return reference.ranked(crowded != 0, fitness, keep, room)
