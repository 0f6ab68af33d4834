"""What a reader found, with the place of each part, on its way to a validated Instance."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..errors import InputError, quote, suggest
from ..model import limits
from ..model.inputs import ProjectError
from ..model.instance import Instance


@dataclass
class Draft:
    ids: Sequence[object]
    durations: Sequence[Any]
    demands: Sequence[Sequence[Any]]
    resources: Sequence[str]
    capacities: list[Any]
    places: Sequence[str]  # of each activity, such as "line 12"
    capacity_place: str
    predecessors: Sequence[Sequence[object]] | None = None
    successors: Sequence[Sequence[object]] | None = None
    link_places: Sequence[str] | None = None  # where the links stand apart from the rest
    names: Sequence[str] | None = None

    def build(self, source: str, name: str, capacities: Mapping[str, object]) -> Instance:
        """Validate, with `capacities` in place of the file's own."""
        for resource, capacity in capacities.items():
            matches = [k for k, known in enumerate(self.resources) if same_name(known, resource)]
            if len(matches) != 1:
                hint = suggest(resource, self.resources) if self.resources else "the file has none"
                raise InputError(f"{source}: a capacity is given for the unknown resource {quote(resource)}; {hint}")
            self.capacities[matches[0]] = capacity
        try:
            return Instance(
                self.durations, self.demands, self.capacities, predecessors=self.predecessors,
                successors=self.successors, ids=self.ids, names=self.names, resources=self.resources, name=name,
            )  # fmt: skip
        except ProjectError as error:
            places = (error.in_links and self.link_places) or self.places
            place = self.capacity_place if error.activity is None else places[error.activity]
            raise InputError(f"{source}, {place}: {error}") from None


def same_name(first: str, second: str) -> bool:
    return "".join(first.casefold().split()) == "".join(second.casefold().split())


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


def refuse_decimals(instance: Instance, suffix: str) -> None:
    if instance.time_scale > 1 or any(scale > 1 for scale in instance.exact.scales):
        raise InputError(f"{instance.name}: the {suffix} format holds whole numbers only; write a .csv table instead")
