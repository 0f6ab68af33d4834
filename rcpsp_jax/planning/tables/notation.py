"""One way of writing numbers holds for a whole table, also inside its links, its resources and its capacities."""

import re
from collections.abc import Iterator

from ...errors import quote
from ...model.rules import KINDS
from ...parsing.grid import Row
from ...parsing.numbers import Numbers
from ..times import with_unit
from . import columns
from .layout import Layout
from .other_tables import OtherTables

_GROUPED = r"(?P<number>[1-9]\d{0,2}(?:[.,]\d{3})+(?:[.,]\d+)?)(?![.,]?\d)"
_LAG = re.compile(
    rf"(?i)(?:\+|<=|\.\.|(?:{'|'.join(KINDS)})\s*[-\u2212])\s*[-\u2212]?(?P<number>\d+(?:\.\d+)*(?:,\d+)?)"
)
_AMOUNT = re.compile(rf"(?:[\[(:=*\u00d7]|\s[xX])\s*{_GROUPED}")
_ANYWHERE = re.compile(rf"(?<!\d)(?<!\d[.,]){_GROUPED}")
_LENGTHS = (*columns.ESTIMATES, "duration", "remaining", "lag", "greatest_lag")
_TIMES = ("release", "deadline", "fixed_start", "due")


def settle(layout: Layout, around: OtherTables) -> Numbers:
    """Find out how the table writes numbers, and put those that stand inside other text into Python's notation."""
    grid, roles = layout.grid, layout.roles
    numbers = Numbers(grid, layout.counted, [c for role in _TIMES for c in roles[role]], _evidence(layout))
    ids = {row.cells[layout.key] for row in grid.rows}

    def rewritten(pattern: re.Pattern[str], text: str, row: Row, column: int) -> str:
        def plain(found: re.Match[str]) -> str:
            if pattern is _LAG and not _is_one_lag(layout, numbers, ids, row, found):
                return found[0]
            return found[0].replace(found["number"], str(numbers.read(row, column, found["number"])))

        return pattern.sub(plain, text) if "." in text or "," in text else text

    places = [(_LAG, c) for role in ("predecessors", "successors") for c in roles[role]]
    places += [(_AMOUNT, c) for c in roles["resources"]]
    for row in grid.rows:
        for pattern, c in places:
            if row.cells[c] not in ids:
                row.cells[c] = rewritten(pattern, row.cells[c], row, c)
        for c in (*roles["lag"], *roles["greatest_lag"], *roles["amount"]):
            if "." in row.cells[c] or re.fullmatch(r"[+-]?\d+,\d{3}\D*", row.cells[c]):  # or it may list several
                row.cells[c] = rewritten(_ANYWHERE, row.cells[c], row, c)
    for row in filter(None, [layout.capacity]):
        for c in (c for c in layout.counted if "@" in row.cells[c]):
            row.cells[c] = rewritten(_ANYWHERE, row.cells[c], row, c)
    for name, text in around.capacities.items():
        around.capacities[name] = rewritten(_ANYWHERE, text, grid.header, layout.duration)
    around.assignments = [
        own._replace(amount=rewritten(_ANYWHERE, own.amount, grid.header, layout.duration))
        for own in around.assignments
    ]
    return numbers


def _evidence(layout: Layout) -> Iterator[str]:
    """The numbers of lengths of time, without their units."""
    for c in (c for role in _LENGTHS for c in layout.roles[role]):
        lists_several = c in (*layout.roles["lag"], *layout.roles["greatest_lag"])
        for cell in {row.cells[c] for row in layout.grid.rows}:
            if (split := with_unit(cell)) and not (lists_several and "," in cell):
                yield split[0]


def _is_one_lag(layout: Layout, numbers: Numbers, ids: set[str], row: Row, found: re.Match[str]) -> bool:
    """In 3FS+1,5 the comma may also part two links."""
    number, rest = found["number"], found.string[found.end() :]
    if "+" in found[0] and re.split(r"[\s,;|]", found.string[: found.start()])[-1] + found[0] in ids:
        return False
    head, comma, tail = number.partition(",")
    if not comma:
        return bool(re.fullmatch(_GROUPED, number))
    is_next_link = tail in ids or (re.match(r"[\w.-]", rest) and not rest.startswith(".."))
    if is_next_link and tail in ids and numbers.decimal_marks == {","} and not re.match(r"\s*[^\W\d]", rest):
        raise layout.grid.error(
            row,
            f"{quote(found.string)} could have a lag of {head}.{tail}, or a link to {tail}; "
            "write the first with a point, or the second after a space",
        )
    return not is_next_link and (numbers.decimal_marks == {","} or bool(re.fullmatch(_GROUPED, number)))
