"""One setting on a whole set."""

import dataclasses
import hashlib
import itertools
import json
import math
import re
import shutil
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..cluster.target import HERE, ExecutionTarget
from ..engine.hardware.machine import Machine
from ..errors import InputError
from ..model.instance import Instance
from ..settings.configs import resolve
from ..settings.search import Settings
from ..settings.values import check_seed, number
from ..storage import locks
from ..storage.files import PathLike
from .datasets import NAMED, InstanceSet, open_set
from .reporting import painters, reports
from .running.campaign import MAX_RUNS, Campaign
from .running.execution import execute
from .storing.identity import has_other_code, without_code
from .storing.provenance import has_other_search
from .storing.store import Store, read_manifest

# From so many searches, or schedules in all, a process of its own draws the pictures.
_MANY_SEARCHES = 200
_MANY_SCHEDULES = 1_000_000


@dataclass(frozen=True, repr=False)
class SuiteResult:
    """It prints as its summary."""

    folder: Path
    summary: str
    deviation: float  # the mean, as in the summary
    solved: int  # the searches that it is of: those with a feasible schedule
    skipped: dict[str, str]
    late: int  # searches whose schedule misses a deadline or a fixed start
    rows: list[dict[str, Any]]  # those of results.csv

    def __repr__(self) -> str:
        return self.summary


def suite(
    instances: PathLike | Iterable[Instance],
    out: PathLike | None = None,
    *,
    algorithm: Any = None,
    schedules: int | None = None,
    runs: int = 1,
    seed: int = 0,
    time_limit: float | None = None,
    count: str | None = None,
    config: PathLike | Mapping[str, Any] | None = None,
    objective: Any = None,
    uncertainty: str | None = None,
    anytime: bool = False,
    prove: float | None = None,
    data_dir: PathLike | None = None,
    best_known: PathLike | None = None,
    plan: str = "auto",
    threads: int | None = None,
    kernels: str = "auto",
    workers: int | None = None,
    executor: Any = None,
) -> SuiteResult:
    """Do what `rcpsp-jax suite` does: run into the folder `out`, or finish the run that is there.

    Args:
        instances: A set's name or path, as for `load`, or a list of instances.
        out: By default a folder under results/ that is named after the settings.
        runs: Searches of each instance, with random numbers of their own.
        algorithm, schedules, seed, time_limit, count, config, objective, uncertainty, anytime, prove: As for `solve`.
        data_dir, best_known: As for `load`.
        plan, threads, kernels: As for `solve`.
        workers: Processes on this machine; by default as many as pay, and none for a small run.
        executor: A `concurrent.futures.Executor` or a Dask client to run on instead. It stays open.
    """
    aims = {"objective": objective, "uncertainty": uncertainty, "anytime": anytime, "prove": prove}
    settings, machine = (
        resolve(algorithm, config, schedules, count, time_limit, **aims),
        Machine(plan, kernels, threads),
    )
    runs, seed = number("runs", runs, 1, MAX_RUNS), check_seed(seed)
    chosen = open_set(instances, data_dir, best_known)
    result = run_suite(
        chosen, settings, runs, seed, Path(out) if out else None, machine, ExecutionTarget(workers, executor)
    )
    assert result is not None  # only a helping process gets None
    return result


def run_suite(
    instances: InstanceSet,
    settings: Settings,
    runs: int,
    seed: int,
    out: Path | None,
    machine: Machine,
    target: ExecutionTarget = HERE,
) -> SuiteResult | None:
    campaign = Campaign(instances, [settings], runs, seed, keep_schedules=True)
    identity = campaign.identity(kind="suite", settings=settings.as_dict())
    folder = out or _default_folder(identity, settings)
    if not out and not folder.exists() and not target.is_helper:
        _take_over_fewer_runs(identity, settings, folder)

    def report(store: Store) -> SuiteResult:
        summary, deviation, solved = reports.write(campaign, store, painter)
        rows = []
        if not machine.verbose:  # the command line only prints, and its memory must not grow with the set
            columns = campaign.columns(store)
            rows = [{column: row.get(column) for column in columns} for _, row in campaign.rows(store)]
        return SuiteResult(folder, summary, deviation, solved, campaign.skipped, campaign.late, rows)

    machine = dataclasses.replace(machine, heading=f"{reports.title(campaign)}; writing to {folder}")
    searches = math.prod(campaign.shape)
    is_long = searches >= _MANY_SEARCHES or searches * (settings.schedules or 0) >= _MANY_SCHEDULES
    with painters.hired(aside=is_long and machine.owns_process and not target.is_helper) as painter:
        return execute(campaign, folder, identity, machine, target, report, export=report)


def _default_folder(identity: dict[str, Any], settings: Settings) -> Path:
    """Name a folder after the settings, with a hash for those that the name cannot spell out.

    A number follows where another search has left results under that name.
    """
    words = [identity["set"], settings.algorithm]
    words += [f"{settings.schedules}{settings.count}"] * bool(settings.schedules)
    words += [f"{settings.time_limit or 0:g}s"] * bool(settings.time_limit)
    words += [
        key if value is True else f"prove{value:g}" if key == "prove" else value
        for key, value in settings.extras().items()
    ]
    words += [f"runs{identity['runs']}", f"seed{identity['seed']}"]
    if identity["set"] not in NAMED or settings.config != type(settings.config)() or not settings.schedules:
        words.append(hashlib.sha256(json.dumps(without_code(identity)).encode()).hexdigest()[:8])
    name = re.sub(r"[^\w.-]+", "_", "-".join(words))
    folders = (Path("results", name if n == 1 else f"{name}-{n}") for n in itertools.count(1))
    return next(folder for folder in folders if not _holds_other_search(folder, identity, settings))


def _holds_other_search(folder: Path, identity: dict[str, Any], settings: Settings) -> bool:
    if not (folder / "run.json").exists():
        return False
    stored = read_manifest(folder)
    return has_other_search(stored, settings.search_version) or has_other_code(stored, identity)


def _take_over_fewer_runs(identity: dict[str, Any], settings: Settings, folder: Path) -> None:
    """A default folder's name holds its runs, so more runs begin from a copy of the folder with the most so far."""
    counts = {int(found[1]) for path in folder.parent.glob("*") if (found := re.search(r"-runs(\d+)-", path.name))}
    for runs in sorted((count for count in counts if count < identity["runs"]), reverse=True):
        earlier, draft = _default_folder(identity | {"runs": runs}, settings), folder.with_name(f".{folder.name}.tmp")
        try:
            if read_manifest(earlier).get("instances_digest") == identity["instances_digest"]:
                with locks.exclusive(earlier):
                    wanted = shutil.ignore_patterns(".*", "*.csv", "*.jsonl", "*.png", "*.txt")
                    shutil.copytree(earlier, draft, ignore=wanted, dirs_exist_ok=True)
                draft.rename(folder)
                return
        except (InputError, OSError):  # then its searches are only done again
            continue
