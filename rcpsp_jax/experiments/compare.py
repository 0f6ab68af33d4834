"""Finished suites side by side."""

from __future__ import annotations

import csv
import io
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, note, quote
from ..formats.files import read_bytes
from ..formats.text import decode
from .campaign import percent_above
from .store import read_manifest


class Suite(NamedTuple):
    manifest: dict[str, Any]
    makespan: dict[str, float]  # by instance, the mean over runs
    critical_path: dict[str, float]
    best_known: dict[str, float]


def _load(folder: str) -> Suite:
    manifest, path = read_manifest(folder), Path(folder, "results.csv")
    if manifest.get("kind") != "suite" or not manifest.get("complete"):
        cause = "is not finished; run its command again" if manifest.get("kind") == "suite" else "is not a suite"
        raise InputError(f"{folder}: {cause}")
    makespans, paths, bests = defaultdict(list), {}, {}
    for number, row in enumerate(csv.DictReader(io.StringIO(decode(read_bytes(path), str(path)).content)), 2):
        try:
            makespans[row["instance"]].append(float(row["makespan"]))
            paths[row["instance"]] = float(row["critical_path"])
            if row["best_known"]:
                bests[row["instance"]] = float(row["best_known"])
        except (KeyError, TypeError, ValueError):
            raise InputError(f"{path}, row {number}: a value is missing or is not a number") from None
    return Suite(manifest, {name: float(np.mean(runs)) for name, runs in makespans.items()}, paths, bests)


def compare(folders: Sequence[str]) -> tuple[list[dict[str, Any]], str]:
    """A row a suite, each against the first, and a caption."""
    suites = [_load(folder) for folder in folders]
    first = suites[0]
    names = [name for name in first.makespan if all(name in suite.makespan for suite in suites)]
    if not names:
        raise InputError(f"{', '.join(folders)}: they have no instance in common")
    for folder, suite in zip(folders, suites, strict=True):
        if other := [name for name in names if suite.critical_path[name] != first.critical_path[name]]:
            raise InputError(f"{folder}: its instance {quote(other[0])} is not the same project as in {folders[0]}")
        if len(suite.makespan) > len(names):
            note(f"{folder}: only {len(names)} of its {len(suite.makespan)} instances are in every suite")
        elif suite.manifest.get("instances_digest") != first.manifest.get("instances_digest"):
            note(f"{folder}: its files are not byte for byte those of {folders[0]}; instances are matched by name")
    reference = first.manifest.get("reference", "critical path")
    bounds = first.best_known if reference == "optimum" else first.critical_path
    deviations = [np.array([percent_above(suite.makespan[name], bounds[name]) for name in names]) for suite in suites]
    rows = []
    for folder, suite, deviation in zip(folders, suites, deviations, strict=True):
        settings, change = suite.manifest["settings"], np.round(deviation - deviations[0], 9)
        budget = [f"{settings['schedules']} {settings['count']}"] * bool(settings["schedules"])
        budget += [f"{settings['time_limit']} s"] * bool(settings["time_limit"])
        versus = {
            "Wins": (change < 0).sum(),
            "Ties": (change == 0).sum(),
            "Losses": (change > 0).sum(),
            "p": _p_value(change),
        }
        rows.append(
            {
                "Suite": folder,
                "Algorithm": settings["algorithm"],
                "Budget": " or ".join(budget),
                "Runs": suite.manifest["runs"],
                "Deviation (%)": f"{deviation.mean():.3f}",
                **(dict.fromkeys(versus) if suite is first else versus),
            }
        )
    return rows, (
        f"{len(names)} instances; deviation from the {reference}. Wins, ties and losses are against the first suite, "
        "by each instance's mean over runs; p is from the two-sided Wilcoxon signed-rank test."
    )


def _p_value(change: Any) -> str:
    from scipy.stats import wilcoxon

    return f"{wilcoxon(change[change != 0]).pvalue:.2g}" if np.count_nonzero(change) > 1 else "1"
