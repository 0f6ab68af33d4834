"""A project's durations, demands and uses of stocks as whole numbers, with a row for each mode."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import limits
from .inputs import ProjectError, aligned, frozen, listed
from .modes import Ints
from .rules import Change, Rules
from .units import Exact, amount, common_scale, in_units, least_scale


class Held(NamedTuple):
    """What the rows ask of some resources."""

    amounts: Ints  # [rows, resources]
    room: Ints  # [resources]
    scales: tuple[int, ...]


def _is_row(value: Any) -> bool:
    return isinstance(value, list | tuple | Mapping) or bool(getattr(value, "ndim", 0))


class Rows:
    """An activity whose duration is a list has a mode, and so a row, for each entry."""

    def __init__(self, ids: Sequence[str], durations: list[Any]) -> None:
        self._ids = ids
        self.counts = [1] * len(ids)
        self._owners: Sequence[int] = range(len(ids))
        self._durations = durations
        if any(type(value) is not int and _is_row(value) for value in durations):
            own = [listed(value, "durations") if _is_row(value) else [value] for value in durations]
            self.counts = list(map(len, own))
            self._owners = [j for j, count in enumerate(self.counts) for _ in range(count)]
            self._durations = [value for values in own for value in values]
        for j, count in enumerate(self.counts if self._durations is not durations else ()):
            if not 1 <= count <= limits.MODES:
                raise ProjectError(f"activity {ids[j]} has {count} modes; it needs 1 to the limit of {limits.MODES}", j)

    @property
    def has_modes(self) -> bool:
        return len(self._owners) > len(self._ids)

    def _name(self, row: int) -> str:
        j = self._owners[row]
        mode = f" in mode {row - self._owners.index(j) + 1}" * (self.counts[j] > 1)
        return f"activity {self._ids[j]}{mode}"

    def _amounts(self, values: Sequence[Any], what: str) -> list[Exact]:
        def checked(row: int, value: object) -> Exact:
            try:
                return amount(value)
            except ValueError as cause:
                raise ProjectError(f"the {what} of {self._name(row)} {cause}", self._owners[row]) from None

        if set(map(type, values)) == {int} and min(values) >= 0:  # as in every benchmark file
            return list(values)
        return [checked(row, value) for row, value in enumerate(values)]

    def durations(self, rules: Rules, grids: list[Exact], most: int) -> tuple[Ints, int]:
        """In ticks, and the ticks in a unit, which keep `grids` whole. No schedule may need more than `most`."""
        values = self._amounts(self._durations, "duration")
        times = list(rules.times())
        scale = least_scale(values + times + grids) if grids else common_scale(values + times)
        ticks = [int(value * scale) for value in values]
        longest = dict(sorted(zip(self._owners, ticks, strict=True))).values() if self.has_modes else ticks
        total = max([sum(longest) + int(rules.delay() * scale), *(abs(int(time * scale)) for time in times)])
        if total > most:
            raise ProjectError(
                f"the durations{', lags and dates' * bool(times)} add up to {total:,}"
                f"{f' steps of 1/{scale:,}' * (scale > 1)}, above the limit of {most:,}; "
                f"{'use fewer decimals' if scale > 1 else 'use a larger unit'}",
                self._owners[values.index(max(values, key=lambda value: (value.denominator, value)))],
            )
        return frozen(np.array(ticks, np.int64)), scale

    def _columns(self, given: Any, names: Sequence[str], what: str, kind: str) -> list[tuple[Any, ...]]:
        """For each resource, the rows' amounts. One row for an activity holds for all its modes."""
        if len(self._ids) * max(self.counts) * len(names) > limits.MODE_CELLS:
            raise ProjectError(f"activities times modes times {kind}s are above the limit of {limits.MODE_CELLS:,}")
        rows = []
        for j, own in enumerate(aligned(given, self._ids, None, what, "activity")):
            count = self.counts[j]
            if type(own) is list and len(own) == len(names) and (not own or type(own[0]) is int):
                rows += [own] * count
                continue
            whose = f"{what} of activity {self._ids[j]}"
            entries = [] if isinstance(own, Mapping) else listed(own, whose)
            by_mode = entries if entries and all(map(_is_row, entries)) else [entries or own] * count
            if len(by_mode) != count:
                raise ProjectError(f"{whose}: {len(by_mode)} rows where {count} are needed, one for each mode", j)
            rows += [aligned(row, names, 0, whose, kind) for row in by_mode]
        return list(zip(*rows, strict=True))

    def _held(self, column: Sequence[Any], levels: list[Exact], what: str, name: str) -> tuple[list[int], int]:
        """One resource's amounts as whole numbers, and how many of them make a unit."""
        values = self._amounts(column, what)
        scale = common_scale(levels + values)
        if max(levels) * scale > limits.CAPACITY:
            raise ProjectError(f"{name} is above the limit of {in_units(limits.CAPACITY, scale):,}")
        return [int(value * scale) for value in values] if scale > 1 else values, scale  # type: ignore[return-value]

    def _refuse_huge(self, whole: list[int], what: str) -> None:
        if max(whole) > limits.CAPACITY:
            row = whole.index(max(whole))
            raise ProjectError(f"the {what} of {self._name(row)} is above the limit", self._owners[row])

    def demands(
        self,
        given: Any,
        capacities: Mapping[str, object],
        changes: Sequence[Change],
        duration: Ints,
        *,
        allow_overloads: bool,
    ) -> tuple[Held, NDArray[np.bool_]]:
        """And which rows fit the capacities. An activity needs one that does, unless overloads are allowed."""
        needs = np.zeros((len(duration), len(capacities)), np.int64)
        fits = np.ones(len(duration), bool)
        room, scales = [], []
        columns = self._columns(given, list(capacities), "demands", "resource")
        for k, (resource, column) in enumerate(zip(capacities, columns, strict=True)):
            own = [change for change in changes if change.resource == k]
            name = f"the capacity of resource {resource}"
            levels = [_limit(capacities[resource], name), *(change.capacity for change in own)]
            whole, scale = self._held(column, levels, what := f"demand for {resource}", name)
            # Only an activity that has other modes may depend on what is there for a while.
            lasting = (levels[-1] if own and own[-1].end is None else levels[0]) * scale
            for row, need in enumerate(whole if max(whole) > lasting else ()):
                j = self._owners[row]
                most = max(levels) * scale if self.counts[j] > 1 else lasting
                if need <= most or not duration[row]:  # a milestone occupies no time, so it can ask for anything
                    continue
                fits[row] = False
                first = self._owners.index(j)
                has_way_out = allow_overloads or fits[first : first + self.counts[j]].any()
                if not has_way_out or need <= max(levels) * scale:
                    raise ProjectError(
                        f"{self._name(row)} needs {in_units(need, scale)} of resource {resource}, whose capacity is "
                        f"only {in_units(most, scale)}{' after its last change' * (most < max(levels) * scale)}"
                        f"{', and no other mode fits' * (self.counts[j] > 1)}",
                        j,
                    )
            self._refuse_huge(whole, what)
            needs[:, k] = whole
            room.append(int(levels[0] * scale))
            scales.append(scale)
        return Held(frozen(needs), frozen(np.array(room, np.int64)), tuple(scales)), fits

    def uses(self, given: Any, stocks: Mapping[str, object]) -> Held:
        used = np.zeros((len(self._owners), len(stocks)), np.int64)
        room, scales = [], []
        columns = self._columns(given, list(stocks), "uses", "stock")
        for n, (stock, column) in enumerate(zip(stocks, columns, strict=True)):
            level = _limit(stocks[stock], name := f"the stock {stock}")
            whole, scale = self._held(column, [level], what := f"use of {stock}", name)
            self._refuse_huge(whole, what)
            used[:, n] = whole
            room.append(int(level * scale))
            scales.append(scale)
        return Held(used, np.array(room, np.int64), tuple(scales))


def _limit(value: object, name: str) -> Exact:
    try:
        return amount(value)
    except ValueError as cause:
        raise ProjectError(f"{name} {cause}") from None
