"""The links in a cell of predecessors or successors. An id is any text, so it may hold a separator itself."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from ...errors import quote
from ..times import UNITS, is_date
from .grid import DASHES

_WORD = re.compile(r"[^\s,;|]+")
_NOTHING = {"none", "n/a", "na", "null", "nan", "nil", "[]", "0", *DASHES}
_AMOUNT = r"\d+(?:\.\d+|,\d+(?=\s*[^\W\d]{3,8}\b|\s*[dhw]\b))?\s*(?:%|[^\W\d]{1,8}\b\.?\??)?"
# What follows an id: 7FS, 7SS+2, 7FS-1 day, 7+2d, 7 (FF), Primavera's 7: FS 2, GanttProject's 7-FS=P2D.
_SUFFIX = re.compile(
    rf"(?i)(?P<lead>[\s:(\[]*|-(?=[FS]{{2}}))(?P<kind>[FS]{{2}})?[)\]]?"
    rf"(?:\s*(?P<lag>[+\u2212-]\s*{_AMOUNT}|[=>]-?P[\dA-Z.-]+))?[)\]]?(?=[\s,;|]|$)"
)
_DETAIL = re.compile(rf"(?i)(?P<lead>\s*:\s*)(?P<kind>[FS]{{2}}) +(?P<lag>{_AMOUNT})(?=\s*(?:[,;|\n]|$))")


class Mention(NamedTuple):
    id: str
    kind: str = ""  # as written, so empty for a bare id
    lag: str = ""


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

    def read(self, cell: str, what: str) -> list[Mention]:
        """The links that a cell lists; the longest id wins where one begins another. Raises ValueError."""
        if cell in self._ids:
            return [Mention(cell)]
        if not cell or (cell.casefold() in _NOTHING and not self._find(cell)):
            return []
        for separator in "\n", ";", ",", None:
            pieces = [piece.strip() for piece in cell.split(separator)]
            if self._ids.issuperset(pieces) and (separator == "\n" or self._most_words == 1):
                return list(map(Mention, pieces))
        if cell[0] + cell[-1] in ("[]", "{}", "()") and not any(label[0] == cell[0] for label in self._ids):
            return self.read(re.sub(r"['\"]", "", cell[1:-1]).strip(), what)  # a list as a program prints it
        try:
            return self._parse(cell, what)
        except ValueError:
            if not is_date(cell):
                raise
        raise ValueError(
            f"{quote(cell)} is a date, where {what}s should be: a spreadsheet has turned a list of ids into it. "
            "Format the column as text, and type the ids again"
        )

    def _parse(self, cell: str, what: str) -> list[Mention]:
        words = list(_WORD.finditer(cell))
        found, n = [], 0
        while n < len(words):
            label, end = self._next_id(cell, words[n : n + self._most_words], what)
            found.append(Mention(label))
            suffix = _DETAIL.match(cell, end) or _SUFFIX.match(cell, end)
            # A following word that is itself an id, such as FF or -1, is not a suffix. Nor is one after a lag its unit.
            if suffix and not (cell[end : end + 1].isspace() and self._find(suffix[0].strip())):
                lag, end = suffix["lag"] or "", suffix.end()
                if (unit := re.search(r"(?<=\d)\s+(\S+)$", lag)) and (unit[1] in self._ids or not _is_unit(unit[1])):
                    lag, end = lag[: unit.start()], suffix.start("lag") + unit.start()
                found[-1] = Mention(label, (suffix["kind"] or "").upper(), lag.lstrip("=>"))
            while n < len(words) and words[n].start() < end:
                n += 1
        return found

    def _next_id(self, cell: str, words: list[re.Match[str]], what: str) -> tuple[str, int]:
        begin = words[0].start()
        for word in reversed(words):
            if label := self._find(cell[begin : word.end()]):
                return label, word.end()
        for word in reversed(words):
            for end in range(word.end() - 1, max(word.start(), word.end() - 30), -1):
                suffix = _DETAIL.match(cell, end) or _SUFFIX.match(cell, end)
                if suffix and (suffix["kind"] or suffix["lag"]) and (label := self._find(cell[begin:end])):
                    if suffix["kind"] or not self._find(suffix["lag"][1:].strip()):
                        return label, end
                    raise ValueError(
                        f"{quote(word[0])} could be a lag or a range; write {label}FS{suffix['lag']} for a lag, "
                        f"or else list each {what}"
                    )
        unknown = words[0][0] if self._most_words == 1 else re.split(r"[,;|\n]", cell[begin:])[0]
        pieces = re.split(r"[./&+]", unknown) if re.search(r"[./&+]", unknown) else list(unknown)
        hint = f"; if it means {' and '.join(pieces)}, separate the ids with spaces" * self._ids.issuperset(pieces[:20])
        raise ValueError(f"unknown {what} {quote(unknown)}{hint}")


def _is_unit(word: str) -> bool:
    word = word.casefold().rstrip(".?")
    return word == "%" or word in UNITS or word.removeprefix("e") in UNITS
