"""A validated project, in the user's own ids and units. No JAX."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from . import limits
from .errors import InputError, quote
from .units import Exact, Number, amount, common_scale, in_units

Links = tuple[tuple[int, ...], ...]
_ONE_ID = str, int, np.integer


class ProjectError(InputError):
    """A fault in a project. It carries the activity's index, so that a reader can name the line."""

    def __init__(self, message: str, activity: int | None = None, *, in_links: bool = False) -> None:
        super().__init__(message)
        self.activity = activity
        self.in_links = in_links


class Instance:
    """A project: activities with durations, finish-to-start links, and renewable resources.

    From lists or arrays, where links are indices::

        Instance([3, 2, 4], demands=[[2], [1], [2]], capacities=[3], predecessors=[[], [0], []])

    From dicts, where links are keys and what is left out is zero::

        Instance({"dig": 3, "pour": 2.5}, demands={"dig": {"crew": 2}}, capacities={"crew": 3},
                 predecessors={"pour": ["dig"]})

    Links may be given as `predecessors`, `successors` or both. With `ids`, they refer to those ids.
    Dummy activities are not needed, and the order is free. Bad values raise `InputError`.

    Attributes:
        name: Shown in output. The search never sees it.
        ids, names: One text an activity; a name may be empty.
        resources: One text a resource.
        durations, demands, capacities: Read-only arrays [J], [J, K] and [K], in the user's units.
        predecessors, successors: For each activity, the indices of its neighbours.
        time_scale: Ticks in one unit of time: 1 for whole durations, 10 for one decimal place, and so on.
    """

    def __init__(
        self,
        durations: Any,
        demands: Any = None,
        capacities: Any = None,
        *,
        predecessors: Any = None,
        successors: Any = None,
        ids: Iterable[object] | None = None,
        names: Any = None,
        resources: Iterable[object] | None = None,
        name: str = "project",
    ) -> None:
        self.name = name
        self.ids, durations = _labelled(durations, ids, "activity", "durations", "{}", 0, limits.ACTIVITIES)
        if not self.ids:
            raise ProjectError("the project has no activities")
        self.resources, capacities = _labelled(
            () if capacities is None else capacities, resources, "resource", "capacities", "R{}", 1, limits.RESOURCES
        )
        self.names = tuple(str(text or "") for text in _aligned(names, self.ids, "", "names", "activity"))
        self._read_durations(durations)
        self._read_resources(demands, capacities)
        self._read_links(predecessors, successors)
        self._order = self._topological_order()

    def _amount(self, value: object, what: str, activity: int | None = None) -> Exact:
        try:
            return amount(value)
        except ValueError as cause:
            owner = "" if activity is None else f" of activity {self.ids[activity]}"
            raise ProjectError(f"the {what}{owner} {cause}", activity) from None

    def _amounts(self, values: Sequence[Any], what: str) -> list[Exact]:
        return [v if type(v) is int and v >= 0 else self._amount(v, what, j) for j, v in enumerate(values)]

    def _read_durations(self, durations: Sequence[object]) -> None:
        values = self._amounts(durations, "duration")
        self.time_scale = common_scale(values)
        ticks = [int(value * self.time_scale) for value in values]
        if sum(ticks) > limits.TOTAL_DURATION:
            fine = self.time_scale > 1
            raise ProjectError(
                f"the durations add up to {sum(ticks):,}{f' steps of 1/{self.time_scale:,}' if fine else ''}, above "
                f"the limit of {limits.TOTAL_DURATION:,}; {'use fewer decimals' if fine else 'use a larger unit'}",
                values.index(max(values, key=lambda value: (value.denominator, value))),
            )
        self._ticks = _frozen(np.array(ticks, np.int64))
        self.durations = _frozen(self._ticks / self.time_scale) if self.time_scale > 1 else self._ticks

    def _read_resources(self, demands: Any, capacities: Sequence[object]) -> None:
        rows = [
            _aligned(row, self.resources, 0, f"demands of activity {self.ids[j]}", "resource")
            for j, row in enumerate(_aligned(demands, self.ids, None, "demands", "activity"))
        ]
        needs, room, scales = np.zeros((len(self), len(self.resources)), np.int64), [], []
        for k, (resource, column) in enumerate(zip(self.resources, zip(*rows, strict=True), strict=True)):
            capacity = self._amount(capacities[k], f"capacity of resource {resource}")
            what = f"demand for {resource}"
            values = self._amounts(column, what)
            scale = common_scale([capacity, *values])
            if capacity * scale > limits.CAPACITY:
                limit = in_units(limits.CAPACITY, scale)
                raise ProjectError(f"the capacity of resource {resource} is above the limit of {limit:,}")
            for j, value in enumerate(values if max(values) > capacity else ()):
                # A milestone occupies no time, so it can ask for anything.
                if value > capacity and self._ticks[j]:
                    raise ProjectError(
                        f"activity {self.ids[j]} needs {in_units(value, 1)} of resource {resource}, "
                        f"whose capacity is only {in_units(capacity, 1)}",
                        j,
                    )
                if value * scale > limits.CAPACITY:
                    raise ProjectError(f"the {what} of activity {self.ids[j]} is above the limit", j)
            needs[:, k] = values if scale == 1 else [int(value * scale) for value in values]
            room.append(int(capacity * scale))
            scales.append(scale)
        self._needs, self._room, self._scales = _frozen(needs), _frozen(np.array(room, np.int64)), tuple(scales)
        whole = all(scale == 1 for scale in scales)
        self.demands = self._needs if whole else _frozen(self._needs / scales)
        self.capacities = self._room if whole else _frozen(self._room / scales)

    def _read_links(self, predecessors: Any, successors: Any) -> None:
        index = {label: j for j, label in enumerate(self.ids)}  # by text, so that 7 finds "7"
        before: list[set[int]] = [set() for _ in self.ids]
        arcs = 0
        for what, given in ("predecessor", predecessors), ("successor", successors):
            for j, row in enumerate(() if given is None else _aligned(given, self.ids, [], f"{what}s", "activity")):
                others = [row] if isinstance(row, _ONE_ID) else _listed(row, f"{what}s of {self.ids[j]}")
                arcs += len(others)
                if arcs > limits.ARCS:
                    raise ProjectError(f"more than the limit of {limits.ARCS:,} links", j, in_links=True)
                for other in others:
                    i = index.get(str(other))
                    if i is None:
                        message = f"activity {self.ids[j]} has an unknown {what} {quote(other)}"
                        raise ProjectError(message, j, in_links=True)
                    first, second = (i, j) if what == "predecessor" else (j, i)
                    before[second].add(first)
        after: list[list[int]] = [[] for _ in self.ids]
        for j, earlier in enumerate(before):
            for i in earlier:
                after[i].append(j)
        self.predecessors: Links = tuple(tuple(sorted(row)) for row in before)
        self.successors: Links = tuple(map(tuple, after))

    def _topological_order(self) -> tuple[int, ...]:
        waiting = [len(row) for row in self.predecessors]
        order = [j for j, count in enumerate(waiting) if not count]
        for i in order:
            for j in self.successors[i]:
                waiting[j] -= 1
                if not waiting[j]:
                    order.append(j)
        if len(order) < len(self):
            self._refuse_cycle(waiting)
        return tuple(order)

    def _refuse_cycle(self, waiting: list[int]) -> NoReturn:
        # Whatever still waits has a predecessor that still waits, so walking backward must come round.
        seen: dict[int, int] = {}
        j = next(j for j, count in enumerate(waiting) if count)
        while j not in seen:
            seen[j] = len(seen)
            j = next(i for i in self.predecessors[j] if waiting[i])
        cycle = [j, *reversed(list(seen)[seen[j] :])]
        labels = [self.ids[i] for i in cycle]
        shown = labels if len(labels) <= 40 else [*labels[:20], f"({len(labels) - 30} more)", *labels[-10:]]
        raise ProjectError(f"the links form a cycle: {' -> '.join(shown)}", j, in_links=True)

    def _longest_paths(self, *, backward: bool) -> NDArray[np.int64]:
        """The ticks that must pass before each activity starts or, if `backward`, after it ends."""
        links, order = (self.successors, self._order[::-1]) if backward else (self.predecessors, self._order)
        ticks, through = self._ticks.tolist(), [0] * len(self)
        for j in order:
            through[j] = ticks[j] + max([through[i] for i in links[j]], default=0)
        return np.array(through, np.int64) - self._ticks

    @cached_property
    def _heads(self) -> NDArray[np.int64]:
        return self._longest_paths(backward=False)

    @cached_property
    def _tails(self) -> NDArray[np.int64]:
        return self._longest_paths(backward=True)

    @cached_property
    def _digest(self) -> str:
        """A hash of all that a result depends on. Names and ids are no part of it."""
        content = (self._ticks.tolist(), self.time_scale, self._needs.tolist(), self._room.tolist(), self.successors)
        return hashlib.sha256(repr(content).encode()).hexdigest()

    @property
    def critical_path(self) -> Number:
        """The makespan if resources were unlimited."""
        return in_units(int((self._heads + self._ticks).max()), self.time_scale)

    def __len__(self) -> int:
        return len(self.ids)

    def __eq__(self, other: object) -> bool:
        """Equal numbers, links, ids and names. The project's own `name` is not compared."""
        if not isinstance(other, Instance):
            return NotImplemented
        fields = ("_digest", "_scales", "ids", "names", "resources")
        return all(getattr(self, field) == getattr(other, field) for field in fields)

    def __hash__(self) -> int:
        return hash(self._digest)

    def __repr__(self) -> str:
        return f"Instance({self.name!r}, {len(self)} activities, {len(self.resources)} resources)"


def _frozen(array: NDArray[Any]) -> NDArray[Any]:
    array.flags.writeable = False
    return array


def _listed(values: Any, what: str) -> list[Any]:
    if values is None or type(values) is list:
        return values or []
    if hasattr(values, "__array__"):
        array = np.asarray(values)
        # Through text, a float32 0.1 stays one tenth.
        values = (array.astype(str) if array.dtype.kind == "f" else array).tolist()
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        raise ProjectError(f"{what} must be a list, an array or a dict, not {quote(values)}")
    return list(values)


def _labelled(
    values: Any, labels: Iterable[object] | None, kind: str, what: str, pattern: str, first: int, limit: int
) -> tuple[tuple[str, ...], list[Any]]:
    """Unique labels (the given ones, a dict's keys, or numbers), and the values in their order."""
    if not isinstance(values, Mapping):
        values = _listed(values, what)
    if len(values) > limit:
        raise ProjectError(f"{len(values):,} {what} are above the limit of {limit:,}")
    if labels is None:
        labels = values if isinstance(values, Mapping) else [pattern.format(first + n) for n in range(len(values))]
    texts = tuple(str(label) for label in labels)
    seen: set[str] = set()
    for n, text in enumerate(texts):
        if not text.strip() or text in seen:
            cause = f"the {kind} id {quote(text)} is repeated" if text in seen else f"{kind} number {n + 1} has no id"
            raise ProjectError(cause, n if kind == "activity" else None)
        seen.add(text)
    return texts, _aligned(values, texts, None, what, kind)


def _aligned(values: Any, labels: Sequence[str], default: Any, what: str, kind: str) -> list[Any]:
    """One value a label, from a sequence in the labels' order or from a dict that may leave some out."""
    if values is None:
        return [default] * len(labels)
    if type(values) is not list and isinstance(values, Mapping):
        by_label = {str(key): value for key, value in values.items()}
        if unknown := sorted(by_label.keys() - set(labels)):
            raise ProjectError(f"{what}: unknown {kind} {quote(unknown[0])}")
        return [by_label.get(label, default) for label in labels]
    listed = _listed(values, what)
    if len(listed) != len(labels):
        raise ProjectError(f"{what}: {len(listed)} entries where {len(labels)} are needed, one for each {kind}")
    return listed
