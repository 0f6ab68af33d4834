"""What a reader found, with the place of each part, on its way to a validated Instance."""

import datetime
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

from ..errors import InputError, quote, suggest
from ..model import limits
from ..model.inputs import ProjectError
from ..model.instance import Instance
from .reading import Reading
from .spelling import same_name


class Changing(NamedTuple):
    """A capacity with rows of (begin, end, capacity)."""

    usual: Any
    changes: list[Any]


@dataclass
class Draft:
    ids: Sequence[object]
    durations: Sequence[Any]  # an activity with modes has a list
    demands: Sequence[Sequence[Any]]  # and then a row for each
    resources: Sequence[str]
    capacities: list[Any]
    places: Sequence[str]  # of each activity, such as "line 12"
    capacity_place: str
    more: Mapping[str, Any]  # further arguments of Instance
    link_places: Sequence[str] | None = None  # where the links stand apart from the rest
    stocks: Collection[str] = ()  # those of the resources that are used up
    kind: type[Instance] = Instance

    def build(self, source: str, name: str, reading: Reading, changing: Callable[[str], Changing]) -> Instance:
        """Validate, with the caller's capacities in place of the file's own. `changing` reads "4 0@10..15"."""
        changes = [
            self._set(k, self.capacities[k], changing, f"{source}, {self.capacity_place}")
            for k in range(len(self.resources))
        ]
        for resource, capacity in reading.limits.items():
            matches = [k for k, known in enumerate(self.resources) if same_name(known, resource)]
            if len(matches) != 1:
                hint = suggest(resource, self.resources) if self.resources else "the file has none"
                raise InputError(f"{source}: a capacity is given for the unknown resource {quote(resource)}; {hint}")
            changes[matches[0]] = self._set(matches[0], capacity, changing, source, changes[matches[0]])
        self.stocks = {
            *self.stocks,
            *(name for name in self.resources if any(same_name(name, s) for s in reading.stocks)),
        }
        levelled = reading.levelled([name for name in self.resources if name not in self.stocks], source)
        try:
            return self.kind(self.durations, ids=self.ids, name=name, **self._resources(changes, levelled), **self.more)
        except ProjectError as error:
            places = (error.in_links and self.link_places) or self.places
            place = self.capacity_place if error.activity is None else places[error.activity]
            hint = "; if there is more, give --capacity NAME=N" * ("whose capacity" in str(error))
            raise InputError(f"{source}, {place}: {error}{hint}") from None

    def _resources(self, changes: list[Any], levelled: Collection[str]) -> dict[str, Any]:
        """Instance's arguments, with the stocks set apart."""
        held = [k for k, name in enumerate(self.resources) if name in levelled]
        used = [k for k, name in enumerate(self.resources) if name in self.stocks]
        if changing := [self.resources[k] for k in used if changes[k]]:
            raise ProjectError(f"the stock {changing[0]} is one amount for the whole project, which cannot change")

        def columns(row: Sequence[Any], own: list[int]) -> list[Any]:
            return [columns(mode, own) for mode in row] if isinstance(row[0], list) else [row[k] for k in own]

        found = {
            "resources": [self.resources[k] for k in held],
            "capacities": [self.capacities[k] for k in held],
            "capacity_changes": [changes[k] for k in held],
            "demands": [columns(row, held) for row in self.demands]
            if len(held) < len(self.resources)
            else self.demands,
        }
        if used:
            found["uses"] = [columns(row, used) for row in self.demands]
            return found | {"stocks": {self.resources[k]: self.capacities[k] for k in used}}
        return found

    def _set(
        self, k: int, capacity: Any, changing: Callable[[str], Changing], place: str, earlier: Sequence[Any] = ()
    ) -> list[Any]:
        """Take a capacity, and return its changes. Changes alone add to what was there."""
        if isinstance(capacity, Changing):
            self.capacities[k] = capacity.usual
            return capacity.changes
        if not isinstance(capacity, str) or "@" not in capacity:
            self.capacities[k] = capacity
            return []
        try:
            usual, changes = changing(capacity)
        except ValueError as cause:
            raise InputError(f"{place}: in the capacity of resource {self.resources[k]}, {cause}") from None
        self.capacities[k] = usual.replace(",", ".") or self.capacities[k]
        return changes if usual else [*earlier, *changes]


def refuse_undatable(instance: Instance, source: str) -> None:
    """Refuse a project with a calendar whose schedules may run beyond the calendar's end."""
    project = instance.exact
    if instance.calendar and Fraction(project.horizon, instance.time_scale) > instance.calendar.end:
        longest = instance.ids[int(project.longest.argmax())]
        raise InputError(
            f"{source}: its durations, of which activity {longest} has the longest, and its lags and dates "
            f"add up to a time after the year {datetime.MAXYEAR}; check their unit, or plan without --start"
        )


def refuse_counts(place: str, activities: int = 1, resources: int = 0, arcs: int = 0) -> None:
    if not activities:
        raise InputError(f"{place}: the project has no activities")
    for count, limit, what in (
        (activities, limits.ACTIVITIES, "activities"),
        (resources, limits.RESOURCES, "resources"),
        (arcs, limits.ARCS, "links"),
    ):
        if count > limit:
            raise InputError(f"{place}: {count:,} {what} are above the limit of {limit:,}")


def refuse_beyond(instance: Instance, suffix: str) -> None:
    """The benchmark formats hold whole numbers and plain links. Only .mm adds modes, and only .sch lags."""
    project = instance.exact
    beyond = [f"a {rule}" for rule, count in project.rules.counts().items() if count]
    if suffix == ".sch":
        beyond = [what for what in beyond if "lag" not in what]
    if project.calendars:
        raise InputError(f"{instance.name}: the {suffix} format cannot hold calendars")
    if project.modes and suffix != ".mm":
        beyond.append("modes or stocks")
    if beyond:
        raise InputError(f"{instance.name}: the {suffix} format cannot hold {beyond[0]}; write a .csv table instead")
    if max(project.time_scale, 1, *project.scales, *(project.modes.scales if project.modes else ())) > 1:
        raise InputError(f"{instance.name}: the {suffix} format holds whole numbers only; write a .csv table instead")
