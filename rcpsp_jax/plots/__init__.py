"""Pictures. Each function draws on `ax`, or on a new pyplot figure, and returns the axes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.ticker import MaxNLocator

from ..errors import InputError
from ..model.result import Result
from ..settings.values import choice
from . import charts, resources, tasks, timeline

__all__ = ["convergence", "distribution", "gantt", "matrix", "resource_use", "schedule"]


def _axes(ax: Axes | None, size: tuple[float, float]) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=size, layout="constrained")[1]


def schedule(result: Result, *, chain: Sequence[int] = (), ax: Axes | None = None) -> Axes:
    """Draw the Gantt chart above each resource's use, with a plan's people in rows.

    The panels are the returned axes' `child_axes`.

    Args:
        result: From `solve`.
        chain: Activities to mark, such as `explain(result).critical_chain`.
        ax: The axes to draw on; by default those of a new figure.
    """
    timeline.schedule(ax := _axes(ax, timeline.size(result)), result, chain)
    return ax


def gantt(result: Result, *, chain: Sequence[int] = (), ax: Axes | None = None) -> Axes:
    """Draw one bar per activity, earliest first, and one diamond per milestone.

    Args:
        result: From `solve`.
        chain: Activities to mark, such as `explain(result).critical_chain`.
        ax: The axes to draw on; by default those of a new figure.
    """
    tasks.draw(ax := _axes(ax, timeline.size(result)), result, chain)
    return ax


def resource_use(result: Result, resource: str, *, ax: Axes | None = None) -> Axes:
    """Draw one resource's use over time, against its capacity.

    Args:
        result: From `solve`.
        resource: Its name.
        ax: The axes to draw on; by default those of a new figure.
    """
    k = result.instance.resources.index(choice("resource", resource, result.instance.resources))
    resources.use(ax := _axes(ax, (10, 2.5)), result, k)
    return ax


def distribution(result: Result, *, ax: Axes | None = None) -> Axes:
    """Draw a policy's makespans under random durations, with their percentiles.

    Args:
        result: From `solve`.
        ax: The axes to draw on; by default those of a new figure.
    """
    if result.makespans is None:
        raise InputError("this result has no distribution; solve with uncertainty=")
    charts.distribution(ax := _axes(ax, (8, 4.5)), result)
    return ax


def convergence(results: Result | Sequence[Result], *, ax: Axes | None = None) -> Axes:
    """Draw the best makespan against the schedules used.

    Args:
        results: One from `solve`, or several.
        ax: The axes to draw on; by default those of a new figure.
    """
    listed = [results] if isinstance(results, Result) else results
    curves = [(r.instance.name, *np.transpose([*r.history, (r.schedules, r.makespan)])) for r in listed if r.start]
    charts.steps(ax := _axes(ax, (7, 4)), curves, "best makespan")
    return ax


def matrix(probabilities: Any, size: int | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw a matrix[place, activity], such as an EDA state's.

    Args:
        probabilities: The matrix.
        size: Show only so many activities and places.
        ax: The axes to draw on; by default those of a new figure.
    """
    values = np.asarray(probabilities, float)
    if values.ndim != 2:
        raise InputError(f"the matrix must have two axes, but its shape is {values.shape}")
    ax = _axes(ax, (6.5, 5.5))
    image = ax.imshow(values[:size, :size].T, cmap="Blues", norm=PowerNorm(0.5, 0), interpolation="nearest")
    ax.set(xlabel="place in the list", ylabel="activity")
    for axis in ax.xaxis, ax.yaxis:
        axis.set_major_locator(MaxNLocator(8, integer=True))
    ax.figure.colorbar(image, ax=ax, label="probability")
    return ax
