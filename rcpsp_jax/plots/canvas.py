"""What all pictures share: colours, labels that fit, and saving."""

import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, Locator

from ..errors import note, printable
from ..storage.files import PathLike, replacing
from ..version import PICTURE_MARK

BLUE, ORANGE, RED, GREY, DARK = "#3b75af", "#e08a2e", "#b5332e", "#d9d9d9", "#333333"
_DPI = 120
_MARKED: dict[str, dict[str, Any]] = {
    "png": {"metadata": {"Software": PICTURE_MARK}},
    "svg": {"metadata": {"Creator": PICTURE_MARK}},
    "pdf": {"metadata": {"Creator": PICTURE_MARK}},
    "jpg": {"pil_kwargs": {"comment": PICTURE_MARK}},
}


def literal(text: str, limit: int = 120) -> str:
    """A user's text, shortened, and with no mathtext in it."""
    text = printable(text)
    return (text if len(text) <= limit else text[: limit - 1] + "\u2026").replace("$", r"\$")


class _Uncrowded(Locator):
    """Every n-th of the positions 0, 1, ..., with n as small as the axis has room for when it is drawn."""

    def __init__(self, count: int, points: float) -> None:
        self._count, self._points = count, points

    def __call__(self) -> list[float]:
        axis: Any = self.axis
        box, (low, high) = axis.axes.bbox, sorted(axis.get_view_interval())
        length = (box.width if axis.axis_name == "x" else box.height) * 72 / axis.axes.figure.dpi
        stride = int((high - low) * self._points / max(length, 1)) + 1
        return [n for n in range(0, self._count, stride) if low <= n <= high]


def label_positions(axis: Any, labels: Sequence[str], points: float) -> None:
    """Label the positions 0, 1, ..., leaving some out where each cannot have `points` of room."""
    axis.set_major_locator(_Uncrowded(len(labels), points))
    axis.set_major_formatter(FuncFormatter(lambda n, _: labels[int(n)] if 0 <= n < len(labels) else ""))


def save(path: PathLike, size: tuple[float, float], *panels: Callable[[Axes], object], columns: int = 1) -> None:
    """Draw panels into a file, with no window and no global state."""
    figure = Figure(figsize=size, dpi=_DPI)
    kind = Path(path).suffix[1:].lower()
    with warnings.catch_warnings(record=True) as caught, replacing(path) as file:
        warnings.simplefilter("always")
        for number, draw in enumerate(panels, 1):
            draw(figure.add_subplot(len(panels) // columns, columns, number))
        figure.subplots_adjust(0, 0, 1, 1)  # so that every label that will have room is measured
        figure.tight_layout(pad=0.6)
        figure.set_layout_engine(None)  # or saving would measure every label again
        # The layout has measured text in whole pixels, and a vector format sets it at other widths.
        figure.savefig(
            file, format=kind, dpi=_DPI, bbox_inches=None if kind == "png" else "tight", **_MARKED.get(kind, {})
        )
    if any("Glyph" in str(warning.message) for warning in caught):
        note(f"{path}: the font lacks some characters of the labels; set font.family in your matplotlibrc")
