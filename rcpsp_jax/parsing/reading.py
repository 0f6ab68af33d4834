"""What the caller says about a file that the file does not say itself."""

import datetime
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ..errors import InputError
from ..model.calendar import Calendar, calendar


@dataclass(frozen=True)
class Reading:
    """The arguments of `read`."""

    capacities: Mapping[str, object] = field(default_factory=dict)
    encoding: str | None = None
    sheet: str | None = None
    columns: Mapping[str, str | Iterable[str]] = field(default_factory=dict)
    ignore: str | Iterable[str] = ()
    start: Any = None
    workdays: Any = None
    holidays: Any = None
    stocks: Mapping[str, object] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in "capacities", "columns", "stocks":
            if not isinstance(getattr(self, name), Mapping):
                raise InputError(f"{name} must be a dict")
        object.__setattr__(self, "ignore", listed(self.ignore))
        calendar(self.start or datetime.date.min, self.workdays, self.holidays)

    @property
    def limits(self) -> dict[str, object]:
        """The capacities and the stocks."""
        return {**self.capacities, **self.stocks}

    def calendar(self) -> Calendar | None:
        if self.start is None and (self.workdays or self.holidays):
            raise InputError("--workdays and --holidays need the project's first day, such as --start 2027-03-01")
        return None if self.start is None else calendar(self.start, self.workdays, self.holidays)


def listed(titles: str | Iterable[str]) -> list[str]:
    return [titles] if isinstance(titles, str) else [str(title) for title in titles]
