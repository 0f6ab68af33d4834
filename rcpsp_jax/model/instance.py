"""A validated project, in the user's own ids and units."""

from __future__ import annotations

import copy
import dataclasses
import functools
from collections.abc import Iterable, Mapping, Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from . import limits, network
from .amounts import Rows
from .calendar import Calendar
from .calendars import Given
from .inputs import ProjectError, aligned, frozen, labelled, listed
from .modes import Mode, Modes
from .origin import Origin
from .rules import Rules, read_amounts, read_changes
from .ticks import Neighbours, Ticks
from .units import Exact, Number, amount, in_units


class Summary(NamedTuple):
    """A table's heading over some activities. It is not work."""

    id: str
    name: str
    members: tuple[int, ...]


class Instance:
    """A project: activities with durations, links, resources and time rules.

    From lists or arrays, where links are indices::

        Instance([3, 2, 4], demands=[[2], [1], [2]], capacities=[3], predecessors=[[], [0], []])

    From dicts, where links are keys and what is left out is zero::

        Instance({"dig": 3, "pour": 2.5}, demands={"dig": {"crew": 2}}, capacities={"crew": 3},
                 links=[("dig", "pour", "SS", 1)], deadlines={"pour": 6}, capacity_changes={"crew": [(2, 4, 0)]})

    With modes, where a list of durations gives an activity one for each entry::

        Instance({"dig": [3, 6], "pour": 2}, demands={"dig": [{"crew": 2}, {"crew": 1}]}, capacities={"crew": 3},
                 stocks={"cash": 9}, uses={"dig": [{"cash": 8}, {"cash": 5}], "pour": {"cash": 2}})

    With calendars, where durations and time lags count only the periods that are worked::

        Instance({"dig": 3, "cure": 4}, predecessors={"cure": ["dig"]}, calendars={"week": "1111100"},
                 breaks={"week": [(14, 16)]}, activity_calendars={"dig": "week"})

    Dummy activities are not needed, and the order is free. Bad values raise `InputError`.

    Args:
        durations: One for each activity, as a list or by id. An activity with modes has a list of them.
        demands: For each activity, what it holds of each resource while it runs: one row, or one for each mode.
        capacities: One for each resource, as a list or by name.
        ids, names, resources: Labels for the activities, longer texts for them, and labels for the resources.
        name: Shown in output.
        predecessors, successors: Finish-to-start links, by either or both. With `ids`, they refer to those ids.
        links: Rows of (predecessor, successor, "FS" | "SS" | "FF" | "SF", lag). The lag is a minimum time lag.
            A fifth entry is the maximum time lag; beside it, the minimum may be None. A sixth names the calendar
            on which they count, in place of the successor's.
        releases, deadlines, fixed_starts: Earliest starts, latest finishes and starts that may not move.
        capacity_changes: For each resource, rows of (begin, end, capacity). An end of None is for ever.
        due, weights: For the weighted objectives. They bind nothing.
        estimates: (optimistic, most likely, pessimistic) durations, for `uncertainty="table"`.
        stocks: Non-renewable resources: how much there is of each for the whole project, as a list or by name.
        uses: What each activity uses up of them, in the shape of `demands`.
        calendars: By name, a 1 for each period that is worked and a 0 for each that is not, which repeat for ever.
        breaks: For each calendar, rows of (begin, end) that are not worked either.
        activity_calendars, resource_calendars: Names of calendars. An activity works when its own and those of all
            its resources do, and holds its resources through its breaks. Without any, it always works.
        waits_for_calendar: The activities that start only in a working period even if they have no duration.

    Attributes:
        name: Shown in output. The search never sees it.
        ids, names: One text per activity; a name may be empty.
        resources: One text per resource.
        durations, demands, capacities: Read-only arrays [J], [J, K] and [K], in the user's units. With modes,
            they are those of each activity's shortest.
        modes: For each activity, its modes, each with `duration`, `demands` and `uses`.
        stocks: How much there is of each, by name.
        predecessors, successors: For each activity, the indices of its neighbours by any link.
        best_known: The best known makespan, for an instance from `load`; else None.
        time_scale: Ticks in one unit of time: 1 for whole numbers, 10 for one decimal place, 6 for sixths, and so on.
    """

    # What only a reader of tables or of sets knows.
    best_known: Number | None = None
    is_reference = False  # that makespan is an optimum from which deviations are measured
    from_table = False
    calendar: Calendar | None = None
    summaries: tuple[Summary, ...] = ()
    unreadable: Mapping[str, str] = {}  # for "due", "weight" or "estimates", why its column could not be read
    notes: tuple[str, ...] = ()
    relaxation: Instance | None = None  # where this may be stricter than its file: a project that surely is not

    origin = Origin()

    _is_benchmark = False
    _allows_overloads = False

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
        stocks: Any = None,
        uses: Any = None,
        calendars: Any = None,
        breaks: Any = None,
        activity_calendars: Any = None,
        resource_calendars: Any = None,
        waits_for_calendar: Iterable[object] = (),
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

        stock_names, stocks = labelled(
            () if stocks is None else stocks, None, "stock", "stocks", "N{}", 1, limits.STOCKS
        )

        net = network.read(self.ids, predecessors, successors, links)
        self.predecessors: Neighbours = net.predecessors
        self.successors: Neighbours = net.successors
        rules = Rules(
            net.links,
            {j: time for j, time in read_amounts(releases, self.ids, "release").items() if time},
            read_amounts(deadlines, self.ids, "deadline"),
            read_amounts(fixed_starts, self.ids, "fixed start"),
            read_changes(capacity_changes, self.resources),
            net.maximum,
        )

        rows = Rows(self.ids, durations)
        most_ticks = limits.CYCLIC_DURATION if net.topological is None else limits.TOTAL_DURATION
        given = Given(calendars, breaks)
        duration, self.time_scale = rows.durations(rules, given.grids, most_ticks)
        by_name = dict(zip(self.resources, capacities, strict=True))
        held, fits = rows.demands(demands, by_name, rules.changes, duration, allow_overloads=self._allows_overloads)
        demand = held.amounts
        modes = None
        self.stocks: dict[str, Number] = {}
        if rows.has_modes or stocks or uses is not None:
            used = rows.uses(uses, dict(zip(stock_names, stocks, strict=True)))
            modes = Modes.of_rows(rows.counts, duration, demand, *used, fits)
            duration, demand = modes.least(modes.duration), modes.least(modes.demand)
            self.stocks = dict(zip(stock_names, map(in_units, used.room.tolist(), used.scales), strict=True))

        rules = rules.scaled(self.time_scale, held.scales)
        self.exact = Ticks(
            time_scale=self.time_scale,
            scales=held.scales,
            duration=duration,
            demand=demand,
            capacity=held.room,
            follows=net.follows,
            rules=rules,
            successors=net.successors,
            topological=net.topological,
            modes=modes if rows.has_modes or stocks else None,
        )
        if not (calendars is None and activity_calendars is None and resource_calendars is None) or any(net.calendars):
            own = self._calendar_names(activity_calendars, resource_calendars)
            targets = [link.target for link in (*net.links, *net.maximum)]
            of_lag = [frozenset([name]) if name else own[j] for name, j in zip(net.calendars, targets, strict=True)]
            waiting = dict.fromkeys(waits_for_calendar, True)
            opens = aligned(waiting, self.ids, False, "waits_for_calendar", "activity")
            self.exact = dataclasses.replace(self.exact, calendars=given.in_ticks(own, of_lag, opens, self.time_scale))
        self._refuse_unserved()
        self._publish(self._shortest)

    def _calendar_names(self, of_activities: Any, of_resources: Any) -> list[frozenset[str]]:
        """For each activity, the calendars that must all work."""
        project = self.exact
        theirs = aligned(of_resources, self.resources, None, "resource_calendars", "resource")
        demand = project.modes.demand if project.modes else project.demand[:, None]
        found = []
        for j, name in enumerate(aligned(of_activities, self.ids, None, "activity_calendars", "activity")):
            by_mode = {
                frozenset(str(own) for own in (name, *compress(theirs, row)) if own is not None)
                for row in demand[j].tolist()
            }
            if len(by_mode) > 1:
                cause = "need resources with different calendars; that is not supported, so choose among them"
                raise ProjectError(f"the modes of activity {self.ids[j]} {cause}", j)
            found.append(by_mode.pop())
        return found

    def _publish(self, project: Ticks) -> None:
        """The arrays in the user's units."""
        whole = all(scale == 1 for scale in project.scales)
        self.durations = frozen(project.duration / self.time_scale if self.time_scale > 1 else project.duration)
        self.demands = frozen(project.demand if whole else project.demand / project.scales)
        self.capacities = project.capacity if whole else frozen(project.capacity / project.scales)

    def _read_estimates(self, estimates: Any) -> dict[int, tuple[Exact, ...]]:
        found = {}
        for j, row in enumerate(
            () if estimates is None else aligned(estimates, self.ids, None, "estimates", "activity")
        ):
            if row is None:
                continue
            given = listed(row, "estimates")
            try:
                found[j] = values = tuple(map(amount, given))
            except ValueError as fault:
                raise ProjectError(f"the estimate of activity {self.ids[j]} {fault}", j) from None
            if len(values) != 3 or list(values) != sorted(values):
                cause = "must be optimistic, most likely and pessimistic, in rising order"
                raise ProjectError(f"the estimates of activity {self.ids[j]} {cause}", j)
        return found

    def _refuse_unserved(self) -> None:
        project = self.exact
        if project.modes and project.modes.spread.sum() > limits.STOCK_SPREAD:
            raise ProjectError(
                f"the modes' uses of the stocks differ by more than the limit of {limits.STOCK_SPREAD:,} steps in all; "
                "round them to a larger unit"
            )
        if project.has_passing_modes and 2 * project.horizon > limits.TOTAL_DURATION:
            raise ProjectError(
                f"with a mode that fits only for a while, all times may add up to {limits.TOTAL_DURATION // 2:,} steps "
                f"of 1/{self.time_scale:,}, not {project.horizon:,}; use fewer decimals or a larger unit"
            )
        most = limits.CYCLIC_DURATION if project.topological is None else limits.CALENDAR_DURATION
        if project.calendars:
            total = max(project.horizon * (1 + project.has_passing_modes), int(abs(project.arcs.lag).max(initial=0)))
            if total > most:
                raise ProjectError(
                    f"with their breaks, the durations, lags and dates may add up to {total:,} steps of "
                    f"1/{self.time_scale:,}, above the limit of {most:,}; use fewer decimals or a larger unit",
                    int(project.longest.argmax()),
                )
        if project.topological is not None:
            return
        # Where no lag leads back in time, a cycle that cannot be kept is a slip of the pen.
        leads_back = self._is_benchmark or project.rules.maximum or any(link.lag < 0 for link in project.rules.links)
        for structure in project.structures:
            if structure.paths is None and not leads_back:
                network.refuse_cycle(self.ids, structure.positive_cycle())
            varying = structure.members[(project.longest > project.duration)[structure.members]]
            if len(varying):
                raise ProjectError(
                    f"activity {self.ids[varying[0]]} has modes of different durations and lies on a cycle of lags, "
                    "as a maximum lag makes one; that is not supported, so give it one duration",
                    int(varying[0]),
                )

    @property
    def _shortest(self) -> Ticks:
        """With each activity's shortest mode, even one that exceeds a capacity, as the benchmarks count."""
        return self.exact.in_modes(self.exact.modes and self.exact.modes.duration.argmin(1))

    def in_modes(self, mode: Sequence[int] | None) -> Instance:
        """The project with these modes, numbered from 1, as its only ones, and without its stocks."""
        if self.exact.modes is None or mode is None:
            return self
        chosen = copy.copy(self)
        chosen.exact = self.exact.in_modes(np.array(mode) - 1)
        chosen.stocks = {}
        vars(chosen).pop("critical_path", None)
        chosen._publish(chosen.exact)
        return chosen

    @property
    def modes(self) -> list[list[Mode]]:
        project = self.exact

        def mode(duration: int, demand: list[int], use: list[int]) -> Mode:
            uses = map(in_units, use, project.modes.scales if project.modes else ())
            return Mode(in_units(duration, self.time_scale), tuple(map(in_units, demand, project.scales)), tuple(uses))

        if project.modes is None:
            return [[mode(*row, [])] for row in zip(project.duration.tolist(), project.demand.tolist(), strict=True)]
        rows = zip(*project.modes.content[:4], strict=True)
        return [list(map(mode, duration[:count], demand, use)) for count, duration, demand, use in rows]

    @functools.cached_property
    def critical_path(self) -> Number:
        """The makespan if resources were unlimited, with each activity's shortest mode."""
        return in_units(int(self._shortest.earliest_finish.max()), self.time_scale)

    def finishes(self, start: Sequence[Exact]) -> list[Exact]:
        """Find the finishes of starts in ticks, which need not be whole."""
        calendars = self.exact.calendars
        pairs = enumerate(zip(start, self.exact.duration.tolist(), strict=True))
        return [calendars.of(j).add(time, work) if calendars else time + work for j, (time, work) in pairs]

    def __len__(self) -> int:
        return len(self.ids)

    def __eq__(self, other: object) -> bool:
        """Equal numbers, links, rules, ids and names. The project's own `name` is not compared."""
        if not isinstance(other, Instance):
            return NotImplemented
        fields = ("ids", "names", "resources", "stocks", "due", "weights", "estimates")
        same = all(getattr(self, field) == getattr(other, field) for field in fields)
        return same and (self.exact.digest, self.exact.scales) == (other.exact.digest, other.exact.scales)

    def __hash__(self) -> int:
        return hash(self.exact.digest)

    def __repr__(self) -> str:
        return f"Instance({self.name!r}, {len(self)} activities, {len(self.resources)} resources)"


class Benchmark(Instance):
    """From a library that holds infeasible projects on purpose. Those are to be proven so, and not refused."""

    _is_benchmark = True
    _allows_overloads = True


class Unlevelled(Instance):
    """A plan whose limits are still to be chosen. An activity may need more than there is."""

    _allows_overloads = True
