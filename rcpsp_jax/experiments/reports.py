"""A finished suite's files, and its summary in the shape of the paper's Table 2."""

from __future__ import annotations

import itertools
import json
from collections import defaultdict
from typing import Any

import numpy as np

from ..formats.files import csv_lines
from ..formats.printing import render
from ..storage.files import write_text
from .campaign import Campaign, percent_above
from .provenance import mixes_searches
from .store import Store

RECORDS_VERSION = 1
_MOST_NAMED = 30


def title(campaign: Campaign) -> str:
    instances, settings = campaign.instances, campaign.configurations[0]
    stops = [f"{settings.schedules or 0:,} {settings.count}"] * bool(settings.schedules)
    stops += [f"{settings.time_limit or 0:g} s"] * bool(settings.time_limit)
    extras = [
        key if value is True else f"then CP-SAT for {value:g} s" if key == "prove" else value
        for key, value in settings.extras().items()
    ]
    return (
        f"{instances.name}{' (generated, not PSPLIB)' * instances.generated}: "
        f"{len(instances.entries):,} instance{'s' * (len(instances.entries) > 1)}, "
        f"{', '.join([settings.algorithm, ' or '.join(stops), *extras])}, "
        f"{campaign.runs} run{'s' * (campaign.runs > 1)}, "
        f"seed {campaign.seed}"
    )


def write(campaign: Campaign, store: Store) -> str:
    """Write every file, and return the summary."""

    def rows() -> Any:
        return (row for _, row in campaign.rows(store))

    columns = campaign.columns(store)
    table = itertools.chain([columns], ([row.get(column) for column in columns] for row in rows()))
    write_text(store.folder / "results.csv", csv_lines(table))
    for name, fields in ("schedules.jsonl", ("start", "policy", "order")), ("history.jsonl", ("history",)):
        lines = (
            json.dumps({key: row[key] for key in ("instance", "run", *fields) if key in row}) + "\n" for row in rows()
        )
        write_text(store.folder / name, lines)
    summary = "\n".join([*_summary(campaign, store), *_records(campaign, store)])
    write_text(store.folder / "summary.txt", summary + "\n")
    _pictures(campaign, store)
    return summary


def _records(campaign: Campaign, store: Store) -> list[str]:
    """Write each instance's shortest schedule that is below its best known makespan, and name them."""
    records: dict[str, dict[str, Any]] = {}
    for _, row in campaign.rows(store):
        to_beat = records[row["instance"]]["makespan"] if row["instance"] in records else row["best_known"]
        if to_beat is not None and row["makespan"] < to_beat and not row.get("missed"):
            fields = ("instance", "makespan", "best_known", "run", "schedules", "cp_sat", "start")
            own = {key: row[key] for key in fields if key in row}
            records[row["instance"]] = {"format_version": RECORDS_VERSION, "seed": campaign.seed, **own}
    if not records:
        return []
    write_text(store.folder / "records.jsonl", (json.dumps(record) + "\n" for record in records.values()))
    named = [f"{name} {record['makespan']} ({record['best_known']})" for name, record in records.items()]
    return [
        f"Below the best known, in records.jsonl: {len(named):,}: "
        f"{', '.join(named[:_MOST_NAMED])}{', ...' * (len(named) > _MOST_NAMED)}"
    ]


def _summary(campaign: Campaign, store: Store) -> list[str]:
    deviations, gaps, optimal, passes, gave = [], [], 0, 0, []
    settings, several = campaign.configurations[0], campaign.runs > 1
    for _, row in campaign.rows(store):
        deviations.append(row["deviation"])
        optimal, passes = optimal + row["optimal"], passes + row["passes"]
        gave += row.get("cp_sat", "").split()
        if row["best_known"] is not None and not (settings.objective or settings.uncertainty):
            gaps.append(percent_above(row["makespan"], row["best_known"]))
    deviation = np.reshape(deviations, (-1, campaign.runs))
    figures = {
        "Set": campaign.instances.name,
        "Schedules": f"{settings.schedules or '-'}{' + CP-SAT' * bool(settings.prove)}",
        "Ave. LB dev. (%)": f"{deviation.mean():.3f}",
        "Min. (%)": f"{deviation.min(1).mean():.3f}",
        "Max. (%)": f"{deviation.max(1).mean():.3f}",
        "Var.": f"{(deviation / 100).var(1, ddof=1).mean().round(20):.2E}" if several else "-",
        "Gap to best known (%)": f"{np.mean(gaps):.3f}" if gaps else "-",
    }
    if settings.objective:
        figures = dict(zip(["Set", "Schedules", "Ave.", "Min.", "Max."], figures.values(), strict=False))
    measured = (
        f"The figures are of {settings.extras()['objective']}."
        if settings.objective
        else f"Deviation is from the {campaign.instances.reference}."
    )
    measured += " It is that of the expected makespan, on fresh scenarios." * bool(settings.uncertainty)
    compiling, solving = store.seconds
    lines = [
        title(campaign),
        render([figures]),
        f"{measured} Min., Max. and Var. are over each instance's runs."
        + (f" The runs' means have a standard deviation of {deviation.mean(0).std(ddof=1):.3f}." if several else ""),
        f"Proven optimal: {optimal:,} of {deviation.size:,}. {passes:,} passes in {solving:.1f} s, "
        f"after {compiling:.1f} s of compiling, on {store.manifest.get('device')}.",
    ]
    if settings.prove:
        lines.append(
            f"CP-SAT shortened {gave.count('makespan'):,} and raised {gave.count('lower_bound'):,} bound(s). These are "
            "no figures at a schedule budget; the column search_makespan has the search's own."
        )
    if mixes_searches(store.manifest):
        lines.append("The results mix searches that differ, since the run was resumed after a change; see run.json.")
    if 0 < len(gaps) < deviation.size:
        lines.append(f"The gap covers only the {len(gaps) // campaign.runs:,} instances with a best known makespan.")
    if campaign.skipped:
        lines.append(
            f"Skipped {len(campaign.skipped):,} bad file(s), which the figures leave out; run.json lists them."
        )
    return lines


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
    heading, means = title(campaign), {group: float(np.mean(values)) for group, values in groups.items()}
    curve /= sum(map(len, groups.values()))
    label = f"mean deviation from the {campaign.instances.reference} (%)"
    save(store.folder / "convergence.png", (8, 4.5), lambda ax: charts.steps(ax, [("", marks, curve)], label, heading))
    save(
        store.folder / "groups.png",
        (10, 4.5),
        lambda ax: charts.bars(ax, means, "parameter group", campaign.measure, heading),
    )
