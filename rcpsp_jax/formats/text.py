"""Bytes to text, and text to numbered lines: the one place that knows encodings and line ends."""

from __future__ import annotations

import codecs
import re
from typing import NamedTuple

from ..errors import InputError, quote
from ..model import limits

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SMALL_NUMBERS = re.compile(r"(?:\d{1,18}+(?:\s++|$))++")
# From the escapes of undecoded bytes. The five undefined ones stay apart, so that distinct ids stay distinct.
_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)}
_INVISIBLE = "\ufeff\u200b"


class Text(NamedTuple):
    content: str  # lines end in \n
    guessed: bool  # whether the code page is a guess


class Line(NamedTuple):
    number: int
    text: str


def decode(data: bytes, source: str, encoding: str | None = None) -> Text:
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_utf16(data)
    guessed = False
    try:
        content = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"{source}: unknown encoding {quote(encoding)}") from None
    except UnicodeError as error:
        if encoding:
            place = f", byte {error.start + 1}" if isinstance(error, UnicodeDecodeError) else ""
            raise InputError(f"{source}{place}: not valid {encoding}; the file is damaged or cut short") from None
        content, guessed = _as_windows_1252(data), True
    content = content.rstrip("\x1a\0").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    for character in _INVISIBLE:
        content = content.replace(character, "")
    if "\0" in content:
        line = content.count("\n", 0, content.index("\0")) + 1
        raise InputError(f"{source}, line {line}: binary data, not a text file or an .xlsx workbook")
    if not content.strip():
        raise InputError(f"{source}: the file is empty")
    if content.count("\n") > limits.LINES:
        raise InputError(f"{source}: more than the limit of {limits.LINES:,} lines")
    return Text(content, guessed)


def _as_windows_1252(data: bytes) -> str:
    """All of it; or only the stray bytes, if it is UTF-8 into which a few were pasted."""
    mixed = data.decode("utf-8", "surrogateescape")
    strays = len(data) - len(mixed.encode("utf-8", "ignore"))
    proper = len(mixed) - strays - len(mixed.encode("ascii", "ignore"))
    return (mixed if proper >= strays else data.decode("ascii", "surrogateescape")).translate(_WINDOWS_1252)


def _unmarked_utf16(data: bytes) -> str | None:
    """Mostly-ASCII text in UTF-16 has a zero in every other byte."""
    head = data[:400]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) <= max(even, odd) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def lines(content: str) -> list[Line]:
    """The lines that hold something other than a # comment."""
    numbered = enumerate(map(str.strip, content.split("\n")), 1)
    return [Line(number, text) for number, text in numbered if text and text[0] != "#"]


def integers(line: Line, source: str) -> list[int]:
    """A line of whole numbers, none of them negative."""
    words = line.text.split(None, limits.WORDS_IN_LINE)
    if len(words) > limits.WORDS_IN_LINE:
        raise InputError(f"{source}, line {line.number}: more than the limit of {limits.WORDS_IN_LINE:,} values")
    if not _SMALL_NUMBERS.fullmatch(line.text):
        word = next(word for word in words if not word.isdecimal() or len(word) > 18)
        if re.fullmatch(r"\[-?\d+\]?", word):
            cause = "is a time lag, which only belongs in a row of successors of a .sch file"
        elif re.fullmatch(r"[-\u2212]\d+", word):
            cause = "is negative"
        else:
            cause = "is above the limit" if word.isdecimal() else "is not a whole number"
        raise InputError(f"{source}, line {line.number}: {quote(word)} {cause}")
    return list(map(int, words))
