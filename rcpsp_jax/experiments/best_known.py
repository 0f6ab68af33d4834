"""Tables of best known makespans. They are for reports only: no search sees them."""

from __future__ import annotations

import re
from pathlib import Path, PurePosixPath

from ..errors import InputError
from ..formats.files import read_bytes
from ..formats.tables.cells import Numbers
from ..formats.tables.grid import from_text, plain_title, squared
from ..formats.text import decode
from ..model.units import Number, amount, in_units
from ..storage.files import PathLike

_NAMES = ("instance", "problem", "name", "ref1")
_VALUES = ("best known", "optimum", "ub value", "upper bound", "makespan")


def from_psplib(data: bytes, source: str, prefix: str) -> dict[str, Number]:
    """Rows of parameter group, instance and makespan, as in j30opt.sm and j120hrs.sm."""
    rows = re.findall(rb"(?m)^[ \t]*(\d+)[ \t]+(\d+)[ \t]+(\d+)\s", data)
    if not rows:
        raise InputError(f"{source}: no rows of parameter group, instance and makespan")
    return {f"{prefix}{int(group)}_{int(number)}": int(makespan) for group, number, makespan in rows}


def read(path: PathLike) -> dict[str, Number]:
    """One of PSPLIB's solution files, or a table with a column of instances and one of makespans."""
    data, source = read_bytes(path), str(path)
    if psplib := re.fullmatch(r"(j\d+)(opt|hrs|lb)\.sm", Path(path).name):
        return from_psplib(data, source, psplib[1])

    def columns(cells: list[str]) -> list[int]:
        titles = [plain_title(cell) for cell in cells]
        return [found[0] for known in (_NAMES, _VALUES) if (found := [titles.index(t) for t in known if t in titles])]

    grid = from_text(decode(data, source).content, lambda cells: len(columns(cells)) == 2, source)
    if grid is None:
        raise InputError(f"{source}, first rows: no header with an 'instance' and a 'best_known' column")
    name, value = columns(squared(grid).header.cells)
    found, numbers = {}, Numbers(grid, [value])
    for row in grid.rows:
        if row.cells[value] and not row.cells[0].startswith("#"):
            label, written = PurePosixPath(row.cells[name]), numbers.read(row, value)
            try:
                makespan = in_units(amount(written), 1)
            except ValueError as cause:
                raise grid.error(row, f"the makespan {cause}") from None
            found[label.stem if label.suffix[1:].isalpha() else label.name] = makespan
    return found
