"""Parting a task table from what stands beside it and below it."""

import re
from itertools import groupby, takewhile

from ...errors import note, quote
from ...parsing import spelling
from ...parsing.grid import Block, Grid, Row
from ...parsing.numbers import is_number
from ...parsing.reading import Reading
from ...parsing.spelling import same_name
from .. import words
from ..times import is_date
from . import columns
from .cells import is_length
from .layout import says_capacity
from .side_tables import resource_columns

_PERIOD = re.compile(r"([^\W\d]*)\.?\s*(\d{1,4})")
_MIN_RULER = 5  # columns
_LEGEND = re.compile(r"(?:colou?r )?(?:key|legend|legende)|notes?|remarks?|instructions?|resources?|colou?rs?")


def set_aside(grid: Grid, duration: int, reading: Reading) -> None:
    """Move what is no part of the table into `grid.others`."""
    _cut_chart(grid, duration, reading)
    _cut_below(grid, duration)
    _cut_beside(grid, duration)
    _rejoin_names(grid)


def _ruler(row: Row, first: int) -> range | None:
    """Find columns from `first` on that count periods or days, as above a Gantt chart."""

    def step(c: int) -> tuple[str, int] | None:
        found = _PERIOD.fullmatch(row.cell(c))
        if found and (not found[1] or words.unit(found[1]) or words.title(found[1]).meanings == {"date"}):
            return found[1], int(found[2]) - c
        return ("date", 0) if is_date(row.cell(c)) else None

    runs = [list(run) for key, run in groupby(range(first, len(row.cells)), step) if key]
    longest = max(runs, key=len, default=[])
    return range(longest[0], longest[-1] + 1) if len(longest) >= _MIN_RULER else None


def _cut_chart(grid: Grid, duration: int, reading: Reading) -> None:
    """Drop a Gantt chart to the right of the tasks. Its ruler is in the header, or in a row of its own below that."""
    tops = [grid.header, *takewhile(lambda row: not any(row.cells[: duration + 1]), grid.rows)]
    ruler, top = next(((found, row) for row in tops if (found := _ruler(row, duration + 1))), (None, grid.header))
    if ruler is None:
        return
    span = slice(ruler.start, ruler.stop)
    tasks = grid.rows[len(tops) - 1 :]
    has_capacities = any(says_capacity(row.cells) and any(row.cells[span]) for row in tasks)
    if has_capacities or any(same_name(title, name) for title in grid.header.cells[span] for name in reading.limits):
        return
    amounts = {cell for row in tasks for cell in row.cells[span] if is_number(cell)} - {"0", "1"}
    if (
        amounts and top is grid.header and all(map(is_number, top.cells[ruler.start : ruler.stop]))
    ):  # numbered resources, perhaps
        return
    note(f"{grid.source}: ignored the chart beside the table, from {quote(top.cells[ruler.start])} on")
    for row in grid.header, *grid.rows:
        row.cells[span] = [""] * len(row.cells[span])
    grid.rows = [row for row in grid.rows if any(row.cells)]


def _rejoin_names(grid: Grid) -> None:
    """A row is one cell too long, and the cell after its resources is a name that other rows have among theirs."""
    width = len(grid.header.cells)
    for column in columns.matching(grid.header.cells, "resources") if grid.delimiter else ():
        sound = [row.cells for row in grid.rows if column + 1 < len(row.cells) <= width]
        names = {name.strip() for cells in sound for name in re.split("[,;]", cells[column])} - {""}
        names -= {cells[column + 1] for cells in sound}
        for row in grid.rows:
            if len(row.cells) == width + 1 and row.cells[column + 1] in names:
                note(
                    f"{grid.source}, row {row.number}: one cell too long, "
                    f"so {quote(row.cells[column + 1])} is read as a resource"
                )
                row.cells[column : column + 2] = [",".join(row.cells[column : column + 2])]


def _cut_below(grid: Grid, duration: int) -> None:
    def is_task(row: Row) -> bool:
        return is_length(row.cell(duration))

    for n, row in enumerate(grid.rows[1:], 1):
        if row.number == grid.rows[n - 1].number + 1 or any(map(is_number, row.cells)) or is_task(row):
            continue
        filled = [cell for cell in row.cells if cell]
        is_header = _count_titles(row) >= 2 and not says_capacity(filled[:1])
        heads = is_header or (len(filled) == 1 and n + 1 < len(grid.rows) and _count_titles(grid.rows[n + 1]) >= 2)
        is_legend = _LEGEND.fullmatch(spelling.plain(filled[0])) and not any(map(is_task, grid.rows[n:]))
        if heads or (is_legend and not any(says_capacity(rest.cells) for rest in grid.rows[n:])):
            note(f"{grid.source}, row {row.number}: the tasks end here; what follows is a second table or a legend")
            grid.others.append(Block(grid.source, grid.rows[n:]))
            grid.rows, grid.unfinished = grid.rows[:n], False
            return


def _count_titles(row: Row) -> int:
    said = (words.title(cell) for cell in row.cells[:200])
    return sum(bool(title.meanings) and not title.unknown for title in said)


def _cut_beside(grid: Grid, duration: int) -> None:
    """Empty columns part the sheet into blocks. One that is not the table's own loses its cells, or its spare rows."""
    every = [grid.header, *grid.rows]
    used = {c for row in every for c, cell in enumerate(row.cells) if cell}
    blocks = [list(group) for filled, group in groupby(range(max(used) + 1), used.__contains__) if filled]
    own = [block for block in blocks if duration in block]
    cells = {cell for row in grid.rows for c in own[0] for cell in row.cells[c : c + 1]}
    for block in blocks:
        span = slice(block[0], block[-1] + 1)
        part = [Row(row.number, row.cells[span]) for row in every if any(row.cells[span])]
        titles = [spelling.plain(title) for title in grid.header.cells[span] if title]
        # Without a title, numbers or ids may be a row that slipped, so those stay to be refused.
        wordy = not any(is_number(cell) or cell in cells for row in part for cell in row.cells if cell)
        is_legend: object = (_LEGEND.fullmatch(titles[0]) and "resource" not in titles[0]) if titles else wordy
        is_legend = is_legend or (not titles and _LEGEND.fullmatch(spelling.plain("".join(part[0].cells))))
        has_capacity = any(says_capacity(row.cells) and any(map(is_number, row.cells[span])) for row in grid.rows)
        holds_key = block[0] < duration and not any(
            columns.matching(grid.header.cells[block[-1] + 1 :], r) for r in ("id", "name")
        )
        if (
            block in own
            or holds_key
            or not ("capacity" in resource_columns(part[0]) or (is_legend and not has_capacity))
        ):
            continue
        note(f"{grid.source}: ignored what stands beside the table, from {quote(next(filter(None, part[0].cells)))} on")
        grid.others.append(Block(grid.source, part))
        for row in every:
            row.cells[span] = [""] * len(row.cells[span])
    grid.rows = [row for row in grid.rows if any(row.cells)]
