"""What kind of thing a table's cell holds."""

import re

from ...parsing.grid import BLANK
from ...parsing.numbers import is_number
from .. import words
from ..times import is_date

EMPTY = (*BLANK, "na", "n/a", "nv", "none", "null", "nan", "nat")
PROSE = 3  # words in a cell, on average
_LONGEST_NAME = 4  # words


def is_empty(cell: str) -> bool:
    return cell.casefold() in EMPTY


def is_nothing(cell: str) -> bool:
    """Empty, no, or zero of any unit."""
    return is_empty(cell) or words.says(cell, "no") or bool(re.fullmatch(r"(?i)0+(?:[.,]0+)?\s*[a-z%]*", cell))


def listed_tasks(cell: str) -> list[str]:
    """The ids or names of tasks that a cell lists."""
    return re.split(r"[,;\n]", cell)


def listed_names(cell: str) -> set[str]:
    """The parts of a cell that are short enough for names, in lower case."""
    joiners = rf"[,;/&+|\n]|\s(?:{words.pattern('and')}|{words.pattern('or')})\s"
    parts = (part.split() for part in re.split(joiners, cell.casefold()))
    return {" ".join(part) for part in parts if 0 < len(part) <= _LONGEST_NAME}


def is_value(cell: str) -> bool:
    return is_length(cell) or is_date(cell)


def is_mark(cell: str) -> bool:
    return words.says(cell, "yes") or words.says(cell, "no")


def is_usual_week(cell: str) -> bool:
    """Five days of eight hours."""
    return words.says(cell, "usual_week")


def is_length(cell: str) -> bool:
    """Whether it could be a duration."""
    return is_number(cell) or bool(
        re.fullmatch(r"(?i)\d[\d.,]*\s*[^\W\d]+(?: [^\W\d]+)?\.?[?*]?|PT?\d[\dA-Z.,]*[A-Z]", cell)
    )
