"""What java/extraction.py gives of a project and its rows, and the plain facts in it."""

import datetime
from collections import Counter
from typing import Any

Content = dict[str, Any]

PRIMAVERA = ("XER", "PMXML")
MS_PROJECT = ("MPP", "MSPDI", "MPX", "MPD", "POD")
_SUPPORT = ("LEVEL_OF_EFFORT", "WBS_SUMMARY", "HAMMOCK")
_DO_NOT_LEVEL = 1000


def moment(text: str) -> datetime.datetime:
    return datetime.datetime.fromisoformat(text.lstrip("+")[:19])


def written(when: datetime.datetime) -> str:
    """As Java spells it."""
    return when.isoformat(timespec="seconds" if when.second else "minutes")


def has_begun(row: Content) -> bool:
    return bool(row["actual_start"] or row["actual_finish"] or row["percent"])


def is_finished(row: Content) -> bool:
    return bool(row["actual_finish"]) or (row["percent"] or 0) >= 100


def is_open(row: Content) -> bool:
    return row["is_active"] and not is_finished(row)


def is_support(row: Content) -> bool:
    return row["type"] in _SUPPORT


def is_pinned(row: Content) -> bool:
    return bool(row["priority"] == _DO_NOT_LEVEL)


def can_hold_up_work(resource: Content) -> bool:
    return resource["type"] not in ("MATERIAL", "COST")


def is_elapsed(length: list[Any] | None) -> bool:
    return bool(length and length[0] and length[1].startswith("ELAPSED"))


def members_of(rows: list[Content]) -> list[list[int] | None]:
    """For each heading, the rows under it that are none."""
    levels = [row["level"] for row in rows]
    has_below = [level < following for level, following in zip(levels, [*levels[1:], 0], strict=True)]
    members: list[list[int] | None] = [
        [] if below or (row["is_summary"] and not row["is_external"]) else None
        for row, below in zip(rows, has_below, strict=True)
    ]
    above: list[int] = []
    for n, level in enumerate(levels):
        above = [heading for heading in above if levels[heading] < level]
        if members[n] is None:
            for heading in above:
                members[heading].append(n)  # type: ignore[union-attr]
        else:
            above.append(n)
    return members


def ids_of(rows: list[Content], members: list[list[int] | None]) -> list[str]:
    """Primavera's own, or else the row's number. Where two are alike, a heading gives way."""
    labels = [next((label for label in row["ids"] if label and label.strip()), row["key"]) for row in rows]
    counts = Counter(labels)
    of_work = Counter(label for label, own in zip(labels, members, strict=True) if own is None)
    return [
        label if (counts if own is not None else of_work)[label] == 1 else f"{label}/{n + 1}"
        for n, (label, own) in enumerate(zip(labels, members, strict=True))
    ]
