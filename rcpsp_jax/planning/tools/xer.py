"""A schedule written into the text of Primavera's XER. Only dates and our holds change; all else is copied."""

import codecs
import datetime
import re
import zlib
from collections.abc import Iterator

from ...errors import InputError
from ...model import dates
from ...model.result import Result
from ..java import MARK_FIELD
from . import changes, marks
from .changes import Change, File
from .rows import has_begun, moment, written

_CODES = {
    "START_ON": "CS_MSO",
    "START_NO_LATER_THAN": "CS_MSOB",
    "START_NO_EARLIER_THAN": "CS_MSOA",
    "FINISH_ON": "CS_MEO",
    "FINISH_NO_LATER_THAN": "CS_MEOB",
    "FINISH_NO_EARLIER_THAN": "CS_MEOA",
    "AS_LATE_AS_POSSIBLE": "CS_ALAP",
    "MUST_START_ON": "CS_MANDSTART",
    "MUST_FINISH_ON": "CS_MANDFIN",
}
_SLOTS = ("cstr_type", "cstr_date"), ("cstr_type2", "cstr_date2")
_ENCODINGS = {codecs.BOM_UTF8: "utf-8", codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
_UNSEALED = "user_field_0000000000"  # the name of our field, whose digits become the file's checksum


class _Table:
    """Rows that are not changed keep their text."""

    def __init__(self, lines: list[str]) -> None:
        self.head = lines[0]
        self.fields = lines[1].split("\t")[1:] if len(lines) > 1 else []
        self.rows = [line.split("\t") for line in lines[2:]]

    def records(self) -> Iterator[list[str]]:
        return (row for row in self.rows if row[0] == "%R")

    def get(self, row: list[str], field: str) -> str:
        column = self.fields.index(field) + 1 if field in self.fields else len(row)
        return row[column] if column < len(row) else ""

    def put(self, row: list[str], field: str, value: str) -> None:
        if self.get(row, field) == value:
            return
        if field not in self.fields:
            self.fields.append(field)
            for other in self.records():
                other += [""] * (len(self.fields) + 1 - len(other))
        row += [""] * (self.fields.index(field) + 2 - len(row))
        row[self.fields.index(field) + 1] = value

    def add(self, **values: str) -> None:
        self.rows.append(row := ["%R", *[""] * len(self.fields)])
        for field, value in values.items():
            self.put(row, field, value)

    def lines(self) -> list[str]:
        return [self.head, "\t".join(["%F", *self.fields]), *map("\t".join, self.rows)]


class _Document:
    def __init__(self, data: bytes) -> None:
        self.encoding = _encoding(data)
        text = data.decode(self.encoding, "surrogateescape")
        self._newline = "\r\n" if "\r\n" in text else "\n" if "\n" in text else "\r"
        lines = re.split(r"\r?\n" if "\n" in text else "\r", text)
        end = next((n for n, line in enumerate(lines) if line.startswith("%E")), len(lines) - (not lines[-1]))
        firsts = [n for n, line in enumerate(lines[:end]) if line.startswith("%T\t")]
        self._head, self._foot = lines[: firsts[0]], lines[end:]
        self._tables = [_Table(lines[a:b]) for a, b in zip(firsts, [*firsts[1:], end], strict=True)]

    def tables(self, name: str) -> list[_Table]:
        return [table for table in self._tables if table.head.split("\t")[1].strip().upper() == name]

    def table(self, name: str, *, before: str | None = None) -> _Table:
        """Find a table, or add it."""
        if not self.tables(name):
            later = self.tables(before) if before else []
            self._tables.insert(self._tables.index(later[0]) if later else len(self._tables), _Table([f"%T\t{name}"]))
        return self.tables(name)[0]

    def data(self) -> bytes:
        lines = [*self._head, *(line for table in self._tables for line in table.lines()), *self._foot]
        return self._newline.join(lines).encode(self.encoding, "surrogateescape")


def _encoding(data: bytes) -> str:
    """As MPXJ reads it."""
    return next((name for mark, name in _ENCODINGS.items() if data.startswith(mark)), "cp1252")


def is_xer(file: File) -> bool:
    return file.data[:20].decode(_encoding(file.data), "replace").lstrip("\ufeff").startswith("ERMHDR")


def render(result: Result, target: str) -> bytes:
    file: File = result.instance.origin.file
    document = _Document(file.data)
    by_code = {change.row["ids"][1]: change for change in changes.of_work(result, dates.moments(result))}
    by_id: dict[str, Change] = {}
    written_marks = {}
    ours = set()
    for table in document.tables("TASK"):
        for row in table.records():
            if table.get(row, "proj_id") not in ("", file.project["key"]):
                continue
            ours.add(task := table.get(row, "task_id"))
            code = table.get(row, "task_code").encode(document.encoding, "surrogateescape")
            if change := by_code.get(code.decode(document.encoding, "replace").replace('""', '"')):
                by_id[task] = change
                _set_dates(table, row, change, ("early_start_date", "early_end_date"))
                written_marks[task] = _hold(table, row, change)
    if len(by_id) != len(by_code):
        raise InputError(
            f"{target}: not written, since its activities' ids are missing or repeated; write .xml instead"
        )
    for table in document.tables("TASKRSRC"):
        for row in table.records():
            if change := by_id.get(table.get(row, "task_id")):
                _set_dates(table, row, change)
    _mark(document, file.project["key"], ours, written_marks)
    return _sealed(document.data())


def _date(when: datetime.datetime) -> str:
    return when.isoformat(" ", "minutes")


def _set_dates(table: _Table, row: list[str], change: Change, *further: tuple[str, str]) -> None:
    """A task that stays keeps its assignments' own dates."""
    stored = change.row["stored"], change.row["finish"]
    if not further and stored == (written(change.start), written(change.finish)):
        return
    planned = [] if has_begun(change.row) else [("target_start_date", "target_end_date")]
    for fields in ("restart_date", "reend_date"), *further, *planned:
        for field, when in zip(fields, (change.start, change.finish), strict=True):
            if field in table.fields or fields in further:
                table.put(row, field, _date(when))


def _hold(table: _Table, row: list[str], change: Change) -> str | None:
    """Set a task's constraints, and return its mark. If it has two, ours takes the place of an earliest date."""
    own = list(change.row["constraints"])
    mark = None
    if change.ready and not has_begun(change.row):
        replaced = []
        if len(own) == len(_SLOTS):
            replaced = [own.pop(0 if "EARLIER" in own[0][0] else 1)]
        own.append([marks.HOLD, written(change.start)])
        mark = marks.text([("hold", written(change.start)), *replaced])
    elif not change.row["mark"]:
        return None
    for (kind_field, date_field), (kind, date) in zip(_SLOTS, [*own, [None, None], [None, None]], strict=False):
        table.put(row, kind_field, _CODES.get(str(kind), ""))
        table.put(row, date_field, _date(moment(date)) if date else "")
    return mark


def _mark(document: _Document, project: str, tasks: set[str], by_task: dict[str, str | None]) -> None:
    """Replace the marks of these tasks, in a user-defined field."""
    types = document.table("UDFTYPE", before="PROJECT")
    found = [row for row in types.records() if types.get(row, "udf_type_label") == MARK_FIELD]
    if found:
        number = types.get(found[0], "udf_type_id")
        types.put(found[0], "udf_type_name", _UNSEALED)
    else:
        taken = [int(own) for row in types.records() if (own := types.get(row, "udf_type_id")).isdecimal()]
        number = str(max(taken, default=0) + 1)
        names = {"udf_type_name": _UNSEALED, "udf_type_label": MARK_FIELD}
        types.add(udf_type_id=number, table_name="TASK", **names, logical_data_type="FT_TEXT", super_flag="N")

    for table in document.tables("UDFVALUE"):
        table.rows = [
            row for row in table.rows if table.get(row, "udf_type_id") != number or table.get(row, "fk_id") not in tasks
        ]
    for task, mark in by_task.items():
        if mark:
            document.table("UDFVALUE").add(udf_type_id=number, fk_id=task, proj_id=project or "", udf_text=mark)


def _sealed(data: bytes) -> bytes:
    encoding = _encoding(data)
    name = f"{_UNSEALED.rstrip('0')}{zlib.crc32(data):010}"
    return data.replace(_UNSEALED.encode(encoding), name.encode(encoding))


def is_as_written(data: bytes) -> bool:
    """Say whether `render` made the file. Once a planner has changed it, it is their plan."""
    encoding = _encoding(data)
    unsealed = re.sub(r"user_field_\d{10}", _UNSEALED, data.decode(encoding, "surrogateescape"))
    return _UNSEALED in unsealed and _sealed(unsealed.encode(encoding, "surrogateescape")) == data
