"""Whether a column's cells suit a role."""

import re
import unicodedata
from collections.abc import Callable, Sequence

from ...parsing import spelling
from ...parsing.numbers import is_number
from .. import words
from ..times import is_date
from .cells import is_length, is_mark, is_nothing

_MONEY_DIGITS = 4


def _says(*meanings: str) -> Callable[[str], bool]:
    return lambda cell: any(words.says(cell, meaning) for meaning in meanings)


def _is_time(cell: str) -> bool:
    return is_date(cell) or is_number(cell)


def _is_share(cell: str) -> bool:
    return is_number(cell.rstrip("% ")) or is_mark(cell)


def _is_amounts(cell: str) -> bool:
    return all(is_number(part.strip(" %")) for part in re.split(r"[;|\n]|,(?!\d+\s*%?$)", cell))


# A title alone does not give these roles, since its words mean other things too. Each test is for all filled cells.
_ALWAYS: dict[str, Callable[[str], bool]] = {
    "unit": lambda cell: bool(words.unit(cell)),
    "amount": _is_amounts,
    "loads": lambda cell: bool(re.fullmatch(r"(?:\d+:\d+(?:[.,]\d+)?[;,]?\s*)+", cell)),
    "complete": _is_share,
    "remaining": is_length,
    "task_mode": _says("manual", "automatic", "yes", "no"),
    "mode": lambda cell: not _says("manual", "automatic")(cell),
    "from_event": lambda cell: not is_date(cell),
    "to_event": lambda cell: not is_date(cell),
}
# A title with unknown words gives only these, if most filled cells suit.
_IF_UNSURE: dict[str, Callable[[str], bool]] = {
    **dict.fromkeys(("duration", "optimistic", "most_likely", "pessimistic", "lag", "greatest_lag"), is_length),
    **dict.fromkeys(("release", "deadline", "fixed_start", "start", "finish"), _is_time),
    **dict.fromkeys(("actual_start", "actual_finish", "constraint_date"), is_date),
    **dict.fromkeys(("id", "name", "predecessors", "successors", "status", "task_type"), bool),
    "resources": lambda cell: not is_number(cell),
    "constraint_type": lambda cell: bool(words.constraint(cell)),
}
# These cells show their role under any title.
_TELLING: dict[str, Callable[[Sequence[str]], bool]] = {
    "unit": lambda cells: all(map(_ALWAYS["unit"], cells)) and any(len(cell) > 1 for cell in cells),
    "task_type": lambda cells: any(map(_says("support"), cells)),
    "task_mode": lambda cells: all(map(_says("manual", "automatic"), cells)) and any(" " in cell for cell in cells),
    "status": lambda cells: all(map(_says("finished", "started", "waiting"), cells)),
}


def suits(role: str, cells: Sequence[str], *, is_unsure: bool) -> bool:
    """`cells` are the filled ones."""
    if role in _ALWAYS:
        return all(map(_ALWAYS[role], set(cells))) and (bool(cells) or not is_unsure)
    if not is_unsure:
        return True
    is_apt = role in _IF_UNSURE and (role != "id" or len(set(cells)) == len(cells))
    return is_apt and 2 * sum(map(_IF_UNSURE[role], cells)) > len(cells)


def is_money(title: str, cells: Sequence[str]) -> bool:
    """Whether an "Amount" is a sum of money and no demand: by a further word, or by its size beside an unknown one."""
    parts = re.sub(rf"(?:{words.pattern('sum')})\b", r" \g<0>", " ".join(spelling.split(title))).split()
    others = [part for part in parts if not words.says(part, "sum")]
    said = words.title(" ".join(others))
    if len(others) == len(parts) or said.meanings & words.kind("staffing"):
        return False
    has_currency = any(unicodedata.category(sign) == "Sc" for sign in title + "".join(cells[:1]))
    is_large = all(len(re.sub(r"[.,]\d\d?$|\D", "", cell)) >= _MONEY_DIGITS or is_nothing(cell) for cell in cells)
    is_called_so = "harmless" in said.meanings or any(words.says(part, "money") for part in others)
    return has_currency or is_called_so or (bool(others) and is_large)


def shows(role: str, cells: Sequence[str]) -> bool:
    return role in _TELLING and bool(cells) and _TELLING[role](list(set(cells)))
