"""A header and the rows below it, found in delimited text."""

import csv
import io
import re
import statistics
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

from ..errors import InputError, note, quote
from ..model import limits
from .files import unguarded

HEADER_WITHIN = 100  # rows
_TOO_MANY_ROWS = f"more than the limit of {limits.ROWS:,} rows, which may hold {limits.ACTIVITIES:,} activities"
_TAB = 3
DASHES = ("-", "\u2013", "\u2014")
BLANK = ("", *DASHES)
IsHeader = Callable[[list[str]], bool]


class Row(NamedTuple):
    number: int
    cells: list[str]
    indents: tuple[int, ...] = ()  # the white space before each cell, if there is any

    def cell(self, column: int) -> str:
        """Empty beyond the row's end."""
        return self.cells[column] if column < len(self.cells) else ""


class Block(NamedTuple):
    """Rows that are no part of the table of tasks."""

    place: str
    rows: list[Row]
    sheet: str | None = None

    @property
    def way_out(self) -> str:
        """How a user has it left out."""
        return f"give --ignore {quote(self.sheet)}" if self.sheet else "remove it"


@dataclass
class Grid:
    source: str
    header: Row
    rows: list[Row]  # none empty; after `squared`, each is as wide as the header
    delimiter: str  # empty for a workbook
    unfinished: bool = False  # the text has no line end at its end
    others: list[Block] = field(default_factory=list)  # what stands above, beside or below, or on other sheets
    short: dict[int, int] = field(default_factory=dict)  # by a row's number, the cells that it had, if too few
    stocks: set[int] = field(default_factory=set)  # the columns that a second row of titles marks so
    uncomputed: dict[int, str] = field(default_factory=dict)  # by column, a cell whose formula has no real value

    def error(self, row: Row, cause: str) -> InputError:
        return InputError(f"{self.source}, row {row.number}: {cause}")

    def title(self, column: int) -> str:
        return quote(self.header.cells[column] or f"column {column + 1}")


def tidy(cells: Iterable[str]) -> list[str]:
    return [cell if cell.isascii() and cell[:1] != "'" else _tidy(cell) for cell in map(str.strip, cells)]


def indents(cells: Sequence[str]) -> tuple[int, ...]:
    widths = tuple(
        len(cell) - len(cell.lstrip()) + _TAB * cell.startswith("\t") if cell.strip() else 0 for cell in cells
    )
    return widths if any(widths) else ()


def _tidy(cell: str) -> str:
    return unicodedata.normalize("NFC", unguarded(cell)).replace("\u00a0", " ").replace("\u202f", " ")


def assemble(rows: Iterator[Row], is_header: IsHeader, source: str, delimiter: str) -> Grid | None:
    """The table in these rows, or None if the first of them hold no header."""
    above = []
    for header in islice(rows, HEADER_WITHIN):
        if is_header(header.cells):
            break
        above.append(header)
    else:
        return None
    grid = Grid(source, header, [], delimiter, others=[Block(source, above)])
    if len(header.cells) > limits.COLUMNS:
        raise grid.error(header, f"more than the limit of {limits.COLUMNS:,} columns")
    for row in rows:
        filled = [cell for cell in row.cells if cell]
        if row.cells == header.cells or (len(filled) == 1 and filled[0].startswith(("#", "```"))):
            continue
        grid.rows.append(row._replace(cells=row.cells[: 2 * limits.COLUMNS]))
        if len(grid.rows) > limits.ROWS:
            raise grid.error(row, _TOO_MANY_ROWS)
    return grid


def squared(grid: Grid) -> Grid:
    """Make each row as wide as the header, unless data would be lost or is missing."""
    width = len(grid.header.cells)
    for row in grid.rows:
        if extra := [cell for cell in row.cells[width:] if cell]:
            hint = (
                f"; a value that holds {quote(grid.delimiter)} needs quotes" if grid.delimiter else "; give it a title"
            )
            raise grid.error(row, f"leftover data {quote(extra[0])} beyond the header's last column{hint}")
    usual = max(width, statistics.median_low(len(row.cells) for row in grid.rows or [grid.header]))
    for row in grid.rows if grid.delimiter else ():
        if len(row.cells) > usual and row.cells[width - 1]:
            raise grid.error(
                row,
                f"more cells than the header, so {quote(row.cells[width - 1])} may have slipped into "
                f"{grid.title(width - 1)}; put a value that holds {quote(grid.delimiter)} in quotes, "
                f"or remove the row's last {quote(grid.delimiter)}",
            )
    titled = max(c for c, title in enumerate(grid.header.cells) if title) + 1
    short = [row for row in grid.rows if len(row.cells) < titled and grid.delimiter]
    if short and grid.unfinished and short[0] is grid.rows[-1]:
        raise grid.error(short[0], f"the file stops after {len(short[0].cells)} of {titled} cells; it is truncated")
    if short:
        grid.short = {row.number: len(row.cells) for row in short}
        numbers = ", ".join(str(row.number) for row in short[:8]) + (", ..." if len(short) > 8 else "")
        note(f"{grid.source}, row {numbers}: fewer cells than the header; the last columns are read as empty")
    for row in grid.rows:
        row.cells[:] = row.cells[:width] + [""] * (width - len(row.cells))
    return grid


def from_text(content: str, is_header: IsHeader, source: str) -> Grid | None:
    before = csv.field_size_limit(limits.FILE_BYTES)  # one cell may list thousands of predecessors
    try:
        for delimiter in ",;\t|":
            # A lenient look comes first, since quotes only make sense with the right delimiter.
            if any(is_header(row.cells) for row in _first_rows(content, delimiter, source)):
                _refuse_oversize(content, delimiter, source)
                if grid := assemble(_rows(content, delimiter, source, strict=True), is_header, source, delimiter):
                    grid.unfinished = not content.endswith("\n")
                return grid
        return None
    finally:
        csv.field_size_limit(before)


def _first_rows(content: str, delimiter: str, source: str) -> Iterator[Row]:
    return islice(_rows(content[:200_000], delimiter, source, strict=False), HEADER_WITHIN)


def first_rows(content: str, source: str) -> list[Row]:
    """Split at whichever delimiter gives the most cells, for a message about a table without a header."""
    splits = [list(islice(_first_rows(content, delimiter, source), 10)) for delimiter in ",;\t|"]
    return max(splits, key=lambda rows: sum(len(row.cells) for row in rows))


def _refuse_oversize(content: str, delimiter: str, source: str) -> None:
    """Tests of the limits that are quick, because they build no cells."""
    if content.count(delimiter) > (limits.ACTIVITIES + HEADER_WITHIN) * limits.COLUMNS:
        raise InputError(f"{source}: more cells than {limits.ACTIVITIES:,} rows of {limits.COLUMNS:,}, the limit")
    if '"' not in content:
        filled = re.compile(rf"(?m)^[ \t{re.escape(delimiter)}]*+[^\s#]").finditer(content)
        if excess := next(islice(filled, limits.ROWS + HEADER_WITHIN, None), None):
            row = content.count("\n", 0, excess.start()) + 1
            raise InputError(f"{source}, row {row}: {_TOO_MANY_ROWS}")


def _rows(content: str, delimiter: str, source: str, *, strict: bool) -> Iterator[Row]:
    if strict and '"' in content:  # a typed space after a closing quote is no fault
        content = re.sub(
            rf'" +(?=[{re.escape(delimiter)}\n])(?=(?:[^"\n]*+"[^"\n]*+")*+[^"\n]*+(?:\n|$))', '"', content
        )
    reader = csv.reader(io.StringIO(content), delimiter=delimiter, skipinitialspace=True, strict=strict)
    # Only a second reading, which keeps the spaces, shows a name's indent.
    is_spaced = strict and re.search(rf'(?m)(?:^|{re.escape(delimiter)})"?[^\S\n]', content)
    spaced = csv.reader(io.StringIO(content if is_spaced else ""), delimiter=delimiter)
    number = 0
    try:
        for number, cells in enumerate(reader, 1):
            as_typed = next(spaced, [])
            if any(cells) and any(cells := tidy(cells)):
                yield Row(number, cells, indents(as_typed) if len(as_typed) == len(cells) else ())
    except csv.Error as error:
        raise InputError(f"{source}, row {number + 1}: a quotation mark is unclosed or misplaced ({error})") from None
