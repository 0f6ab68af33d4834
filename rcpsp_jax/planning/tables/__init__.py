"""Task tables, as delimited text and as workbooks. Here `content` is the text, or a workbook's bytes."""

import functools

from ...errors import InputError
from ...model.instance import Instance
from ...parsing import grid
from ...parsing.reading import Reading
from . import columns, headless, tasks, workbook

_HEAD = 100_000  # characters


def find(content: str | bytes, is_header: grid.IsHeader, source: str, sheet: str | None = None) -> grid.Grid | None:
    """Find the table that has such a header."""
    if isinstance(content, bytes):
        return workbook.from_workbook(content, is_header, source, sheet)
    return grid.from_text(content, is_header, source)


def read(content: str | bytes, source: str, name: str, reading: Reading) -> Instance | None:
    """Read the project in a task table, if there is one."""
    wished = columns.wishes(reading)
    for is_lenient in False, True:
        is_header = functools.partial(columns.is_task_header, wished=wished, is_lenient=is_lenient)
        if table := find(content, is_header, source, reading.sheet):
            return tasks.parse(table, name, reading)
    return None


def refusal(content: str | bytes, source: str, reading: Reading) -> InputError:
    """Say what to do about a file in which `read` found no table."""
    if isinstance(content, bytes):
        return headless.refusal(workbook.first_rows(content, source, reading.sheet), source, reading)
    return headless.refusal(grid.first_rows(content[:_HEAD], source), source, reading)
