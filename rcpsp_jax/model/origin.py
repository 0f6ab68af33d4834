"""What a planner's file says of its activities beside the rules that a search keeps."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from .hours import Hours
from .units import Exact


class Known(NamedTuple):
    """The moments of an activity that the clock cannot show."""

    start: datetime.datetime
    finish: datetime.datetime
    is_done: bool = True  # then it only passes links on, and is shown at these wherever that is


@dataclass(frozen=True)
class Origin:
    """By the activities' indices. Times are in the project's unit."""

    stored: Mapping[int, Exact] = field(default_factory=dict)  # the starts that the file has
    is_levelled: bool = False  # whether we have written those
    known: Mapping[int, Known] = field(default_factory=dict)
    stated: Mapping[int, datetime.datetime] = field(default_factory=dict)  # the dates before which they may not end
    begins: datetime.datetime | None = None  # the project's start, which may lie in a break
    opens: frozenset[int] = frozenset()  # milestones that fall on a morning
    ends_in_breaks: bool = False  # whether a link may push a task's finish into its own break
    ends_on_mornings: bool = False  # and then on to the end of that
    hours: Mapping[int, Hours] = field(default_factory=dict)
    usual_hours: Hours | None = None  # the project's, where they are not the clock's
    elapsed: frozenset[int] = frozenset()
    elapsed_links: frozenset[tuple[int, int, str]] = frozenset()
    late: frozenset[int] = frozenset()  # to be done as late as possible
    late_delays_others: bool = False  # or else such an activity takes only its free float
    late_by: Exact = 0  # the time up to which they move, if the project could end sooner
    unlevelled: Any = None  # the Instance with the resources that are not levelled, if there are any
    file: Any = None  # a planning tool's own, to be given back
