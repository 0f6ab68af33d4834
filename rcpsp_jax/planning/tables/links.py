"""The links in a cell of predecessors or successors. An id is any text, so it may hold a separator itself."""

import functools
import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple

from ...errors import quote
from ...model.rules import KINDS
from ...parsing.grid import DASHES
from .. import words as vocabulary
from ..times import is_date

_WORD = re.compile(r"[^\s,;|]+")
_NUMBER = re.compile(r"[0-9]{1,30}(?:\.0|(?:\.[0-9]{1,15})?E\+[0-9]{2})?")
_NOTHING = {"none", "n/a", "na", "null", "nan", "nil", "[]", "0", *DASHES}
_AMOUNT = r"\d+(?:\.\d+|,\d+(?=\s*[^\W\d]{3,8}\b|\s*[dhw]\b))?\s*(?:%|[^\W\d]{1,10}\b(?:\.(?!\.))?\??)?"
_SIGNED = rf"[+\u2212-]\s*{_AMOUNT}"
_TYPED = re.compile(rf"(\S+?)(?:\s?(?:{'|'.join(KINDS)})(?![^\W\d])|\+\d)")
_UNSPACED = re.compile(r"(?<![^\s,;|])(?<![-+=FS]\s)[^\s,;|]+")  # a word, unless it may be a lag
_ENGLISH = {kind: kind for kind in KINDS}


class Mention(NamedTuple):
    id: str
    kind: str = ""  # empty for a bare id
    lag: str | None = ""  # None beside a maximum lag that stands alone
    maximum: str = ""


@functools.cache
def _suffixes(kinds: str) -> tuple[re.Pattern[str], ...]:
    """What follows an id: Primavera's 7: FS 2; 7FS, 7SS+2, 7FS-1 day, 7+2d, 7 (FF), GanttProject's 7-FS=P2D.

    A maximum lag is 7FS+1..4, or 7FS<=4 above a minimum of 0, or 7FS*..4 with no minimum.
    """
    maximum = rf"(?:\s*(?P<mark>\*?\.\.|<=)\s*(?P<maximum>[+\u2212-]?{_AMOUNT}))?"
    return (
        re.compile(rf"(?i)\s*:\s*(?P<kind>{kinds}) +(?P<lag>{_AMOUNT}){maximum}(?=\s*(?:[,;|\n]|$))"),
        re.compile(
            rf"(?i)(?:[\s:(\[]*|-(?={kinds}))(?P<kind>{kinds})?[)\]]?"
            rf"(?:\s*(?P<lag>{_SIGNED}|[=>]-?P[\dA-Z.-]+))?{maximum}[)\]]?(?=[\s,;|]|$)"
        ),
    )


def loose(label: str) -> str:
    """What stays of an id when case and width are ignored, or a spreadsheet has treated 07 or 7.0 as a number."""
    label = unicodedata.normalize("NFKC", label)
    if _NUMBER.fullmatch(label) and (number := Decimal(label)) == int(number):
        return str(int(number))
    return " ".join(label.casefold().split())


class LinkReader:
    def __init__(self, ids: Sequence[str], kinds: Mapping[str, str] = _ENGLISH, nouns: Collection[str] = ()) -> None:
        """`kinds` are the link types by their letters, and `nouns` words that may stand before an id."""
        self._kinds = kinds
        self._nouns = nouns
        self._ids = set(ids)
        self._by_loose = defaultdict(list)
        for label in self._ids:
            self._by_loose[loose(label)].append(label)
        self._most_words = max((len(_WORD.findall(label)) for label in ids), default=1) or 1
        self._are_ids_untyped = not any(map(_TYPED.search, ids))

    def _find(self, text: str) -> str | None:
        if text in self._ids:
            return text
        near = self._by_loose.get(loose(text), ())
        if len(near) > 1:
            raise ValueError(f"{quote(text)} is ambiguous: it could be {' or '.join(map(quote, sorted(near)))}")
        return near[0] if near else None

    def _suffix(self, cell: str, position: int) -> re.Match[str] | None:
        return next(filter(None, (pattern.match(cell, position) for pattern in _suffixes("|".join(self._kinds)))), None)

    def _is_noun(self, word: str) -> bool:
        """As in "Step 3", "after #3" or "2 and 3"."""
        meanings, unknown, *_ = vocabulary.title(word)
        is_known = not unknown and meanings and meanings <= {"task", "step", "id", "number", "after"}
        return len(word) > (word.isalpha()) and bool(is_known or word.casefold() in self._nouns or _joins(word))

    def _unworded(self, cell: str) -> str:
        """Without such nouns, and with a type that stands before its id behind it."""
        kinds = "|".join(self._kinds)
        cell = re.sub(rf"(?i)(?<![^\s,;|])({kinds})[\s:]*(\w*\d[\w.]*?)(?=[\s,;|+\u2212-]|$)", r"\2\1", cell)
        return re.sub(
            r"(?<![^\s,;|])(?:[^\W\d]+\.?|[#&])(?=[\s\d#])#?", lambda m: " " * self._is_noun(m[0]) or m[0], cell
        )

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
                if (unworded := self._unworded(cell).strip()) in (cell, ""):
                    raise
                return self._parse(unworded, what)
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
            suffix = self._suffix(cell, end)
            # A following word that is itself an id, such as FF or -1, is not a suffix. Nor is one after a lag its unit.
            if suffix and not (cell[end : end + 1].isspace() and self._find(suffix[0].strip())):
                lag, maximum, end = suffix["lag"] or "", suffix["maximum"] or "", suffix.end()
                if maximum and (cut := self._next_id_in(maximum)):
                    maximum, end = maximum[:cut], suffix.start("maximum") + cut
                elif not maximum and (cut := self._next_id_in(lag)):
                    lag, end = lag[:cut], suffix.start("lag") + cut
                kind = self._kinds[suffix["kind"].upper()] if suffix["kind"] else ""
                least = None if suffix["mark"] == "*.." and not lag else lag.lstrip("=>")
                found[-1] = Mention(label, kind, least, maximum)
            while n < len(words) and words[n].start() < end:
                n += 1
        return found

    def _next_id_in(self, lag: str) -> int | None:
        """Where a lag ends, if the word after its number is no unit, or is an id as well."""
        word = re.search(r"(?<=\d)\s+(\S+)$", lag)
        return word.start() if word and (word[1] in self._ids or not _is_unit(word[1])) else None

    def count(self, cell: str) -> int:
        """Count quickly the links that a cell surely has."""
        if self._most_words > 1:
            return len(_TYPED.findall(cell)) if self._are_ids_untyped else 0
        return sum(
            (typed[1] if (typed := _TYPED.match(word)) else word) in self._ids for word in _UNSPACED.findall(cell)
        )

    def _next_id(self, cell: str, words: list[re.Match[str]], what: str) -> tuple[str, int]:
        begin = words[0].start()
        for word in reversed(words):
            if label := self._find(cell[begin : word.end()]):
                return label, word.end()
        for word in reversed(words):
            for end in range(word.end() - 1, max(word.start(), word.end() - 30), -1):
                suffix = self._suffix(cell, end)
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


def _joins(word: str) -> bool:
    return word == "&" or vocabulary.says(word, "and")


def _is_unit(word: str) -> bool:
    return word == "%" or bool(vocabulary.unit(word))
