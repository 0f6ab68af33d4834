"""Reading within the size limit, and writing so that a file is either whole or untouched."""

from __future__ import annotations

import csv
import io
import os
import re
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from ..errors import InputError
from ..model import limits
from ..model.units import plain

PathLike = str | os.PathLike[str]
_FORMULA = re.compile(r"'*\s*[=+\-@]|'*[\t\r]")


def cache_folder() -> Path:
    from platformdirs import user_cache_path

    return Path(os.environ.get("RCPSP_JAX_CACHE") or user_cache_path("rcpsp-jax", appauthor=False))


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


@contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once it is written and on disk."""
    target = Path(path)
    if target.exists() and not target.is_file() and not target.is_dir():  # a pipe or device is written, not replaced
        with open(target, "wb") as file:
            yield file
        return
    target = target.resolve()
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with open(draft, "wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: PathLike, text: str | Iterable[str]) -> None:
    with replacing(path) as file:
        for piece in [text] if isinstance(text, str) else text:
            file.write(piece.encode("utf-8", "backslashreplace"))


def csv_lines(rows: Iterable[Iterable[object]], delimiter: str = ",") -> Iterator[str]:
    """Rows as CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    for row in rows:
        line = io.StringIO()
        csv.writer(line, delimiter=delimiter).writerow(map(_cell, row))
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
