"""What the charts of a schedule share: the axis of time, and bars along it."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ..errors import InputError
from ..model.result import Result
from .canvas import GREY


def refuse_without_schedule(result: Result) -> None:
    if not result.start:
        raise InputError(f"there is no schedule to draw: {result}")


def deadlines(result: Result) -> dict[int, float]:
    return {j: time / result.instance.time_scale for j, time in result.instance.exact.rules.deadline.items()}


def end(result: Result) -> float:
    """Of the time axis. It takes in the deadlines, unless they are far off."""
    return max([result.makespan or 1, *(time for time in deadlines(result).values() if time <= 1.5 * result.makespan)])


def label(ax: Axes, result: Result) -> None:
    span, calendar = end(result), result.instance.calendar
    ax.set_xlim(-0.015 * span, 1.015 * span)  # the margin shows a milestone at either end whole
    ax.grid(axis="x", color=GREY, linewidth=0.6)
    ax.set(xlabel="date, and working time" if calendar else "time", axisbelow=True)
    ax.spines[["top", "right"]].set_visible(False)
    if calendar:
        ax.xaxis.set_major_locator(MaxNLocator(7, integer=span >= 2, steps=[1, 2, 5, 10]))
        ax.xaxis.set_major_formatter(
            FuncFormatter(lambda time, _: f"{calendar.date(round(max(time, 0), 6))}\n{time:.10g}")
        )
    else:
        ax.xaxis.set_major_formatter(FuncFormatter(lambda time, _: f"{time:.10g}"))


def bars(ax: Axes, start: Any, finish: Any, row: Any, half: float, color: Any, **style: Any) -> None:
    corners = np.stack([[start, row - half], [finish, row - half], [finish, row + half], [start, row + half]])
    # An outline keeps a bar in sight when it is thinner than a pixel.
    ax.add_collection(PolyCollection(list(corners.transpose(2, 0, 1)), color=color, linewidths=0.4, **style))
