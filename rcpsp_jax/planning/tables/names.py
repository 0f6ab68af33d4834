"""The resources that a cell names: people, with amounts or as a choice, placeholders and materials."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from fractions import Fraction
from typing import NamedTuple

from ...errors import quote
from ...model.units import Exact, exact
from ...parsing.numbers import is_number
from ...parsing.spelling import name_key
from .. import words

AMOUNT = r"(?P<amount>\d{1,12}(?:[.,]\d{1,9})?\s*%?)"
_SPELLINGS = [
    re.compile(pattern)
    for pattern in (
        rf"(?P<name>.+?)\s*[\[(]\s*{AMOUNT}\s*[\])]",  # Ganger[200%]
        rf"(?P<name>.+?)(?:\s*[:=*\u00d7]|\s+[xX])\s*{AMOUNT}",  # Ganger:2, Ganger x2
        rf"{AMOUNT}\s*(?:[*\u00d7]|[xX]\s)\s*(?P<name>.+)",  # 2 x Ganger
    )
]
# Gravel[12 tons], Permit[$500]
_MEASURED = re.compile(r"(?P<name>.+?)\s*[\[(]\s*(?P<before>[^\w\s]?)\s*(?P<amount>\d[\d.,]*)\s*(?P<unit>[^\])]*)[\])]")


class Named(NamedTuple):
    name: str
    amount: Exact | None  # None where the cell gives none
    is_material: bool = False


def amount_of(text: str) -> Exact:
    """Raises ValueError."""
    number = exact(text.rstrip("% ").replace(",", "."))
    return exact(Fraction(number, 100)) if text.endswith("%") else number


def has_surnames_first(cells: Sequence[str], known: Collection[str]) -> bool:
    """Whether a comma is part of a name, as in "Holt, Mira". Raises ValueError where that is open and matters."""
    cells = [re.sub(r"\[[^\]]*\]|\([^)]*\)", "", cell) for cell in cells if cell[:1] not in "[{"]
    groups = [group.strip() for cell in cells for group in re.split(r"[;|\n]", cell) if "," in group]
    if any(name_key(group) in known for group in groups):
        return True
    pairs = [tuple(group.split(", ")) for group in groups]
    alone = {group.strip() for cell in cells for group in re.split(r"[;|\n]", cell) if "," not in group}
    firsts, seconds = ({pair[n] for pair in pairs if len(pair) == 2} for n in (0, 1))
    if not pairs or any(len(pair) != 2 for pair in pairs) or (firsts | seconds) & alone or firsts & seconds:
        return False
    if any(name_key(part) in known for part in firsts | seconds) or any(re.search(r"\d", group) for group in groups):
        return False
    if any("," in cell and re.search(r"[;|\n]", cell) for cell in cells):
        return True
    sharing = defaultdict(set)
    for pair in pairs:
        for part in pair:
            sharing[part].add(", ".join(pair))
    if shared := [sorted(own) for own in sharing.values() if len(own) > 1]:
        raise ValueError(
            f"{quote(shared[0][0])} could be one person or two; give --capacity {quote(shared[0][0] + '=1')} for one, "
            "or separate two with a semicolon"
        )
    return False


def read(cell: str, *, surnames_first: bool) -> list[list[Named]]:
    """All that a task needs, each as the choices that would do. Raises ValueError."""
    if cell[0] + cell[-1] in ("{}", "[]") and not re.search(r"[\[{]", cell[1:]):  # as a program prints it
        cell = re.sub(r"[\"']", "", cell[1:-1])
    separators = r";|\n" if surnames_first else r",;|\n"
    pieces = [piece.strip() for piece in re.findall(rf"(?:\[[^\]]*\]|\([^)]*\)|[^{separators}])+", cell)]
    found: list[list[Named]] = []
    for piece in filter(None, pieces):
        piece = re.sub(rf"(?i)^(?:{words.pattern('either')})\s+|^\((.*)\)$", r"\1", piece[:400])
        choices = re.split(rf"\s+(?:{words.pattern('or')}|OR|Or)\s+", piece)
        if len(choices) > 1 and found and not re.search(r"[;|\n(]", cell):
            raise ValueError(
                f"{quote(cell)} could be a choice among all, or a need and a choice; "
                "write 'A or B or C', or 'A; B or C'"
            )
        found.append([_named(choice) for choice in choices])
    return found


def _named(piece: str) -> Named:
    if match := next(filter(None, (spelling.fullmatch(piece) for spelling in _SPELLINGS)), None):
        named = Named(match["name"], amount_of(match["amount"]))
    elif (
        (match := _MEASURED.fullmatch(piece))
        and not (words.unit(match["unit"]) and len(match["unit"]) > 1)
        and match["unit"] != "h"
    ):
        size = match["amount"].replace(",", "") if re.search(r",\d{3}\b", match["amount"]) else match["amount"]
        is_material = not words.says(match["unit"], "heads")
        named = Named(match["name"], amount_of(size) if size.count(".") < 2 else 1, is_material)
    else:
        named = Named(piece, None)
    if is_number(named.name) or re.search(r"[\[{}]|^\d+\s+\D", named.name):
        raise ValueError(f"{quote(piece)} is not a resource's name with an amount, such as Ganger or Ganger[200%]")
    return named
