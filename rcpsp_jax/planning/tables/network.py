"""A table's links: whom the cells name, and with which types and lags."""

import contextlib
import graphlib
import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

from ...errors import InputError, note, quote
from ...model import limits
from ...model.rules import KINDS
from ...parsing import spelling
from ...parsing.draft import refuse_counts
from ...parsing.grid import BLANK, Row
from ...parsing.numbers import is_number
from .. import words
from . import columns
from .cells import is_empty
from .layout import Layout
from .links import LinkReader, Mention, loose

Named = list[list[tuple[int, Mention]]]  # for each row, the rows that its cell names
_LAG = re.compile(r"([+\u2212-]?)\s*(\d+(?:[.,]\d+)?)\s*(%|[^\W\d]*)\.?\??")
_ARROW = re.compile(r"\(?(\d{1,6})\s*(?:[-\u2013\u2192,]|->)\s*(\d{1,6})\)?")
_UNBOUNDED = ("inf", "\u221e")
_UNSURE_IDS = ("uid", "unique id", "wbs")  # beside these, planning tools list predecessors by row number


class Link(NamedTuple):
    source: int  # rows, by position
    target: int
    kind: str
    lag: str | None
    maximum: str
    row: int  # where it is written


def resolve(layout: Layout, rows: Sequence[Row], column: int, labels: Sequence[str], what: str) -> Named:
    """Raises ValueError with the row and the cause."""
    # Beside ids with letters, another language's types could be ids that lack a separator.
    kinds = words.link_types(layout.languages, of_any=all(map(is_number, labels)))
    reader = LinkReader(labels, kinds, spelling.split(layout.grid.header.cells[layout.key]))
    if sum(len(row.cells[column]) for row in rows) > 2 * limits.ARCS:
        for row, count in zip(rows, accumulate(reader.count(row.cells[column]) for row in rows), strict=True):
            refuse_counts(f"row {row.number}", arcs=count)
    position, named, count = {label: n for n, label in enumerate(labels)}, [], 0
    for row in rows:
        try:
            named.append([(position[mention.id], mention) for mention in reader.read(row.cells[column], what)])
        except ValueError as cause:
            raise ValueError(row, str(cause)) from None
        refuse_counts(f"row {row.number}", arcs=(count := count + len(named[-1])))
    return named


def is_plausible(named: Named) -> bool:
    try:
        graphlib.TopologicalSorter({n: [other for other, _ in own] for n, own in enumerate(named)}).prepare()
    except graphlib.CycleError:
        return False
    return True


def keys(layout: Layout, rows: Sequence[Row]) -> dict[int, list[str]]:
    """The columns by which a cell could name a row: the id's first, then others that differ in every row."""
    found = {}
    for c in dict.fromkeys([layout.key, *layout.roles["name"], *layout.roles["wbs"], *layout.spare]):
        labels = [row.cells[c] for row in rows]
        numbers_rows = c == 0 or c not in layout.spare or columns.matching([layout.grid.header.cells[c]], "id")
        if all(labels) and len(set(labels)) == len(labels) and (numbers_rows or not all(map(is_number, labels))):
            found[c] = labels
    return found


def named_rows(layout: Layout, rows: Sequence[Row], column: int, what: str) -> Named:
    """By id; or by another column or by row number, where only that makes sense."""
    grid, key, candidates = layout.grid, layout.key, keys(layout, rows)
    title, key_title = (spelling.plain(grid.header.cells[c]) for c in (column, key))
    if stated := [c for c in candidates if title.startswith(spelling.plain(grid.header.cells[c]) + " ")]:
        key, key_title = stated[0], ""  # as in "Unique ID Predecessors"
    by_number = None
    unsure = (key_title in _UNSURE_IDS or (key_title and not layout.roles["id"])) and "id" not in layout.chosen
    if unsure and rows[-1].number - rows[0].number < len(rows):
        with contextlib.suppress(ValueError):
            by_number = resolve(layout, rows, column, [str(n + 1) for n in range(len(rows))], what)
        # Without a link to number 1, the numbers could be the sheet's own, or count from 0.
        sure = by_number and (layout.roles["id"] or any(n == 0 for own in by_number for n, _ in own))
        from_zero = "0" in (cells := {row.cells[column] for row in rows}) and cells & {*BLANK}
        by_number = by_number if by_number and sure and not from_zero and is_plausible(by_number) else None
    try:
        by_id = resolve(layout, rows, column, candidates[key], what)
    except InputError as error:
        raise InputError(f"{grid.source}, {error}") from None
    except ValueError as fault:
        for other, labels in candidates.items():
            with contextlib.suppress(ValueError):
                named = resolve(layout, rows, column, labels, what)
                note(f"{grid.source}: {grid.title(column)} names the rows by {grid.title(other)}")
                layout.understood.add(other)
                return named
        if not by_number:
            raise grid.error(*fault.args) from None
        by_id = None
    if not by_number or (by_id and _targets(by_id) == _targets(by_number)) or (by_id and not layout.roles["id"]):
        return by_id or []
    if by_id and is_plausible(by_id):
        raise grid.error(
            grid.header,
            f"{grid.title(column)} could hold row numbers, as MS Project writes them, or values of {grid.title(key)}. "
            f"Give --ignore {grid.title(key)} for the first, or --column id={grid.title(key)} for the second",
        )
    note(f"{grid.source}: {grid.title(column)} is read as row numbers, with the first task as 1")
    return by_number


def _targets(named: Named) -> list[list[int]]:
    return [[other for other, _ in own] for own in named]


def read(layout: Layout, rows: Sequence[Row]) -> list[Link]:
    """Where several columns name one pair, those that give a type or a lag say it all."""
    roles: list[tuple[str, int | None]] = [
        (role, column) for role in ("predecessors", "successors") for column in layout.roles[role]
    ]
    by_pair: dict[tuple[int, int], dict[int, list[Link]]] = defaultdict(lambda: defaultdict(list))
    for role, column in roles or [("predecessors", None)]:
        named = [[] for _ in rows] if column is None else named_rows(layout, rows, column, role[:-1])
        for n, own in enumerate(named):
            mentions = [mention for _, mention in own]
            if not roles or column == roles[0][1]:
                mentions = _with_own_columns(layout, rows[n], mentions)
            for (other, _), mention in zip(own, mentions, strict=True):
                pair = (other, n) if role == "predecessors" else (n, other)
                by_pair[pair][column or 0].append(Link(*pair, mention.kind, mention.lag, mention.maximum, n))
    links = []
    for by_column in by_pair.values():
        detailed = [own for own in by_column.values() if any(link.kind or link.lag or link.maximum for link in own)]
        links += [link for own in detailed or list(by_column.values())[:1] for link in own]
    return links if roles else _arrows(layout, rows)


def _with_own_columns(layout: Layout, row: Row, mentions: list[Mention]) -> list[Mention]:
    """Add the types and lags that have columns of their own: one for all of a row's links, or one for each."""
    for role, field in ("link_type", "kind"), ("lag", "lag"), ("greatest_lag", "maximum"):
        if (column := layout.column(role)) is None or (cell := row.cells[column]) in BLANK:
            continue
        values = _kinds(cell, layout) if role == "link_type" else _lags(cell, len(mentions))
        title, usual = layout.grid.title(column), all(re.fullmatch(r"FS|[+-]?0+([.,]0+)?\s*[a-z]*|", v) for v in values)
        if role == "greatest_lag":
            values = ["" if is_empty(value) or value.casefold() in _UNBOUNDED else value for value in values]
            usual = not any(values)
        if role != "link_type" and (unit := words.title(layout.grid.header.cells[column]).unit):
            values = [f"{value} {'e' * unit.is_elapsed}{unit.name}" if is_number(value) else value for value in values]
        if role == "link_type" and not usual and not {*values} <= {*KINDS}:
            raise layout.grid.error(row, f"{quote(cell)} in {title} is not one of {', '.join(KINDS)}")
        if usual:
            continue
        if not mentions or len(values) not in (1, len(mentions)):
            raise layout.grid.error(
                row, f"{title} has {len(values)} value(s), {quote(cell)}, for {len(mentions)} link(s)"
            )
        values *= len(mentions) // len(values)
        if any(
            (getattr(m, field) or "").lstrip("+") not in ("", v.lstrip("+"))
            for m, v in zip(mentions, values, strict=True)
        ):
            raise layout.grid.error(row, f"{title} says {quote(cell)}, but the link itself says otherwise; keep one")
        mentions = [mention._replace(**{field: value}) for mention, value in zip(mentions, values, strict=True)]
    return mentions


def _kinds(cell: str, layout: Layout) -> list[str]:
    short = re.sub(r"(?i)(?:(s)tart|(f)inish|(e)nd)(?:[\s_-]*(?:to[\s_-]*)?(?=start|finish|end))?|PR_", r"\1\2\3", cell)
    kinds = words.link_types(layout.languages, of_any=True)
    return [kinds.get(word, word.replace("E", "F")) for word in re.findall(r"[^\s,;|]+", short.upper())]


def _lags(cell: str, count: int) -> list[str]:
    if count <= 1 and _LAG.fullmatch(cell):
        return [cell]
    return [piece.strip() for piece in re.split(r"[,;|\n]|(?<![,;|+-])\s+(?=[+-]?\d)", cell)]


def _arrows(layout: Layout, rows: Sequence[Row]) -> list[Link]:
    """With activities on arrows, one follows all that end at the event from which it leaves."""
    if all(layout.roles[role] for role in columns.EVENTS):
        events = [tuple(loose(row.cells[layout.roles[role][0]]) for role in columns.EVENTS) for row in rows]
    else:  # ids such as 1-2
        found = [_ARROW.fullmatch(row.cells[layout.key]) for row in rows]
        events = [match.groups() for match in found if match and int(match[1]) < int(match[2])]
        if len(events) < len(rows):
            return []
    arriving = defaultdict(list)
    for n, (tail, head) in enumerate(events):
        if not tail or not head:
            raise layout.grid.error(rows[n], f"an event is missing in {' or '.join(map(layout.title, columns.EVENTS))}")
        arriving[head].append(n)
    refuse_counts(layout.grid.source, arcs=sum(len(arriving[tail]) for tail, _ in events))
    links = [Link(i, n, "", "", "", n) for n, (tail, _) in enumerate(events) for i in arriving[tail]]
    if layout.roles["from_event"] and not links and len(rows) > 1:
        titles = [layout.title(role) for role in columns.EVENTS]
        cause = (
            f"{' and '.join(titles)} look like events, but join no two rows; give --ignore {' --ignore '.join(titles)}"
        )
        raise layout.grid.error(layout.grid.header, cause)
    if links:
        note(f"{layout.grid.source}: read as activities on arrows, each after those that end where it begins")
    return links
