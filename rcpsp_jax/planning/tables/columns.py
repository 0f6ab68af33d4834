"""What a table's columns mean, from the words of their titles."""

import functools
import re
from collections.abc import Callable, Collection

from ...errors import InputError, quote, suggest
from ...parsing import spelling
from ...parsing.grid import Grid
from ...parsing.reading import Reading, listed
from ...parsing.spelling import same_name
from .. import words

ESTIMATES = ("optimistic", "most_likely", "pessimistic")
EVENTS = ("from_event", "to_event")
_LINKS = ("predecessors", "successors", "more_predecessors", "more_successors")
_SPELLINGS = {
    "predecessor": "predecessors",
    "successor": "successors",
    "resource": "resources",
    "level": "outline_level",
    "max_lag": "greatest_lag",
    "from": "from_event",
    "to": "to_event",
}
_MAX_UNKNOWN = 3  # words in a title
_UNSURE = 100  # the rank from which a title has unknown words
_BY_LETTER = _UNSURE - 1


def roles() -> tuple[str, ...]:
    return tuple(words.table()["roles"])


@functools.cache
def _patterns(role: str) -> tuple[list[list[frozenset[str]]], frozenset[str]]:
    """By rank, and the meanings that may stand beside them."""
    table = words.table()
    ranks = [
        [frozenset(own.split()) for own in text.split("|")] for text in (table["roles"] | table["other_roles"])[role]
    ]
    neutral = words.listed(table["neutral"]["any"]) + words.listed(table["neutral"]["links"]) * (role in _LINKS)
    return ranks, frozenset(neutral + ["number"] * (role in _LINKS))


@functools.lru_cache(2**16)
def _fit(title: str, role: str) -> tuple[int, int] | None:
    """Less is better: a pattern's rank, and then the further words that narrow it."""
    if spelling.plain(title) in words.listed(words.table()["letters"].get(role, "?")):
        return _BY_LETTER, 0
    meanings, unknown, *_ = words.title(title)
    ranks, neutral = _patterns(role)
    if role.endswith("constraint_type"):
        neutral -= {"date"}
    for rank, patterns in enumerate(ranks if unknown <= _MAX_UNKNOWN else ()):
        for pattern in patterns:
            is_bare = not pattern - neutral  # so "task" is a name, but "task days" is none, nor is "task force"
            if pattern <= meanings and meanings - pattern <= neutral and not (is_bare and unknown):
                if pattern in ({"task"}, {"step"}) and meanings - pattern - {"filler"}:
                    continue
                return rank + _UNSURE * bool(unknown), "planned" in meanings
    return None


def matching(
    titles: list[str], role: str, taken: Collection[int] = (), confirms: Callable[[int, bool], bool] | None = None
) -> list[int]:
    """The columns whose titles fit the role best.

    Args:
        confirms: Whether a column's content suits, given whether its title has unknown words. Without it, none may.
    """
    fits = {c: fit for c, title in enumerate(titles) if title and c not in taken and (fit := _fit(title, role))}
    fits = {c: fit for c, fit in fits.items() if (confirms(c, fit[0] >= _UNSURE) if confirms else fit[0] < _UNSURE)}
    fits = {c: fit for c, fit in fits.items() if not _is_lonely(titles, c, role, fit[0])}
    return [c for c, fit in fits.items() if fit == min(fits.values())]


def _is_lonely(titles: list[str], column: int, role: str, rank: int) -> bool:
    """A letter, "min" or "mode" means an estimate or an event only beside the others of its set."""

    def has_all(others: Collection[str]) -> bool:
        return all(any(_fit(title, other) for title in titles if title) for other in others)

    meanings = words.title(titles[column]).meanings
    if role == "duration":
        return "min" in meanings and has_all(["pessimistic"])
    if role in ESTIMATES and rank % _UNSURE:
        return not has_all(("optimistic", "pessimistic") if len(meanings) > 1 else ESTIMATES)
    return role in EVENTS and not has_all(EVENTS)


def is_known(title: str) -> bool:
    return any(matching([title], role) for role in (*roles(), *words.table()["other_roles"]) if role not in ESTIMATES)


def names_things(cells: list[str], value: str) -> bool:
    """Whether a row names the activities, and the `value` role for them."""
    cells = [cell for cell in cells if cell][:2000]
    return len(cells) > 1 and bool(matching(cells, value)) and any(matching(cells, role) for role in ("id", "name"))


def find(
    grid: Grid, role: str, taken: Collection[int] = (), confirms: Callable[[int, bool], bool] | None = None
) -> int | None:
    """The one column with this role, if there is any, leaving out those `taken`."""
    found = matching(grid.header.cells, role, taken, confirms)
    if len(found) > 1 and role not in ("name", "any_id", "start", "finish"):
        titles, what = " and ".join(map(grid.title, found)), role.replace("_", " ")
        raise grid.error(
            grid.header,
            f"the columns {titles} could each be the {what}; rename one, or choose with --column {role}=TITLE",
        )
    return found[0] if found else None


def titled(titles: list[str], title: str) -> list[int]:
    """The columns that the caller means by a title. One without a title is "column 3"."""
    exactly = [c for c, own in enumerate(titles) if same_name(own or f"column {c + 1}", title)]
    return exactly or [c for c, own in enumerate(titles) if own and spelling.plain(own) == spelling.plain(title)]


def wishes(reading: Reading) -> dict[str, list[str]]:
    """The titles that the caller gives for each role."""
    found: dict[str, list[str]] = {}
    for given, titles in reading.columns.items():
        role = re.sub(r"[\s-]+", "_", str(given).strip().casefold())
        role = _SPELLINGS.get(role, role)
        if role not in roles():
            raise InputError(f"--column: unknown role {quote(given)}; {suggest(role, roles())}")
        found[role] = found.get(role, []) + listed(titles)
        if len(found[role]) > 1 and role not in ("predecessors", "successors", "resources"):
            raise InputError(f"--column gives the role {role} twice")
    return found


def is_task_header(cells: list[str], wished: dict[str, list[str]], *, is_lenient: bool = False) -> bool:
    """With `is_lenient`, the titles may have unknown words."""
    cells = cells[:2000]
    if sum(map(bool, cells)) < 2:
        return False

    confirms = (lambda *_: True) if is_lenient else None

    def has(*wanted: str) -> bool:
        return any(
            any(titled(cells, t) for t in wished[role]) if role in wished else matching(cells, role, (), confirms)
            for role in wanted
        )

    return has("duration", "most_likely") and has("id", "name", "any_id", "from_event")
