"""Output files. One never replaces an input, and without --force it replaces only an output of its own kind."""

import csv
import json
import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..formats import schedules
from ..version import PICTURE_MARK

IsOutput = Callable[[Path], bool]  # it may raise ValueError for a file that is none

_JSON_SCHEDULE = {"instance", "makespan", "start", "schedules", "format_version"}
_JSON_BENCH = {"device", "system", "versions", "format_version"}


def _lines(path: Path) -> Iterator[str]:
    with open(path, encoding="utf-8", newline="") as file:
        yield from file


def _is_schedule_table(path: Path) -> bool:
    """A plan may have the same titles, but not only these, with finishes that follow from its starts in periods."""
    rows = csv.DictReader(_lines(path), delimiter=schedules.DELIMITERS[path.suffix.lower()])
    titles = list(rows.fieldnames or ())
    further = {"instance", *schedules.DATED, *schedules.EXPLAINED, *("mode", "resources") * ("mode" in titles)}
    if titles[: len(schedules.TITLES)] != schedules.TITLES or not further.issuperset(titles[len(schedules.TITLES) :]):
        return False
    times = ([float(row[title] or "") for title in ("start", "duration", "finish")] for row in rows)
    may_pause = "start_date" in titles
    return all(
        math.isclose(start + duration, finish) or (may_pause and start + duration < finish)
        for start, duration, finish in times
    )


def _has_keys(document: Any, keys: Collection[str]) -> bool:
    return isinstance(document, dict) and document.keys() >= {*keys}


def _is_schedule_json(path: Path) -> bool:
    return all(_has_keys(json.loads(line), _JSON_SCHEDULE) for line in _lines(path))


def _is_schedule_xml(path: Path) -> bool:
    from ..planning.tools import mspdi

    return mspdi.is_as_written(path.read_bytes().decode())


def _is_schedule_xer(path: Path) -> bool:
    from ..planning.tools import xer

    return xer.is_as_written(path.read_bytes())


def _is_picture(path: Path) -> bool:
    return PICTURE_MARK.encode() in path.read_bytes()


# Each kind's endings.
SCHEDULES: Mapping[str, IsOutput] = {
    **dict.fromkeys(schedules.DELIMITERS, _is_schedule_table),
    **dict.fromkeys((".json", ".jsonl"), _is_schedule_json),
    ".xml": _is_schedule_xml,
    ".xer": _is_schedule_xer,
}
PICTURES: Mapping[str, IsOutput] = dict.fromkeys((".png", ".svg", ".pdf", ".jpg"), _is_picture)
BENCHMARKS: Mapping[str, IsOutput] = {".json": lambda path: _has_keys(json.loads(path.read_bytes()), _JSON_BENCH)}


def add_force(group: Any) -> None:
    group.add_argument("--force", action="store_true", help="replace a file that is not such an output already")


def refuse_unwritable(path: str | Path | None, suffixes: Collection[str]) -> None:
    if path is None:
        return
    target = Path(path)
    if target.suffix.lower() not in suffixes:
        raise InputError(f"{path}: the name must end in {', '.join(suffixes)}")
    if not target.parent.is_dir() or target.is_dir():
        raise InputError(f"{path}: {'it is a folder' if target.is_dir() else 'its folder does not exist'}")


def refuse_loss(
    path: str | Path | None, kind: Mapping[str, IsOutput], inputs: Iterable[str | None], *, force: bool
) -> None:
    """Refuse an output file that cannot be written or would cost another file. Call it before the work."""
    refuse_unwritable(path, kind)
    if path is None or not (target := Path(path)).is_file():
        return
    if any(Path(source).exists() and target.samefile(source) for source in filter(None, inputs)):
        raise InputError(f"{path}: writing it would overwrite an input; choose another name")
    try:
        may_go = force or not target.stat().st_size or kind[target.suffix.lower()](target)
    except (ValueError, csv.Error, RecursionError, OSError):
        may_go = False
    if not may_go:
        raise InputError(
            f"{path}: it exists, and is no earlier output of this kind; choose another name, or give --force"
        )
