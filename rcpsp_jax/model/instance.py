"""A validated project, in the user's own ids and units."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, NoReturn

import numpy as np

from ..errors import quote
from . import limits
from .calendar import Calendar
from .inputs import ProjectError, aligned, frozen, labelled, listed
from .rules import Change, Link, Rules, read_amounts, read_changes, read_links
from .ticks import Ints, Neighbours, Ticks
from .units import Exact, Number, amount, common_scale, in_units

_ONE_ID = str, int, np.integer


class Summary(NamedTuple):
    """A table's heading over some activities. It is not work."""

    id: str
    name: str
    members: tuple[int, ...]


class Instance:
    """A project: activities with durations, links, renewable resources and time rules.

    From lists or arrays, where links are indices::

        Instance([3, 2, 4], demands=[[2], [1], [2]], capacities=[3], predecessors=[[], [0], []])

    From dicts, where links are keys and what is left out is zero::

        Instance({"dig": 3, "pour": 2.5}, demands={"dig": {"crew": 2}}, capacities={"crew": 3},
                 links=[("dig", "pour", "SS", 1)], deadlines={"pour": 6}, capacity_changes={"crew": [(2, 4, 0)]})

    Dummy activities are not needed, and the order is free. Bad values raise `InputError`.

    Args:
        durations: One for each activity, as a list or by id.
        demands: For each activity, what it holds of each resource while it runs.
        capacities: One for each resource, as a list or by name.
        ids, names, resources: Labels for the activities, longer texts for them, and labels for the resources.
        name: Shown in output.
        predecessors, successors: Finish-to-start links, by either or both. With `ids`, they refer to those ids.
        links: Rows of (predecessor, successor, "FS" | "SS" | "FF" | "SF", lag). A lag is a least distance.
        releases, deadlines, fixed_starts: Earliest starts, latest finishes and starts that may not move.
        capacity_changes: For each resource, rows of (begin, end, capacity). An end of None is for ever.
        due, weights: For the weighted objectives. They bind nothing.
        estimates: (optimistic, most likely, pessimistic) durations, for `uncertainty="table"`.

    Attributes:
        name: Shown in output. The search never sees it.
        ids, names: One text an activity; a name may be empty.
        resources: One text a resource.
        durations, demands, capacities: Read-only arrays [J], [J, K] and [K], in the user's units.
        predecessors, successors: For each activity, the indices of its neighbours by any link.
        best_known: The best known makespan, for an instance from `load`; else None.
        time_scale: Ticks in one unit of time: 1 for whole numbers, 10 for one decimal place, and so on.
    """

    # What only a reader of tables or of sets knows.
    best_known: Number | None = None
    is_reference = False  # that makespan is an optimum from which deviations are measured
    from_table = False
    calendar: Calendar | None = None
    summaries: tuple[Summary, ...] = ()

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
        links: Any = None,
        releases: Any = None,
        deadlines: Any = None,
        fixed_starts: Any = None,
        capacity_changes: Any = None,
        due: Any = None,
        weights: Any = None,
        estimates: Any = None,
    ) -> None:
        self.name = name
        self.ids, durations = labelled(durations, ids, "activity", "durations", "{}", 0, limits.ACTIVITIES)
        if not self.ids:
            raise ProjectError("the project has no activities")
        self.resources, capacities = labelled(
            () if capacities is None else capacities, resources, "resource", "capacities", "R{}", 1, limits.RESOURCES
        )
        self.names = tuple(str(text or "") for text in aligned(names, self.ids, "", "names", "activity"))
        self.due, self.weights = read_amounts(due, self.ids, "due time"), read_amounts(weights, self.ids, "weight")
        self.estimates = self._read_estimates(estimates)

        follows, lagged = self._read_links(predecessors, successors, links)
        rules = Rules(
            lagged,
            {j: time for j, time in read_amounts(releases, self.ids, "release").items() if time},
            read_amounts(deadlines, self.ids, "deadline"),
            read_amounts(fixed_starts, self.ids, "fixed start"),
            read_changes(capacity_changes, self.resources),
        )
        duration = self._read_durations(durations, rules)
        demand, capacity, scales = self._read_resources(demands, capacities, duration, rules.changes)
        rules, order = rules.scaled(self.time_scale, scales), self._topological_order()
        self.exact = Ticks(self.time_scale, scales, duration, demand, capacity, follows, rules, self.successors, order)

        whole = all(scale == 1 for scale in scales)
        self.durations = frozen(duration / self.time_scale) if self.time_scale > 1 else duration
        self.demands = demand if whole else frozen(demand / scales)
        self.capacities = capacity if whole else frozen(capacity / scales)

    def _amount(self, value: object, what: str, activity: int | None = None) -> Exact:
        try:
            return amount(value)
        except ValueError as cause:
            owner = "" if activity is None else f" of activity {self.ids[activity]}"
            raise ProjectError(f"the {what}{owner} {cause}", activity) from None

    def _amounts(self, values: Sequence[Any], what: str) -> list[Exact]:
        return [v if type(v) is int and v >= 0 else self._amount(v, what, j) for j, v in enumerate(values)]

    def _read_estimates(self, estimates: Any) -> dict[int, tuple[Exact, ...]]:
        found = {}
        for j, row in enumerate(
            () if estimates is None else aligned(estimates, self.ids, None, "estimates", "activity")
        ):
            if row is not None:
                found[j] = values = tuple(self._amount(value, "estimate", j) for value in listed(row, "estimates"))
                if len(values) != 3 or list(values) != sorted(values):
                    cause = "must be optimistic, most likely and pessimistic, in rising order"
                    raise ProjectError(f"the estimates of activity {self.ids[j]} {cause}", j)
        return found

    def _read_durations(self, durations: Sequence[object], rules: Rules) -> Ints:
        values, times = self._amounts(durations, "duration"), list(rules.times())
        self.time_scale = scale = common_scale(values + times)
        ticks = [int(value * scale) for value in values]
        total = max([sum(ticks) + int(rules.delay() * scale), *(abs(int(time * scale)) for time in times)])
        if total > limits.TOTAL_DURATION:
            raise ProjectError(
                f"the durations{', lags and dates' * bool(times)} add up to {total:,}"
                f"{f' steps of 1/{scale:,}' * (scale > 1)}, above the limit of {limits.TOTAL_DURATION:,}; "
                f"{'use fewer decimals' if scale > 1 else 'use a larger unit'}",
                values.index(max(values, key=lambda value: (value.denominator, value))),
            )
        return frozen(np.array(ticks, np.int64))

    def _read_resources(
        self, demands: Any, capacities: Sequence[object], duration: Ints, changes: Sequence[Change]
    ) -> tuple[Ints, Ints, tuple[int, ...]]:
        rows = list(aligned(demands, self.ids, None, "demands", "activity"))
        for j, row in enumerate(rows):
            if type(row) is not list or len(row) != len(self.resources):
                rows[j] = aligned(row, self.resources, 0, f"demands of activity {self.ids[j]}", "resource")
        needs, room, scales = np.zeros((len(self), len(self.resources)), np.int64), [], []
        for k, (resource, column) in enumerate(zip(self.resources, zip(*rows, strict=True), strict=True)):
            own = [change for change in changes if change.resource == k]
            levels = [self._amount(capacities[k], f"capacity of resource {resource}"), *(c.capacity for c in own)]
            # Only what is there in the end is sure to serve an activity that comes late.
            lasting = levels[-1] if own and own[-1].end is None else levels[0]
            values = self._amounts(column, what := f"demand for {resource}")
            scale = common_scale(levels + values)
            if max(levels) * scale > limits.CAPACITY:
                limit = in_units(limits.CAPACITY, scale)
                raise ProjectError(f"the capacity of resource {resource} is above the limit of {limit:,}")
            for j, value in enumerate(values if max(values) > lasting else ()):
                # A milestone occupies no time, so it can ask for anything.
                if value > lasting and duration[j]:
                    raise ProjectError(
                        f"activity {self.ids[j]} needs {in_units(value, 1)} of resource {resource}, "
                        f"whose capacity is only {in_units(lasting, 1)}{' after its last change' * bool(own)}",
                        j,
                    )
                if value * scale > limits.CAPACITY:
                    raise ProjectError(f"the {what} of activity {self.ids[j]} is above the limit", j)
            needs[:, k] = values if scale == 1 else [int(value * scale) for value in values]
            room.append(int(levels[0] * scale))
            scales.append(scale)
        return frozen(needs), frozen(np.array(room, np.int64)), tuple(scales)

    def _read_links(self, predecessors: Any, successors: Any, links: Any) -> tuple[Neighbours, tuple[Link, ...]]:
        """The plain finish-to-start links, and the others."""
        index = {label: j for j, label in enumerate(self.ids)}  # by text, so that 7 finds "7"
        before: list[set[int]] = [set() for _ in self.ids]
        lagged = read_links(links, index)
        arcs = len(lagged)
        for what, given in ("predecessor", predecessors), ("successor", successors):
            for j, row in enumerate(() if given is None else aligned(given, self.ids, [], f"{what}s", "activity")):
                others = [row] if isinstance(row, _ONE_ID) else listed(row, f"{what}s of {self.ids[j]}")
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
        for link in lagged:
            if link[2:] == ("FS", 0):
                before[link.target].add(link.source)
        follows = tuple(tuple(sorted(row)) for row in before)
        for link in lagged:
            before[link.target].add(link.source)
        after: list[list[int]] = [[] for _ in self.ids]
        for j, earlier in enumerate(before):
            for i in earlier:
                after[i].append(j)
        self.predecessors: Neighbours = tuple(tuple(sorted(row)) for row in before) if lagged else follows
        self.successors: Neighbours = tuple(map(tuple, after))
        return follows, tuple(link for link in lagged if link[2:] != ("FS", 0))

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

    @functools.cached_property
    def critical_path(self) -> Number:
        """The makespan if resources were unlimited."""
        return in_units(int((self.exact.heads + self.exact.duration).max()), self.time_scale)

    def __len__(self) -> int:
        return len(self.ids)

    def __eq__(self, other: object) -> bool:
        """Equal numbers, links, rules, ids and names. The project's own `name` is not compared."""
        if not isinstance(other, Instance):
            return NotImplemented
        fields = ("ids", "names", "resources", "due", "weights", "estimates")
        same = all(getattr(self, field) == getattr(other, field) for field in fields)
        return same and (self.exact.digest, self.exact.scales) == (other.exact.digest, other.exact.scales)

    def __hash__(self) -> int:
        return hash(self.exact.digest)

    def __repr__(self) -> str:
        return f"Instance({self.name!r}, {len(self)} activities, {len(self.resources)} resources)"
