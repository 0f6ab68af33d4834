"""Many configurations of one algorithm on one set."""

import dataclasses
import functools
import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..cluster.target import HERE, ExecutionTarget
from ..engine.hardware.machine import Machine
from ..errors import InputError, note
from ..formats.printing import render
from ..model.instance import Instance
from ..parsing.files import csv_lines
from ..settings.configs import from_document, load_toml
from ..settings.search import Settings, aimed, stopping
from ..settings.values import check_seed, choice, number, table
from ..storage.files import PathLike, write_text
from . import datasets
from .designs import DESIGNS, MAX_CONFIGURATIONS, design
from .reporting import analysis
from .running.campaign import MAX_RUNS, Campaign
from .running.execution import execute
from .storing.store import Store


@dataclass(frozen=True)
class SweepResult:
    """The rows of ranking.csv and main_effects.csv, the best configuration's knobs, and the files that were skipped."""

    ranking: list[dict[str, Any]]
    main_effects: list[dict[str, Any]]
    best: dict[str, Any]
    skipped: dict[str, str]

    def __str__(self) -> str:
        shown = self.ranking[:20]
        return (
            f"The best {len(shown)} of {len(self.ranking)} configurations, with 95% intervals over instances:\n"
            f"{render(shown)}\n\nMain effects:\n{render(self.main_effects)}"
        )


@dataclass(frozen=True)
class SweepSpec:
    """A sweep's config, validated."""

    base: Settings
    design: str
    points: list[dict[str, Any]]
    set: str | None
    runs: int
    seed: int


def read_spec(
    config: PathLike | Mapping[str, Any], algorithm: Any = None, aims: Mapping[str, Any] | None = None, **overrides: Any
) -> SweepSpec:
    """`overrides` are the command line's schedules, count, runs and seed, or None."""
    document = config if isinstance(config, Mapping) else load_toml(config)
    given = {key: value for key, value in overrides.items() if value is not None}
    try:
        base = aimed(from_document(document, algorithm, ["sweep"]), **aims or {})
        base = stopping(base, given.get("schedules"), given.get("count"), None)
        own = table("sweep", document.get("sweep", {}), ("design", "set", "runs", "seed", "samples", "levels")) | given
        kind, seed = choice("design", own.get("design", "grid"), DESIGNS), check_seed(own.get("seed", 0))
        samples = number("samples", own["samples"], 1, MAX_CONFIGURATIONS) if "samples" in own else None
        points = design(kind, base, own.get("levels", {}), samples, seed)
        for point in points:
            base.changed(point)
        if not isinstance(own.get("set", ""), str):
            raise InputError(f"set must be a name or a path, not {own['set']!r}")
        return SweepSpec(base, kind, points, own.get("set"), number("runs", own.get("runs", 1), 1, MAX_RUNS), seed)
    except InputError as error:
        raise InputError(f"{'sweep config' if isinstance(config, Mapping) else config}: {error}") from None


def sweep(
    config: PathLike | Mapping[str, Any],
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
        config: A TOML file, a preset such as "paper_doe", or a dict of the same shape.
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
    campaign = Campaign(instances, [spec.base.changed(point) for point in spec.points], spec.runs, spec.seed, False)
    identity = campaign.identity(kind="sweep", settings=spec.base.as_dict(), configurations=spec.points)
    heading = f"{len(spec.points):,} configurations of {spec.base.algorithm} on {instances.name}; writing to {out}"
    machine = dataclasses.replace(machine, heading=heading)
    report = functools.partial(_report, spec, campaign)
    export = functools.partial(_write_rows, spec, campaign)
    return execute(campaign, out, identity, machine, target, report, export)


def _write_rows(spec: SweepSpec, campaign: Campaign, store: Store) -> None:
    columns = campaign.columns(store)
    rows = (
        [key[0], *spec.points[key[0]].values(), *(row.get(column) for column in columns)]
        for key, row in campaign.rows(store)
    )
    write_text(
        store.folder / "sweep.csv", csv_lines(itertools.chain([["configuration", *spec.points[0], *columns]], rows))
    )


def _report(spec: SweepSpec, campaign: Campaign, store: Store) -> SweepResult:
    from ..plots import charts
    from ..plots.canvas import save

    _write_rows(spec, campaign, store)
    deviation = np.fromiter((row["deviation"] for _, row in campaign.rows(store)), float)
    deviation = deviation.reshape(len(spec.points), -1, spec.runs).mean(2)
    is_scheduled = ~np.isnan(deviation).any(0)
    if not is_scheduled.any():
        raise InputError(
            f"{store.folder}: no instance got a schedule in every search, so nothing is ranked; see sweep.csv"
        )
    if not is_scheduled.all():
        note(f"the ranking leaves out {(~is_scheduled).sum():,} instance(s) for which some search has no schedule")
    deviation = deviation[:, is_scheduled]
    ranking = analysis.ranking(spec.points, deviation)
    effects = analysis.main_effects(spec.points, deviation, binned=spec.design == "random")
    for name, lines in ("ranking.csv", ranking), ("main_effects.csv", effects):
        write_text(store.folder / name, csv_lines([lines[0], *(line.values() for line in lines)]))
    best = campaign.configurations[ranking[0]["configuration"]]
    write_text(store.folder / "best.toml", best.as_toml())
    label = campaign.measure
    width = max(7, 0.55 * (len(effects) + len(spec.points[0])))
    save(store.folder / "main_effects.png", (min(width, 60), 4.5), lambda ax: charts.effects(ax, effects, label))
    return SweepResult(ranking, effects, best.knobs(), campaign.skipped)
