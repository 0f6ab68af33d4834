"""Files to Instances and back. The format is told from the content, so the extension may be wrong."""

from __future__ import annotations

import functools
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError, note, quote
from ..model.instance import Instance
from ..model.result import Result
from ..storage.files import PathLike, write_text
from . import foreign, patterson, progen_max, psplib, tools
from .draft import Draft
from .files import read_bytes
from .reading import Reading
from .tables import columns as titles
from .tables import grid, headless, tasks, workbook, writer
from .text import decode
from .tools import mspdi

WRITABLE = (".sm", ".mm", ".rcp", ".sch", ".csv", ".tsv")


def read(
    path: PathLike,
    *,
    capacities: Mapping[str, object] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    columns: Mapping[str, str | Iterable[str]] | None = None,
    ignore: str | Iterable[str] = (),
    start: Any = None,
    workdays: str | Iterable[str] | None = None,
    holidays: str | Iterable[Any] | None = None,
    stocks: Mapping[str, object] | None = None,
) -> Instance:
    """Read a benchmark file (.sm, .mm, .rcp or .sch), a task table (CSV, TSV or .xlsx) or a planning tool's own file.

    Args:
        path: The file. Its format is told from its content.
        capacities: By resource name, as 4 or "4 0@10..15". They replace the file's, and make a column a resource.
        encoding: For text that is neither Unicode nor Windows-1252.
        sheet: For a workbook in which several sheets hold a table, or a tool's file with several projects.
        columns: The title of the column that has a role, such as {"duration": "Czas"}.
        ignore: Titles of columns or sheets to leave out.
        start, workdays, holidays: The first day, such as "2027-03-01"; "Mon-Fri" by default; dates or ranges of them.
        stocks: As `capacities`, for what is used up.

    Raises:
        InputError: Naming the file, the place and the cause.
    """
    options = {"encoding": encoding, "sheet": sheet, "start": start, "workdays": workdays, "holidays": holidays}
    options |= {
        "capacities": capacities or {},
        "columns": columns or {},
        "ignore": ignore or (),
        "stocks": stocks or {},
    }
    return parse(read_bytes(path), str(path), Path(path).stem, **options)


def parse(data: bytes, source: str, name: str, **options: Any) -> Instance:
    """As `read`, for bytes that messages call `source`."""
    reading = Reading(**options)
    wished = titles.wishes(reading)
    if tools.claims(data, source):
        return tools.read(data, source, name, reading)
    for is_lenient in False, True:
        is_header = functools.partial(titles.is_task_header, wished=wished, is_lenient=is_lenient)
        if table := find_table(data, is_header, source, reading.encoding, reading.sheet):
            return tasks.parse(table, name, reading)
    return _without_header(data, source, reading).build(source, name, reading)


def find_table(
    data: bytes, is_header: grid.IsHeader, source: str, encoding: str | None, sheet: str | None
) -> grid.Grid | None:
    foreign.refuse_binary(data, source)
    if is_zip(data):
        return workbook.from_workbook(data, is_header, source, sheet)
    content, guessed = decode(data, source, encoding)
    if psplib.looks_like(content) or not re.search(r"[^\W\d_]", content[:200_000]):
        return None
    table = grid.from_text(content, is_header, source)
    if table and guessed:
        note(f"{source}: not UTF-8, so read as Windows-1252; if names look wrong, give --encoding")
    return table


def is_zip(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def _without_header(data: bytes, source: str, reading: Reading) -> Draft:
    """A benchmark format, or else a refusal that says what to do."""
    if is_zip(data):
        raise headless.refusal(workbook.first_rows(data, source, reading.sheet), source, reading)
    content, suffix = decode(data, source, reading.encoding).content, Path(source).suffix.lower()
    if psplib.looks_like(content):
        return psplib.parse(content, source)
    if suffix == ".sch" or progen_max.looks_like(content):
        return progen_max.parse(content, source)
    if patterson.looks_like(content) or suffix == ".rcp":
        return patterson.parse(content, source)
    if suffix in (".sm", ".mm"):
        return psplib.parse(content, source)
    foreign.refuse_text(content, source)
    raise headless.refusal(grid.first_rows(content[:100_000], source), source, reading)


def write(instance: Instance | Result, path: PathLike) -> None:
    """Write an instance as .sm, .mm, .rcp, .sch, .csv or .tsv. Only a table keeps ids, names and decimals.

    A Result is written as MS Project's .xml, with its dates.

    Args:
        instance: The project, or for .xml a Result.
        path: The file, whose ending names the format.
    """
    suffix = Path(path).suffix.lower()
    if isinstance(instance, Instance):
        return write_text(path, render(instance, suffix, str(path)))
    if suffix != ".xml":
        raise InputError(f"{path}: a Result is written as .xml; for its project, give result.instance")
    return write_text(path, mspdi.render(instance, str(path)))


def render(instance: Instance, suffix: str, target: str) -> str:
    if suffix not in WRITABLE:
        raise InputError(f"{target}: cannot write {quote(suffix)} files; end the name in {', '.join(WRITABLE)}")
    if suffix in (".csv", ".tsv"):
        return writer.render(instance, "," if suffix == ".csv" else "\t")
    if suffix in (".sm", ".mm"):
        return psplib.render(instance, suffix)
    return patterson.render(instance) if suffix == ".rcp" else progen_max.render(instance)
