"""`solve`: one call from instances to checked schedules."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, overload

from .errors import InputError
from .files import PathLike
from .instance import Instance
from .result import Result
from .settings import check_seed, number, resolve

Config = PathLike | Mapping[str, Any] | None


@overload
def solve(
    instances: Instance, algorithm: str | None = ..., schedules: int | None = ..., seed: int = ..., *,
    time_limit: float | None = ..., count: str | None = ..., config: Config = ..., run: int = ...,
    plan: str = ..., threads: int | None = ...,
) -> Result: ...  # fmt: skip
@overload
def solve(
    instances: Iterable[Instance], algorithm: str | None = ..., schedules: int | None = ..., seed: int = ..., *,
    time_limit: float | None = ..., count: str | None = ..., config: Config = ..., run: int = ...,
    plan: str = ..., threads: int | None = ...,
) -> list[Result]: ...  # fmt: skip
def solve(
    instances: Instance | Iterable[Instance],
    algorithm: str | None = None,
    schedules: int | None = None,
    seed: int = 0,
    *,
    time_limit: float | None = None,
    count: str | None = None,
    config: Config = None,
    run: int = 0,
    plan: str = "auto",
    threads: int | None = None,
) -> Result | list[Result]:
    """Search for the shortest schedule of one instance, or of each in a list.

    Args:
        algorithm: "hybrid" (the default) or "eda", the paper's.
        schedules: The budget for each instance, never exceeded. 5,000 unless there is a time limit.
        seed, run: With the instance's content and the settings, they fix the result. `run` is a suite's run number.
        time_limit: Seconds of search for each instance, without compiling. Results then vary with the machine.
        count: "passes" (the default) or "individuals"; they differ only for the EDA.
        config: A TOML file, a preset such as "paper", or a dict of the algorithm's knobs.
        plan: "cpu", "gpu" or "auto". It changes speed, never results.
        threads: For the CPU plan; by default, one a core.
    """
    settings = resolve(algorithm, config, schedules, count, time_limit)
    seed, run = check_seed(seed), number("run", run, 0, 2**32 - 1)
    threads = None if threads is None else number("threads", threads, 1, 4096)
    listed = list(instances) if isinstance(instances, Iterable) and not isinstance(instances, str) else [instances]
    if wrong := [item for item in listed if not isinstance(item, Instance)]:
        raise InputError(
            f"solve needs an Instance or a list of them, not {type(wrong[0]).__name__}; see rcpsp_jax.read"
        )

    from .engine.jobs import Job
    from .engine.runner import Engine
    from .problem import Packing

    jobs = (Job(n, Packing(instance), settings, seed, run) for n, instance in enumerate(listed))
    found = {job.tag: result for job, result in filter(None, Engine(plan, threads).run(jobs))}
    return found[0] if isinstance(instances, Instance) else [found[n] for n in range(len(listed))]
