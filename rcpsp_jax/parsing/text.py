"""Bytes to text, and text to numbered lines: the one place that knows encodings and line ends."""

import re
from typing import NamedTuple

from ..errors import InputError, note, quote
from ..model import limits

_SMALL_NUMBERS = re.compile(r"(?:\d{1,18}+(?:\s++|$))++")
_INVISIBLE = "\ufeff\u200b"


class Line(NamedTuple):
    number: int
    text: str


def decode(data: bytes, source: str, encoding: str | None = None) -> str:
    """Turn a file's bytes into text whose lines end in \\n. Without an `encoding`, chardet names it."""
    data = data.removesuffix(b"\x1a")  # DOS's end of a file
    encoding = encoding or _encoding_of(data, source)
    if encoding is None:
        raise InputError(f"{source}: binary data, not a text file or an .xlsx workbook")
    try:
        content = data.decode(encoding)
    except LookupError:
        raise InputError(f"{source}: unknown encoding {quote(encoding)}") from None
    except UnicodeError as error:
        place = f", byte {error.start + 1}" if isinstance(error, UnicodeDecodeError) else ""
        raise InputError(f"{source}{place}: not valid {encoding}; the file is damaged or cut short") from None
    content = content.rstrip("\0").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    for character in _INVISIBLE:
        content = content.replace(character, "")
    if "\0" in content:
        line = content.count("\n", 0, content.index("\0")) + 1
        raise InputError(f"{source}, line {line}: binary data, not a text file or an .xlsx workbook")
    if not content.strip():
        raise InputError(f"{source}: the file is empty")
    if content.count("\n") > limits.LINES:
        raise InputError(f"{source}: more than the limit of {limits.LINES:,} lines")
    return content


def _encoding_of(data: bytes, source: str) -> str | None:
    if data.isascii() and b"\0" not in data:  # as every benchmark file is; chardet takes 0.15 s to start
        return "ascii"
    import chardet

    encoding = chardet.detect(data, max_bytes=limits.FILE_BYTES, prefer_superset=True)["encoding"]
    if encoding and not encoding.lower().startswith("utf"):
        note(f"{source}: read as {encoding}; if names look wrong, give --encoding")
    return encoding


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
        word = next((word for word in words if not word.isdecimal() or len(word) > 18), line.text)
        if re.fullmatch(r"\[-?\d+\]?", word):
            cause = "is a time lag, which only belongs in a row of successors of a .sch file"
        elif re.fullmatch(r"[-\u2212]\d+", word):
            cause = "is negative"
        else:
            cause = "is above the limit" if word.isdecimal() else "is not a whole number"
        raise InputError(f"{source}, line {line.number}: {quote(word)} {cause}")
    return list(map(int, words))
