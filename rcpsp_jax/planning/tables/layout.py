"""Which column of a task table is what: by the caller's word, then by its capacity, its title and its content."""

import functools
import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field

from ...errors import note, quote, suggest
from ...parsing import spelling
from ...parsing.grid import BLANK, Grid, Row
from ...parsing.numbers import is_number
from ...parsing.reading import Reading
from ...parsing.spelling import name_key, same_name
from .. import words
from . import columns, suitability
from .cells import is_empty, is_length
from .links import LinkReader

_LINKS = ("predecessors", "successors")
_OUTLINE = "outline"  # for --ignore
_COMPUTED = {"slack", "float", "total slack", "total float", "earliest finish", "latest start"}


_DIGIT = re.compile(r"\d")


@dataclass
class Layout:
    grid: Grid
    roles: dict[str, list[int]]
    chosen: set[str]  # the roles that the caller gave
    dropped: set[int]  # by the caller
    is_flat: bool  # the caller says that no row is a heading
    counted: list[int] = field(default_factory=list)  # resources that have a column each
    capacity: Row | None = None
    stock: Row | None = None  # as `capacity`, for what is used up
    understood: set[int] = field(default_factory=set)  # those whose meaning is known, so that they need no second look

    def filled(self, column: int) -> list[str]:
        """The tasks' cells that hold something."""
        cells = [row.cells[column] for row in self.grid.rows if row is not self.capacity and row is not self.stock]
        empty = set(filter(is_empty, set(cells)))
        return [cell for cell in cells if cell not in empty]

    def cell(self, row: Row, role: str) -> str:
        """Empty if it holds nothing, or there is no such column."""
        column = self.column(role)
        return "" if column is None or is_empty(row.cells[column]) else row.cells[column]

    @property
    def says_what_is_left(self) -> bool:
        return bool(self.roles["remaining"] or self.roles["complete"])

    def title(self, role: str) -> str:
        return self.grid.title(self.roles[role][0])

    @functools.cached_property
    def languages(self) -> set[str]:
        return {language for title in self.grid.header.cells for language in words.title(title).languages}

    def column(self, role: str) -> int | None:
        return own[0] if (own := self.roles.get(role)) else None

    @property
    def key(self) -> int:
        return (self.roles["id"] or self.roles["name"])[0]

    @property
    def duration(self) -> int:
        return (self.roles["duration"] or self.roles["most_likely"])[0]

    @property
    def spare(self) -> list[int]:
        used = {c for own in self.roles.values() for c in own} | {*self.counted} | self.dropped | self.understood
        return [c for c in range(len(self.grid.header.cells)) if c not in used]


def _wanted(grid: Grid, title: str, flag: str) -> list[int]:
    if not (found := columns.titled(grid.header.cells, title)):
        hint = suggest(title, filter(None, grid.header.cells))
        raise grid.error(grid.header, f"{flag} names {quote(title)}, which is not a column; {hint}")
    return found


def read(grid: Grid, reading: Reading, listed: Collection[str], elsewhere: Collection[str]) -> Layout:
    """`listed` has the keys of another table's resources, and `elsewhere` those of what is ignored outside this one."""
    titles = grid.header.cells
    ignored = [title for title in reading.ignore if name_key(title) not in elsewhere or columns.titled(titles, title)]
    flat = [title for title in ignored if same_name(title, _OUTLINE) and not columns.titled(titles, title)]
    dropped = {c for title in ignored if title not in flat for c in _wanted(grid, title, "--ignore")}
    layout = Layout(grid, defaultdict(list), set(), dropped, bool(flat))
    roles = layout.roles
    for role, wished in columns.wishes(reading).items():
        roles[role] = [_wanted(grid, title, "--column")[0] for title in wished]
        layout.chosen.add(role)
    given = {c for c, title in enumerate(titles) if any(same_name(title, name) for name in reading.limits)}
    taken = (
        layout.dropped | given | {c for role, own in roles.items() if role not in ("wbs", "outline_level") for c in own}
    )

    def settle(role: str, like: str | None = None) -> None:
        def confirms(column: int, is_unsure: bool) -> bool:
            if role == "amount" and suitability.is_money(titles[column], layout.filled(column)):
                return False
            return suitability.suits(like or role, layout.filled(column), is_unsure=is_unsure)

        if not roles[role] and (found := columns.find(grid, like or role, taken, confirms)) is not None:
            roles[role] = [found]
            taken.add(found)

    for role in "id", "name", "duration":
        settle(role)
    if not roles["id"] and not roles["name"]:
        settle("id", "any_id")
    if not roles["duration"]:
        settle("most_likely")
    if not (roles["duration"] or roles["most_likely"]):
        raise grid.error(grid.header, "no column of durations is left; name it with --column duration=TITLE")
    _drop_second_header(layout)

    links = columns.matching(titles, "predecessors", taken)
    layout.capacity = _row_of("capacity", grid, layout.duration, links)
    layout.stock = _row_of("stock", grid, layout.duration, links)
    linking = {c for role in _LINKS for c in columns.matching(titles, role, taken)}
    for c in range(len(titles)):
        rows = [row for row in (layout.capacity, layout.stock) if row and not (c in linking and row.cells[c] == "0")]
        is_listed = any(same_name(titles[c], name) for name in listed) and all(map(is_number, layout.filled(c)))
        has_limit = c not in taken and (is_listed or any(_gives_capacity(grid, row, c) for row in rows))
        if c in given - layout.dropped or has_limit:
            layout.counted.append(c)
    taken.update(layout.counted)

    if _COMPUTED & {spelling.plain(title) for title in titles}:  # then earliest and latest times are a critical path's
        layout.understood.update(
            c for c, title in enumerate(titles) if words.title(title).meanings & {"earliest", "latest"}
        )
    taken.update(layout.understood)
    for role in _LINKS:
        settle(role)
        roles[role] += columns.matching(titles, f"more_{role}", taken)
        taken.update(roles[role])
    roles["complete"] = roles["complete"] or _progress_called_finish(layout, taken)
    taken.update(roles["complete"])
    for role in columns.roles():
        is_free = not (roles["predecessors"] or roles["successors"])
        if role == "wbs" and (roles["id"] or roles["name"]):  # the id may be the WBS number too
            roles[role] = roles[role] or columns.matching(titles, role, taken - {layout.key})[:1]
            taken.update(roles[role])
        elif is_free or role not in columns.EVENTS:
            settle(role)
        if not roles[role]:
            roles[role] = [c for c in layout.spare if c not in taken and suitability.shows(role, layout.filled(c))][:1]
            taken.update(roles[role])
    _settle_key(layout)
    return layout


def _progress_called_finish(layout: Layout, taken: Collection[int]) -> list[int]:
    """Some languages have one word for "finish" and "complete". A finish is a date, or a period beside a start."""
    titles = layout.grid.header.cells
    if columns.matching(titles, "complete", taken):
        return []
    starts = [cell for c in columns.matching(titles, "start", taken) for cell in layout.filled(c)]
    has_periods = bool(starts) and all(map(is_number, starts))
    for c, title in enumerate(titles):
        if c in taken or words.title(title).meanings != {"finish"} or not (cells := layout.filled(c)):
            continue
        is_progress = any("%" in cell for cell in cells) or (words.may_mean(title, "complete") and not has_periods)
        if is_progress and suitability.suits("complete", cells, is_unsure=False):
            return [c]
    return []


def _is_named_by_links(layout: Layout, column: int) -> bool:
    cells = [cell for role in _LINKS for c in layout.roles[role] for cell in layout.filled(c)]
    reader = LinkReader(layout.filled(column))
    try:
        return sum(len(reader.read(cell, "link")) for cell in cells) > 0
    except ValueError:
        return False


def _settle_key(layout: Layout) -> None:
    """Without an id: a column that differs in every row where names repeat, or else the arrows' events."""
    grid, roles = layout.grid, layout.roles
    if roles["id"]:
        return
    names = layout.filled(layout.key) if roles["name"] else []
    if len(set(names)) < len(names) and not roles["mode"]:
        unique = [c for c in (*roles["wbs"], *layout.spare) if len(set(layout.filled(c))) == len(names)]
        named = [c for c in unique if _is_named_by_links(layout, c)]
        roles["id"] = (named or [c for c in unique if c in (*roles["wbs"], *layout.spare[:1])])[:1]
    elif not roles["name"] and all(roles[role] for role in columns.EVENTS):
        roles["id"] = [len(grid.header.cells)]
        for row in grid.header, *grid.rows:
            row.cells.append("-".join(filter(None, (layout.cell(row, role) for role in columns.EVENTS))))
    elif not roles["name"]:
        raise grid.error(grid.header, "no column of ids or names is left; name it with --column id=TITLE")


def _drop_second_header(layout: Layout) -> None:
    """A row of titles or of units. What it says of a unit or a stock joins the column's title."""
    grid = layout.grid
    if not grid.rows or any(map(is_number, top := grid.rows[0].cells)) or is_length(top[layout.duration]):
        return
    said = words.title(top[layout.duration])
    key = "".join(top[c] for c in layout.roles["id"] or layout.roles["name"])
    is_title = bool(said.unit or words.unit(top[layout.duration]) or said.meanings & {"duration", "time"})
    is_title = is_title or sum(map(columns.is_known, filter(None, top))) >= 2 + (top[layout.duration] in BLANK)
    has_stocks = any("stock" in words.title(cell).meanings for cell in top[layout.duration + 1 :])
    if not (is_title or has_stocks or (top[layout.duration] in BLANK and not key and _are_units(top))):
        return
    note(f"{grid.source}, row {grid.rows.pop(0).number}: skipped as a second row of titles or units")
    if unit := words.unit(top[layout.duration]) or said.unit:
        grid.header.cells[layout.duration] += f" ({'elapsed ' * unit.is_elapsed}{unit.name})"
    if has_stocks:
        grid.stocks.update(c for c, cell in enumerate(top) if "stock" in words.title(cell).meanings)


def _are_units(cells: list[str]) -> bool:
    worded = (cell for cell in cells if any(map(str.isalnum, cell)))  # the others are empty, or signs such as $
    return all(cell[0] in "([" or words.unit(cell) or words.title(cell).meanings for cell in worded)


def _first_text(row: Row) -> str:
    return next((cell for cell in row.cells if cell not in BLANK and not cell[0].isdecimal()), "")


def label(row: Row) -> str:
    """The first text in a row: what a row that is no activity calls itself."""
    return spelling.plain(_first_text(row))


def says_capacity(cells: list[str], role: str = "capacity") -> bool:
    texts = [cell for cell in cells if cell and not _DIGIT.search(cell)]
    return bool(texts and columns.matching(texts, role))


def _row_of(role: str, grid: Grid, duration: int, links: list[int]) -> Row | None:
    """That of the capacities or of the stocks. An activity may be called so too, but then it has a duration."""
    for unset in BLANK, ("0",):
        found = [row for row in grid.rows if row.cells[duration] in unset and says_capacity(row.cells, role)]
        found = [row for row in found if unset is BLANK or all(row.cells[c] in (*BLANK, "0") for c in links)]
        found = [row for row in found if role == "capacity" or (unset is BLANK and says_capacity([label(row)], role))]
        if len(found) > 1:
            what = "capacities" if role == "capacity" else "stocks"
            raise grid.error(found[1], f"a second row of {what} (the first is row {found[0].number})")
        if found:
            return found[0]
    for row in grid.rows:
        if role == "capacity" and any(cell.casefold() == role for cell in row.cells) and label(row) == role:
            note(f"{grid.source}, row {row.number}: read as an activity, not as capacities, because it has a duration")
    return None


def _gives_capacity(grid: Grid, capacity: Row, column: int) -> bool:
    cell = capacity.cells[column]
    if cell in BLANK:
        return False
    if not is_number(cell):  # a remark in a column of text is harmless; in a column of numbers it is a capacity
        others = [row.cells[column] for row in grid.rows if row is not capacity and row.cells[column] not in BLANK]
        changes = cell[0].isdecimal() and "@" in cell
        if not (others or changes) or not all(map(is_number, others)) or cell == _first_text(capacity):
            return False
    if not grid.header.cells[column]:
        raise grid.error(grid.header, f"column {column + 1} has a capacity but no title")
    return True
