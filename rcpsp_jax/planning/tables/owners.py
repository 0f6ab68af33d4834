"""Columns that may say who does the work, in a table that has no resources."""

import functools
import graphlib
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise

from ...parsing.grid import Row
from .. import words
from ..plan import Plan
from .cells import PROSE, is_mark, is_nothing, is_value, listed_names
from .layout import Layout

_WORD = re.compile(r"[^\W\d_]{2,}")


def refuse_dropped(layout: Layout, rows: Sequence[Row], plan: Plan) -> None:
    """Refuse an owner, or a column of unknown text, if two tasks that could overlap have a name in common.

    Args:
        plan: Flattened, with a task for each of the rows.
    """
    work = [n for n, task in enumerate(plan.tasks) if task.is_work and any(way.duration for way in task.ways)]
    earlier = functools.cache(lambda: _earlier(plan))
    for column in layout.spare:
        cells = {n: cell for n in work if not is_nothing(cell := rows[n].cells[column])}
        sharing = defaultdict(list)
        for n, names in zip(cells, _names(layout, column, list(cells.values())), strict=False):
            for name in (name for name in names if not words.says(name, "nobody")):
                sharing[name].append(n)
        if not all(_are_in_turn(tasks, earlier()) for tasks in sharing.values() if len(tasks) > 1):
            title = layout.grid.title(column)
            raise layout.grid.error(
                layout.grid.header,
                f"the column {title} could be resources, and no other says who does the work; "
                f"give --column resources={title} if it holds their names, or --ignore {title}",
            )


def _names(layout: Layout, column: int, cells: list[str]) -> Iterable[set[str]]:
    """For each cell, what could be a name. In an unknown column, that is any word with a capital."""
    meanings = words.title(layout.grid.header.cells[column]).meanings
    if "harmless" in meanings or any(is_value(cell) or is_mark(cell) for cell in cells):
        return ()
    if meanings & {"owner", "team"}:
        return map(listed_names, cells)
    found = [_WORD.findall(cell) for cell in cells]
    every = [word for own in found for word in own]
    are_sentences = len(every) >= PROSE * len(cells) and 2 * sum(map(str.islower, every)) > len(every)
    if meanings - words.kind("neutral") or are_sentences or column == 0:
        return ()
    return ({word for word in own if not word.islower()} for own in found)


def _earlier(plan: Plan) -> dict[int, int]:
    """For each task, a bit for each that links make end before it starts."""
    before = defaultdict(list)
    for link in plan.links:
        if link.kind == "FS" and link.lag is not None and link.lag >= 0:
            before[link.target].append(link.source)
    found: dict[int, int] = defaultdict(int)
    try:
        for n in graphlib.TopologicalSorter(before).static_order():
            for other in before[n]:
                found[n] |= found[other] | 1 << other
    except graphlib.CycleError:  # it is refused later
        pass
    return found


def _are_in_turn(tasks: list[int], earlier: dict[int, int]) -> bool:
    ordered = sorted(tasks, key=lambda n: earlier[n].bit_count())
    return all(earlier[second] >> first & 1 for first, second in pairwise(ordered))
