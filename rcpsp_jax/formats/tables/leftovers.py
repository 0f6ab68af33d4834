"""The columns that no role took. One that could change the answer is refused, and the rest are named in a note."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Sequence

from ...errors import note
from . import network
from .cells import is_number
from .constraints import EMPTY
from .grid import Row, plain_title
from .layout import Layout

_HARMLESS = re.compile(
    r".*\b(?:costs?|rates?|price|budget|slack|float|variance|notes?|comments?|url|web|hyperlink|group)\b.*"
)
_LOOKS_LIKE = {
    "links": (
        r"\b(?:pr[ae]e?[cd]e[cds]|preds?\b|suc+es+[eo]|succs?\b|depend|prereq|ant[eé]rior|antec[eé]d|vorgang?er|nachfolg"
        r"|relationship|parents\b|block(?:s|ed|ers?)\b|waits?\b|links\b|linked)",
        "--column predecessors={}",
    ),
    "a time rule": (
        r"\b(?:constraint|deadline|lags?\b|lead ?time|no (?:earlier|later)|not (?:before|after|earlier|later)|must\b"
        r"|(?:fixed|mandatory|pinned|locked) (?:start|finish|end|date)|(?:start|finish|end) (?:by|after|before|window)"
        r"|release|time window|un ?availab|absen)",
        "--column ROLE={} with release, deadline, fixed_start or lag",
    ),
    "resources": (
        r"\b(?:res+ourc|recurs|assignments?\b|crews?\b|work(?:ers?|force|men)\b|man ?power|labou?r(?:ers?)?\b|staff\b"
        r"|personnel|people|persons?\b|headcount|equipment|machines?\b|demands?\b|capacit|r(?:es)? ?\d+$)",
        "--capacity {0}=N if it holds amounts, --column resources={0} if it holds names",
    ),
}
# The same facts once more, as planning tools export them beside the column that was read.
_REPEATS = {
    "predecessors": r"(?:unique id|uid|wbs) (?:predecessors|successors)|no of (?:predecessors|successors)",
    "resources": r"resource (?:initials|ids?|type|phonetics)|primary resource|resources",
}
_USUAL = re.compile(
    r"(?i)0+(?:[.,]0+)?\s*[a-z%]*|no|false|(?:\d+:100(?:[.,]0+)?[;,]?)+"
)  # the last: GanttProject's full loads


def review(layout: Layout, rows: Sequence[Row]) -> None:
    grid, numeric, other = layout.grid, list[str](), list[str]()
    linked, keys = layout.roles["predecessors"] or layout.roles["successors"], network.keys(layout, rows)
    for c in layout.spare:
        cells = {row.cells[c] for row in rows if row.cells[c].casefold() not in EMPTY}
        title, plain = grid.title(c), plain_title(grid.header.cells[c])
        if not cells:
            continue
        are_numbers = all(map(is_number, cells))
        (numeric if are_numbers else other).append(title)
        repeats = any(layout.roles[role] and re.fullmatch(pattern, plain) for role, pattern in _REPEATS.items())
        if repeats or all(map(_USUAL.fullmatch, cells)):
            continue
        # Beside a column of links, lone numbers that happen to be ids prove nothing.
        if not (linked and are_numbers) and any(
            _lists_rows(rows, c, labels) for key, labels in keys.items() if key != c
        ):
            cause = f"{title} lists ids" if linked else f"no predecessors column, but {title} lists ids"
            raise grid.error(
                grid.header, f"{cause}; give --column predecessors={title} (or successors=), or --ignore {title}"
            )
        for what, (pattern, advice) in _LOOKS_LIKE.items():
            if re.search(pattern, plain) and not _HARMLESS.fullmatch(plain):
                raise grid.error(
                    grid.header,
                    f"the column {title} looks like {what}, but is not understood; "
                    f"give {advice.format(title)}, or --ignore {title}",
                )
        lowered = {cell.casefold() for cell in cells}
        if (plain.endswith("calendar") and len(lowered - {"standard"}) > 1) or (
            plain == "active" and lowered & {"no", "false"}
        ):
            raise grid.error(
                grid.header,
                f"{title} sets some tasks apart, which cannot be kept; edit those rows, or give --ignore {title}",
            )
    if numeric:
        note(
            f"{grid.source}: ignored {', '.join(numeric)}: a column is a resource only if it has a capacity "
            "(a 'capacity' row, or --capacity NAME=N)"
        )
    if other:
        note(f"{grid.source}: ignored the text in {', '.join(other)}")
    if not linked:
        note(f"{grid.source}: no predecessors column, so the activities are not linked")


def _lists_rows(rows: Sequence[Row], column: int, labels: Sequence[str]) -> bool:
    """Links have no cycle, so some row names nobody."""
    with contextlib.suppress(ValueError):
        named = network.resolve(rows, column, labels, "id")
        return any(named) and network.is_plausible(named)
    return False
