"""Statistics over deviations [configuration, instance], each a mean over runs. Instances are the sample."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
_MAX_LEVELS, _BINS = 16, 4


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


def ranking(points: list[dict[str, Any]], deviation: Floats) -> list[dict[str, Any]]:
    means, within = deviation.mean(1), _within(deviation)
    order = np.argsort(means, kind="stable").tolist()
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
            }
        )
    return rows


def main_effects(points: list[dict[str, Any]], deviation: Floats, binned: bool) -> list[dict[str, Any]]:
    """The mean deviation at each level of each knob. With `binned`, a knob with many values is cut into quartiles."""
    rows = []
    for knob in points[0]:
        values = np.array([point[knob] for point in points])
        groups = {level: np.flatnonzero(values == level) for level in np.unique(values).tolist()}
        if binned and len(groups) > min(_MAX_LEVELS, max(_BINS, len(points) // 2)):
            parts = np.array_split(np.argsort(values, kind="stable"), _BINS)
            groups = {f"{values[part[0]]:g} to {values[part[-1]]:g}": part for part in parts}
        by_level = np.array([deviation[group].mean(0) for group in groups.values()])
        means, within = by_level.mean(1), _within(by_level)
        for n, level in enumerate(groups):
            interval = _interval("", float(means[n]), half_width(within[n]))
            rows.append(
                {
                    "knob": knob,
                    "level": level,
                    "deviation": round(float(means[n]), 4),
                    **interval,
                    "best": bool(n == means.argmin()),
                }
            )
    return rows
