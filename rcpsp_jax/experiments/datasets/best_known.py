"""Tables of best known makespans. They are for reports only: no search sees them."""

import re
from pathlib import Path, PurePosixPath

from ...errors import InputError
from ...model.units import Number, amount, in_units
from ...parsing import spelling
from ...parsing.grid import from_text, squared
from ...parsing.numbers import Numbers
from ...parsing.text import decode

_NAMES = ("instance", "problem", "name", "ref 1")
_VALUES = ("best known", "optimum", "ub value", "upper bound", "makespan")
_NO_VALUE = ("", "-", "infeasible", "unsat", "unknown")
_INFEASIBLE = 16384  # as PSPLIB marks it


def from_psplib(data: bytes, source: str, prefix: str) -> dict[str, Number]:
    """Rows of parameter group, instance and makespan, as in j30opt.sm and j120hrs.sm."""
    rows = re.findall(rb"(?m)^[ \t]*(\d+)[ \t]+(\d+)[ \t]+(\d+)\s", data)
    if not rows:
        raise InputError(f"{source}: no rows of parameter group, instance and makespan")
    return {
        f"{prefix}{int(group)}_{int(number)}": int(makespan)
        for group, number, makespan in rows
        if int(makespan) != _INFEASIBLE
    }


def parse(data: bytes, source: str) -> dict[str, Number]:
    """Read one of PSPLIB's solution files, or a table with a column of instances and one of makespans."""
    if psplib := re.fullmatch(r"([a-z]\d+)(opt|hrs|lb)\.[sm]m", Path(source).name):
        return from_psplib(data, source, psplib[1])

    def columns(cells: list[str]) -> list[int]:
        titles = [spelling.plain(cell) for cell in cells]
        return [found[0] for known in (_NAMES, _VALUES) if (found := [titles.index(t) for t in known if t in titles])]

    grid = from_text(decode(data, source), lambda cells: len(columns(cells)) == 2, source)
    if grid is None:
        raise InputError(f"{source}, first rows: no header with an 'instance' and a 'best_known' column")
    name, value = columns(squared(grid).header.cells)
    found, numbers = {}, Numbers(grid, [value])
    for row in grid.rows:
        if row.cells[value].casefold() not in _NO_VALUE and not row.cells[0].startswith("#"):
            label, written = PurePosixPath(row.cells[name]), numbers.read(row, value)
            try:
                makespan = in_units(amount(written), 1)
            except ValueError as cause:
                raise grid.error(row, f"the makespan {cause}") from None
            found[label.stem if label.suffix[1:].isalpha() else label.name] = makespan
    return found
