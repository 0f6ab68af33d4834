"""Rows as a text, Markdown or LaTeX table. What is in a cell is shown, never interpreted."""

import re
import unicodedata
from collections.abc import Mapping, Sequence

from ..errors import printable
from ..model.units import plain

STYLES = ("text", "markdown", "latex")
_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
}
_FIGURE = re.compile(r"[-+\d.,eE%/]*")


def _text(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else ""
    return "-" if value is None else plain(value) if isinstance(value, float) else printable(str(value))


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


def render(rows: Sequence[Mapping[str, object]], style: str = "text") -> str:
    cells = [list(map(_text, row)) for row in (rows[0], *(row.values() for row in rows))]
    right = [all(map(_FIGURE.fullmatch, column[1:])) for column in zip(*cells, strict=True)]
    if style == "latex":
        escaped = [
            [re.sub(r"[\\~^<>|&%$#_{}\[*]", lambda m: _LATEX.get(m[0], "\\" + m[0]), c) for c in row] for row in cells
        ]
        head, *body = (" & ".join(row) + r" \\" for row in escaped)
        layout = "".join("r" if flag else "l" for flag in right)
        return "\n".join(
            [rf"\begin{{tabular}}{{{layout}}}", r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}"]
        )
    if style == "markdown":
        cells = [[re.sub(r"[\\`*_\[\]<>|$&~]", r"\\\g<0>", cell) for cell in row] for row in cells]
        cells.insert(1, ["---:" if flag else "---" for flag in right])
        return "\n".join(f"| {' | '.join(row)} |" for row in cells)
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]

    def justified(cell: str, width: int, to_right: bool) -> str:
        space = " " * (width - _width(cell))
        return space + cell if to_right else cell + space

    return "\n".join("  ".join(map(justified, row, widths, right)).rstrip() for row in cells)
