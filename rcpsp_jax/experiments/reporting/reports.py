"""A finished suite's files, and its summary in the shape of the paper's Table 2."""

import functools
import json
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...formats.printing import render
from ...parsing.files import csv_lines
from ...storage.files import replacing, write_text
from ..datasets.entries import facts
from ..running.campaign import Campaign, is_solved, percent_above
from ..running.worker import TIMES
from ..storing.provenance import has_other_search, mixes_searches, releases
from ..storing.store import Key, Store
from .curves import Convergence
from .painters import Painter, Pictures

RECORDS_VERSION = 1
_MAX_NAMED = 30
_WHY_NONE = ("status", "impossible")
_RECORD_FIELDS = ("instance", "makespan", "best_known", "run", "schedules", "cp_sat", "start", "mode")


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


class _Tally:
    """All that the summary and the pictures need, from one pass over the rows."""

    def __init__(self, campaign: Campaign) -> None:
        self._campaign = campaign
        settings = campaign.configurations[0]
        self._has_gaps = not (settings.objective or settings.uncertainty)
        self.searches = 0
        self._deviations = np.full(campaign.shape[1:], np.nan)
        self.gaps: list[float] = []
        self.optimal = 0
        self.passes = 0
        self.by_cp_sat: Counter[str] = Counter()
        self.records: dict[str, dict[str, Any]] = {}  # each instance's shortest below its best known makespan
        self.without: Counter[str] = Counter()  # searches that have no feasible schedule: late, infeasible or unknown
        self.by_instance: dict[int, list[float]] = defaultdict(list)  # its deviations
        self.convergence = Convergence()

    def add(self, key: Key, row: dict[str, Any]) -> None:
        self.searches += 1
        self._deviations[key[1:]] = row["deviation"]
        self.optimal += row["optimal"]
        self.passes += row["passes"]
        if "cp_sat" in row:
            self.by_cp_sat.update(row["cp_sat"].split())
        if not is_solved(row):
            self.without["late" if row.get("missed") else row["status"]] += 1
            return
        self.by_instance[key[1]].append(row["deviation"])
        if row["best_known"] is not None:
            self._compare_with_best_known(row)
        history = row["history"] or [(row["schedules"], row["makespan"])]
        self.convergence.add(history, row["reference"], row["schedules"])

    @property
    def scheduled(self) -> int:
        return self.searches - self.without.total()

    @property
    def table(self) -> Any:
        """Deviations [instance, run] with NaN for no schedule, of the instances that have one."""
        table = self._deviations
        return table[~np.isnan(table).all(1)] if self.scheduled else table[:1]

    def _compare_with_best_known(self, row: dict[str, Any]) -> None:
        if self._has_gaps:
            self.gaps.append(percent_above(row["makespan"], row["best_known"]))
        name = row["instance"]
        to_beat = self.records[name]["makespan"] if name in self.records else row["best_known"]
        if row["makespan"] < to_beat:
            own = {key: row[key] for key in _RECORD_FIELDS if key in row}
            self.records[name] = {"format_version": RECORDS_VERSION, "seed": self._campaign.seed, **own}


def write(campaign: Campaign, store: Store, painter: Painter) -> tuple[str, float, int]:
    """Write every file. Returns the summary, the mean deviation, and the searches that it is of."""
    columns = campaign.columns(store)
    tally = _Tally(campaign)
    described: dict[int, dict[str, Any]] = {}
    with (
        replacing(store.folder / "schedules.jsonl") as schedules,
        replacing(store.folder / "history.jsonl") as history,
        replacing(store.folder / "times.csv") as times,
    ):
        times.write(f"instance,run,{','.join(TIMES)}\n".encode())

        def table() -> Iterator[list[Any]]:
            yield columns
            for key, row in campaign.rows(store):
                tally.add(key, row)
                schedules.write(_line(row, "start", "mode", "policy", "order", *_WHY_NONE * (row["start"] is None)))
                history.write(_line(row, "history"))
                times.write(_times_line(row))
                if key[1] not in described and (own := row.get("facts") or _facts_anew(campaign, key[1])):
                    described[key[1]] = {"instance": row["instance"], **own}
                yield [row.get(column) for column in columns]

        write_text(store.folder / "results.csv", csv_lines(table()))
    if rows := list(described.values()):
        write_text(store.folder / "instances.csv", csv_lines([rows[0], *(row.values() for row in rows)]))
    summary = "\n".join([*_summary(campaign, store, tally), *_records(store, tally.records)])
    write_text(store.folder / "summary.txt", summary + "\n")
    if not tally.scheduled:
        return summary, np.nan, 0
    painter(_pictures(campaign, store, tally))
    return summary, float(np.nanmean(tally.table)), tally.scheduled


def _facts_anew(campaign: Campaign, index: int) -> dict[str, Any] | None:
    """Releases up to 0.4 stored none."""
    instance = campaign.instance(index)
    return None if instance is None else facts(instance)


@functools.lru_cache(1)
def _cell(text: str) -> str:
    return next(csv_lines([[text]])).rstrip("\n")


def _times_line(row: dict[str, Any]) -> bytes:
    seconds = ",".join(f"{row[name]:.6f}" if name in row else "" for name in TIMES)
    return f"{_cell(row['instance'])},{row['run']},{seconds}\n".encode()


def _line(row: dict[str, Any], *fields: str) -> bytes:
    return json.dumps({key: row[key] for key in ("instance", "run", *fields) if key in row}).encode() + b"\n"


def _records(store: Store, records: dict[str, dict[str, Any]]) -> list[str]:
    """Write them, and name them."""
    if not records:
        return []
    write_text(store.folder / "records.jsonl", (json.dumps(record) + "\n" for record in records.values()))
    named = [f"{name} {record['makespan']} ({record['best_known']})" for name, record in records.items()]
    return [
        f"Below the best known, in records.jsonl: {len(named):,}: "
        f"{', '.join(named[:_MAX_NAMED])}{', ...' * (len(named) > _MAX_NAMED)}"
    ]


def _summary(campaign: Campaign, store: Store, tally: _Tally) -> list[str]:
    settings = campaign.configurations[0]
    several = campaign.runs > 1
    gaps = tally.gaps
    deviation = np.ma.masked_invalid(tally.table)

    def shown(figure: Any, style: str = ".3f") -> str:
        return "-" if figure is np.ma.masked else format(figure, style)

    figures = {
        "Set": campaign.instances.name,
        "Schedules": f"{settings.schedules or '-'}{' + CP-SAT' * bool(settings.prove)}",
        "Ave. LB dev. (%)": shown(deviation.mean()),
        "Min. (%)": shown(deviation.min(1).mean()),
        "Max. (%)": shown(deviation.max(1).mean()),
        "Var.": shown(((deviation / 100).var(1, ddof=1).round(20)).mean(), ".2E") if several else "-",
        "Gap to best known (%)": f"{np.mean(gaps):.3f}" if gaps else "-",
    }
    if settings.objective:
        figures = dict(zip(["Set", "Schedules", "Ave.", "Min.", "Max."], figures.values(), strict=False))
    figures["Solved"] = f"{tally.scheduled}/{tally.searches}"
    measured = (
        f"The figures are of {settings.extras()['objective']}."
        if settings.objective
        else f"Deviation is from the {campaign.instances.reference}."
    )
    measured += " It is that of the expected makespan, on fresh scenarios." * bool(settings.uncertainty)
    compiling, solving = store.seconds
    workers = store.manifest.get("workers", 1)
    device = str(store.manifest.get("device"))
    hardware = f"{workers:,} workers, {'on' if ';' in device else 'each on'} " * (workers > 1) + device
    lines = [
        title(campaign),
        render([figures]),
        f"{measured} Min., Max. and Var. are over each instance's runs."
        + (f" The runs' means have a standard deviation of {shown(deviation.mean(0).std(ddof=1))}." if several else ""),
        f"Proven optimal: {tally.optimal:,} of {tally.scheduled:,}. {tally.passes:,} passes in {solving:.1f} s, "
        f"after {compiling:.1f} s of compiling, on {hardware}.",
    ]
    if by_device := store.manifest.get("devices"):
        rates = (f"{name} {own['searches']:,} at {own['per_second']:.3g} per second" for name, own in by_device.items())
        lines.append(f"Searches by device, with its start: {'; '.join(rates)}.")
    if tally.without:
        lines.append(
            f"Solved: {tally.scheduled:,} of {tally.searches:,}. The figures leave out "
            f"{tally.without['infeasible']:,} proven infeasible and {tally.without['unknown']:,} unknown"
            f"{f', and {late:,} that miss a deadline' if (late := tally.without['late']) else ''}. "
            "So set them only against those of a run that solves the same; `compare` counts the others as losses."
        )
    if settings.prove:
        lines.append(
            f"CP-SAT shortened {tally.by_cp_sat['makespan']:,} and raised {tally.by_cp_sat['lower_bound']:,} "
            "bound(s). These are no figures at a schedule budget; the column search_makespan has the search's own."
        )
    if has_other_search(store.manifest, settings.search_version):
        lines.append(f"These are results of rcpsp-jax {releases(store.manifest)}. The search has changed since.")
    if (lacking := (campaign.shape[1] - len(campaign.skipped)) * campaign.runs - tally.searches) > 0:
        lines.append(f"The run is unfinished: the figures lack {lacking:,} searches.")
    if mixes_searches(store.manifest):
        lines.append("The results mix searches that differ, since the run was resumed after a change; see run.json.")
    if 0 < len(gaps) < tally.scheduled:
        lines.append(f"The gap covers only the {len(gaps) // campaign.runs:,} instances with a best known makespan.")
    if campaign.skipped:
        lines.append(
            f"Skipped {len(campaign.skipped):,} bad file(s), which the figures leave out; run.json lists them."
        )
    return lines


def _pictures(campaign: Campaign, store: Store, tally: _Tally) -> Pictures:
    groups = defaultdict(list)
    for index, own in tally.by_instance.items():
        groups[campaign.instances.entries[index].group].append(sum(own) / len(own))
    return Pictures(
        folder=store.folder.absolute(),
        heading=title(campaign),
        curve=tally.convergence.curve(),
        curve_label=f"mean deviation from the {campaign.instances.reference} (%)",
        means={group: float(np.mean(values)) for group, values in groups.items()},
        means_label=campaign.measure,
    )
