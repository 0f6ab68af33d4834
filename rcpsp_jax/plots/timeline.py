"""Charts of one schedule over time."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from ..model.result import Result
from .canvas import BLUE, GREY, ORANGE, RED, label_positions, literal

_STRIP_INCHES = 0.75


def _chart_inches(activities: int) -> float:
    """Room for every label up to 350 activities; beyond, a height that fits on a screen."""
    return max(1.5, min(0.28 * activities, 5 + 0.115 * activities)) if activities <= 350 else 12


def size(result: Result) -> tuple[float, float]:
    return 10, _chart_inches(len(result.instance)) + _STRIP_INCHES * len(result.instance.resources) + 1


def _time_axis(ax: Axes, result: Result) -> None:
    span = result.makespan or 1
    ax.set_xlim(-0.015 * span, 1.015 * span)  # the margin shows a milestone at either end whole
    ax.ticklabel_format(axis="x", style="plain", useOffset=False)
    ax.grid(axis="x", color=GREY, linewidth=0.6)
    ax.set(xlabel="time", axisbelow=True)
    ax.spines[["top", "right"]].set_visible(False)


def gantt(ax: Axes, result: Result) -> None:
    instance = result.instance
    order = np.lexsort((result.finish, result.start))
    start, finish, row = np.array(result.start)[order], np.array(result.finish)[order], np.arange(len(order))
    corners = np.stack([[start, row - 0.35], [finish, row - 0.35], [finish, row + 0.35], [start, row + 0.35]])
    lasting = finish > start
    # An outline keeps a bar in sight when it is thinner than a pixel.
    ax.add_collection(PolyCollection(list(corners.transpose(2, 0, 1)[lasting]), color=BLUE, linewidths=0.4))
    ax.scatter(start[~lasting], row[~lasting], marker="D", s=34, color=ORANGE, zorder=3, clip_on=False)
    ax.set_ylim(len(order) - 0.3, -0.7)
    font = 9 if len(order) <= 40 else 7
    label_positions(
        ax.yaxis, [literal(f"{instance.ids[j]} {instance.names[j]}".strip(), 36) for j in order], 1.15 * font
    )
    ax.tick_params(axis="y", labelsize=font, length=0)
    ax.set_title(literal(str(result)), fontsize=10)
    _time_axis(ax, result)


def resource_use(ax: Axes, result: Result, k: int) -> None:
    instance = result.instance
    times, index = np.unique([0, *result.start, *result.finish], return_inverse=True)
    change = np.bincount(index[1:], np.concatenate([instance.demands[:, k], -instance.demands[:, k]]), len(times))
    capacity = float(instance.capacities[k])
    ax.fill_between(times, change.cumsum(), step="post", color=BLUE, alpha=0.55, linewidth=0)
    ax.axhline(capacity, color=RED, linestyle="--", linewidth=1)
    ax.set_ylim(0, 1.2 * capacity or 1)
    ticks = sorted({0, capacity})
    ax.set_yticks(ticks, [f"{tick:,.10g}" for tick in ticks], fontsize=8)
    ax.set_ylabel(literal(instance.resources[k], 20), rotation=0, ha="right", va="center", fontsize=9)
    _time_axis(ax, result)


def schedule(ax: Axes, result: Result) -> None:
    """Fill the place of `ax` with the Gantt chart and a strip for each resource."""
    kinds = len(result.instance.resources)
    chart = _chart_inches(len(result.instance))
    strip = _STRIP_INCHES / (chart + _STRIP_INCHES * kinds)
    ax.set_axis_off()
    above = ax.inset_axes((0, strip * kinds, 1, 1 - strip * kinds))
    gantt(above, result)
    for k in range(kinds):
        above.set_xlabel("")
        above.tick_params(labelbottom=False)
        above = ax.inset_axes((0, strip * (kinds - 1 - k), 1, strip * 0.82), sharex=above)
        resource_use(above, result, k)
