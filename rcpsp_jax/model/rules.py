"""A project's time rules: links with a type or a lag, releases, deadlines, fixed starts and changing capacities."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

from ..errors import quote
from .inputs import ProjectError, aligned, listed
from .units import Exact, amount, exact, in_units

KINDS = ("FS", "SS", "FF", "SF")  # the predecessor's end that a link leaves, then the successor's that it reaches


class Link(NamedTuple):
    """`target` starts or finishes at least `lag` after `source` does."""

    source: int
    target: int
    kind: str
    lag: Any


class Change(NamedTuple):
    """A resource's capacity from `begin` up to `end`, or for ever if that is None."""

    resource: int
    begin: Any
    end: Any
    capacity: Any


@dataclass(frozen=True)
class Rules:
    """Times by activity index. They are exact numbers in the user's units as read, and ticks once `scaled`."""

    links: tuple[Link, ...] = ()  # all but plain finish-to-start links
    release: Mapping[int, Any] = field(default_factory=dict)
    deadline: Mapping[int, Any] = field(default_factory=dict)
    fixed: Mapping[int, Any] = field(default_factory=dict)
    changes: tuple[Change, ...] = ()
    # Here a lag is the most that may pass. It is left out of the repr, on which the digests of stored runs rest.
    maximum: tuple[Link, ...] = field(default=(), repr=False)

    def __bool__(self) -> bool:
        return any(self.counts().values())

    def counts(self) -> dict[str, int]:
        return {
            "typed or lagged link": len(self.links),
            "maximum lag": len(self.maximum),
            "release": len(self.release),
            "deadline": len(self.deadline),
            "fixed start": len(self.fixed),
            "capacity change": len(self.changes),
        }

    def times(self) -> Iterator[Exact]:
        yield from (link.lag for link in (*self.links, *self.maximum))
        for by_activity in self.release, self.deadline, self.fixed:
            yield from by_activity.values()
        yield from (time for change in self.changes for time in (change.begin, change.end) if time is not None)

    def scaled(self, time_scale: int, scales: Sequence[int]) -> Rules:
        def ticks(times: Mapping[int, Exact]) -> dict[int, int]:
            return {j: int(time * time_scale) for j, time in times.items()}

        def lagged(links: Sequence[Link]) -> tuple[Link, ...]:
            return tuple(link._replace(lag=int(link.lag * time_scale)) for link in links)

        changes = tuple(
            Change(k, int(begin * time_scale), end and int(end * time_scale), int(capacity * scales[k]))
            for k, begin, end, capacity in self.changes
        )
        dates = ticks(self.release), ticks(self.deadline), ticks(self.fixed)
        return Rules(lagged(self.links), *dates, changes, lagged(self.maximum))

    def delay(self) -> Exact:
        """The most that the rules can add to the sum of the durations in a schedule without needless idle time."""
        return self.last_date() + sum(lag for lag in self.lags() if lag > 0)

    def lags(self) -> list[Any]:
        """The minimum time lags, and then the maximum ones as minimum ones the other way round."""
        return [*(link.lag for link in self.links), *(-link.lag for link in self.maximum)]

    def last_date(self) -> Exact:
        """The last time for which an activity may have to wait."""
        moments = [*self.release.values(), *self.fixed.values(), *(c.end or c.begin for c in self.changes)]
        latest: Exact = max(moments, default=0)
        return latest


def read_amounts(values: Any, ids: Sequence[str], what: str) -> dict[int, Exact]:
    """The amounts that are given, by activity index."""
    found = {}
    for j, value in enumerate(() if values is None else aligned(values, ids, None, f"{what}s", "activity")):
        try:
            if value is not None:
                found[j] = amount(value)
        except ValueError as cause:
            raise ProjectError(f"the {what} of activity {ids[j]} {cause}", j) from None
    return found


Named = list[tuple[Link, str]]  # each with the name of its lag's calendar, or "" for the successor's


def read_links(links: Any, index: Mapping[str, int]) -> tuple[Named, Named]:
    """Read rows of (predecessor, successor, type, minimum time lag), perhaps with a maximum one and a calendar.

    Of links that differ only in a lag, the strictest binds.
    """
    least: dict[tuple[int, int, str, str], Exact] = {}
    maximum: dict[tuple[int, int, str, str], Exact] = {}
    for row in listed(links, "links"):
        if not isinstance(row, tuple | list) or len(row) not in (4, 5, 6):
            shape = "(predecessor, successor, type, lag), perhaps with a maximum lag and a calendar"
            raise ProjectError(f"a link must be {shape}, not {quote(row)}")
        source, target, kind = index.get(str(row[0])), index.get(str(row[1])), str(row[2]).upper()
        if source is None or target is None:
            raise ProjectError(f"a link has the unknown activity {quote(row[source is not None])}", target)
        key = source, target, kind, "" if len(row) < 6 or row[5] is None else str(row[5])
        has_maximum = len(row) > 4 and row[4] is not None
        try:
            if kind not in KINDS:
                raise ValueError(f"has the type {quote(row[2])}, which is not one of {', '.join(KINDS)}")
            if has_maximum:
                amount(abs(most := exact(row[4])))
                maximum[key] = min(most, maximum.get(key, most))
            if row[3] is not None or not has_maximum:
                amount(abs(lag := exact(row[3])))
                least[key] = max(lag, least.get(key, lag))
        except ValueError as cause:
            raise ProjectError(f"the link or lag from {row[0]} to {row[1]} {cause}", target, in_links=True) from None

    def named(lags: Mapping[tuple[int, int, str, str], Exact]) -> Named:
        return [(Link(i, j, kind, lag), calendar) for (i, j, kind, calendar), lag in sorted(lags.items())]

    return named(least), named(maximum)


def read_changes(changes: Any, resources: Sequence[str]) -> tuple[Change, ...]:
    """From rows of (begin, end, capacity) for each resource."""
    found: list[Change] = []
    for k, rows in enumerate(aligned(changes, resources, None, "capacity_changes", "resource")):
        own, what = [], f"a capacity change of resource {resources[k]}"
        for row in listed(rows, what):
            if not isinstance(row, tuple | list) or len(row) != 3:
                raise ProjectError(f"{what} must be (begin, end, capacity), not {quote(row)}")
            try:
                own.append(Change(k, amount(row[0]), None if row[1] is None else amount(row[1]), amount(row[2])))
            except ValueError as cause:
                raise ProjectError(f"{what} has a value that {cause}") from None
            if own[-1].end is not None and own[-1].end <= own[-1].begin:
                raise ProjectError(f"{what} ends at {row[1]}, which is not after its beginning at {row[0]}")
        own.sort(key=lambda change: change.begin)
        for first, second in pairwise(own):
            if first.end is None or first.end > second.begin:
                raise ProjectError(f"{what} overlaps another at {in_units(second.begin, 1)}")
        found += own
    return tuple(found)
