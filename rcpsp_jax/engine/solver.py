"""`solve`: one call from instances to checked schedules."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, overload

from ..errors import InputError, note
from ..formats.files import PathLike
from ..model.instance import Instance
from ..model.result import Result
from ..search.settings import Settings, check_seed, number, resolve
from .machine import Machine
from .placement import Work

Config = PathLike | Mapping[str, Any] | None


@overload
def solve(
    instances: Instance, algorithm: Any = ..., schedules: int | None = ..., seed: int = ..., **options: Any
) -> Result: ...
@overload
def solve(
    instances: Iterable[Instance], algorithm: Any = ..., schedules: int | None = ..., seed: int = ..., **options: Any
) -> list[Result]: ...
def solve(  # type: ignore[misc]
    instances: Instance | Iterable[Instance],
    algorithm: Any = None,
    schedules: int | None = None,
    seed: int = 0,
    *,
    time_limit: float | None = None,
    count: str | None = None,
    config: Config = None,
    run: int = 0,
    plan: str = "auto",
    threads: int | None = None,
    kernels: str = "auto",
) -> Result | list[Result]:
    """Search for the shortest schedule of one instance, or of each in a list.

    Args:
        algorithm: "hybrid" (the default) or "eda", the paper's.
        schedules: The budget for each instance, never exceeded. 5,000 unless there is a time limit.
        seed, run: With the instance's content and the settings, they fix the result. `run` is a suite's run number.
        time_limit: Seconds of search for each instance, without compiling. Results then vary with the machine.
        count: "passes" (the default) or "individuals"; they differ only for the EDA.
        config: A TOML file, a preset such as "paper", or a dict of the algorithm's knobs.
        plan, threads, kernels: The device ("auto", "cpu" or "gpu"), the CPU's threads, and the form of the
            primitives ("auto", "native", "warp" or "lax"). They change speed, never results.
    """
    settings = resolve(algorithm, config, schedules, count, time_limit)
    seed, run, machine = check_seed(seed), number("run", run, 0, 2**32 - 1), Machine(plan, kernels, threads)
    listed = list(instances) if isinstance(instances, Iterable) and not isinstance(instances, str) else [instances]
    if wrong := [item for item in listed if not isinstance(item, Instance)]:
        raise InputError(
            f"solve needs an Instance or a list of them, not {type(wrong[0]).__name__}; see rcpsp_jax.read"
        )
    found = dict(event for event in solving(listed, settings, seed, run, machine) if isinstance(event[1], Result))
    for result in found.values():
        if result.missed:
            note(f"{result}; the first: {result.missed[0]}")
    return found[0] if isinstance(instances, Instance) else [found[n] for n in range(len(listed))]


def solving(
    instances: Sequence[Any], settings: Settings, seed: int, run: int, machine: Machine
) -> Iterator[tuple[int, Any]]:
    """Pairs of an instance's position and its Result, or now and then its Status while it is being searched."""
    if not instances:
        return
    engine = machine.engine(Work(len(instances), max(map(len, instances)), settings))

    from ..problem import Packing
    from .jobs import Job

    jobs = (Job(n, Packing(instance), settings, seed, run) for n, instance in enumerate(instances))
    for item in engine.run(jobs, stop=machine.stop):
        yield from [(item.job.tag, item.result)] if item else list(engine.progress.items())
