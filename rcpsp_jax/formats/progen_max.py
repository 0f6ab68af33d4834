"""ProGen/max's .sch format: counts, each activity's successors and lags, its duration and demands, the capacities.

A lag runs from start to start, and a maximum lag is an arc the other way with a negative one. The first and the
last activity are the project's start and end.
"""

import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ..errors import InputError, note, quote
from ..model.instance import Benchmark, Instance
from ..parsing.draft import Draft, refuse_beyond, refuse_counts
from ..parsing.text import Line, integers, lines

_LAG = re.compile(r"\[\s*([-+\u2212]?)\s*(\d{1,18})\s*\]\s*")
_SIGNATURE = re.compile(r"(?m)^[ \t]*0(?:[^\S\n]+\d+){3,}+[^\S\n]*\[")

Arc = tuple[int, int, int]  # from, to and the lag


def looks_like(content: str) -> bool:
    return bool(_SIGNATURE.search(content[:200_000]))


class _Rows:
    def __init__(self, content: str, source: str) -> None:
        rows = lines(content)
        if title := next((n for n, row in enumerate(rows) if not row.text[0].isalpha()), 0):
            note(f"{source}, line {rows[0].number}: skipped the title {quote(rows[0].text)}")
        self._rest: Iterator[Line] = iter(rows[title:])
        self.source = source
        self.line = Line(1, "")

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.source}, line {self.line.number}: {cause}")

    def take(self, what: str) -> Line:
        if (line := next(self._rest, None)) is None:
            raise self.error(f"the file ends before {what}; it is truncated")
        self.line = line
        return line

    def of_activity(self, j: int, text: str) -> list[int]:
        """The numbers after its id and its one mode."""
        values = integers(Line(self.line.number, text.strip()), self.source) if text.strip() else []
        if len(values) < 3 or values[0] != j:
            raise self.error(f"the row of activity {j} is due here, not {quote(self.line.text)}")
        if values[1] != 1:
            raise self.error(f"activity {j} has modes, which are not supported together with maximum lags")
        return values[2:]

    def refuse_more(self) -> None:
        if line := next(self._rest, None):
            self.line = line
            raise self.error("leftover data after the capacities")


def parse(content: str, source: str) -> Draft:
    rows = _Rows(content, source)
    counts = integers(rows.take("its counts"), source)
    if not 2 <= len(counts) <= 4:
        raise rows.error(f"{len(counts)} values, where the counts of activities and resources are due, as in 30 5 0 0")
    if any(counts[2:]):
        raise rows.error("non-renewable resources are not supported in this format; write a .csv table instead")
    size, kinds = counts[0] + 2, counts[1]
    refuse_counts(f"{source}, line {rows.line.number}", size, kinds)

    refuse_counts(source, arcs=content.count("["))
    arcs: list[Arc] = []
    link_places = []
    for j in range(size):
        arcs += _arcs(rows, j, size)
        link_places.append(f"line {rows.line.number}")
    requests, places = [], []
    for j in range(size):
        requests.append(rows.of_activity(j, rows.take(f"the duration of activity {j}").text))
        places.append(f"line {rows.line.number}")
        if len(requests[-1]) != 1 + kinds:
            raise rows.error(f"activity {j} has {len(requests[-1]) - 1} demands, where {kinds} are needed")
    capacities = integers(rows.take("the capacities"), source) if kinds else []
    if len(capacities) != kinds:
        raise rows.error(f"{len(capacities)} capacities, where {kinds} are needed")
    rows.refuse_more()
    if kinds and content[-1].isdecimal():
        note(f"{source}, line {rows.line.number}: the file has no last line end; is {capacities[-1]} cut short?")

    durations = [row[0] for row in requests]
    return Draft(
        ids=range(size),
        durations=durations,
        demands=[row[1:] for row in requests],
        resources=[f"R{k + 1}" for k in range(kinds)],
        capacities=capacities,
        places=places,
        capacity_place=f"line {rows.line.number}",
        more={"links": [(i, j, "SS", lag) for i, j, lag in (*arcs, *_framing(arcs, durations))]},
        link_places=link_places,
        kind=Benchmark,
    )


def _arcs(rows: _Rows, j: int, size: int) -> list[Arc]:
    numbers, bracket, rest = rows.take(f"the successors of activity {j}").text.partition("[")
    count, *successors = rows.of_activity(j, numbers)
    if stray := _LAG.sub("", bracket + rest):
        raise rows.error(f"{quote(stray)} is not a lag, which is a whole number in brackets, such as [-3]")
    lags = [int(digits) * (1 if sign in "+" else -1) for sign, digits in _LAG.findall(bracket + rest)]
    if not count == len(successors) == len(lags):
        raise rows.error(f"activity {j} should have {count} successors, but has {len(successors)} and {len(lags)} lags")
    if unknown := [other for other in successors if other >= size]:
        raise rows.error(f"activity {j} has an unknown successor {unknown[0]}; they run from 0 to {size - 1}")
    return [(j, other, lag) for other, lag in zip(successors, lags, strict=True)]


def _framing(arcs: list[Arc], durations: list[int]) -> list[Arc]:
    """The format's own rule that all else lies between the start and the end, where the arcs do not say so plainly."""
    last = len(durations) - 1
    later, earlier = defaultdict(list), defaultdict(list)
    for i, j, lag in arcs:
        if lag >= 0:
            later[i].append(j)
        if lag + durations[j] >= durations[i]:
            earlier[j].append(i)
    after_start, before_end = _reached(later, 0), _reached(earlier, last)
    return [
        *((0, j, 0) for j in range(last + 1) if j not in after_start),
        *((j, last, durations[j] - durations[last]) for j in range(last) if j not in before_end),
    ]


def _reached(neighbours: dict[int, list[int]], first: int) -> set[int]:
    seen, stack = {first}, [first]
    while stack:
        fresh = set(neighbours[stack.pop()]) - seen
        seen |= fresh
        stack += fresh
    return seen


def render(instance: Instance) -> str:
    """A project that does not begin and end with dummies of its own gets them."""
    refuse_beyond(instance, ".sch")
    project = instance.exact
    source, target = project.arcs[:2]
    requests = np.column_stack([project.duration, project.demand]).tolist()
    arcs = list(zip(source.tolist(), target.tolist(), project.distance.tolist(), strict=True))
    durations = project.duration.tolist()
    if len(requests) < 2 or any(requests[0] + requests[-1]) or _framing(arcs, durations):
        nothing = [0] * len(requests[0])
        requests = [nothing, *requests, nothing]
        arcs = [(i + 1, j + 1, lag) for i, j, lag in arcs]
        arcs += _framing(arcs, [0, *durations, 0])

    lags: list[dict[int, int]] = [{} for _ in requests]
    for i, j, lag in sorted(arcs):
        lags[i][j] = lag
    rows: list[list[object]] = [[len(requests) - 2, len(project.capacity), 0, 0]]
    rows += [[j, 1, len(own), *own, *(f"[{lag}]" for lag in own.values())] for j, own in enumerate(lags)]
    rows += [[j, 1, *request] for j, request in enumerate(requests)]
    return "".join("\t".join(map(str, row)) + "\n" for row in (*rows, project.capacity.tolist()))
