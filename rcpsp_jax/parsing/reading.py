"""What the caller says about a file that the file does not say itself."""

import datetime
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..errors import InputError, quote, suggest
from ..model.calendar import Calendar, calendar, named_hours
from ..model.hours import Hours
from .spelling import same_name

LEVELS = ("all", "none", "plausible")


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
    calendars: Mapping[str, object] = field(default_factory=dict)
    level: str | Iterable[str] | None = None

    def __post_init__(self) -> None:
        for name in "capacities", "columns", "stocks", "calendars":
            if not isinstance(getattr(self, name), Mapping):
                raise InputError(f"{name} must be a dict")
        object.__setattr__(self, "ignore", listed(self.ignore))
        calendar(self.start or datetime.date.min, self.workdays, self.holidays)
        self.named_hours()
        if self.level is not None:
            if not isinstance(self.level, Iterable):
                raise InputError(f"level must be all, none, plausible or names of resources, not {quote(self.level)}")
            object.__setattr__(self, "level", listed(self.level))

    def named_hours(self) -> dict[str, Hours]:
        return {str(name): named_hours(str(name), days) for name, days in self.calendars.items()}

    @property
    def level_word(self) -> str | None:
        """Which of LEVELS is given in place of names."""
        words = [word.strip().casefold() for word in self.level or ()]
        return words[0] if len(words) == 1 and words[0] in LEVELS else None

    def levelled(self, resources: Sequence[str], source: str) -> list[str]:
        """Choose the resources whose limits bind. A name may have a comma itself."""
        if self.level is None or self.level_word:
            return [] if self.level_word == "none" else list(resources)
        chosen = set()
        for text in self.level:
            for name in [text] if any(same_name(text, known) for known in resources) else text.split(","):
                if not (found := {known for known in resources if same_name(name.strip(), known)}):
                    hint = suggest(name.strip(), [*LEVELS, *resources])
                    raise InputError(f"{source}: --level names the unknown resource {quote(name.strip())}; {hint}")
                chosen |= found
        return [name for name in resources if name in chosen]

    @property
    def limits(self) -> dict[str, object]:
        """The capacities and the stocks."""
        return {**self.capacities, **self.stocks}

    def calendar(self) -> Calendar | None:
        if self.start is None and (self.workdays or self.holidays or self.calendars):
            flags = "--calendar needs" if self.calendars else "--workdays and --holidays need"
            raise InputError(f"{flags} the project's first day, such as --start 2027-03-01")
        return None if self.start is None else calendar(self.start, self.workdays, self.holidays)


def listed(titles: str | Iterable[str]) -> list[str]:
    return [titles] if isinstance(titles, str) else [str(title) for title in titles]
