"""Numbers as people and spreadsheets write them in a table's cells."""

import re
from collections.abc import Iterable

from ..errors import note, quote
from .grid import Grid, Row

_NUMBER = re.compile(r"([+-]?)([\d.,]{1,60})([eE][+-]?\d{1,4})?")
_GROUP_SPACE = re.compile(r"(?<=\d)[\s'\u2019](?=\d{3}(?!\d))")
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")  # 1,234: a thousand and more, or one and a bit


def is_number(cell: str) -> bool:
    return bool(_split(cell)) and any(map(str.isdecimal, cell))


def _split(cell: str) -> re.Match[str] | None:
    return _NUMBER.fullmatch(_GROUP_SPACE.sub("", cell).replace("\u2212", "-").removeprefix("'"))


def _decimal_mark(digits: str) -> str | None:
    """The decimal mark that a number reveals, if it does."""
    marks = [c for c in digits if c in ".,"]
    if not marks or _EITHER_WAY.fullmatch(digits):
        return None
    if len(marks) > 1 and len(set(marks)) == 1:  # 1,234,567
        return "." if marks[0] == "," else ","
    return marks[-1]


class Numbers:
    """Reads the numbers in some columns of a table. Together they may show what 1,234 means."""

    def __init__(self, grid: Grid, columns: Iterable[int], mixed: Iterable[int] = (), more: Iterable[str] = ()) -> None:
        """The `mixed` columns may also hold dates, and 1.3.27 is no evidence of thousands. `more` add evidence."""
        self._grid = grid
        cells = {*more, *(row.cells[c] for c in columns for row in grid.rows)}
        cells |= {row.cells[c] for c in mixed for row in grid.rows if row.cells[c].count(".") < 2}
        found = [_split(cell) for cell in cells if not cell.isdecimal()]
        self._has_round = any(match and _EITHER_WAY.fullmatch(match[2]) and match[2][-1] == "0" for match in found)
        self._marks = {mark for match in found if match and (mark := _decimal_mark(match[2]))}

    @property
    def decimal_marks(self) -> set[str]:
        """Those that the numbers have shown."""
        return self._marks

    def read(self, row: Row, column: int, part: str | None = None) -> int | str:
        """The cell, or a part of it, as an int or in Python's notation. What is no number is left as it is."""
        cell = row.cells[column] if part is None else part
        if cell.isdecimal() and len(cell) < 19:
            return int(cell)
        match = _split(cell)
        if not match:
            return cell
        sign, digits, exponent = match.groups("")
        mark = _decimal_mark(digits) or self._settle(digits, row, column)
        whole, _, fraction = digits.partition(mark)
        group = "," if mark == "." else "."
        if not re.fullmatch(rf"\d*|[1-9]\d{{0,2}}(\{group}\d{{3}})+", whole) or not f"0{fraction}".isdecimal():
            return cell
        return f"{sign}{whole.replace(group, '')}{fraction and '.'}{fraction}{exponent}" if whole or fraction else cell

    def _settle(self, digits: str, row: Row, column: int) -> str:
        mark, delimiter = digits[-4:-3], self._grid.delimiter
        if digits.isdecimal() or (mark == "." and delimiter == ""):
            return "."
        if len(self._marks) == 1:
            return next(iter(self._marks))
        # Commas between cells go with a decimal point, and semicolons with a decimal comma. Tabs go with
        # either, but a round number such as 6.000 is more likely thousands than three decimals.
        usual = {",": ".", ";": ","}.get(delimiter, None if self._has_round else ".")
        if not self._marks and mark == usual:
            note(f"{self._grid.source}, row {row.number}: the mark in {quote(digits)} is read as a decimal mark")
            self._marks = {mark}
            return mark
        raise self._grid.error(
            row,
            f"{quote(digits)} in column {quote(self._grid.header.cells[column])} is ambiguous: "
            f"write {digits.replace(mark, '')} for the whole number or {digits}0 for the decimal",
        )
