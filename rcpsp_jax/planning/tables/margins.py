"""Parting a task table from what stands beside it and below it."""

import re
from itertools import groupby

from ...errors import note, quote
from ...parsing import spelling
from ...parsing.grid import Block, Grid, Row
from ...parsing.numbers import is_number
from .. import words
from . import columns
from .cells import is_length
from .layout import says_capacity
from .side_tables import resource_columns

_LEGEND = re.compile(r"(?:colou?r )?(?:key|legend|legende)|notes?|remarks?|instructions?|resources?|colou?rs?")


def set_aside(grid: Grid, duration: int) -> None:
    """Move what is no part of the table into `grid.others`."""
    _cut_below(grid, duration)
    _cut_beside(grid, duration)
    _rejoin_names(grid)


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
