"""The Gantt chart."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..model.result import Result
from . import time_axis
from .canvas import BLUE, DARK, GREY, ORANGE, RED, label_positions, literal

LONGEST_LABEL = 64  # characters
_FEW_ROWS = 40
_TITLE_WIDTH = 100


def rows_of(result: Result) -> int:
    return len(result.instance) + len(result.instance.summaries)


def font_size(result: Result) -> float:
    return 9 if rows_of(result) <= _FEW_ROWS else 7.5


def labels(result: Result) -> list[str]:
    """Of the activities and then the headings, whose own are in capitals."""
    instance = result.instance
    texts = [f"{label} {name}" for label, name in zip(instance.ids, instance.names, strict=True)]
    texts += [f"{row.id} {row.name.upper()}" for row in instance.summaries]
    return [literal(text.strip(), LONGEST_LABEL) for text in texts]


def _order(result: Result) -> list[int]:
    """Activities by time, and after their indices the summary rows, each just above its own."""
    count, summaries = len(result.instance), result.instance.summaries
    keys: list[list[tuple[Any, ...]]] = [[] for _ in range(rows_of(result))]
    # Larger summaries come first, so each row's key lists its headings from the outermost in.
    for n in sorted(range(len(summaries)), key=lambda n: -len(summaries[n].members)):
        members = summaries[n].members
        keys[count + n] = [*keys[members[0]], (min(result.start[j] for j in members), np.inf, count + n)]
        for j in members:
            keys[j] = keys[count + n]
    for j, finish in enumerate(result.finish):
        keys[j] = [*keys[j], (result.start[j], finish, j)]
    return sorted(range(len(keys)), key=keys.__getitem__)


def draw(ax: Axes, result: Result, chain: Sequence[int]) -> None:
    time_axis.refuse_without_schedule(result)
    instance, order = result.as_planned, _order(result)
    start, finish, rows = np.array(result.start), np.array(result.finish), np.argsort(order)
    row, lasting = rows[: len(instance)], finish > start
    late = np.rint(finish * instance.time_scale) > instance.exact.deadline
    time_axis.bars(ax, start[lasting], finish[lasting], row[lasting], 0.35, np.where(late, RED, BLUE)[lasting].tolist())
    colors = np.where(late, RED, ORANGE)[~lasting].tolist()
    ax.scatter(start[~lasting], row[~lasting], marker="D", s=34, color=colors, zorder=3, clip_on=False)
    if chain:
        time_axis.bars(
            ax, start[[*chain]], finish[[*chain]], row[[*chain]], 0.16, ORANGE, label="critical chain", zorder=2
        )
        corners = [(time[j], row[j]) for j in chain for time in (start, finish)]
        ax.plot(*zip(*corners, strict=True), color=ORANGE, linewidth=0.8, zorder=2)
    if instance.summaries:
        spans = np.array([(start[[*row.members]].min(), finish[[*row.members]].max()) for row in instance.summaries])
        time_axis.bars(ax, spans[:, 0], spans[:, 1], rows[len(instance) :], 0.12, DARK, label="summary")
    fixed = {j: time / instance.time_scale for j, time in instance.exact.rules.fixed.items()}
    releases = {j: time / instance.time_scale for j, time in instance.exact.rules.release.items()}
    for label, times, marker, color in (
        ("release", releases, ">", DARK),
        ("fixed start", fixed, "s", DARK),
        ("deadline", time_axis.deadlines(result), "<", RED),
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
    _name_modes(ax, result, finish, row)
    ax.set_ylim(len(order) - 0.3, -0.7)
    for heading in rows[len(instance) :]:
        ax.axhspan(heading - 0.5, heading + 0.5, color=GREY, alpha=0.45, linewidth=0, zorder=0)
    texts = labels(result)
    label_positions(ax.yaxis, [texts[n] for n in order], 1.15 * font_size(result))
    ax.tick_params(axis="y", labelsize=font_size(result), length=0)
    ax.set_title(textwrap.fill(literal(str(result), 2 * _TITLE_WIDTH), _TITLE_WIDTH), fontsize=10)
    time_axis.label(ax, result)
    if len(order) > _FEW_ROWS:  # its foot is far away
        ax.tick_params(labeltop=True)
        ax.grid(axis="y", color=GREY, linewidth=0.3)


def _name_modes(ax: Axes, result: Result, finish: Any, row: Any) -> None:
    modes = result.instance.exact.modes
    if modes is None or result.mode is None:
        return
    for j in np.flatnonzero(modes.count > 1).tolist():
        ax.annotate(f" mode {result.mode[j]}", (finish[j], row[j]), va="center", fontsize=7, color=DARK)
