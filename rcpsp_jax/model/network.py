"""A project's links as lists of neighbours, and the refusal of cycles that can only be mistakes."""

from collections.abc import Sequence, Sized
from typing import Any, NamedTuple, NoReturn

import numpy as np

from ..errors import quote
from . import limits
from .inputs import ProjectError, aligned, listed
from .rules import Link, read_links
from .ticks import Neighbours

_ONE_ID = str, int, np.integer


class Network(NamedTuple):
    follows: Neighbours  # predecessors by plain finish-to-start links
    links: tuple[Link, ...]  # the other minimum lags
    maximum: tuple[Link, ...]
    calendars: tuple[str, ...]  # of those lags and then these, as `read_links` names them
    predecessors: Neighbours  # by any minimum lag
    successors: Neighbours
    topological: tuple[int, ...] | None  # None if lags may form cycles


def read(ids: Sequence[str], predecessors: Any, successors: Any, links: Any) -> Network:
    index = {label: j for j, label in enumerate(ids)}  # by text, so that 7 finds "7"
    before: list[set[int]] = [set() for _ in ids]
    if isinstance(links, Sized) and len(links) > limits.ARCS:
        raise ProjectError(f"more than the limit of {limits.ARCS:,} links")
    named_least, named_most = read_links(links, index)
    lagged, maximum = ([link for link, _ in own] for own in (named_least, named_most))
    arcs = len(lagged) + len(maximum)
    for what, given in ("predecessor", predecessors), ("successor", successors):
        for j, row in enumerate(() if given is None else aligned(given, ids, [], f"{what}s", "activity")):
            others = row if type(row) is list else _as_list(row, f"{what}s of {ids[j]}")
            arcs += len(others)
            if arcs > limits.ARCS:
                raise ProjectError(f"more than the limit of {limits.ARCS:,} links", j, in_links=True)
            for other in others:
                i = index.get(str(other))
                if i is None:
                    raise ProjectError(f"activity {ids[j]} has an unknown {what} {quote(other)}", j, in_links=True)
                if what == "predecessor":
                    before[j].add(i)
                else:
                    before[i].add(j)
    for link in (*lagged, *maximum):
        if link.source == link.target:
            refuse_cycle(ids, [link.source, link.target])

    for link in lagged:
        if link[2:] == ("FS", 0):
            before[link.target].add(link.source)
    follows = tuple(map(tuple, map(sorted, before)))
    for link in lagged:
        before[link.target].add(link.source)
    earlier = tuple(map(tuple, map(sorted, before))) if lagged else follows
    later = _reversed(earlier)

    order = _sorted(earlier, later)
    if len(order) < len(ids) and len(plain := _sorted(follows, _reversed(follows))) < len(ids):
        refuse_cycle(ids, _cycle(follows, set(plain)))
    typed = tuple(link for link in lagged if link[2:] != ("FS", 0))
    calendars = *(name for link, name in named_least if link[2:] != ("FS", 0)), *(name for _, name in named_most)
    topological = None if maximum or len(order) < len(ids) else order
    return Network(follows, typed, tuple(maximum), calendars, earlier, later, topological)


def _as_list(row: object, what: str) -> list[Any]:
    return [row] if isinstance(row, _ONE_ID) else listed(row, what)


def _reversed(earlier: Neighbours) -> Neighbours:
    later: list[list[int]] = [[] for _ in earlier]
    for j, row in enumerate(earlier):
        for i in row:
            later[i].append(j)
    return tuple(map(tuple, later))


def _sorted(earlier: Neighbours, later: Neighbours) -> tuple[int, ...]:
    """A topological order of the activities that no cycle holds up."""
    waiting = [len(row) for row in earlier]
    order = [j for j, count in enumerate(waiting) if not count]
    for i in order:
        for j in later[i]:
            waiting[j] -= 1
            if not waiting[j]:
                order.append(j)
    return tuple(order)


def _cycle(earlier: Neighbours, free: set[int]) -> list[int]:
    # Whatever is not free has a predecessor that is not, so walking backward must come round.
    seen: dict[int, int] = {}
    j = next(j for j in range(len(earlier)) if j not in free)
    while j not in seen:
        seen[j] = len(seen)
        j = next(i for i in earlier[j] if i not in free)
    return [j, *reversed(list(seen)[seen[j] :])]


def spelt_out(ids: Sequence[str], cycle: Sequence[int]) -> str:
    labels = [ids[i] for i in cycle]
    return " -> ".join(labels if len(labels) <= 40 else [*labels[:20], f"({len(labels) - 30} more)", *labels[-10:]])


def refuse_cycle(ids: Sequence[str], cycle: Sequence[int]) -> NoReturn:
    raise ProjectError(f"the links form a cycle: {spelt_out(ids, cycle)}", cycle[0], in_links=True)
