"""Files to Instances and back. The format is told from the content, so the extension may be wrong."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError, collecting, quote
from ..model.instance import Instance
from ..model.result import Result
from ..parsing import foreign, recognition
from ..parsing.draft import Changing, Draft, refuse_undatable
from ..parsing.files import read_bytes
from ..parsing.reading import Reading
from ..parsing.text import decode
from ..storage.files import PathLike, write_text
from . import patterson, progen_max, psplib, schedules

_HEAD = 200_000  # characters in which a table has its header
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
    calendars: Mapping[str, object] | None = None,
    level: str | Iterable[str] | None = None,
) -> Instance:
    """Read a benchmark file (.sm, .mm, .rcp or .sch), a task table (CSV, TSV or .xlsx) or a planning tool's own file.

    Args:
        path: The file. Its format is told from its content.
        capacities: By resource name, as 4 or "4 0@10..15". They replace the file's, and make a column a resource.
        encoding: For text whose encoding is not recognised.
        sheet: For a workbook in which several sheets hold a table, or a tool's file with several projects.
        columns: The title of the column that has a role, such as {"duration": "Czas"}.
        ignore: Titles of columns or sheets to leave out.
        start, workdays, holidays: The first day, such as "2027-03-01"; "Mon-Fri" by default; dates or ranges of them.
        stocks: As `capacities`, for what is used up.
        calendars: Working days by the name in a column `calendar`, or by a resource's: {"Curing": "Mon-Sun"}.
        level: The resources whose limits bind: "all", "none", "plausible", or their names. Without it all do, but a
            planning tool's file with an implausible limit is refused.

    Raises:
        InputError: Naming the file, the place and the cause.
    """
    options = {"encoding": encoding, "sheet": sheet, "start": start, "workdays": workdays, "holidays": holidays}
    options |= {
        "capacities": capacities or {},
        "columns": columns or {},
        "ignore": ignore or (),
        "stocks": stocks or {},
        "calendars": calendars or {},
        "level": level,
    }
    return parse(read_bytes(path), str(path), Path(path).stem, **options)


def parse(data: bytes, source: str, name: str, **options: Any) -> Instance:
    """As `read`, for bytes that messages call `source`."""
    with collecting() as notes:
        instance = _parse(data, source, name, Reading(**options))
    refuse_undatable(instance, source)
    instance.notes = tuple(notes)
    return instance


def _parse(data: bytes, source: str, name: str, reading: Reading) -> Instance:
    if recognition.is_planning_tools(data, source):
        from ..planning import tools

        return tools.read(data, source, name, reading)
    foreign.refuse_binary(data, source)
    content = None if recognition.is_zip(data) else decode(data, source, reading.encoding)
    if content is None or _may_be_a_table(content):
        from ..planning import tables

        if instance := tables.read(content or data, source, name, reading):
            return instance
    if content is None or not (draft := _benchmark(content, source)):
        from ..planning import tables

        raise tables.refusal(content or data, source, reading)

    if reading.calendars:
        raise InputError(f"{source}: --calendar is for tables and planning tools' files")

    def changing(capacity: str) -> Changing:
        from ..planning.times import Clock

        return Clock(source, reading.calendar()).capacity(capacity)

    instance = draft.build(source, name, reading, changing)
    instance.calendar = reading.calendar()
    return instance


def _may_be_a_table(content: str) -> bool:
    return not psplib.looks_like(content) and bool(re.search(r"[^\W\d_]", content[:_HEAD]))


def _benchmark(content: str, source: str) -> Draft | None:
    suffix = Path(source).suffix.lower()
    if psplib.looks_like(content):
        return psplib.parse(content, source)
    if suffix == ".sch" or progen_max.looks_like(content):
        return progen_max.parse(content, source)
    if patterson.looks_like(content) or suffix == ".rcp":
        return patterson.parse(content, source)
    if suffix in (".sm", ".mm"):
        return psplib.parse(content, source)
    foreign.refuse_text(content, source)
    return None


def write(instance: Instance | Result, path: PathLike) -> None:
    """Write an instance as .sm, .mm, .rcp, .sch, .csv or .tsv. Only a table keeps ids, names and decimals.

    A Result is written as MS Project's .xml, or as .xer if it was read from one. A planning tool's own file comes
    back whole, with the levelled dates.

    Args:
        instance: The project, or for .xml and .xer a Result.
        path: The file, whose ending names the format.
    """
    suffix = Path(path).suffix.lower()
    if isinstance(instance, Instance):
        return write_text(path, render(instance, suffix, str(path)))
    if suffix not in schedules.PLANS:
        raise InputError(f"{path}: a Result is written as .xml or .xer; for its project, give result.instance")
    return schedules.write_plan(instance, path)


def render(instance: Instance, suffix: str, target: str) -> str:
    if suffix not in WRITABLE:
        raise InputError(f"{target}: cannot write {quote(suffix)} files; end the name in {', '.join(WRITABLE)}")
    if suffix in (".csv", ".tsv"):
        from ..planning.tables import writer

        return writer.render(instance, "," if suffix == ".csv" else "\t")
    if suffix in (".sm", ".mm"):
        return psplib.render(instance, suffix)
    return patterson.render(instance) if suffix == ".rcp" else progen_max.render(instance)
