"""Charts of figures: convergence, groups, main effects, and time to quality."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from ..model.result import Result
from .canvas import BLUE, DARK, GREY, ORANGE, label_positions, literal

_MAX_IN_LEGEND = 10
Curve = Sequence[Any]  # label, x, y


def _tidy(ax: Axes, x: str, y: str, title: str = "") -> None:
    ax.set(xlabel=x, ylabel=y, axisbelow=True)
    ax.set_title(literal(title), fontsize=10)
    ax.grid(axis="y", color=GREY, linewidth=0.6)
    ax.spines[["top", "right"]].set_visible(False)


def _log_x(ax: Axes) -> None:
    ax.set_xscale("log")
    low, high = ax.get_xlim()
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 2000 * low else (1,)))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:,.10g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())


def steps(ax: Axes, curves: Sequence[Curve], label: str, title: str = "") -> None:
    lines = [ax.step(x, y, where="post", marker="o", markevery=[-1][: len(x)], markersize=4)[0] for _, x, y in curves]
    _log_x(ax)
    _tidy(ax, "schedules", label, title)
    if 1 < len(curves) <= _MAX_IN_LEGEND:
        drawn = [n for n, (_, x, _) in enumerate(curves) if len(x)]
        ax.legend([lines[n] for n in drawn], [literal(curves[n][0], 40) for n in drawn], frameon=False)


def bars(ax: Axes, values: Mapping[str, float], x: str, y: str, title: str) -> None:
    labels = [literal(label, 24) for label in values]
    ax.bar(range(len(values)), list(values.values()), color=BLUE)
    upright = max(map(len, labels)) <= 3 or sum(map(len, labels)) < 100
    ax.tick_params(axis="x", labelsize=8, labelrotation=0 if upright else 90)
    label_positions(ax.xaxis, labels, 5.3 * max(map(len, labels)) + 2 if upright else 10)
    _tidy(ax, x, y, title)


def distribution(ax: Axes, result: Result) -> None:
    assert result.makespans is not None and result.percentiles is not None
    ax.hist(result.makespans, bins=40, color=BLUE, alpha=0.7)
    ax.axvline(result.makespan, color=DARK, linewidth=1.2, label=f"with the planned durations: {result.makespan:.5g}")
    for (share, time), style in zip(result.percentiles.items(), ("-", "--", ":"), strict=True):
        ax.axvline(time, color=ORANGE, linestyle=style, label=f"{share}th percentile: {time:.5g}")
    _tidy(ax, "makespan", f"scenarios, of {len(result.makespans):,}", str(result))
    ax.legend(frameon=False)


def effects(ax: Axes, rows: Sequence[Mapping[str, Any]], label: str) -> None:
    """A line for each knob across its levels, side by side on one scale. The best level is marked."""
    labels: list[str] = []
    for knob, group in itertools.groupby(rows, lambda row: row["knob"]):
        levels = list(group)
        x = range(len(labels), len(labels) + len(levels))
        errors = [0 if row["high"] is None else row["high"] - row["deviation"] for row in levels]
        ax.errorbar(x, [row["deviation"] for row in levels], errors, color=BLUE, marker="o", capsize=3)
        best = next(n for n, row in enumerate(levels) if row["best"])
        ax.plot(x[best], levels[best]["deviation"], "o", color=ORANGE, markersize=9, zorder=3)
        ax.text((x[0] + x[-1]) / 2, 1.01, literal(knob), transform=ax.get_xaxis_transform(), ha="center", va="bottom")
        labels += [*(literal(str(row["level"]), 40) for row in levels), ""]
    ax.set_xticks([n for n, text in enumerate(labels) if text], list(filter(None, labels)))
    ax.tick_params(axis="x", labelrotation=90 if max(map(len, labels)) > 5 else 0)
    _tidy(ax, "level (the best in orange; bars are 95% intervals)", label)


def profile(ax: Axes, curves: Sequence[tuple[str, Any]], title: str) -> None:
    """A performance profile (Dolan and Moré 2002), from each contender's ratios to the best. A failure's is NaN."""
    widest = max(1.01, *(np.fmax.reduce(ratios, initial=1) for _, ratios in curves))
    end = 1 + 1.05 * (widest - 1)
    lines = []
    for _, ratios in curves:
        x = np.array([1, *np.sort(ratios[ratios > 1]), end])
        lines += ax.step(x, np.sort(ratios).searchsorted(x, "right") / len(ratios), where="post")
    ax.set_ylim(0, 1.02)
    _tidy(ax, "ratio to the best result", "share of the searches within that ratio", title)
    ax.legend(lines, [literal(name, 40) for name, _ in curves], frameon=False, loc="best")


def time_to_quality(ax: Axes, curves: Sequence[Curve], label: str, title: str) -> None:
    for name, x, y in curves:
        ax.plot(x, y, marker="o", label=name)
    _log_x(ax)
    _tidy(ax, "wall time for the whole set (s)", label, title)
    ax.legend(frameon=False)
