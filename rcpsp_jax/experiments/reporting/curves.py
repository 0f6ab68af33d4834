"""The data of the pictures: convergence, and ratios to the best result."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..running.campaign import is_solved, percent_above
from .analysis import Floats
from .contests import Contest

_MARKS = 80


class Convergence:
    """The mean deviation of many searches, by the schedules that they have used."""

    def __init__(self) -> None:
        self._searches = 0
        self._falls: dict[int, float] = defaultdict(float)  # the change in the summed deviation at each count
        self._all_begun = 1  # the count by which every search has a schedule
        self._all_ended = 1

    def add(self, history: Sequence[Sequence[Any]], reference: float, schedules: int) -> None:
        self._searches += 1
        before = 0.0
        for used, makespan in history:
            deviation = percent_above(makespan, reference)
            self._falls[used] += deviation - before
            before = deviation
        self._all_begun = max(self._all_begun, history[0][0])
        self._all_ended = max(self._all_ended, self._all_begun, schedules)

    def curve(self) -> tuple[Floats, Floats]:
        marks = np.unique(np.geomspace(self._all_begun, self._all_ended, _MARKS).round())
        counts, falls = np.transpose(sorted(self._falls.items()))
        return marks, falls.cumsum()[np.searchsorted(counts, marks, "right") - 1] / self._searches


def convergence(contest: Contest, labels: list[str]) -> list[tuple[str, Any, Any]]:
    """Make each entrant's curve, with failures as in the tables. Outside results have no history, and so no points."""
    worst: dict[str, float] = {}
    for name in contest.facts:
        found = [own for entrant in contest.entrants for own in entrant.records[name] if is_solved(own)]
        worst |= {name: max(own["makespan"] for own in found)} if found else {}
    made: list[tuple[str, Any, Any]] = []
    for label, entrant in zip(labels, contest.entrants, strict=True):
        if not entrant.manifest or not worst:
            made.append((label, [], []))
            continue
        own = Convergence()
        records = {name: iter(entrant.records[name]) for name in worst}
        for name, history in entrant.histories():
            if name in worst and (record := next(records[name], None)):
                steps = (history or [[1, record["makespan"]]]) if is_solved(record) else [[1, 2 * worst[name]]]
                own.add(steps, contest.bound(name), int(record.get("schedules", 0)))
        made.append((label, *own.curve()))
    return made


def ratios(contest: Contest) -> list[Floats]:
    """Divide each search's result by the best of all on its instance. That of a failure is NaN."""
    offset = 0 if contest.objective else 100  # which makes a deviation proportional to its makespan
    best = [np.fmin.reduce(np.concatenate(own)) for own in zip(*contest.runs, strict=True)]
    return [
        np.concatenate([1 + (runs - least) / (abs(least + offset) or 1) for runs, least in zip(own, best, strict=True)])
        for own in contest.runs
    ]
