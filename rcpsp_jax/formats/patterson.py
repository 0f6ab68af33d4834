"""Patterson's .rcp format: counts, capacities, then for each activity its duration, demands and successors."""

import re
from collections.abc import Iterator

from ..errors import InputError, note, quote
from ..model.instance import Instance
from ..parsing.draft import Draft, refuse_beyond, refuse_counts
from ..parsing.text import Line, integers, lines

_TITLE = r"(?:[^\S\n]*(?:(?:[^\W\d]|#)[^\n]*)?\n){0,20}?"
_HEADER = re.compile(_TITLE + r"\s*-?\d+[^\S\n]+-?\d+(?:[^\S\n]+-?\d+){0,3000}+[^\S\n]*(?:\n|$)")


def looks_like(content: str) -> bool:
    return bool(_HEADER.match(content[:20_000]))


class _Numbers:
    """The file's numbers in order, since a row may wrap, with the line that each came from."""

    def __init__(self, rows: list[Line], source: str) -> None:
        self._rows: Iterator[Line] = iter(rows)
        self._source = source
        self._values: list[int] = []
        self._next = 0
        self.line = 0
        self.slip = ""  # the first sign that values were lost or gained, which shifts all that follow

    @property
    def at_line_end(self) -> bool:
        return self._next == len(self._values)

    def more(self) -> bool:
        """Move to the line of the next number, if there is one."""
        if self.at_line_end:
            row = next(self._rows, None)
            if row is None:
                return False
            self._values, self._next, self.line = integers(row, self._source), 0, row.number
        return True

    def take(self, count: int, what: str) -> list[int]:
        taken: list[int] = []
        while len(taken) < count:
            if not self.more():
                raise self.error(f"the file ends in the middle of {what}; it is truncated")
            piece = self._values[self._next : self._next + count - len(taken)]
            self._next += len(piece)
            taken += piece
        return taken

    def error(self, cause: str) -> InputError:
        return InputError(f"{self._source}, line {self.line}: {cause}{self.slip and f' ({self.slip})'}")


def parse(content: str, source: str) -> Draft:
    rows = lines(content)
    if title := next((n for n, row in enumerate(rows) if not row.text[0].isalpha()), 0):
        note(f"{source}, line {rows[0].number}: skipped the title {quote(rows[0].text)}")
    try:
        return _parse(rows[title:], source)
    except InputError:
        counts = [row.text.split() for row in rows[title : title + 2]]
        if (
            len(counts) < 2
            or len(counts[0]) not in (3, 4)
            or not all(word.isdecimal() and len(word) < 9 for word in counts[0])
        ):
            raise
        if sum(map(int, counts[0][1:])) != len(counts[1]):
            raise
    raise InputError(
        f"{source}, line {rows[title].number}: a third count, of non-renewable resources: this is a variant of "
        "Patterson's format for several modes or budgets, which is not supported; "
        "write it as a PSPLIB .mm file or a .csv table"
    )


def _parse(rows: list[Line], source: str) -> Draft:
    numbers = _Numbers(rows, source)
    size, kinds = numbers.take(2, "the counts of activities and resources")
    refuse_counts(f"{source}, line {numbers.line}", size, kinds)
    capacities = numbers.take(kinds, "the capacities")
    capacity_place = f"line {numbers.line}"
    durations, demands, successors, places = [], [], [], []
    aligned = arcs = 0
    for j in range(1, size + 1):
        starts_line = numbers.at_line_end
        if not numbers.more():
            raise numbers.error(f"the file ends after {j - 1} of {size} activities; it is truncated")
        first = numbers.line
        duration, *demand, count = numbers.take(kinds + 2, f"activity {j}")
        arcs += count
        refuse_counts(f"{source}, line {first}", arcs=arcs)
        after = numbers.take(count, f"the successors of activity {j}")
        aligned += starts_line
        if numbers.line > first and not (starts_line and numbers.at_line_end) and not numbers.slip:
            numbers.slip = f"line {first} seems to have too {'few' if starts_line else 'many'} values"
        if unknown := [s for s in after if not 1 <= s <= size]:
            raise numbers.error(f"activity {j} has an unknown successor {unknown[0]}; they run from 1 to {size}")
        durations.append(duration)
        demands.append(demand)
        successors.append(after)
        places.append(f"line {first}")
    if numbers.more():
        raise numbers.error(f"leftover data after the last of {size} activities")
    if numbers.slip and aligned > size * 2 / 3:  # otherwise the whole file is flowed, and its lines mean nothing
        raise InputError(f"{source}: {numbers.slip}")
    resources = [f"R{k + 1}" for k in range(kinds)]
    return Draft(
        range(1, size + 1),
        durations,
        demands,
        resources,
        capacities,
        places,
        capacity_place,
        {"successors": successors},
    )


def render(instance: Instance) -> str:
    refuse_beyond(instance, ".rcp")
    rows = [[len(instance), len(instance.resources)], instance.capacities.tolist()]
    for j, after in enumerate(instance.successors):
        rows.append([instance.durations[j], *instance.demands[j], len(after), *(s + 1 for s in after)])
    return "".join(" ".join(map(str, row)) + "\n" for row in rows)
