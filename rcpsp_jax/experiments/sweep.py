"""Many configurations on one set."""

import dataclasses
import functools
import itertools
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..cluster.target import HERE, ExecutionTarget
from ..engine.hardware.machine import Machine
from ..errors import InputError
from ..formats.printing import render
from ..model.instance import Instance
from ..parsing.files import csv_lines
from ..settings.configs import load_toml
from ..settings.values import check_seed, choice, number, table
from ..storage.files import PathLike, write_text
from . import datasets, designs
from .factors import ALGORITHM, BUDGET, Factors, Point, levels_of
from .reporting import analysis
from .running.campaign import MAX_RUNS, Campaign
from .running.execution import execute
from .storing.store import Store, read_manifest


@dataclass(frozen=True)
class SweepResult:
    """The rows of ranking.csv and main_effects.csv, the best configuration, and the files that were skipped."""

    ranking: list[dict[str, Any]]
    main_effects: list[dict[str, Any]]
    best: dict[str, Any]
    skipped: dict[str, str]

    def __str__(self) -> str:
        shown = self.ranking[:20]
        penalty = f"{analysis.PENALTY}\n" * any(row["solved"] < row["searches"] for row in self.ranking)
        return (
            f"The best {len(shown)} of {len(self.ranking)} configurations, with 95% intervals over instances:\n"
            f"{render(shown)}\n{penalty}\nMain effects:\n{render(self.main_effects) if self.main_effects else None}"
        )


@dataclass(frozen=True)
class SweepSpec:
    """A sweep's config, validated."""

    factors: Factors
    design: str
    points: list[Point]
    set: str | None
    runs: int
    seed: int


Config = PathLike | Mapping[str, Any] | Sequence[Mapping[str, Any]]
_SOLVED = ("solved", "searches", "solved_share")  # columns of the files only where a search has failed
_KEYS = ("design", "set", "runs", "seed", "samples", "levels", "configurations")


def read_spec(
    config: Config, algorithm: Any = None, aims: Mapping[str, Any] | None = None, **overrides: Any
) -> SweepSpec:
    """`overrides` are the command line's schedules, count, runs and seed, or None."""
    is_file = isinstance(config, str | os.PathLike)
    document = load_toml(config) if isinstance(config, str | os.PathLike) else config
    if not isinstance(document, Mapping):
        document = {"sweep": {"configurations": document}}
    given = {key: value for key, value in overrides.items() if value is not None}
    try:
        own = table("sweep", document.get("sweep", {}), _KEYS) | given
        factors = Factors(document, algorithm, aims or {}, given, designs.algorithms_in(own))
        kind = choice("design", own.get("design", "list" if "configurations" in own else "grid"), designs.DESIGNS)
        seed = check_seed(own.get("seed", 0))
        points = _points(kind, factors, own, seed)
        for factor, fixed in (ALGORITHM, algorithm), (BUDGET, given.get(BUDGET)):
            if fixed is not None and all(factor in point for point in points):
                raise InputError(f"it varies {factor}, so --{factor} cannot be given too")
        if not isinstance(own.get("set", ""), str):
            raise InputError(f"set must be a name or a path, not {own['set']!r}")
        return SweepSpec(factors, kind, points, own.get("set"), number("runs", own.get("runs", 1), 1, MAX_RUNS), seed)
    except InputError as error:
        raise InputError(f"{config if is_file else 'sweep config'}: {error}") from None


def _points(kind: str, factors: Factors, own: Mapping[str, Any], seed: int) -> list[Point]:
    if kind == "list" or "configurations" in own:
        if kind != "list" or own.keys() & {"levels", "samples"}:
            raise InputError("sweep.configurations is a design of its own, which takes no levels or samples")
        return designs.listed(factors, own.get("configurations"))
    samples = number("samples", own["samples"], 1, designs.MAX_CONFIGURATIONS) if "samples" in own else None
    points = designs.design(kind, factors, own.get("levels", {}), samples, seed)
    for point in points:
        factors.settings(point)
    return points


def sweep(
    config: Config,
    out: PathLike,
    *,
    instances: PathLike | Iterable[Instance] | None = None,
    data_dir: PathLike | None = None,
    algorithm: Any = None,
    objective: Any = None,
    uncertainty: str | None = None,
    plan: str = "auto",
    threads: int | None = None,
    kernels: str = "auto",
    workers: int | None = None,
    executor: Any = None,
) -> SweepResult:
    """Run a sweep into the folder `out`, or finish the one that is there.

    Args:
        config: A TOML file, a preset such as "paper_doe", a dict of the same shape, or a list of configurations.
        out: The output folder.
        instances: A set's name or path, or a list of instances, in place of the config's `set`.
        data_dir: Where PSPLIB's files are.
        algorithm, objective, uncertainty: In place of the config's, as for `solve`.
        plan, threads, kernels: As for `solve`.
        workers: Processes on this machine; by default as many as pay, and none for a small run.
        executor: A `concurrent.futures.Executor` or a Dask client to run on instead. It stays open.
    """
    machine, wanted = (
        Machine(plan, kernels, threads),
        read_spec(config, algorithm, {"objective": objective, "uncertainty": uncertainty}),
    )
    chosen = open_set(wanted, instances, data_dir)
    result = run_sweep(wanted, chosen, Path(out), machine, ExecutionTarget(workers, executor))
    assert result is not None  # only a helping process gets None
    return result


def open_set(spec: SweepSpec, given: Any, data_dir: PathLike | None) -> datasets.InstanceSet:
    if given is None and not spec.set:
        raise InputError("the sweep has no instances; give sweep.set in the config, or --set")
    return datasets.open_set(spec.set if given is None else given, data_dir)


def run_sweep(
    spec: SweepSpec, instances: datasets.InstanceSet, out: Path, machine: Machine, target: ExecutionTarget = HERE
) -> SweepResult | None:
    points = _as_stored(spec, out)
    campaign = Campaign(instances, list(map(spec.factors.settings, points)), spec.runs, spec.seed, False)
    identity = campaign.identity(kind="sweep", settings=spec.factors.base.as_dict(), configurations=points)
    names = ", ".join(settings.algorithm for settings in campaign.algorithms)
    heading = f"{len(points):,} configurations of {names} on {instances.name}; writing to {out}"
    machine = dataclasses.replace(machine, heading=heading)
    varied = list(dict.fromkeys(itertools.chain(*points)))
    levels = [levels_of(settings, varied) for settings in campaign.configurations]
    report = functools.partial(_report, levels, campaign, is_random=spec.design == "random")
    export = functools.partial(_write_rows, levels, campaign)
    return execute(campaign, out, identity, machine, target, report, export)


def _as_stored(spec: SweepSpec, out: Path) -> list[Point]:
    """Releases up to 0.4 let a random design repeat configurations. A folder of theirs keeps those that it has."""
    if spec.design != "random" or not (out / "run.json").exists():
        return spec.points
    stored: list[Point] = read_manifest(out).get("configurations", [])
    distinct = list({repr(point): point for point in stored}.values())
    return stored if len(distinct) < len(stored) and distinct == spec.points[: len(distinct)] else spec.points


def _write_rows(levels: list[Point], campaign: Campaign, store: Store) -> None:
    columns = campaign.columns(store)
    # The column `schedules` has what a search used of its budget.
    titles = ["budget" if factor == BUDGET else factor for factor in levels[0]]
    rows = ([key[0], *levels[key[0]].values(), *map(row.get, columns)] for key, row in campaign.rows(store))
    write_text(store.folder / "sweep.csv", csv_lines(itertools.chain([["configuration", *titles, *columns]], rows)))


def _report(levels: list[Point], campaign: Campaign, store: Store, *, is_random: bool) -> SweepResult:
    from ..plots import charts
    from ..plots.canvas import save

    _write_rows(levels, campaign, store)
    deviation = np.fromiter((row["deviation"] for _, row in campaign.rows(store)), float)
    runs = list(map(list, deviation.reshape(len(levels), -1, campaign.runs)))
    found = analysis.scores(runs, are_deviations=not campaign.configurations[0].objective)
    if not found.solved.any():
        raise InputError(f"{store.folder}: no search found a feasible schedule, so nothing is ranked; see sweep.csv")
    ranking = analysis.ranking(levels, found)
    effects = analysis.main_effects(levels, found, binned=is_random)
    unsaid = _SOLVED if (found.solved == found.searches).all() else ()
    for name, rows in ("ranking.csv", ranking), ("main_effects.csv", effects):
        lines = [{key: value for key, value in row.items() if key not in unsaid} for row in rows]
        write_text(store.folder / name, csv_lines([*lines[:1], *(line.values() for line in lines)]))
    best = campaign.configurations[ranking[0]["configuration"]]
    write_text(store.folder / "best.toml", best.as_toml())
    label = campaign.measure
    width = max(7, 0.55 * (len(effects) + len(levels[0])))
    if effects:
        save(store.folder / "main_effects.png", (min(width, 60), 4.5), lambda ax: charts.effects(ax, effects, label))
    beyond_knobs = levels_of(best, [factor for factor in (ALGORITHM, BUDGET) if factor in levels[0]])
    return SweepResult(ranking, effects, beyond_knobs | best.knobs(), campaign.skipped)
