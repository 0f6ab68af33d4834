"""Saying what to do about a table in which no header was found."""

import re

from ...errors import InputError, quote
from ...parsing import spelling
from ...parsing.grid import Row
from ...parsing.reading import Reading
from ..times import is_date
from . import columns
from .cells import is_length


def refusal(rows: list[Row], source: str, reading: Reading) -> InputError:
    widest = max((sum(map(bool, row.cells)) for row in rows), default=0)
    rows = [row for row in rows if 2 * sum(map(bool, row.cells)) > widest]  # without any title above the table
    lead = f"{source}, first rows: no header with an 'id' (or 'name') column and a 'duration' column"
    if widest < 2:
        shown = f"The first row is {quote(' '.join(rows[0].cells))}. " if rows else ""
        return InputError(f"{lead}, and no benchmark file. {shown}A table begins like id,duration,predecessors")
    first, shown = rows[0].cells[:200], quote(", ".join(rows[0].cells[:200]), 160)
    wished = columns.wishes(reading)
    if absent := [title for titles in wished.values() for title in titles if not columns.titled(first, title)]:
        return InputError(f"{source}: --column names {quote(absent[0])}, but the first row is {shown}")
    body = [[cell for row in rows[1:] for cell in row.cells[c : c + 1] if cell] for c in range(len(first))]
    if any(map(is_length, first)):
        return InputError(f"{lead}. The first row, {shown}, is data; put a header above it, such as {_guess(rows)}")
    numeric = [
        title
        for title, cells in zip(first[1:], body[1:], strict=True)
        if cells and all(map(is_length, cells)) and not columns.is_known(title)
    ]
    spans = [c for c, title in enumerate(first) if re.search(r"\b(start|begin|finish|end)\b", spelling.plain(title))]
    dated = [c for c, cells in enumerate(body) if cells and all(map(is_date, cells))]
    if (len(spans) > 1 or len(dated) > 1) and not numeric and not columns.matching(first, "duration"):
        return InputError(
            f"{lead}. The first row, {shown}, has start and end dates instead; "
            "add a column of durations in working days"
        )
    flags = [f"--column id={quote(first[0] or 'column 1')}"] * (
        not any(columns.matching(first, role) for role in ("id", "name"))
    )
    flags += [f"--column duration={quote(numeric[0]) if len(numeric) == 1 else 'TITLE'}"] * (
        not columns.matching(first, "duration")
    )
    flags += ["--column predecessors=TITLE"] * (not columns.matching(first, "predecessors"))
    return InputError(f"{lead}. The first row is {shown}; name its columns, as in {' '.join(flags)}")


def _guess(rows: list[Row]) -> str:
    """A header that would do."""
    ids, titles = {row.cells[0] for row in rows}, ["id"]
    for c in range(1, min(len(rows[0].cells), 12)):
        cells = [cell for row in rows for cell in row.cells[c : c + 1]]
        mentioned = {word for cell in cells for word in re.findall(r"[^\s,;-]+", cell)}
        if all(map(is_length, cells)):
            titles.append("duration" if "duration" not in titles else f"resource{c}")
        else:
            title = "predecessors" if mentioned & ids or not mentioned else "name"
            titles.append(title if title not in titles else f"note{c}")
    return ",".join(titles if "duration" in titles else ["id", "duration", "predecessors"])
