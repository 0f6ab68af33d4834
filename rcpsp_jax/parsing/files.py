"""Reading a file within the size limit, and CSV that a spreadsheet will not run."""

import csv
import io
import os
import re
from collections.abc import Iterable, Iterator

from ..errors import InputError
from ..model import limits
from ..model.units import plain
from ..storage.files import PathLike

_FORMULA = re.compile(r"'*\s*[=+\-@]|'*[\t\r]")


def refuse_oversize(size: int, source: str) -> None:
    if size > limits.FILE_BYTES:
        raise InputError(f"{source}: larger than the limit of {limits.FILE_BYTES >> 20} MiB")


def read_bytes(path: PathLike) -> bytes:
    try:
        refuse_oversize(os.stat(path).st_size, str(path))
        with open(path, "rb") as file:
            data = file.read(limits.FILE_BYTES + 1)  # a pipe has no size to ask for
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    refuse_oversize(len(data), str(path))
    return data


def csv_lines(rows: Iterable[Iterable[object]], delimiter: str = ",") -> Iterator[str]:
    """Rows as CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    line = io.StringIO()
    writer = csv.writer(line, delimiter=delimiter)
    for row in rows:
        line.seek(0)
        line.truncate()
        writer.writerow(map(_cell, row))
        yield line.getvalue()[:-2] + "\n"


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return plain(value)
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def unguarded(cell: str) -> str:
    """Undo the apostrophe of `csv_lines`."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
