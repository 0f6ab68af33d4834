"""A header and the rows below it, found in an .xlsx workbook."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import Any

from ...errors import InputError, quote, suggest
from ...model import limits
from ..files import refuse_oversize
from .grid import HEADER_WITHIN, Grid, IsHeader, Row, assemble, tidy

_FILLED_ROW = re.compile(rb"<(?:\w+:)?(?:v|is)>.*?(?:</(?:\w+:)?row>|\Z)", re.DOTALL)


def from_workbook(data: bytes, is_header: IsHeader, source: str, sheet: str | None) -> Grid | None:
    try:
        has_formulas = _inspect(data, source)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns of styles and extensions that it drops
            return _find(data, is_header, source, sheet, has_formulas)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML layers raise
        raise InputError(f"{source}: the workbook is damaged or truncated ({quote(error)})") from None


def _inspect(data: bytes, source: str) -> bool:
    """Apply the limits before any XML is parsed. Returns whether any cell has a formula."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = [part for part in archive.infolist() if part.filename.endswith((".xml", ".rels"))]
        if not any(part.filename.endswith("workbook.xml") for part in parts):
            raise InputError(
                f"{source}: a zip file, but not an .xlsx workbook; save a spreadsheet as .xlsx or .csv, "
                "or give a zip of instances to 'suite --set'"
            )
        refuse_oversize(sum(part.file_size for part in parts), f"{source}, unpacked")
        has_formulas = False
        for part in parts:
            with archive.open(part) as file:
                xml = file.read(part.file_size)
            if b"<!DOCTYPE" in xml:
                raise InputError(f"{source}, {part.filename}: XML entities are not allowed in a workbook")
            if "worksheets/" in part.filename:
                if next(islice(_FILLED_ROW.finditer(xml), limits.ACTIVITIES + HEADER_WITHIN + 2, None), None):
                    raise InputError(
                        f"{source}, {part.filename}: more than the limit of {limits.ACTIVITIES:,} activities"
                    )
                has_formulas |= b"f>" in xml
    return has_formulas


def _find(data: bytes, is_header: IsHeader, source: str, wanted: str | None, has_formulas: bool) -> Grid | None:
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
    if len(found) > 1:
        raise InputError(
            f"{source}: the sheets {', '.join(map(quote, found))} each hold a table; pick one with --sheet"
        )
    for title, grid in found.items():
        for row in grid.rows:
            row.cells.extend([""] * (len(grid.header.cells) - len(row.cells)))
        if has_formulas:
            _refuse_uncomputed(load_workbook(io.BytesIO(data), read_only=True)[title], book[title], grid)
        return grid
    return None


def _rows(sheet: Any, source: str) -> Iterator[Row]:
    sheet.reset_dimensions()  # the stated size is often wrong
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        if number > limits.LINES:
            raise InputError(f"{source}: more than the limit of {limits.LINES:,} rows")
        if values and any(cells := tidy(map(_text, values))):
            while not cells[-1]:
                cells.pop()
            yield Row(number, cells)


def _text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.15g}"  # the digits that a spreadsheet keeps; the rest is binary noise
    return "" if value is None else str(value)


def _refuse_uncomputed(formulas: Any, values: Any, grid: Grid) -> None:
    """A formula that no spreadsheet has evaluated has no value, and would pass for an empty cell."""
    formulas.reset_dimensions()
    for written, computed in zip(formulas.iter_rows(), values.iter_rows(), strict=True):
        for formula, cell in zip(written[: len(grid.header.cells)], computed, strict=False):
            uncomputed = formula.data_type == "f" and cell.value is None and cell.data_type != "str"
            if uncomputed and formula.row > grid.header.number:
                raise InputError(
                    f"{grid.source}, cell {formula.coordinate}: a formula without a stored value; "
                    "open the workbook in a spreadsheet and save it again"
                )
