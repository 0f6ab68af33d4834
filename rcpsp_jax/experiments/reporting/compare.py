"""Finished suites side by side."""

import csv
import io
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError, note, quote
from ...formats.printing import STYLES, render
from ...parsing.files import read_bytes
from ...parsing.text import decode
from ...settings.search import search_version
from ...settings.values import choice
from ...version import __version__
from ..running.campaign import score
from ..storing.provenance import has_other_search, mixes_searches, releases
from ..storing.store import read_manifest


class Suite(NamedTuple):
    manifest: dict[str, Any]
    means: dict[str, dict[str, float]]  # by instance, each measure's mean over runs
    critical_path: dict[str, float]
    best_known: dict[str, float]


@dataclass(frozen=True, repr=False)
class Comparison:
    """One row per suite, each against the first. It prints as a table."""

    rows: list[dict[str, Any]]
    caption: str

    def table(self, style: str = "text") -> str:
        """As "text", "markdown" or "latex"."""
        body = render(self.rows, choice("format", style, STYLES))
        return f"{body}\n% {self.caption}" if style == "latex" else f"{body}\n\n{self.caption}"

    def __repr__(self) -> str:
        return self.table()


def _load(folder: str) -> Suite:
    manifest, path = read_manifest(folder), Path(folder, "results.csv")
    if manifest.get("kind") != "suite":
        raise InputError(f"{folder}: is not a suite")
    if not manifest.get("complete"):
        if not (path.exists() and has_other_search(manifest, search_version(manifest["settings"]["algorithm"]))):
            raise InputError(f"{folder}: is not finished; run its command again")
        note(f"{folder}: it was never finished, so only the searches that it has are compared")
    if mixes_searches(manifest):
        note(f"{folder}: it was resumed with a search that had changed, so it mixes the results of both")
    values, paths, bests = defaultdict[str, Any](lambda: defaultdict(list)), {}, {}
    for number, row in enumerate(csv.DictReader(io.StringIO(decode(read_bytes(path), str(path)))), 2):
        if row.get("status") in ("infeasible", "unknown") and not row.get("makespan"):
            continue
        try:
            for measure in "makespan", *(row.keys() & {"expected_makespan", "objective"}):
                values[row["instance"]][measure].append(float(row[measure]))
            paths[row["instance"]] = float(row["critical_path"])
            if row["best_known"]:
                bests[row["instance"]] = float(row["best_known"])
        except (KeyError, TypeError, ValueError):
            raise InputError(f"{path}, row {number}: a value is missing or is not a number") from None
    means = {name: {measure: float(np.mean(runs)) for measure, runs in own.items()} for name, own in values.items()}
    return Suite(manifest, means, paths, bests)


def compare(*suites: Any) -> Comparison:
    """Set finished suites against the first.

    Args:
        suites: Each is an output folder or what `suite` returned. One list of them will do too.
    """
    listed = suites[0] if len(suites) == 1 and isinstance(suites[0], list | tuple) else suites
    if len(listed) < 2:
        raise InputError("compare needs two suites or more")
    return _compare([str(getattr(suite, "folder", suite)) for suite in listed])


def _compare(folders: Sequence[str]) -> Comparison:
    suites = [_load(folder) for folder in folders]
    first = suites[0]
    names = [name for name in first.means if all(name in suite.means for suite in suites)]
    if not names:
        raise InputError(f"{', '.join(folders)}: they have no instance in common")
    for folder, suite in zip(folders, suites, strict=True):
        if aim := [
            key
            for key in ("objective", "uncertainty")
            if suite.manifest["settings"].get(key) != first.manifest["settings"].get(key)
        ]:
            raise InputError(f"{folder}: its {aim[0]} is not that of {folders[0]}, so their figures cannot be compared")
        if other := [name for name in names if suite.critical_path[name] != first.critical_path[name]]:
            raise InputError(f"{folder}: its instance {quote(other[0])} is not the same project as in {folders[0]}")
        if len(suite.means) > len(names):
            note(f"{folder}: only {len(names)} of its {len(suite.means)} instances have a schedule in every suite")
        elif suite.manifest.get("instances_digest") != first.manifest.get("instances_digest"):
            note(f"{folder}: its files are not byte for byte those of {folders[0]}; instances are matched by name")
    reference = first.manifest.get("reference", "critical path")
    bounds = first.best_known if reference == "optimum" else first.critical_path
    deviations = [np.array([score(suite.means[name], bounds[name]) for name in names]) for suite in suites]
    has_others = any(releases(suite.manifest) != __version__ for suite in suites)
    rows = []
    for folder, suite, deviation in zip(folders, suites, deviations, strict=True):
        settings, change = suite.manifest["settings"], np.round(deviation - deviations[0], 9)
        budget = [f"{settings['schedules']} {settings['count']}"] * bool(settings["schedules"])
        budget += [f"{settings['time_limit']} s"] * bool(settings["time_limit"])
        versus = {
            "Wins": int((change < 0).sum()),
            "Ties": int((change == 0).sum()),
            "Losses": int((change > 0).sum()),
            "p": _p_value(change),
        }
        rows.append(
            {
                "Suite": folder,
                "Algorithm": settings["algorithm"],
                **({"Version": releases(suite.manifest)} if has_others else {}),
                "Budget": " or ".join(budget) + f" + CP-SAT {settings.get('prove', 0):g} s" * ("prove" in settings),
                "Runs": suite.manifest["runs"],
                "Objective" if "objective" in settings else "Deviation (%)": f"{deviation.mean():.3f}",
                **(dict.fromkeys(versus) if suite is first else versus),
            }
        )
    measure = first.manifest["settings"].get("objective") or f"deviation from the {reference}"
    return Comparison(
        rows,
        f"{len(names)} instances; {measure}. Wins, ties and losses are against the first suite, "
        "by each instance's mean over runs; p is from the two-sided Wilcoxon signed-rank test.",
    )


def _p_value(change: Any) -> str:
    from scipy.stats import wilcoxon

    return f"{wilcoxon(change[change != 0]).pvalue:.2g}" if np.count_nonzero(change) > 1 else "1"
