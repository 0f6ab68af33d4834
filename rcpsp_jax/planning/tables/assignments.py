"""What a table of assignments adds to each task."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from ...errors import InputError, quote
from ...parsing.spelling import name_key
from . import names
from .cells import is_empty, is_nothing, listed_tasks
from .layout import Layout
from .names import Named


class Assignment(NamedTuple):
    """A row's cells."""

    place: str
    task: str
    resource: str
    amount: str = ""
    complete: str = ""


def needs(
    layout: Layout, assignments: Sequence[Assignment], by_id: Mapping[str, str], known: Collection[str]
) -> dict[str, list[list[Named]]]:
    """By a task's id: all that it needs, each as the choices that would do.

    Args:
        by_id: The names of the resources that have an id.
        known: The keys of those that are listed or have a capacity.
    """
    ids = defaultdict(set)
    for row in layout.grid.rows:
        for text in filter(None, (row.cells[layout.key], layout.cell(row, "name"))):
            ids[name_key(text)].add(row.cells[layout.key])
    try:
        surnames_first = names.has_surnames_first([assignment.resource for assignment in assignments], known)
    except ValueError as cause:
        raise InputError(f"{assignments[0].place} on: {cause}") from None

    found: dict[str, list[list[Named]]] = defaultdict(list)
    for assignment in assignments:
        try:
            _refuse_progress(layout, assignment)
            own = _needs(assignment, by_id, surnames_first)
            for task in _tasks(assignment, ids):
                found[task] += own
        except ValueError as cause:
            raise InputError(f"{assignment.place}: {cause}") from None
    return dict(found)


def _refuse_progress(layout: Layout, assignment: Assignment) -> None:
    if not (layout.says_what_is_left or is_nothing(assignment.complete)):
        raise ValueError(
            f"work on {quote(assignment.task)} has begun, but the table of tasks does not say how much is left; "
            "give it a column Remaining Duration"
        )


def _tasks(assignment: Assignment, ids: Mapping[str, set[str]]) -> list[str]:
    """A cell names one task, or lists several."""
    is_one = name_key(assignment.task) in ids
    found = []
    for text in [assignment.task] if is_one else listed_tasks(assignment.task):
        own = sorted(ids.get(name_key(text), ()))
        if not own:
            raise ValueError(f"it assigns {quote(assignment.resource)} to {quote(text)}, which is not in the table")
        if len(own) > 1:
            raise ValueError(
                f"it could assign task {quote(own[0])} or {quote(own[1])}; give the assignments a column Task ID"
            )
        found += own
    return found


def _needs(assignment: Assignment, by_id: Mapping[str, str], surnames_first: bool) -> list[list[Named]]:
    if assignment.resource in by_id:
        found = [[Named(by_id[assignment.resource], None)]]
    elif assignment.resource.isdecimal():  # an id, and no table gives its name
        found = [[Named(assignment.resource, None)]]
    else:
        found = names.read(assignment.resource, surnames_first=surnames_first)
    if is_empty(assignment.amount):
        return found

    if re.fullmatch(r"[\d.,]+\s*[^\W\d].*", assignment.amount):  # with a measure, as in 12 tons
        ((stated,),) = names.read(f"it[{assignment.amount}]", surnames_first=True)
    else:
        try:
            stated = Named("", names.amount_of(assignment.amount))
        except ValueError as cause:
            raise ValueError(f"the amount {cause}") from None
    is_said_twice = any(named.amount not in (None, stated.amount) for choices in found for named in choices)
    if is_said_twice or (len(found) > 1 and stated.amount != 1):
        raise ValueError(
            f"the amount {quote(assignment.amount)} does not fit {quote(assignment.resource)}; "
            "give each resource a row of its own, with one amount"
        )
    return [[stated._replace(name=named.name) for named in choices] for choices in found]
