"""A whole schedule: the Gantt chart above its people and its other resources."""

import functools
from collections.abc import Callable, Sequence

from matplotlib.axes import Axes

from ..model.result import Result
from . import resources, tasks

# In inches
_CHART_WIDTH = 8.5
_MIN_LABELS = 1.5
_STRIP = 0.75
_PERSON = 0.26
_GAP = 0.135  # above each panel but the first
_MARGINS = 1.2
_CHARACTER = 0.58 / 72  # for each point of its font's size
_MAX_LABELLED = 400  # rows

Panel = tuple[float, Callable[[Axes], None]]  # its height, and what draws it


def _panels(result: Result, chain: Sequence[int] = ()) -> list[Panel]:
    """The chart has room for every label, unless they are so many that it had better fit on a screen."""
    rows = tasks.rows_of(result)
    chart = max(1.5, min(0.28 * rows, 5 + 0.13 * rows)) if rows <= _MAX_LABELLED else 12
    persons = resources.persons(result)
    panels: list[Panel] = [(chart, functools.partial(tasks.draw, result=result, chain=chain))]
    if persons:
        panels.append((_GAP + _PERSON * (len(persons) + 0.2), functools.partial(resources.people, result=result)))
    others = (k for k in range(len(result.instance.resources)) if k not in persons)
    return panels + [(_STRIP, functools.partial(resources.use, result=result, k=k)) for k in others]


def size(result: Result) -> tuple[float, float]:
    labels = max(map(len, tasks.labels(result))) * tasks.font_size(result) * _CHARACTER
    return _CHART_WIDTH + max(labels, _MIN_LABELS), sum(height for height, _ in _panels(result)) + _MARGINS


def schedule(ax: Axes, result: Result, chain: Sequence[int]) -> None:
    """Fill the place of `ax`."""
    panels = _panels(result, chain)
    whole = foot = sum(height for height, _ in panels)
    above = None
    ax.set_axis_off()
    for height, draw in panels:
        if above is not None:
            above.set_xlabel("")
            above.tick_params(labelbottom=False)
        foot -= height
        above = ax.inset_axes((0, foot / whole, 1, (height - _GAP * (above is not None)) / whole), sharex=above)
        draw(above)
