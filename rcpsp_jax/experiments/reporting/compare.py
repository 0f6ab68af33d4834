"""The results section of a paper: suites and outside results side by side."""

import functools
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...errors import InputError, printable
from ...formats.printing import STYLES, render
from ...model.indicators import Indicators
from ...model.instance import Instance
from ...settings.values import choice
from ...storage.files import PathLike
from ...version import __version__
from ..storing.provenance import releases
from . import analysis, curves
from .contests import Contest, arrange
from .entrants import Entrant

Rows = list[dict[str, Any]]
_TESTS = ("Wins", "Ties", "Losses", "p", "Holm p", "Effect")
_PANEL = (6, 4)  # inches


@dataclass(frozen=True, repr=False)
class Comparison:
    """It prints as its tables.

    Attributes:
        rows: One for each suite or outside result, against the first on its set.
        caption: What those rows mean.
        by_budget: With several sets or budgets, a row for each algorithm with a column for each of those.
        by_class: With `by`, a row for each class of instances with a column for each result.
    """

    rows: Rows
    caption: str
    by_budget: Rows
    by_class: Rows
    _contests: list[Contest] = field(compare=False)

    def table(self, style: str = "text") -> str:
        """Write all tables as "text", "markdown" or "latex"."""
        style = choice("format", style, STYLES)
        measure = _measure(self._contests)
        tables = (
            (self.rows, self.caption),
            (self.by_budget, f"Mean {measure}, by set and budget."),
            (self.by_class, f"Mean {measure}, by class of instances."),
        )
        between = "\n% " if style == "latex" else "\n\n"
        return "\n\n".join(f"{render(rows, style)}{between}{printable(caption)}" for rows, caption in tables if rows)

    def plot(self, path: PathLike) -> None:
        """Draw each set's convergence and performance profile into a .png, .svg or .pdf file."""
        from ...plots import charts
        from ...plots.canvas import save

        panels = []
        for contest in self._contests:
            labels = _labels(contest.entrants, with_budget=True)
            label = f"makespan above the {contest.reference} (%)"
            convergence = curves.convergence(contest, labels)
            ratios = list(zip(labels, curves.ratios(contest), strict=True))
            panels.append(functools.partial(charts.steps, curves=convergence, label=label, title=contest.name))
            panels.append(functools.partial(charts.profile, curves=ratios, title=contest.name))
        save(path, (2 * _PANEL[0], len(self._contests) * _PANEL[1]), *panels, columns=2)

    def __repr__(self) -> str:
        return self.table()


def compare(
    *suites: Any,
    by: str | None = None,
    instances: PathLike | Iterable[Instance] | None = None,
    data_dir: PathLike | None = None,
) -> Comparison:
    """Set finished suites, and the results of other solvers, against the first on their set.

    Args:
        suites: Each is what `suite` returned, its folder, or a file of outside results: a table of `instance`,
            `makespan` and perhaps `run`, or schedules, which are checked. One list of them will do too.
        by: "nc", "rf", "rs" or "os": add a table by classes of that indicator.
        instances: A set's name or path, or a list of instances. Only these are compared. They are needed to check
            schedules, unless the suites ran on a named set.
        data_dir: As for `load`.
    """
    listed = suites[0] if len(suites) == 1 and isinstance(suites[0], list | tuple) else suites
    if len(listed) < 2:
        raise InputError("compare needs two suites or more")
    by = by and choice("indicator", by, Indicators._fields)
    contests = arrange([str(getattr(suite, "folder", suite)) for suite in listed], instances, data_dir)
    by_class = list(_by_class(contests, by)) if by else []
    return Comparison(_paired(contests), _caption(contests), _by_budget(contests), by_class, contests)


def _measure(contests: list[Contest]) -> str:
    references = " or the ".join(dict.fromkeys(contest.reference for contest in contests))
    return contests[0].objective or f"deviation from the {references}"


def _caption(contests: list[Contest]) -> str:
    has_failures = any((contest.scores.solved < contest.scores.searches).any() for contest in contests)
    return (
        f"{' + '.join(str(len(contest.facts)) for contest in contests)} instances; {_measure(contests)}. "
        f"Wins, ties and losses are against the first suite{' of each set' * (len(contests) > 1)}, "
        "by each instance's mean over runs; p is from the two-sided Wilcoxon signed-rank test, Holm p is corrected "
        "for all tests of the table, and the effect is the rank-biserial correlation, positive for the better."
        + f" {analysis.PENALTY} An instance that none has solved is a tie."
        * has_failures
    )


def _mean(scores: analysis.Floats) -> str | None:
    return None if np.isnan(scores).all() else f"{np.nanmean(scores):.3f}"


def _paired(contests: list[Contest]) -> Rows:
    everyone = [entrant for contest in contests for entrant in contest.entrants]
    has_other_versions = any(releases(entrant.manifest) not in ("", __version__) for entrant in everyone)
    rows: Rows = []
    tests = []
    for contest in contests:
        found = contest.scores
        for n, entrant in enumerate(contest.entrants):
            row = {"Suite": entrant.source, "Algorithm": entrant.algorithm}
            row |= {"Version": releases(entrant.manifest) or "-"} if has_other_versions else {}
            row |= {"Set": contest.name} if len(contests) > 1 else {}
            figures = {
                "Budget": entrant.budget,
                "Runs": entrant.runs,
                "Objective" if contest.objective else "Deviation (%)": _mean(found.mean[n]),
                **dict.fromkeys(_TESTS),
                "Solved": f"{found.solved[n]}/{found.searches[n]}",
            }
            rows.append(row | figures)
            if n:
                tests.append((rows[-1], analysis.paired(found.mean[n], found.mean[0])))
    for (own, test), holm in zip(tests, analysis.holm([test.p for _, test in tests]), strict=True):
        effect = test.effect + 0  # never -0
        cells = test.wins, test.ties, test.losses, f"{test.p:.2g}", f"{holm:.2g}", f"{effect:.2f}"
        own.update(zip(_TESTS, cells, strict=True))
    return rows


def _labels(entrants: list[Entrant], *, with_budget: bool, cells: list[Any] | None = None) -> list[str]:
    """Name results by their algorithms and by what else tells them apart. Those in other `cells` may share a name."""

    def traits(entrant: Entrant) -> dict[str, Any]:
        own = entrant.settings
        return own.get("config", {}) | {"anytime": own.get("anytime"), "": entrant.budget if with_budget else None}

    labels = []
    for entrant in entrants:
        alike = [traits(other) for other in entrants if other.algorithm == entrant.algorithm]
        own = {key: value for key, value in traits(entrant).items() if any(them.get(key) != value for them in alike)}
        words = (f"{key}={value}".removeprefix("=") for key, value in own.items() if value is not None)
        labels.append(", ".join([entrant.algorithm, *words]))
    keys = list(zip(labels, cells or [None] * len(labels), strict=True))
    counts = Counter(keys)
    return [key[0] if counts[key] == 1 else entrant.source for key, entrant in zip(keys, entrants, strict=True)]


def _by_budget(contests: list[Contest]) -> Rows:
    results = [(contest, n, entrant) for contest in contests for n, entrant in enumerate(contest.entrants)]
    if len(contests) == 1 and len({entrant.budget for *_, entrant in results} - {None}) < 2:
        return []
    cells = [
        f"{contest.name} {entrant.budget or ''}".strip().removesuffix(" passes") for contest, _, entrant in results
    ]
    places = [(contests.index(contest), entrant.settings.get("schedules") or np.inf) for contest, _, entrant in results]
    columns = [cell for _, cell in sorted(zip(places, cells, strict=True))]
    labels = _labels([entrant for *_, entrant in results], with_budget=False, cells=cells)
    rows: dict[str, dict[str, Any]] = {label: {"Algorithm": label, **dict.fromkeys(columns)} for label in labels}
    for (contest, n, _), label, cell in zip(results, labels, cells, strict=True):
        rows[label][cell] = _with_failures(contest, n, np.arange(len(contest.facts)))
    return list(rows.values())


def _with_failures(contest: Contest, n: int, members: Any) -> str | None:
    """Give an entrant's mean on some instances, and how many searches it solved unless that is all."""
    runs = np.concatenate([contest.runs[n][member] for member in members])
    mean = _mean(contest.scores.mean[n, members])
    return mean and mean + f" ({(~np.isnan(runs)).sum()}/{len(runs)} solved)" * bool(np.isnan(runs).any())


def _by_class(contests: list[Contest], by: str) -> Iterator[dict[str, Any]]:
    everyone = [entrant for contest in contests for entrant in contest.entrants]
    labels = _labels(everyone, with_budget=True, cells=[own.name for own in contests for _ in own.entrants])
    remaining = iter(labels)
    for contest in contests:
        if any(by not in own for own in contest.facts.values()):
            raise InputError(f"{contest.entrants[0].source}: it has no instances.csv; its suite's command writes one")
        values = np.array([own[by] for own in contest.facts.values()])
        own_labels = [next(remaining) for _ in contest.entrants]
        for level, members in analysis.classes(values).items():
            row: dict[str, Any] = {"Set": contest.name} if len(contests) > 1 else {}
            row |= {by.upper(): level, "Instances": len(members), **dict.fromkeys(labels)}
            yield row | {label: _with_failures(contest, n, members) for n, label in enumerate(own_labels)}
