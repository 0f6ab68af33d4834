"""What people's words mean. words.toml has them all."""

import functools
import re
import tomllib
from collections import defaultdict
from collections.abc import Collection, Iterator
from importlib import resources
from typing import Any, NamedTuple

from ..parsing.spelling import BRACKETS, split

_LONGEST_PHRASE = 4  # words
_MIN_PART = 3  # letters in a part of a word that is run together, but for these:
_SHORT_PARTS = ("id", "no", "nr", "on", "by", "to", "of", "in")
_COUNT_INBRACKETS = {"remaining", "actual", "percent", "optimistic", "likely", "pessimistic", "stock"}


@functools.cache
def table() -> dict[str, Any]:
    return tomllib.loads((resources.files(__package__) / "words.toml").read_text("utf-8"))


def listed(text: str) -> list[str]:
    return [word.strip() for word in text.split(",")]


def _entries(section: str) -> Iterator[tuple[str, str, str]]:
    """Each word of a section as it is written, with its meaning and its language. English comes first."""
    for language, sections in table().items():
        for meaning, text in (sections.get(section, {}) if "titles" in sections else {}).items():
            yield from ((word, meaning, language) for word in listed(text))


@functools.cache
def _meanings(section: str) -> dict[str, dict[str, str]]:
    """By the word without its spaces: what it can mean, each with the first language in which it does."""
    found: dict[str, dict[str, str]] = defaultdict(dict)
    for word, meaning, language in _entries(section):
        found["".join(split(word))].setdefault(meaning, language)
    return dict(found)


def _first(section: str, text: str) -> str | None:
    return next(iter(_meanings(section).get("".join(split(text)), ())), None)


@functools.lru_cache(4096)
def says(cell: str, meaning: str) -> bool:
    return meaning in _meanings("cells").get("".join(split(cell)), ())


def may_mean(title: str, meaning: str) -> bool:
    """Whether a title of one word has this among its meanings, if not as the first."""
    return meaning in _meanings("titles").get("".join(split(title)), ())


@functools.cache
def pattern(meaning: str) -> str:
    """A regular expression for the words in a cell that mean this."""
    return "|".join(re.escape(word) for word, own, _ in _entries("cells") if own == meaning)


@functools.cache
def kind(name: str) -> frozenset[str]:
    """The meanings of titles that are of this kind, such as "timing"."""
    return frozenset(listed(table()["kinds"][name]))


def only_describes(meanings: frozenset[str]) -> bool:
    own = meanings - kind("neutral")
    return bool(own) and own <= kind("describing")


def constraint(cell: str) -> str | None:
    """Such as "start >=", or "free"."""
    return _first("constraints", cell)


class Unit(NamedTuple):
    name: str = ""
    is_elapsed: bool = False  # it runs on through nights and weekends


@functools.lru_cache(4096)
def unit(text: str) -> Unit | None:
    """A unit of time, such as "wks", "edays" or "working days"."""
    word = "".join(split(text))
    if name := _first("units", word):
        return Unit(name)
    for cut in range(1, len(word)):
        for rest, mark in (word[cut:], word[:cut]), (word[:cut], word[cut:]):
            if (name := _first("units", rest)) and (says(mark, "elapsed") or says(mark, "working")):
                return Unit(name, says(mark, "elapsed"))
    return None


def link_types(languages: Collection[str], *, of_any: bool) -> dict[str, str]:
    """By their letters: those of English and these languages, and perhaps all that have only one meaning."""
    every, own = defaultdict(set), defaultdict(set)
    for word, link_type, language in _entries("links"):
        every[word].add(link_type)
        own[word].update([link_type] * (language == "en" or language in languages))
    kinds = {word: own[word] or (every[word] if of_any else set()) for word in every}
    return {word: next(iter(found)) for word, found in kinds.items() if len(found) == 1}


class Title(NamedTuple):
    meanings: frozenset[str]
    unknown: int  # words
    unit: Unit | None
    languages: frozenset[str]


def _parts(word: str) -> list[str] | None:
    """The known words that it is run together from, the longest first."""
    known = _meanings("titles").keys() | _meanings("units").keys() if word else set()

    @functools.cache
    def rest_from(begin: int) -> list[str] | None:
        for end in range(len(word), begin, -1):
            part = word[begin:end]
            is_long = len(part) >= _MIN_PART or part in _SHORT_PARTS or part[0] > "\u2e80"  # from there, CJK
            if part in known and is_long and (rest := [] if end == len(word) else rest_from(end)) is not None:
                return [part, *rest]
        return None

    return rest_from(0)


def _phrases(words: list[str]) -> Iterator[str]:
    """The longest known ones, without their spaces."""
    n = 0
    while n < len(words):
        spans = range(min(_LONGEST_PHRASE, len(words) - n), 0, -1)
        length = next((length for length in spans if "".join(words[n : n + length]) in _meanings("titles")), 0)
        is_whole = length or words[n].isdecimal() or unit(words[n])
        yield from ["".join(words[n : n + max(length, 1)])] if is_whole else _parts(words[n]) or [words[n]]
        n += max(length, 1)


@functools.lru_cache(4096)
def title(text: str) -> Title:
    outside = list(_phrases(split(BRACKETS.sub(" ", text[:200]))))
    inside = list(_phrases(split(" ".join(BRACKETS.findall(text[:200])))))
    meanings: set[str] = set()
    languages: set[str] = set()
    unknown = 0
    for word in outside:
        own = _meanings("titles").get(word, {})
        meanings.update(list(own)[:1])
        languages.update(list(own.values())[:1])
        if not own and unit(word) and (len(word) > 1 or len(outside) > 1):
            meanings.add("unit_of_time")
        elif not own and word.isdecimal():
            meanings.add("digits")
        else:
            unknown += not own
    meanings |= {meaning for word in inside if (meaning := _first("titles", word)) in _COUNT_INBRACKETS}

    def names_unit(word: str) -> bool:
        """Outside brackets, a word that has another meaning too is a unit only if it is "min" after others."""
        return bool(unit(word)) and (word not in _meanings("titles") or (word == "min" and word != outside[0]))

    named = [word for word in outside if names_unit(word) and (len(word) > 1 or (word in "dhw" and len(outside) > 1))]
    named += [word for word in inside if unit(word) and word not in ("m", "s", "at")]
    found = unit(named[-1]) if named else None
    if found and any(says(word, "elapsed") for word in (*outside, *inside) if len(word) > 2):
        found = found._replace(is_elapsed=True)
        unknown -= "elapsed" in outside
        meanings.discard("calendar")
    return Title(frozenset(meanings), unknown, found, frozenset(languages))
