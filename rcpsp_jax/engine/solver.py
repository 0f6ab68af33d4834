"""`solve`: one call from instances to checked schedules."""

import contextlib
import dataclasses
import signal
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, overload

from ..errors import InputError, note
from ..model.instance import Instance
from ..model.result import Result
from ..settings.configs import resolve
from ..settings.search import Settings
from ..settings.values import check_seed, number
from ..storage.files import PathLike
from .hardware import placement
from .hardware.machine import Machine
from .opening import open_engine

Config = PathLike | Mapping[str, Any] | None


@overload
def solve(
    instances: Instance,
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
    objective: Any = None,
    uncertainty: str | None = None,
    anytime: bool = False,
    prove: float | None = None,
    start: Any = None,
    progress: bool = False,
) -> Result: ...
@overload
def solve(
    instances: Iterable[Instance],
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
    objective: Any = None,
    uncertainty: str | None = None,
    anytime: bool = False,
    prove: float | None = None,
    start: Any = None,
    progress: bool = False,
) -> list[Result]: ...
def solve(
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
    objective: Any = None,
    uncertainty: str | None = None,
    anytime: bool = False,
    prove: float | None = None,
    start: Any = None,
    progress: bool = False,
) -> Result | list[Result]:
    """Search for the shortest schedule of one instance, or of each in a list.

    Args:
        instances: An Instance, or a list of them.
        algorithm: "hybrid" (the default); "eda", the paper's; a baseline: "lft", "lst", "mts", "grpw", "random" or
            "ga"; or your own, as an object, a function `search(instance, evaluate, rng)` or "module:name".
        schedules: The budget for each instance, never exceeded. 5,000 unless there is a time limit.
        seed, run: With the instance's content and the settings, they fix the result. `run` is a suite's run number.
        time_limit: Seconds of search for each instance, without compiling. Results then vary with the machine:
            with no budget beside it, threads that would be idle make further runs, and the best is kept.
        count: "passes" (the default) or "individuals"; they differ only where an algorithm asks for FBI.
        config: A TOML file, a preset such as "paper", or a dict of the algorithm's knobs.
        plan, threads, kernels: The device ("auto", "cpu" or "gpu"), the CPU's threads, and the form of the
            primitives ("auto", "native", "warp" or "lax"). They change speed, never results.
        objective: "weighted_tardiness", "weighted_completion", or a JAX function of a problem and its starts.
        uncertainty: "u1", "u2", "exp", "b1", "b2" or "table": search for a policy under random durations.
        anytime: Do not pace the search by its budget. With no budget or time limit, it runs until Ctrl-C.
        prove: Seconds that CP-SAT then gets for each instance that is still open.
        start: A schedule to begin from: a Result, or without modes times in order or by id. For several instances,
            a list of them.
        progress: Show a bar on standard error.

    Raises:
        KeyboardInterrupt: On Ctrl-C. Its `results` has each instance's best Result so far, or None if it was not
            begun, and `result` the first of those. An anytime search without a stop returns them instead.
    """
    aims = {"objective": objective, "uncertainty": uncertainty, "anytime": anytime, "prove": prove}
    settings = resolve(algorithm, config, schedules, count, time_limit, endless=True, **aims)
    seed, run, machine = check_seed(seed), number("run", run, 0, 2**32 - 1), Machine(plan, kernels, threads)
    listed = list(instances) if isinstance(instances, Iterable) and not isinstance(instances, str) else [instances]
    if wrong := [item for item in listed if not isinstance(item, Instance)]:
        raise InputError(
            f"solve needs an Instance or a list of them, not {type(wrong[0]).__name__}; see rcpsp_jax.read"
        )
    starts = [None] * len(listed) if start is None else [start] if isinstance(instances, Instance) else list(start)
    if len(starts) != len(listed):
        raise InputError(f"start must list a schedule for each of the {len(listed)} instances, not {len(starts)}")

    results: list[Any] = [None] * len(listed)
    with _bar(progress, settings, len(listed)) as show, machine.stopping_on(signal.SIGINT):
        for n, event in solving(listed, settings, seed, run, machine, starts):
            results[n] = event if isinstance(event, Result) else results[n]
            show(n, event)
    for result in results:
        if result and not result.feasible:
            note(f"{result}; the first: {result.missed[0]}" if result.missed else str(result))
    if machine.stop.is_set() and not (settings.is_endless and all(results)):
        raise Interrupted(results)
    return results[0] if isinstance(instances, Instance) else results


class Interrupted(KeyboardInterrupt):
    def __init__(self, results: list[Result | None]) -> None:
        super().__init__("the best schedules so far are this exception's `results`")
        self.results, self.result = results, next(iter(results), None)


@contextlib.contextmanager
def _bar(wanted: bool, settings: Settings, count: int) -> Iterator[Callable[[int, Any], None]]:
    if not wanted:
        yield lambda n, event: None
        return
    from tqdm.auto import tqdm

    budget, used = None if settings.is_endless else settings.schedules, dict[int, int]()
    with tqdm(total=budget and budget * count, unit=" schedules", unit_scale=True) as bar:

        def show(n: int, event: Any) -> None:
            now = (budget if isinstance(event, Result) else None) or event.schedules
            bar.update(max(now - used.get(n, 0), 0))
            used[n] = max(now, used.get(n, 0))

        yield show


def solving(
    instances: Sequence[Any], settings: Settings, seed: int, run: int, machine: Machine, starts: Sequence[Any] = ()
) -> Iterator[tuple[int, Any]]:
    """Pairs of an instance's position and its Result, or now and then its Status while it is being searched."""
    if not instances:
        return
    for instance in instances:
        settings.refuse_unfit(instance)
    if machine.verbose and machine.plan == "auto":
        names, reason = placement.gpus(machine)
        machine = dataclasses.replace(machine, reason="one search is quicker there; see --plan" if names else reason)
    engine = open_engine(machine)

    from ..problem import Packing
    from . import multistart
    from .jobs import Job, warm_start

    given = {n: warm_start(instances[n], start) for n, start in enumerate(starts) if start is not None}
    copies = engine.threads // len(instances) if multistart.are_wanted(settings) and not engine.wide else 1
    if copies > 1:
        jobs = [Job(n, Packing(own), settings, seed, run, given.get(n)) for n, own in enumerate(instances)]
        yield from multistart.solving(engine, jobs, copies, machine.stop)
        return
    lazily = (Job(n, Packing(own), settings, seed, run, given.get(n)) for n, own in enumerate(instances))
    together = len(instances) * settings.is_endless
    with contextlib.closing(
        engine.run(lazily, stop=machine.stop, together=together, searches=len(instances))
    ) as events:
        for item in events:
            yield from [(item.job.tag, item.result)] if item else list(engine.progress.items())
