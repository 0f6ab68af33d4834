"""A header and the rows below it, found in an .xlsx workbook."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice, zip_longest
from typing import Any, NamedTuple

from ...errors import InputError, note, quote, suggest
from ...model import limits
from ...parsing.files import refuse_oversize
from ...parsing.grid import HEADER_WITHIN, Block, Grid, IsHeader, Row, assemble, indents, tidy
from ...parsing.numbers import is_number
from .side_tables import assignment_columns, heads_assignments, may_assign

_FILLED_ROW = re.compile(rb"<(?:\w+:)?(?:v|is)>.*?(?:</(?:\w+:)?row>|\Z)", re.DOTALL)
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell\s+ref="([A-Z]+\d+:[A-Z]+\d+)"')
_INDENT = 3  # spaces in one step
_MAX_MERGED = 1_000_000  # cells


class Traits(NamedTuple):
    formulas: bool
    merges: bool
    indents: bool
    stale: bool  # its writer asks for it to be calculated when it is opened, which no spreadsheet does


def from_workbook(data: bytes, is_header: IsHeader, source: str, sheet: str | None) -> Grid | None:
    try:
        traits = _inspect(data, source)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns of styles and extensions that it drops
            return _find(data, is_header, source, sheet, traits)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML layers raise
        raise InputError(f"{source}: the workbook is damaged or truncated ({quote(error)})") from None


def _inspect(data: bytes, source: str) -> Traits:
    """Apply the limits before any XML is parsed."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = [part for part in archive.infolist() if part.filename.endswith((".xml", ".rels"))]
        if not any(part.filename.endswith("workbook.xml") for part in parts):
            raise InputError(
                f"{source}: a zip file, but not an .xlsx workbook; save a spreadsheet as .xlsx or .csv, "
                "or give a zip of instances to 'suite --set'"
            )
        refuse_oversize(sum(part.file_size for part in parts), f"{source}, unpacked")
        formulas, stale, indented, merged = False, False, False, []
        for part in parts:
            with archive.open(part) as file:
                xml = file.read(part.file_size)
            if b"<!DOCTYPE" in xml:
                raise InputError(f"{source}, {part.filename}: XML entities are not allowed in a workbook")
            if "worksheets/" in part.filename:
                if next(islice(_FILLED_ROW.finditer(xml), limits.TASKS + HEADER_WITHIN, None), None):
                    raise InputError(
                        f"{source}, {part.filename}: more than the limit of {limits.TASKS:,} rows in a sheet, "
                        f"which may hold {limits.ACTIVITIES:,} activities"
                    )
                formulas |= b"f>" in xml
                merged += _MERGED.findall(xml)
            indented |= bool(re.search(rb'indent="[1-9]', xml))
            stale |= bool(re.search(rb'fullCalcOnLoad="(?:1|true)"', xml))
    if merged:
        from openpyxl.utils import range_boundaries

        boxes = (range_boundaries(area.decode()) for area in merged)
        if sum((right - left + 1) * (bottom - top + 1) for left, top, right, bottom in boxes) > _MAX_MERGED:
            raise InputError(f"{source}: more than the limit of {_MAX_MERGED:,} merged cells; unmerge them")
    return Traits(formulas, bool(merged), indented, stale)


def _find(data: bytes, is_header: IsHeader, source: str, wanted: str | None, traits: Traits) -> Grid | None:
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    sheets = [s for s in book.worksheets if (s.title == wanted if wanted else s.sheet_state == "visible")]
    if wanted and not sheets:
        raise InputError(f"{source}: no sheet named {quote(wanted)}; {suggest(wanted, book.sheetnames)}")
    found = {}
    for sheet in sheets:
        place = f"{source}, sheet {quote(sheet.title)}" if len(book.worksheets) > 1 else source
        if grid := assemble(_rows(sheet, place), is_header, place, ""):
            found[sheet.title] = grid
    projects = {title: grid for title, grid in found.items() if not heads_assignments(grid.header, title)}
    found = projects or found  # alone, what looks like assignments is the table of tasks
    if len(found) > 1:
        raise InputError(
            f"{source}: the sheets {', '.join(map(quote, found))} each hold a table; pick one with --sheet"
        )
    for title, grid in found.items():
        grid.others += _other_sheets(book, title, grid.header, is_header, source)
        if traits.indents:
            _add_indents(book[title], grid)
        if traits.formulas:
            _find_uncomputed(load_workbook(io.BytesIO(data), read_only=True)[title], book[title], grid, traits.stale)
        if traits.merges:
            _unmerge(load_workbook(io.BytesIO(data), data_only=True)[title].merged_cells.ranges, grid)
        return grid
    return None


def _other_sheets(book: Any, own: str, header: Row, is_header: IsHeader, source: str) -> list[Block]:
    """Other projects are left out: they are hidden, or the caller has picked among them."""

    def heads_project(row: Row, title: str) -> bool:
        may_staff_ours = may_assign(row) and not assignment_columns(header)
        return is_header(row.cells) and not (may_staff_ours or heads_assignments(row, title))

    blocks = []
    for sheet in (sheet for sheet in book.worksheets if sheet.title != own):
        place = f"{source}, sheet {quote(sheet.title)}"
        rows = list(_rows(sheet, place))
        if any(heads_project(row, sheet.title) for row in rows[:HEADER_WITHIN]):
            note(f"{place}: not read, as it holds another table like that of {quote(own)}")
            rows = []
        blocks.append(Block(place, rows, sheet.title))
    return blocks


def _add_indents(sheet: Any, grid: Grid) -> None:
    """Those that a cell's format gives it."""
    position = {row.number: n for n, row in enumerate(grid.rows)}
    for number, cells in enumerate(sheet.iter_rows(), 1):
        steps = [int(cell.alignment.indent) if cell.value is not None else 0 for cell in cells]
        if number in position and any(steps):
            row = grid.rows[position[number]]
            widths = (_INDENT * step + typed for step, typed in zip_longest(steps, row.indents, fillvalue=0))
            grid.rows[position[number]] = row._replace(indents=tuple(widths))


def first_rows(data: bytes, source: str, wanted: str | None) -> list[Row]:
    """Of a workbook that `from_workbook` has found sound, for a message about a table without a header."""
    from openpyxl import load_workbook

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        book = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        return [
            row
            for sheet in ([book[wanted]] if wanted else book.worksheets[:1])
            for row in islice(_rows(sheet, source), 10)
        ]


def _unmerge(areas: Any, grid: Grid) -> None:
    """A merged cell holds for all its rows."""
    rows = {row.number: row for row in grid.rows}
    for area in areas:
        column, top = area.min_col - 1, rows.get(area.min_row)
        value = top.cell(column) if top else ""
        if top and is_number(value) and any(grid.header.cells[area.min_col : area.max_col]):
            raise grid.error(top, f"the number in {area.coord} is merged across columns; unmerge it, and fill in each")
        for row in filter(None, map(rows.get, range(area.min_row + 1, area.max_row + 1) if value else ())):
            row.cells.extend([""] * (column + 1 - len(row.cells)))
            row.cells[column] = value


def _rows(sheet: Any, source: str) -> Iterator[Row]:
    sheet.reset_dimensions()  # the stated size is often wrong
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        if number > limits.LINES:
            raise InputError(f"{source}: more than the limit of {limits.LINES:,} rows")
        if values and any(cells := tidy(texts := list(map(_text, values)))):
            while not cells[-1]:
                cells.pop()
            yield Row(number, cells, indents(texts))


def _text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.15g}"  # the digits that a spreadsheet keeps; the rest is binary noise
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ", "minutes").removesuffix(" 00:00")
    return "" if value is None else str(value)


def _find_uncomputed(formulas: Any, values: Any, grid: Grid, stale: bool) -> None:
    """A formula that no spreadsheet has evaluated has no value, or 0, and would pass for an empty cell or for none."""
    formulas.reset_dimensions()
    zeros: dict[int, str] = {}
    for written, computed in zip(formulas.iter_rows(), values.iter_rows(), strict=True):
        for column, (formula, cell) in enumerate(zip(written[: len(grid.header.cells)], computed, strict=False)):
            if formula.data_type != "f" or formula.row <= grid.header.number:
                continue
            if cell.value is None and cell.data_type != "str":
                raise InputError(
                    f"{grid.source}, cell {formula.coordinate}: a formula without a stored value; "
                    "open the workbook in a spreadsheet and save it again"
                )
            if cell.value == 0:
                zeros.setdefault(column, formula.coordinate)
            elif cell.value:  # so its writer does compute
                stale = False
    grid.uncomputed = zeros if stale else {}
