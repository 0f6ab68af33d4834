"""The ids in a cell of predecessors or successors. An id is any text, so it may hold a separator itself."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence

from ...errors import quote
from .cells import DASHES

_WORD = re.compile(r"[^\s,;|]+")
_NOTHING = {"none", "n/a", "na", "null", "nan", "nil", "[]", "0", *DASHES}
_KINDS = {"SS": "start-to-start", "FF": "finish-to-finish", "SF": "start-to-finish"}
# What project planners append to an id: 7FS, 7SS+2, 7FS-1 day, 7+2d, 7 (FF).
_SUFFIX = re.compile(
    r"[\s:(\[]*(FS|SS|FF|SF)?[)\]]?\s*(?:[+-]\s*(\d+(?:\.\d+)?)\s*(?:%|[a-z]{1,8}\b)?)?[)\]]?(?=[\s,;|]|$)",
    re.IGNORECASE,
)


def _loose(label: str) -> str:
    """What stays of an id when case is ignored, or a spreadsheet has treated 07 or 7.0 as a number."""
    number = re.fullmatch(r"0*(\d+)(?:\.0)?", label) if len(label) < 40 else None
    return number[1] if number else " ".join(label.casefold().split())


class LinkReader:
    def __init__(self, ids: Sequence[str]) -> None:
        self._ids = set(ids)
        self._by_loose = defaultdict(list)
        for label in self._ids:
            self._by_loose[_loose(label)].append(label)
        self._most_words = max((len(_WORD.findall(label)) for label in ids), default=1) or 1

    def _find(self, text: str) -> str | None:
        if text in self._ids:
            return text
        near = self._by_loose.get(_loose(text), ())
        if len(near) > 1:
            raise ValueError(f"{quote(text)} is ambiguous: it could be {' or '.join(map(quote, sorted(near)))}")
        return near[0] if near else None

    def read(self, cell: str, what: str) -> list[str]:
        """The ids that a cell lists; the longest id wins where one begins another. Raises ValueError."""
        if cell in self._ids:
            return [cell]
        if not cell or (cell.casefold() in _NOTHING and not self._find(cell)):
            return []
        for separator in "\n", ";", ",", None:
            pieces = [piece.strip() for piece in cell.split(separator)]
            if self._ids.issuperset(pieces) and (separator == "\n" or self._most_words == 1):
                return pieces
        words = list(_WORD.finditer(cell))
        found, n = [], 0
        while n < len(words):
            label, end = self._next_id(cell, words[n : n + self._most_words], what)
            suffix = _SUFFIX.match(cell, end)
            # A following word that is itself an id, such as FF or -1, is not a suffix.
            if suffix and not (cell[end : end + 1].isspace() and self._find(suffix[0].strip())):
                _refuse_unmodelled(cell[words[n].start() : suffix.end()].strip(), suffix)
                end = suffix.end()
            found.append(label)
            while n < len(words) and words[n].start() < end:
                n += 1
        return found

    def _next_id(self, cell: str, words: list[re.Match[str]], what: str) -> tuple[str, int]:
        begin = words[0].start()
        for word in reversed(words):
            if label := self._find(cell[begin : word.end()]):
                return label, word.end()
        for word in reversed(words):
            for end in range(word.end() - 1, max(word.start(), word.end() - 20), -1):
                suffix = _SUFFIX.match(cell, end)
                if suffix and any(suffix.groups()) and (label := self._find(cell[begin:end])):
                    if suffix[1] or not self._find(suffix[2]):
                        return label, end
                    raise ValueError(
                        f"{quote(word[0])} is a lag or a range, and those are not supported; list each {what}"
                    )
        unknown = words[0][0] if self._most_words == 1 else re.split(r"[,;|\n]", cell[begin:])[0]
        raise ValueError(f"unknown {what} {quote(unknown)}")


def _refuse_unmodelled(text: str, suffix: re.Match[str]) -> None:
    kind = _KINDS.get((suffix[1] or "").upper())
    parts = [f"{kind} links"] * bool(kind) + ["lags"] * bool(float(suffix[2] or 0))
    if parts:
        raise ValueError(f"{quote(text)}: {' and '.join(parts)} are not supported, only finish-to-start without a lag")
