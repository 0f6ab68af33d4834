"""Files to Instances and back. The format is told from the content, so the extension may be wrong."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from ..errors import InputError, note, quote
from ..model.instance import Instance
from . import patterson, psplib
from .draft import Draft
from .files import PathLike, read_bytes, write_text
from .tables import tasks
from .tables.grid import Grid, IsHeader, from_text
from .tables.workbook import from_workbook
from .text import decode

WRITABLE = (".sm", ".rcp", ".csv", ".tsv")


def read(
    path: PathLike,
    *,
    capacities: Mapping[str, object] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Instance:
    """Read a PSPLIB .sm file, a Patterson .rcp file, or a task table (CSV, TSV or .xlsx).

    Args:
        capacities: By resource name. They replace the file's, and make a table's column a resource.
        encoding: For text that is neither Unicode nor Windows-1252.
        sheet: For a workbook in which several sheets hold a table.

    Raises:
        InputError: Naming the file, the place and the cause.
    """
    return parse(read_bytes(path), str(path), Path(path).stem, capacities, encoding, sheet)


def parse(
    data: bytes,
    source: str,
    name: str,
    capacities: Mapping[str, object] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Instance:
    """As `read`, for bytes that messages call `source`."""
    capacities = capacities or {}
    grid = find_table(data, tasks.is_header, source, encoding, sheet)
    draft = tasks.parse(grid, capacities) if grid else _benchmark_format(data, source, encoding)
    return draft.build(source, name, capacities)


def find_table(data: bytes, is_header: IsHeader, source: str, encoding: str | None, sheet: str | None) -> Grid | None:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{source}: an old (.xls, .mpp) or password-protected Office file; save it as .xlsx or .csv")
    if is_zip(data):
        return from_workbook(data, is_header, source, sheet)
    content, guessed = decode(data, source, encoding)
    if psplib.looks_like(content) or not any(map(str.isalpha, content[:200_000])):
        return None
    grid = from_text(content, is_header, source)
    if grid and guessed:
        note(f"{source}: not UTF-8, so read as Windows-1252; if names look wrong, give --encoding")
    return grid


def is_zip(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def _benchmark_format(data: bytes, source: str, encoding: str | None) -> Draft:
    if not is_zip(data):
        content, suffix = decode(data, source, encoding).content, Path(source).suffix.lower()
        if psplib.looks_like(content):
            return psplib.parse(content, source)
        if patterson.looks_like(content) or suffix == ".rcp":
            return patterson.parse(content, source)
        if suffix in (".sm", ".mm"):
            return psplib.parse(content, source)
    raise InputError(
        f"{source}, first rows: no header with an 'id' (or 'name') column and a 'duration' column, "
        "and not a PSPLIB or Patterson file"
    )


def write(instance: Instance, path: PathLike) -> None:
    """Write an instance as .sm, .rcp, .csv or .tsv. Only a table keeps ids, names and decimals."""
    write_text(path, render(instance, Path(path).suffix.lower(), str(path)))


def render(instance: Instance, suffix: str, target: str) -> str:
    if suffix not in WRITABLE:
        raise InputError(f"{target}: cannot write {quote(suffix)} files; end the name in {', '.join(WRITABLE)}")
    if suffix in (".csv", ".tsv"):
        return tasks.render(instance, "," if suffix == ".csv" else "\t")
    return psplib.render(instance) if suffix == ".sm" else patterson.render(instance)
