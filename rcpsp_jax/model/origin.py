"""What a planner's file says of its activities beside the rules that a search keeps."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from .calendar import Calendar


class Known(NamedTuple):
    """The moments of an activity that the clock cannot show."""

    start: datetime.datetime
    finish: datetime.datetime
    tick: int | None = None  # the start for which they hold; None for work that is done


@dataclass(frozen=True)
class Origin:
    """By the activities' indices."""

    stored: Mapping[int, datetime.datetime] = field(default_factory=dict)  # the starts that the file has
    known: Mapping[int, Known] = field(default_factory=dict)
    stated: Mapping[int, datetime.datetime] = field(default_factory=dict)  # the dates before which they may not end
    opens: frozenset[int] = frozenset()  # milestones that fall on a morning
    calendars: Mapping[int, Calendar] = field(default_factory=dict)  # those that are not the clock
    elapsed_links: frozenset[tuple[int, int]] = frozenset()
    late: frozenset[int] = frozenset()  # to be done as late as possible
    late_delays_others: bool = False  # or else such an activity takes only its free float
    late_by: int = 0  # the tick up to which they may move, if the project ends sooner
    is_levelled: bool = False  # whether we have written the stored starts
    unlevelled: Any = None  # the project with the resources that are not levelled, if there are any
    file: Any = None  # a planning tool's own, to be given back
