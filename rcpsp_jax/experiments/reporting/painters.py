"""A suite's pictures. Loading Matplotlib is slow, so another process may do that while the searches run."""

import contextlib
import io
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future
from pathlib import Path
from typing import Any, NamedTuple

from ...cluster import pool
from ...engine.hardware import system


class Pictures(NamedTuple):
    folder: Path
    heading: str
    curve: tuple[Any, Any]  # schedules, and the mean deviation after so many
    curve_label: str
    means: dict[str, float]  # by parameter group
    means_label: str


Painter = Callable[[Pictures], None]


def draw(pictures: Pictures) -> None:
    from ...plots import charts
    from ...plots.canvas import save

    folder, heading, curve, curve_label, means, means_label = pictures
    save(folder / "convergence.png", (8, 4.5), lambda ax: charts.steps(ax, [("", *curve)], curve_label, heading))
    save(folder / "groups.png", (10, 4.5), lambda ax: charts.bars(ax, means, "parameter group", means_label, heading))


def _warm_up() -> None:
    """Load the fonts and the back end too."""
    from ...plots.canvas import Figure

    figure = Figure((1, 1))
    figure.suptitle("a")
    figure.savefig(io.BytesIO(), format="png")


@contextlib.contextmanager
def hired(*, aside: bool) -> Iterator[Painter]:
    if not aside or system.cores() == 1:
        yield draw
        return
    executor = pool.process()
    executor.submit(_warm_up)

    def draw_aside(pictures: Pictures) -> None:
        try:
            drawing: Future[None] = executor.submit(draw, pictures)
            drawing.result()
        except BrokenExecutor:
            draw(pictures)

    try:
        yield draw_aside
    finally:
        executor.shutdown(kill_workers=True)
