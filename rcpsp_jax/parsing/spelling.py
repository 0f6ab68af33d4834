"""Names and titles without what typing adds to them."""

import functools
import re
import unicodedata

BRACKETS = re.compile(r"\(.*?\)|\[.*?\]")
_TICKS = re.compile("[\u2611\u2705\u2713\u2714]")


_RECENT = 1024


def split(text: str) -> list[str]:
    """Its words, without case, accents or punctuation."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text[:200]).replace("#", " no ").replace("%", " percent ")
    text = _TICKS.sub(" yes ", text)
    text = re.sub(r"[\u0300-\u036f\u3099\u309a\u00ba\u00b0]", "", unicodedata.normalize("NFKD", text)).casefold()
    return re.findall(r"[^\W\d_]+|\d+", text)


@functools.lru_cache(_RECENT)
def plain(title: str) -> str:
    """A title without case, accents, punctuation or what is in brackets: 'Dur. (days)' is 'dur'."""
    return " ".join(split(BRACKETS.sub("", title[:200]))) or title.strip()


def name_key(name: str) -> str:
    """A name without what typing adds to it: case, spaces, full-width letters and a full stop at the end."""
    return "".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")


def same_name(first: str, second: str) -> bool:
    return name_key(first) == name_key(second)
