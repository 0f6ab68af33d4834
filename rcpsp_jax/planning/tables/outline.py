"""Summary rows, by outline level, WBS number, parent or indent. They are headings, not work."""

import contextlib
import re
from collections import Counter, defaultdict
from collections.abc import Sequence

from ...errors import InputError, note, quote
from ...parsing.grid import BLANK, Row
from ...parsing.numbers import is_number
from .. import words
from ..times import minutes_in, with_unit
from . import network
from .layout import Layout
from .links import loose

Parents = list[int | None]  # for each row, the position of the row that it stands under


def members(layout: Layout, rows: Sequence[Row]) -> dict[int, list[int]]:
    """For each summary row, the tasks under it at any depth. All are positions among the rows."""
    parents = _parents(layout, rows)
    under: dict[int, list[int]] = {parent: [] for parent in parents if parent is not None}
    for n, parent in enumerate(parents):
        for _ in range(len(under) + 1):
            if parent is None:
                break
            under[parent] += [n] * (n not in under)
            parent = parents[parent]
        else:
            raise layout.grid.error(rows[n], "its parents form a cycle")
    flags = [c for c in layout.spare if words.title(layout.grid.header.cells[c]).meanings == {"summary"}]
    layout.understood.update(flags)
    for n, row in enumerate(rows):
        is_marked = any(row.cells[c] == "1" or words.says(row.cells[c], "yes") for c in flags)
        if n not in under and (is_marked or words.says(layout.cell(row, "task_type"), "heading")):
            raise layout.grid.error(row, "a summary row with no task under it; add the Outline Level column")
    return dict(sorted(under.items()))


def _parents(layout: Layout, rows: Sequence[Row]) -> Parents:
    if layout.is_flat:
        return [None] * len(rows)
    for role, method in ("outline_level", _by_level), ("parent", _by_parent), ("wbs", _by_code):
        found = [] if (column := layout.column(role)) is None else method(layout, rows, column)
        if any(n is not None for n in found):
            return found
    return _by_bare_level(layout, rows) or _by_dotted_id(layout, rows) or _by_indent(layout, rows)


def _have_no_duration(layout: Layout, rows: Sequence[Row], parents: Parents) -> bool:
    return all(rows[n].cells[layout.duration] in BLANK for n in parents if n is not None)


def _by_bare_level(layout: Layout, rows: Sequence[Row]) -> Parents | None:
    """A "level" may also be a building's floor."""
    for column in (c for c in layout.spare if words.title(layout.grid.header.cells[c]).meanings == {"level"}):
        try:
            parents = _by_level(layout, rows, column)
        except InputError:
            continue
        layout.understood.add(column)
        heads = [n for n in parents if n is not None]
        if heads and _have_no_duration(layout, rows, parents):
            return parents
        if heads and not _misfit(layout, rows, parents) and not _links_to_own_heading(layout, rows, parents):
            title = layout.grid.title(column)
            raise layout.grid.error(
                rows[heads[0]],
                f"by {title} this may be a heading; give --column outline_level={title} if so, or --ignore {title}",
            )
    return None


def _by_dotted_id(layout: Layout, rows: Sequence[Row]) -> Parents | None:
    """Ids such as 1, 1.1 and 1.2 are an outline, unlike 1 and 1.5 for a task that was put in later."""
    parents = _without_typed_work(layout, rows, _by_number(layout, rows, layout.key))
    firsts = {
        parent: rows[n].cells[layout.key] for n, parent in reversed(list(enumerate(parents))) if parent is not None
    }
    if not firsts or _have_no_duration(layout, rows, parents):
        return parents if firsts else None
    is_counted = any(re.search(r"[.,]0*10*\.?$", first) for first in firsts.values())
    if not is_counted or _links_to_own_heading(layout, rows, parents):
        return None
    if misfit := _misfit(layout, rows, parents, may_be_longer=True):
        title = layout.grid.title(layout.key)
        raise layout.grid.error(
            misfit,
            f"by its code in {title} this is a heading, but it is shorter than a task under it; "
            f"give --column wbs={title} if it is one, or --ignore outline if every row is work",
        )
    note(f"{layout.grid.source}: a row whose id others continue, as 1.1 does 1, is read as their heading")
    return parents


def _without_typed_work(layout: Layout, rows: Sequence[Row], parents: Parents) -> Parents:
    """A row whose type calls it a task is no heading, whatever its code."""
    found: Parents = []
    for parent in parents:
        while parent is not None and words.says(layout.cell(rows[parent], "task_type"), "work"):
            parent = parents[parent]
        found.append(parent)
    return found


def _links_to_own_heading(layout: Layout, rows: Sequence[Row], parents: Parents) -> bool:
    """No tool allows that, so then those rows are no headings."""
    for role in "predecessors", "successors":
        for column in layout.roles[role]:
            with contextlib.suppress(ValueError):
                named = network.resolve(layout, rows, column, [row.cells[layout.key] for row in rows], "link")
                if any(parents[n] == other or parents[other] == n for n, own in enumerate(named) for other, _ in own):
                    return True
    return False


def _length(layout: Layout, row: Row) -> float | None:
    """Roughly, in minutes."""
    number, unit = with_unit(row.cells[layout.duration]) or ("", None)
    with contextlib.suppress(ValueError):
        return float(number.replace(",", ".")) * float(minutes_in(unit.name if unit else ""))
    return None


def _misfit(layout: Layout, rows: Sequence[Row], parents: Parents, *, may_be_longer: bool = False) -> Row | None:
    """A heading whose duration is shorter than that of a row under it, or longer than all of them together."""
    below = defaultdict(list)
    for row, parent in zip(rows, parents, strict=True):
        below[parent].append(_length(layout, row))
    has_gaps = any(re.search(r"\+\s*\d", row.cells[c]) for c in layout.roles["predecessors"] for row in rows)
    for parent, lengths in below.items():
        if parent is not None and (own := _length(layout, rows[parent])) and None not in lengths:
            known = [length or 0 for length in lengths]
            if own < max(known) or (own > sum(known) and not (has_gaps or may_be_longer)):
                return rows[parent]
    return None


def _nested(levels: Sequence[float]) -> Parents:
    parents: Parents = []
    above: list[tuple[float, int]] = []  # the level and position of each open heading
    for n, level in enumerate(levels):
        while above and above[-1][0] >= level:
            above.pop()
        parents.append(above[-1][1] if above else None)
        above.append((level, n))
    return parents


def _indents(rows: Sequence[Row], column: int) -> list[int]:
    return [sum(row.indents[column : column + 1]) for row in rows]


def _by_level(layout: Layout, rows: Sequence[Row], column: int) -> Parents:
    """The caller may name the column of names, for its indents."""
    if column in layout.roles["name"] or column == layout.key:
        return _nested(_indents(rows, column))
    levels = []
    for row in rows if any(row.cells[column] for row in rows) else ():
        cell = row.cells[column].replace(",", ".")
        if not (re.fullmatch(r"\d{1,4}(\.\d+)?([eE]\+?\d\d?)?", cell) and (level := float(cell)).is_integer()):
            raise layout.grid.error(row, f"the outline level in {layout.grid.title(column)} is not a whole number")
        levels.append(level)
    return _nested(levels)


def _by_indent(layout: Layout, rows: Sequence[Row]) -> Parents:
    """One space more or less may be a slip of the finger, so then the durations must speak for headings."""
    flat: Parents = [None] * len(rows)
    naming = [*layout.roles["name"], *layout.roles["id"]]
    column = next((c for c in naming if len(set(_indents([row for row in rows if row.cells[c]], c))) > 1), naming[0])
    indents = _indents(rows, column)
    parents = _nested(indents)
    below = [n for n, parent in enumerate(parents) if parent is not None]
    if not below or layout.roles["outline_level"] or all(is_number(row.cells[column]) for row in rows):
        return flat
    heads = {parents[n] for n in below}
    # Primavera indents the ids, and gives a heading no name beside its own.
    has_no_names = column != naming[0] and all((n in heads) != bool(row.cells[naming[0]]) for n, row in enumerate(rows))
    misfit = None if has_no_names else _misfit(layout, rows, parents)
    is_plain = has_no_names or _have_no_duration(layout, rows, parents)
    if max(indents) - min(indents) == 1 and (misfit or len(below) == 1) and not is_plain:
        return flat
    if misfit:
        raise layout.grid.error(
            misfit,
            "the rows below are indented, but this row's duration does not span theirs; for a heading, give "
            f"--column outline_level={layout.grid.title(column)}, and otherwise --ignore outline",
        )
    note(f"{layout.grid.source}: a row above indented ones is read as their heading")
    return parents


def _by_number(layout: Layout, rows: Sequence[Row], column: int) -> Parents:
    """1.2 stands under 1, which may be written 1.0."""
    numbers = [re.sub(r"(?:\.0+)*\.?$", "", row.cells[column].replace(",", ".")) for row in rows]
    first = {number: n for n, number in reversed(list(enumerate(numbers))) if number}
    parents = []
    for number in numbers:
        while (number := number.rpartition(".")[0]) and number not in first:
            pass
        parents.append(first.get(number))
    return parents


def _by_code(layout: Layout, rows: Sequence[Row], column: int) -> Parents:
    """By a column of WBS codes. Primavera gives each task that of its group, so a shorter one is no heading."""
    codes = [row.cells[column] for row in rows]
    parents = _without_typed_work(layout, rows, _by_number(layout, rows, column))
    heads = {n for n in parents if n is not None}
    is_sure = "wbs" in layout.chosen or all(rows[n].cells[layout.duration] in BLANK for n in heads)
    if not is_sure and max(Counter(filter(None, codes)).values()) > 1:
        return [None] * len(rows)
    if (
        not is_sure
        and not all(re.fullmatch(r"[\d.,]*", code) for code in codes)
        and (misfit := _misfit(layout, rows, parents))
    ):
        title = layout.grid.title(column)
        raise layout.grid.error(
            misfit,
            f"by its code in {title} this is a heading, but its duration does not span its tasks; "
            f"give --column wbs={title} if it is one, or --ignore {title} if it is work",
        )
    is_project = codes[0] == "0" or (rows[0].cells[layout.key] == "0" and not codes[0] and all(codes[1:]))
    if is_project and len(rows) > 1 and (column != layout.key or heads):
        return [None, *(parent or 0 for parent in parents[1:])]
    return parents


def _by_parent(layout: Layout, rows: Sequence[Row], column: int) -> Parents:
    labels = {loose(label) for own in network.keys(layout, rows).values() for label in own}
    if not any(
        loose(word) in labels for row in rows for word in (row.cells[column], *re.split(r"[\s,;.]+", row.cells[column]))
    ):
        return [None] * len(rows)  # it names groups that have no row of their own
    named = network.named_rows(layout, rows, column, "parent")
    for row, own in zip(rows, named, strict=True):
        if len(own) > 1:
            title = layout.grid.title(column)
            raise layout.grid.error(
                row, f"{quote(row.cells[column])} names several parents; for links, give --column predecessors={title}"
            )
    return [own[0][0] if own else None for own in named]
