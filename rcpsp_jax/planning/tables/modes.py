"""Tasks that have a row for each of their modes."""

from collections.abc import Sequence

from ...errors import quote
from ...parsing.grid import Row
from ...parsing.numbers import is_number
from .cells import is_empty
from .layout import Layout

_BY_MODE = ("duration", "most_likely", "unit", "mode", "resources", "amount", "loads")


def grouped(layout: Layout, rows: Sequence[Row]) -> list[list[Row]]:
    """Each task's rows, in the order of its modes. The first gets all that the others say of the task as a whole."""
    grid = layout.grid
    found: dict[str, list[Row]] = {}
    label = ""
    for row in rows:
        is_later_mode = layout.cell(row, "mode") not in ("", "1")
        label = row.cells[layout.key] = row.cells[layout.key] or label * is_later_mode
        if not label:
            raise grid.error(
                row, f"the id is missing in column {grid.title(layout.key)}; give the row one, or remove it"
            )
        if label in found and not layout.cell(row, "mode"):
            cause = "give each task an id of its own" if layout.roles["id"] else "name the ids with --column id=TITLE"
            raise grid.error(
                row,
                f"the id {quote(label)} is repeated (first in row {found[label][0].number}); {cause}, "
                "or number the ways to do one task in a column 'mode'",
            )
        found.setdefault(label, []).append(row)
    return [_as_one_task(layout, own) if len(own) > 1 else own for own in found.values()]


def _as_one_task(layout: Layout, rows: list[Row]) -> list[Row]:
    grid = layout.grid
    label = rows[0].cells[layout.key]
    modes = [layout.cell(row, "mode") for row in rows]
    if all(map(is_number, modes)) and all(mode.replace(".", "", 1).isdecimal() for mode in modes):
        rows = sorted(rows, key=lambda row: float(layout.cell(row, "mode")))
        if [float(layout.cell(row, "mode")) for row in rows] != list(range(1, len(rows) + 1)):
            raise grid.error(rows[-1], f"the modes of {quote(label)} must be numbered 1 to {len(rows)}, each once")
    elif len(set(modes)) < len(modes):
        raise grid.error(rows[-1], f"{quote(label)} has one mode twice")

    shared = {c for role, own in layout.roles.items() if role not in _BY_MODE for c in own} - {layout.duration}
    for c in sorted(shared):
        values = list(dict.fromkeys(row.cells[c] for row in rows if not is_empty(row.cells[c])))
        if len(values) > 1 and c not in layout.roles["name"]:
            raise grid.error(
                rows[-1], f"the modes of {quote(label)} differ in {grid.title(c)}, which holds for a task as a whole"
            )
        rows[0].cells[c] = "".join(values[:1])
    return rows
