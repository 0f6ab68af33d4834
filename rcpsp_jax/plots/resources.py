"""Charts of resources over time: a strip for an amount, and a row for each person."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..model.result import Result
from . import time_axis
from .canvas import BLUE, RED, label_positions, literal

_HATCHED: dict[str, Any] = {"facecolor": "none", "edgecolor": RED, "hatch": "////", "linewidth": 0, "alpha": 0.5}
_LONGEST_NAME = 30
_CHARACTERS_ACROSS = 110  # in a row's bars, from one end of the axis to the other


def persons(result: Result) -> list[int]:
    """A plan's resources of which there is just one."""
    project = result.instance.exact
    is_one = project.profile[1].max(0) == project.scales
    return np.flatnonzero(is_one & result.instance.from_table).tolist()


def _capacities(result: Result, k: int) -> tuple[Any, Any]:
    """Times from which levels hold, with a last one beyond the axis."""
    project = result.instance.exact
    ticks, levels = project.profile
    since = np.append(ticks / project.time_scale, max(2 * time_axis.end(result), ticks[-1] / project.time_scale))
    return since, np.append(levels[:, k], levels[-1, k]) / project.scales[k]


def use(ax: Axes, result: Result, k: int) -> None:
    time_axis.refuse_without_schedule(result)
    instance = result.as_planned
    times, index = np.unique([0, *result.start, *result.finish], return_inverse=True)
    change = np.bincount(index[1:], np.concatenate([instance.demands[:, k], -instance.demands[:, k]]), len(times))
    ax.fill_between(times, change.cumsum(), step="post", color=BLUE, alpha=0.55, linewidth=0)
    since, levels = _capacities(result, k)
    usual = float(instance.capacities[k])
    ax.step(since, levels, where="post", color=RED, linestyle="--", linewidth=1)
    if levels.min() < usual:  # an absence
        ax.fill_between(since, np.minimum(levels, usual), usual, step="post", **_HATCHED)
    ax.set_ylim(0, 1.2 * levels.max() or 1)
    ticks = sorted({0, usual})
    ax.set_yticks(ticks, [f"{tick:,.10g}" for tick in ticks], fontsize=8)
    ax.set_ylabel(literal(instance.resources[k], _LONGEST_NAME), rotation=0, ha="right", va="center", fontsize=9)
    time_axis.label(ax, result)


def people(ax: Axes, result: Result) -> None:
    """Each bar is a task, with its id where that fits. Part-time work is paler."""
    instance = result.as_planned
    start, finish = np.array(result.start), np.array(result.finish)
    kinds = persons(result)
    character = time_axis.end(result) / _CHARACTERS_ACROSS
    for row, k in enumerate(kinds):
        own = np.flatnonzero((instance.demands[:, k] > 0) & (finish > start))
        alpha = 0.35 + 0.65 * instance.demands[own, k]
        for j, opacity in zip(own.tolist(), alpha.tolist(), strict=True):
            ax.barh(
                row, finish[j] - start[j], 0.7, start[j], color=BLUE, alpha=opacity, edgecolor="white", linewidth=0.6
            )
            if finish[j] - start[j] > character * (len(instance.ids[j]) + 0.5):
                middle = (start[j] + finish[j]) / 2
                ax.text(middle, row, literal(instance.ids[j]), ha="center", va="center", color="white", fontsize=7)
        since, levels = _capacities(result, k)
        if levels.min() < 1:
            ax.fill_between(since, row - 0.35, row - 0.35 + 0.7 * (1 - levels), step="post", **_HATCHED)
    ax.set_ylim(len(kinds) - 0.4, -0.6)
    label_positions(ax.yaxis, [literal(instance.resources[k], _LONGEST_NAME) for k in kinds], 9)
    ax.tick_params(axis="y", labelsize=9, length=0)
    time_axis.label(ax, result)
