"""Which files go to MPXJ, and the limits that can be tested before Java starts."""

import io
import re
import zipfile
import zlib
from itertools import pairwise
from pathlib import PurePath

from ..errors import InputError
from ..model import limits
from .files import refuse_oversize

_OFFICE = b"\xd0\xcf\x11\xe0"
_GZIP = b"\x1f\x8b"
_BINARY = (b"\xac\xed\x00\x05", b"SQLite format", b"\x00\x01\x00\x00Standard ", _GZIP)
_TEXT = re.compile(
    rb"(?s)\A\s*(?:ERMHDR\t|MPX[,;]|VOLM "
    rb"|(?:<[?!].*?>\s*){0,9}<(?:\w+:)?(?:[Pp]roject|APIBusinessObjects|document|Gantt)\b)"
)
# Those of tools whose files have no mark that we know. MPXJ tells them by their content.
_SUFFIXES = (
    *(".mpp", ".mpt", ".mpd", ".mpx"),  # MS Project
    *(".xer", ".pmxml", ".prx", ".stx"),  # Primavera
    *(".pp", ".ppx"),  # Asta
    *(".cdpx", ".cdpz", ".cdptz"),  # ConceptDraw
    *(".gan", ".pod", ".planner", ".gnt", ".fts", ".pep", ".sp", ".pc", ".bk3", ".schedule_grid", ".edpx", ".sdef"),
)
_IN_ZIPS = (*_SUFFIXES, ".xml")
_TASK = re.compile(rb"<(?:\w+:)?(?:Task|Activity)[\s>]|\nACTV ")
_TASK_OR_HEADING = re.compile(rb"<(?:\w+:)?task[\s>]|\n70[,;]")  # in formats that do not show at sight which
_SUPPORT = re.compile(rb"\tTT_(?:LOE|WBS)\t|<Type>(?:Level of Effort|WBS Summary)<")
_LEVEL = re.compile(rb"<OutlineLevel>(\d{1,4})<")  # in MS Project's XML
_XER_TASKS = re.compile(rb"(?s)\n%T\tTASK\r?\n(.*?)(?:\n%[TE]|\Z)")
_ENTITY = re.compile(rb"<!ENTITY|<!DOCTYPE[^>]*(?:SYSTEM|PUBLIC)")
# In these, such words can only be a note's.
_WITHOUT_DOCTYPE = re.compile(rb"(?s)\s*(?:ERMHDR\t|MPX[,;]|(?:<\?.*?\?>\s*|<!--.*?-->\s*)*+<\w)|" + _OFFICE)
_HEAD = 4000  # bytes


def _narrow(data: bytes) -> bytes:
    """Enough of any Unicode text as ASCII to find its marks."""
    return data.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")


def _members(data: bytes) -> list[zipfile.ZipInfo]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return archive.infolist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return []


def is_zip(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def is_planning_tools(data: bytes, source: str) -> bool:
    suffix = PurePath(source).suffix.lower()
    if data.startswith(b"PK"):
        names = [member.filename.lower() for member in _members(data)]
        is_office = {"[content_types].xml", "mimetype"} & {*names} or any(
            name.endswith("workbook.xml") for name in names
        )
        return not is_office and (suffix in _SUFFIXES or any(name.endswith(_IN_ZIPS) for name in names))
    if data.startswith(_OFFICE):
        return suffix in _SUFFIXES or b"MSProject" in data
    is_table = re.match(rb"[^\n\0]*(?i:duration)", data[:_HEAD])
    return (
        data.startswith(_BINARY) or bool(_TEXT.match(_narrow(data[:_HEAD]))) or (suffix in _SUFFIXES and not is_table)
    )


def refuse_unsafe(data: bytes, source: str) -> None:
    if data.startswith(b"PK"):
        members = _members(data)
        refuse_oversize(sum(member.file_size for member in members), f"{source}, unpacked")
        try:
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                contents = {member.filename: archive.read(member) for member in members}
        except Exception as error:  # each compression method has errors of its own
            raise InputError(f"{source}: cannot be unpacked ({error})") from None
    elif data.startswith(_GZIP):
        try:
            contents = {"unpacked": zlib.decompressobj(zlib.MAX_WBITS | 16).decompress(data, limits.FILE_BYTES + 1)}
        except zlib.error as error:
            raise InputError(f"{source}: cannot be unpacked ({error})") from None
    else:
        return _refuse_unsafe_text(_narrow(data), source)
    for name, content in contents.items():
        refuse_oversize(len(content), f"{source}, {name}")
        if content.startswith((b"PK\x03\x04", _GZIP)):
            raise InputError(f"{source}, {name}: an archive inside an archive; unpack it first")
        _refuse_unsafe_text(_narrow(content), f"{source}, {name}")


def _refuse_unsafe_text(text: bytes, source: str) -> None:
    if not _WITHOUT_DOCTYPE.match(text) and _ENTITY.search(text):
        raise InputError(f"{source}: XML entities are not allowed in a plan")
    listed = len(_TASK.findall(text)) + sum(own.count(b"\n%R") for own in _XER_TASKS.findall(text))
    levels = list(map(int, _LEVEL.findall(text)))
    headings = sum(level < following for level, following in pairwise(levels))
    work = listed - headings - len(_SUPPORT.findall(text))
    if work > limits.ACTIVITIES + 1:  # one may be the project's own row
        raise InputError(f"{source}: {work:,} activities are above the limit of {limits.ACTIVITIES:,}")
    if (tasks := listed + len(_TASK_OR_HEADING.findall(text))) > limits.TASKS:
        raise InputError(f"{source}: {tasks:,} tasks and headings are above the limit of {limits.TASKS:,}")
