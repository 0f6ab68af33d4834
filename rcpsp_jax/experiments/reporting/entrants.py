"""What `compare` sets side by side, and reading one from a suite's folder."""

import csv
import io
import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...errors import InputError, note
from ...model.indicators import Indicators
from ...parsing.files import read_bytes, unguarded
from ...parsing.text import decode
from ...settings.search import search_version
from ..storing.provenance import has_other_search, mixes_searches
from ..storing.store import read_manifest

Record = dict[str, Any]  # of one search, as `campaign.score` reads it
FAILURE: Record = {"makespan": None}
_MEASURES = ("makespan", "expected_makespan", "objective", "missed", "schedules")
_FIGURES = ("critical_path", "best_known", "lower_bound")


@dataclass
class Entrant:
    source: str
    position: int  # among the arguments
    records: dict[str, list[Record]]  # by instance, one for each run
    manifest: dict[str, Any] = field(default_factory=dict)  # empty for results from outside
    facts: dict[str, dict[str, Any]] = field(default_factory=dict)  # by instance

    @property
    def settings(self) -> dict[str, Any]:
        return dict(self.manifest.get("settings", {}))

    @property
    def algorithm(self) -> str:
        return str(self.settings.get("algorithm", Path(self.source).stem))

    @property
    def budget(self) -> str | None:
        own = self.settings
        stops = [f"{own.get('schedules')} {own.get('count')}"] * bool(own.get("schedules"))
        stops += [f"{own.get('time_limit')} s"] * bool(own.get("time_limit"))
        return " or ".join(stops) + f" + CP-SAT {own.get('prove', 0):g} s" * ("prove" in own) or None

    @property
    def runs(self) -> int:
        return int(self.manifest.get("runs") or max(map(len, self.records.values())))

    def histories(self) -> Iterator[tuple[str, list[list[float]]]]:
        """Read each search's instance and history, in the order of `records`."""
        path = Path(self.source, "history.jsonl")
        try:
            with open(path, "rb") as lines:
                yield from ((own["instance"], own["history"]) for own in map(json.loads, lines))
        except (OSError, ValueError, KeyError, TypeError):
            raise InputError(f"{path}: missing or damaged; its suite's command writes it again") from None


def is_suite(source: str) -> bool:
    return Path(source, "run.json").exists() or Path(source, "progress.sqlite").exists()


def _rows(path: Path) -> Iterator[tuple[str, dict[str, str]]]:
    """Read a suite's table: each row with its place."""
    for number, row in enumerate(csv.DictReader(io.StringIO(decode(read_bytes(path), str(path), "utf-8"))), 2):
        yield f"{path}, row {number}", row


def _numbers(place: str, row: dict[str, str], wanted: tuple[str, ...], needed: tuple[str, ...]) -> tuple[str, Record]:
    try:
        return unguarded(row["instance"]), {key: float(row[key]) for key in wanted if key in needed or row.get(key)}
    except (KeyError, TypeError, ValueError, AttributeError):
        raise InputError(f"{place}: a value is missing or is not a number") from None


def of_suite(folder: str, position: int) -> Entrant:
    manifest, path = read_manifest(folder), Path(folder, "results.csv")
    if manifest.get("kind") != "suite":
        raise InputError(f"{folder}: is not a suite")
    if not manifest.get("complete"):
        if not (path.exists() and has_other_search(manifest, search_version(manifest["settings"]["algorithm"]))):
            raise InputError(f"{folder}: is not finished; run its command again")
        note(f"{folder}: it was never finished, so only the searches that it has are compared")
    if mixes_searches(manifest):
        note(f"{folder}: it was resumed with a search that had changed, so it mixes the results of both")

    found = Entrant(folder, position, defaultdict(list), manifest)
    for place, row in _rows(path):
        is_unsolved = row.get("status") in ("infeasible", "unknown")
        name, record = _numbers(place, row, _MEASURES, () if is_unsolved else ("makespan",))
        found.records[name].append(FAILURE | record)
        found.facts[name] = _numbers(place, row, _FIGURES, ("critical_path",))[1]
    described = Path(folder, "instances.csv")
    for place, row in _rows(described) if described.exists() else ():
        name, figures = _numbers(place, row, Indicators._fields, Indicators._fields)
        found.facts.get(name, {}).update(figures, digest=row.get("digest"))
    return found
