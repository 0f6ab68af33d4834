"""One setting on a whole set: the result files, and the summary in the shape of the paper's Table 2."""

from __future__ import annotations

import dataclasses
import hashlib
import itertools
import json
import re
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from ..engine.machine import Machine
from ..formats.files import csv_lines, write_text
from ..formats.printing import render
from ..search.settings import Settings
from .campaign import Campaign, percent_above
from .datasets import NAMED, InstanceSet
from .execution import execute
from .store import Store


def run_suite(
    instances: InstanceSet, settings: Settings, runs: int, seed: int, out: Path | None, machine: Machine
) -> tuple[str | None, dict[str, str]]:
    """The summary (None on a helping process), and the files that were skipped."""
    campaign = Campaign(instances, [settings], runs, seed, keep_schedules=True)
    identity = campaign.identity(kind="suite", settings=settings.as_dict())
    out = out or default_folder(identity, settings)
    machine = dataclasses.replace(machine, heading=f"{_title(campaign)}; writing to {out}")
    return execute(campaign, out, identity, machine, lambda store: _report(campaign, store)), campaign.skipped


def default_folder(identity: dict[str, Any], settings: Settings) -> Path:
    """Named after the settings, with a hash for those that the name cannot spell out."""
    words = [re.sub(r"[^\w.-]+", "_", identity["set"]), settings.algorithm]
    words += [f"{settings.schedules}{settings.count}"] * bool(settings.schedules)
    words += [f"{settings.time_limit or 0:g}s"] * bool(settings.time_limit)
    words += [f"runs{identity['runs']}", f"seed{identity['seed']}"]
    if identity["set"] not in NAMED or settings.config != type(settings.config)() or not settings.schedules:
        words.append(hashlib.sha256(json.dumps(identity).encode()).hexdigest()[:8])
    return Path("results", "-".join(words))


def _title(campaign: Campaign) -> str:
    instances, settings = campaign.instances, campaign.configurations[0]
    stops = [f"{settings.schedules or 0:,} {settings.count}"] * bool(settings.schedules)
    stops += [f"{settings.time_limit or 0:g} s"] * bool(settings.time_limit)
    return (
        f"{instances.name}{' (generated, not PSPLIB)' * instances.generated}: {len(instances.entries):,} instances, "
        f"{settings.algorithm}, {' or '.join(stops)}, {campaign.runs} run{'s' * (campaign.runs > 1)}, "
        f"seed {campaign.seed}"
    )


def _report(campaign: Campaign, store: Store) -> str:
    def rows() -> Any:
        return (row for _, row in campaign.rows(store))

    columns = campaign.columns(store)
    table = itertools.chain([columns], ([row.get(column) for column in columns] for row in rows()))
    write_text(store.folder / "results.csv", csv_lines(table))
    for name, field in ("schedules.jsonl", "start"), ("history.jsonl", "history"):
        lines = (json.dumps({key: row[key] for key in ("instance", "run", field)}) + "\n" for row in rows())
        write_text(store.folder / name, lines)
    summary = _summary(campaign, store)
    write_text(store.folder / "summary.txt", summary + "\n")
    _pictures(campaign, store)
    return summary


def _summary(campaign: Campaign, store: Store) -> str:
    deviations, gaps, optimal, passes = [], [], 0, 0
    for _, row in campaign.rows(store):
        deviations.append(row["deviation"])
        optimal, passes = optimal + row["optimal"], passes + row["passes"]
        if row["best_known"] is not None:
            gaps.append(percent_above(row["makespan"], row["best_known"]))
    deviation = np.reshape(deviations, (-1, campaign.runs))
    settings, several = campaign.configurations[0], campaign.runs > 1
    figures = {
        "Set": campaign.instances.name,
        "Schedules": settings.schedules or "-",
        "Ave. LB dev. (%)": f"{deviation.mean():.3f}",
        "Min. (%)": f"{deviation.min(1).mean():.3f}",
        "Max. (%)": f"{deviation.max(1).mean():.3f}",
        "Var.": f"{(deviation / 100).var(1, ddof=1).mean().round(20):.2E}" if several else "-",
        "Gap to best known (%)": f"{np.mean(gaps):.3f}" if gaps else "-",
    }
    compiling, solving = store.seconds
    lines = [
        _title(campaign),
        render([figures]),
        f"Deviation is from the {campaign.instances.reference}. Min., Max. and Var. are over each instance's runs."
        + (f" The runs' means have a standard deviation of {deviation.mean(0).std(ddof=1):.3f}." if several else ""),
        f"Proven optimal: {optimal:,} of {deviation.size:,}. {passes:,} passes in {solving:.1f} s, "
        f"after {compiling:.1f} s of compiling, on {store.manifest.get('device')}.",
    ]
    if 0 < len(gaps) < deviation.size:
        lines.append(f"The gap covers only the {len(gaps) // campaign.runs:,} instances with a best known makespan.")
    if campaign.skipped:
        lines.append(
            f"Skipped {len(campaign.skipped):,} bad file(s), which the figures leave out; run.json lists them."
        )
    return "\n".join(lines)


def _pictures(campaign: Campaign, store: Store) -> None:
    from ..plots import charts
    from ..plots.canvas import save

    first = max(row["history"][0][0] for _, row in campaign.rows(store))
    last = max(row["schedules"] for _, row in campaign.rows(store))
    marks = np.unique(np.geomspace(first, max(first, last), 80).round())
    curve, groups = np.zeros(len(marks)), defaultdict(list)
    for key, row in campaign.rows(store):
        used, best = np.transpose(row["history"])
        curve += percent_above(best[np.searchsorted(used, marks, "right") - 1], row["reference"])
        groups[campaign.instances.entries[key[1]].group].append(row["deviation"])
    label = f"mean deviation from the {campaign.instances.reference} (%)"
    title, means = _title(campaign), {group: float(np.mean(values)) for group, values in groups.items()}
    curve /= sum(map(len, groups.values()))
    save(store.folder / "convergence.png", (8, 4.5), lambda ax: charts.steps(ax, [("", marks, curve)], label, title))
    save(store.folder / "groups.png", (10, 4.5), lambda ax: charts.bars(ax, means, "parameter group", label, title))
