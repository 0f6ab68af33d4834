"""What a table's columns mean, from their titles."""

from __future__ import annotations

import re

from ...errors import quote
from .grid import Grid, plain_title

_THING = r"(?:task|activity|job|work item|item|operation)"
_LIST = r"(?: ?(?:ids?|list|tasks?|activity|activities))?"
# For each role, the patterns of its titles, the surest first.
_ROLES = {
    "id": (rf"{_THING}? ?id|identifier", rf"{_THING}? ?(?:no|nr|num|number|code|key|ref|#)|uid|unique id", "wbs"),
    "name": (rf"{_THING}? ?name", rf"{_THING}|tasks|activities|vorgang|vorgangsname|tache|tarea|nom|nombre",
             rf"{_THING}? ?(?:title|description|label)|bezeichnung"),
    "duration": (rf"{_THING}? ?(?:durations?|dur)(?: ?(?:in )?(?:days?|hours?|weeks?|minutes?|months?|d|h|hrs|mins?))?"
                 r"|dauer|duree|duracion|durata|duracao",
                 r"(?:planned|original|estimated|expected) duration|processing time",
                 r"days|hours|weeks|minutes|time|length"),
    "predecessors": (rf"(?:immediate )?(?:predecessors?|preds?){_LIST}|vorganger|predecesseurs?|predecesoras?",
                     r"depends(?: ?on)?|dependenc(?:y|ies)|deps|prerequisites?|preceded by|precedences?|blocked by",
                     r"after|requires|follows"),
    "successors": (rf"(?:immediate )?(?:successors?|succs?){_LIST}|nachfolger|followed by|precedes",),
    "start": (r"start(?: ?time)?|begin",),
    "finish": (r"(?:finish|end)(?: ?time)?",),
    "lag": (r"(?:time )?lags?(?: time| days)?|lead lag",),
    "link type": (r"(?:link|dependency|relation|relationship|predecessor) ?type|relation(?:ship)?",),
    "mode": (r"modes?",),
}  # fmt: skip


def _matching(titles: list[str], role: str, taken: frozenset[int] = frozenset()) -> list[int]:
    plain = [plain_title(title) for title in titles]
    for pattern in _ROLES[role]:
        if found := [c for c, title in enumerate(plain) if c not in taken and re.fullmatch(pattern, title)]:
            return found
    return []


def is_header(cells: list[str], value: str) -> bool:
    """Whether a row names the activities, and the `value` role for them."""
    cells = [cell for cell in cells if cell][:2000]
    return len(cells) > 1 and bool(_matching(cells, value)) and any(_matching(cells, role) for role in ("id", "name"))


def find(grid: Grid, role: str, taken: frozenset[int] = frozenset()) -> int | None:
    """The one column with this role, if there is any, leaving out those `taken`."""
    found = _matching(grid.header.cells, role, taken)
    if len(found) > 1 and role != "name":
        titles = " and ".join(quote(grid.header.cells[c]) for c in found)
        raise grid.error(grid.header, f"the columns {titles} could each be the {role}; rename or remove one")
    return found[0] if found else None
