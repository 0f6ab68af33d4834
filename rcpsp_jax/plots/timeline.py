"""Charts of one schedule over time."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ..model.result import Result
from .canvas import BLUE, DARK, GREY, ORANGE, RED, label_positions, literal

_STRIP_INCHES = 0.75


def _chart_inches(activities: int) -> float:
    """Room for every label up to 350 activities; beyond, a height that fits on a screen."""
    return max(1.5, min(0.28 * activities, 5 + 0.115 * activities)) if activities <= 350 else 12


def _rows(result: Result) -> int:
    return len(result.instance) + len(result.instance.summaries)


def size(result: Result) -> tuple[float, float]:
    return 10, _chart_inches(_rows(result)) + _STRIP_INCHES * len(result.instance.resources) + 1.2


def _deadlines(result: Result) -> dict[int, float]:
    return {j: time / result.instance.time_scale for j, time in result.instance.exact.rules.deadline.items()}


def _end(result: Result) -> float:
    """Of the time axis. It takes in the deadlines, unless they are far off."""
    return max([result.makespan or 1, *(time for time in _deadlines(result).values() if time <= 1.5 * result.makespan)])


def _time_axis(ax: Axes, result: Result) -> None:
    span, calendar = _end(result), result.instance.calendar
    ax.set_xlim(-0.015 * span, 1.015 * span)  # the margin shows a milestone at either end whole
    ax.grid(axis="x", color=GREY, linewidth=0.6)
    ax.set(xlabel="working time, and the day on which it falls" if calendar else "time", axisbelow=True)
    ax.spines[["top", "right"]].set_visible(False)
    if calendar:
        ax.xaxis.set_major_locator(MaxNLocator(8, integer=span >= 2, steps=[1, 2, 5, 10]))
        ax.xaxis.set_major_formatter(
            FuncFormatter(lambda time, _: f"{time:.10g}\n{calendar.date(round(max(time, 0), 6))}")
        )
    else:
        ax.xaxis.set_major_formatter(FuncFormatter(lambda time, _: f"{time:.10g}"))


def _bars(ax: Axes, start: Any, finish: Any, row: Any, half: float, color: Any, **style: Any) -> None:
    corners = np.stack([[start, row - half], [finish, row - half], [finish, row + half], [start, row + half]])
    # An outline keeps a bar in sight when it is thinner than a pixel.
    ax.add_collection(PolyCollection(list(corners.transpose(2, 0, 1)), color=color, linewidths=0.4, **style))


def _order(result: Result) -> list[int]:
    """Activities by time, and after their indices the summary rows, each just above its own."""
    count, summaries = len(result.instance), result.instance.summaries
    keys: list[list[tuple[Any, ...]]] = [[] for _ in range(_rows(result))]
    # Larger summaries come first, so each row's key lists its headings from the outermost in.
    for n in sorted(range(len(summaries)), key=lambda n: -len(summaries[n].members)):
        members = summaries[n].members
        keys[count + n] = [*keys[members[0]], (min(result.start[j] for j in members), np.inf, count + n)]
        for j in members:
            keys[j] = keys[count + n]
    for j, finish in enumerate(result.finish):
        keys[j] = [*keys[j], (result.start[j], finish, j)]
    return sorted(range(len(keys)), key=keys.__getitem__)


def gantt(ax: Axes, result: Result) -> None:
    instance, order = result.instance, _order(result)
    start, finish, rows = np.array(result.start), np.array(result.finish), np.argsort(order)
    row, lasting = rows[: len(instance)], finish > start
    late = np.rint(finish * instance.time_scale) > instance.exact.deadline
    _bars(ax, start[lasting], finish[lasting], row[lasting], 0.35, np.where(late, RED, BLUE)[lasting].tolist())
    colors = np.where(late, RED, ORANGE)[~lasting].tolist()
    ax.scatter(start[~lasting], row[~lasting], marker="D", s=34, color=colors, zorder=3, clip_on=False)
    if instance.summaries:
        spans = np.array([(start[[*row.members]].min(), finish[[*row.members]].max()) for row in instance.summaries])
        _bars(ax, spans[:, 0], spans[:, 1], rows[len(instance) :], 0.12, DARK, label="summary")
    fixed = {j: time / instance.time_scale for j, time in instance.exact.rules.fixed.items()}
    releases = {j: time / instance.time_scale for j, time in instance.exact.rules.release.items()}
    for label, times, marker, color in (
        ("release", releases, ">", DARK),
        ("fixed start", fixed, "s", DARK),
        ("deadline", _deadlines(result), "<", RED),
    ):
        if times:
            ax.scatter(
                list(times.values()),
                row[list(times)],
                40,
                color,
                marker=marker,
                label=label,
                zorder=4,
                edgecolors="white",
                linewidths=0.6,
            )
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="upper right", fontsize=8, framealpha=0.8)
    ax.set_ylim(len(order) - 0.3, -0.7)
    font = 9 if len(order) <= 40 else 7
    labels = [*zip(instance.ids, instance.names, strict=True), *(row[:2] for row in instance.summaries)]
    label_positions(ax.yaxis, [literal(" ".join(labels[n]).strip(), 36) for n in order], 1.15 * font)
    ax.tick_params(axis="y", labelsize=font, length=0)
    ax.set_title(literal(str(result)), fontsize=10)
    _time_axis(ax, result)


def resource_use(ax: Axes, result: Result, k: int) -> None:
    instance = result.instance
    times, index = np.unique([0, *result.start, *result.finish], return_inverse=True)
    change = np.bincount(index[1:], np.concatenate([instance.demands[:, k], -instance.demands[:, k]]), len(times))
    ax.fill_between(times, change.cumsum(), step="post", color=BLUE, alpha=0.55, linewidth=0)
    ticks_from, steps = instance.exact.profile
    since = np.append(ticks_from / instance.time_scale, max(2 * _end(result), ticks_from[-1] / instance.time_scale))
    levels, usual = np.append(steps[:, k], steps[-1, k]) / instance.exact.scales[k], float(instance.capacities[k])
    ax.step(since, levels, where="post", color=RED, linestyle="--", linewidth=1)
    if levels.min() < usual:  # an absence
        hatched: dict[str, Any] = {"facecolor": "none", "edgecolor": RED, "hatch": "////", "linewidth": 0}
        ax.fill_between(since, np.minimum(levels, usual), usual, step="post", alpha=0.5, **hatched)
    ax.set_ylim(0, 1.2 * levels.max() or 1)
    ticks = sorted({0, usual})
    ax.set_yticks(ticks, [f"{tick:,.10g}" for tick in ticks], fontsize=8)
    ax.set_ylabel(literal(instance.resources[k], 20), rotation=0, ha="right", va="center", fontsize=9)
    _time_axis(ax, result)


def schedule(ax: Axes, result: Result) -> None:
    """Fill the place of `ax` with the Gantt chart and a strip for each resource."""
    kinds = len(result.instance.resources)
    chart = _chart_inches(_rows(result))
    strip = _STRIP_INCHES / (chart + _STRIP_INCHES * kinds)
    ax.set_axis_off()
    above = ax.inset_axes((0, strip * kinds, 1, 1 - strip * kinds))
    gantt(above, result)
    for k in range(kinds):
        above.set_xlabel("")
        above.tick_params(labelbottom=False)
        above = ax.inset_axes((0, strip * (kinds - 1 - k), 1, strip * 0.82), sharex=above)
        resource_use(above, result, k)
