"""Statistics over deviations, each a mean over runs. Instances are the sample, and a failure is a loss."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
_MAX_LEVELS, _BINS = 16, 4
_STEPS = (0.25, 0.1, 0.05)  # between the levels of the usual designs
_STRAYS = 0.2  # a level with fewer than this share of the fullest one's instances joins the nearest
_MAX_SCATTER = 0.18  # around those levels, in steps; values without a design have 0.25


class Scores(NamedTuple):
    """Of several contenders on the same instances."""

    mean: Floats  # [contender, instance] over runs, and NaN for an instance that none has solved
    solved: Floats  # [contender] searches
    searches: Floats  # [contender]

    @property
    def contested(self) -> Floats:
        return self.mean[:, ~np.isnan(self.mean[0])]


PENALTY = "A search without a feasible schedule counts as twice the worst that any has found for its instance."


def scores(runs: Sequence[Sequence[Floats]], *, are_deviations: bool) -> Scores:
    """Sum up each contender's runs on each instance, in which a failure is NaN. See PENALTY."""
    mean = np.full((len(runs), len(runs[0])), np.nan)
    for n, by_contender in enumerate(zip(*runs, strict=True)):
        worst = np.fmax.reduce(np.concatenate(by_contender))
        # Twice a makespan that is d% above the reference is (2d + 100)% above it.
        failure = 2 * worst + 100 if are_deviations else worst + max(abs(worst), 1)
        mean[:, n] = [np.where(np.isnan(own), failure, own).mean() for own in by_contender]
    every = [np.concatenate(own) for own in runs]
    return Scores(mean, np.array([(~np.isnan(own)).sum() for own in every]), np.array([len(own) for own in every]))


class Paired(NamedTuple):
    wins: int
    ties: int
    losses: int
    p: float  # of the two-sided Wilcoxon signed-rank test
    effect: float  # the matched-pairs rank-biserial correlation (Kerby 2014), from -1 for all losses to 1


def paired(own: Floats, theirs: Floats) -> Paired:
    from scipy.stats import rankdata, wilcoxon

    change = np.nan_to_num(np.round(own - theirs, 9))
    decided = change[change != 0]
    ranks = rankdata(np.abs(decided))
    return Paired(
        wins=int((change < 0).sum()),
        ties=int((change == 0).sum()),
        losses=int((change > 0).sum()),
        p=float(wilcoxon(decided).pvalue) if len(decided) > 1 else 1,
        effect=float(-np.sign(decided) @ ranks / ranks.sum()) if len(decided) else 0,
    )


def holm(p_values: Sequence[float]) -> list[float]:
    """Correct a family of p values for their number (Holm 1979)."""
    order = np.argsort(p_values)
    corrected = np.maximum.accumulate(np.take(p_values, order) * np.arange(len(order), 0, -1))
    return [min(float(corrected[place]), 1) for place in np.argsort(order)]


def classes(values: Floats) -> dict[str, NDArray[np.intp]]:
    """Group instances by an indicator: by a design's levels where the values lie near round ones, else in quartiles."""

    def scatter(step: float) -> float:
        return float(np.abs(values / step - np.round(values / step)).mean())

    step = min(_STEPS, key=scatter)
    levels, counts = np.unique(np.round(values / step) * step, return_counts=True)
    levels = levels[counts >= _STRAYS * counts.max()]
    if scatter(step) < _MAX_SCATTER and len(levels) <= _MAX_LEVELS:
        level = np.abs(values[:, None] - levels).argmin(1)
        groups = [np.flatnonzero(level == own) for own in np.unique(level)]
        return {f"{np.median(values[own]):.2f}": own for own in groups}
    quartile = np.searchsorted(np.quantile(values, np.arange(1, _BINS) / _BINS), values)
    groups = [np.flatnonzero(quartile == own) for own in np.unique(quartile)]
    return {f"{values[own].min():.4g} to {values[own].max():.4g}": own for own in groups}


def half_width(values: Floats) -> float | None:
    """Of Student's 95% interval for the mean."""
    from scipy.special import stdtrit

    count = len(values)
    return float(stdtrit(count - 1, 0.975) * values.std(ddof=1) / np.sqrt(count)) if count > 1 else None


def _interval(prefix: str, centre: float, half: float | None) -> dict[str, float | None]:
    ends = (None, None) if half is None else (round(centre - half, 4), round(centre + half, 4))
    return dict(zip((f"{prefix}low", f"{prefix}high"), ends, strict=True))


def _within(deviation: Floats) -> Floats:
    """Without the differences between instances, which all rows share (Cousineau's method, as Morey corrected it)."""
    rows = len(deviation)
    return (deviation - deviation.mean(0)) * np.sqrt(rows / (rows - 1)) if rows > 1 else deviation


def ranking(points: list[dict[str, Any]], found: Scores) -> list[dict[str, Any]]:
    """Rank by the searches that are solved, and then by the mean deviation."""
    deviation = found.contested
    means, within = deviation.mean(1), _within(deviation)
    order = np.lexsort((means, -found.solved)).tolist()
    rows = []
    for rank, c in enumerate(order, 1):
        behind = deviation[c] - deviation[order[0]]
        rows.append(
            {
                "rank": rank,
                "configuration": c,
                **points[c],
                "deviation": round(float(means[c]), 4),
                **_interval("", float(means[c]), half_width(within[c])),
                "behind": round(float(behind.mean()), 4),
                **_interval("behind_", float(behind.mean()), half_width(behind)),
                "solved": int(found.solved[c]),
                "searches": int(found.searches[c]),
            }
        )
    return rows


def main_effects(points: list[dict[str, Any]], found: Scores, binned: bool) -> list[dict[str, Any]]:
    """The mean deviation at each level of each knob. With `binned`, a knob with many values is cut into quartiles."""
    rows = []
    deviation = found.contested
    for knob in points[0]:
        having = np.flatnonzero([point[knob] is not None for point in points])
        values = np.array([points[c][knob] for c in having])
        groups = {level: having[values == level] for level in np.unique(values).tolist()}
        if binned and values.dtype.kind in "if" and len(groups) > min(_MAX_LEVELS, max(_BINS, len(points) // 2)):
            parts = np.array_split(np.argsort(values, kind="stable"), _BINS)
            groups = {f"{values[part[0]]:g} to {values[part[-1]]:g}": having[part] for part in parts}
        by_level = np.array([deviation[group].mean(0) for group in groups.values()])
        means, within = by_level.mean(1), _within(by_level)
        solved = np.array([found.solved[group].sum() / found.searches[group].sum() for group in groups.values()])
        for n, level in enumerate(groups):
            interval = _interval("", float(means[n]), half_width(within[n]))
            rows.append(
                {
                    "knob": knob,
                    "level": level,
                    "deviation": round(float(means[n]), 4),
                    **interval,
                    "best": bool(n == np.lexsort((means, -solved))[0]),
                    "solved_share": round(float(solved[n]), 4),
                }
            )
    return rows
