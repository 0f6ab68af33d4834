"""The error that bad input raises, notes, and how users' text is shown in messages."""

import contextlib
import difflib
import logging
import threading
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextvars import ContextVar

_collected: ContextVar[list[str]] = ContextVar("notes")


class InputError(ValueError):
    """A file, project or setting that cannot be used. The message is one line: file, place, cause."""

    def __init__(self, message: str) -> None:
        super().__init__(printable(message))


class ChoiceError(InputError):
    """Input that is ambiguous until the user chooses. `rows` are the facts, and `choices` flags by their purpose."""

    def __init__(
        self, message: str, rows: Sequence[Mapping[str, object]] = (), choices: Mapping[str, list[str]] | None = None
    ) -> None:
        super().__init__(message)
        self.rows = rows
        self.choices = choices or {}


class DeviceError(Exception):
    """A device, or a form of the kernels on it, cannot be relied on. The message is one line."""


def first_line(error: BaseException) -> str:
    return (str(error).strip() or type(error).__name__).splitlines()[0][:200]


def note(message: str) -> None:
    """Tell the user of a choice made for them. Unless logging is set up, it goes to standard error."""
    _collected.get([]).append(printable(message))
    logging.getLogger("rcpsp_jax").warning("%s", printable(message))


@contextlib.contextmanager
def collecting() -> Iterator[list[str]]:
    """Also gather this thread's notes in a list."""
    notes: list[str] = []
    token = _collected.set(notes)
    try:
        yield notes
    finally:
        _collected.reset(token)


@contextlib.contextmanager
def quiet() -> Iterator[None]:
    """Drop this thread's notes."""
    own = threading.get_ident()

    def is_of_another(entry: logging.LogRecord) -> bool:
        return entry.thread != own

    logging.getLogger("rcpsp_jax").addFilter(is_of_another)
    try:
        yield
    finally:
        logging.getLogger("rcpsp_jax").removeFilter(is_of_another)


def printable(text: str) -> str:
    """The text with escape codes, line breaks and direction overrides spelt out, so a terminal only shows it."""
    if text.isprintable():
        return text
    return "".join(ascii(c)[1:-1] if _steers_terminal(c) else c for c in text)


def _steers_terminal(character: str) -> bool:
    # The two joiners are part of ordinary Persian and Indic spelling, and of emoji.
    return unicodedata.category(character) in ("Cc", "Cf", "Cs", "Zl", "Zp") and character not in "\u200c\u200d"


def quote(value: object, limit: int = 60) -> str:
    """A user's value in quotes, cut to a length that keeps a message on one line."""
    text = str(value)
    return f"'{text}'" if len(text) <= limit else f"'{text[:limit]}...'"


def suggest(word: str, known: Iterable[str]) -> str:
    """The tail of a message about an unknown word: the nearest known one, or all of them."""
    known = list(known)
    close = difflib.get_close_matches(word, known, n=1)
    return f"did you mean '{close[0]}'?" if close else f"choose from {', '.join(known)}"
