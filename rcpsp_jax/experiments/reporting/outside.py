"""Results of other solvers: a table of makespans, or schedules, which are checked."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from ...errors import InputError, note, quote
from ...formats import schedules
from ...model.instance import Instance
from ...model.units import amount, in_units, plain
from ...parsing import foreign, spelling
from ...parsing.files import read_bytes
from ...parsing.grid import BLANK, Grid, Row, squared
from ...parsing.numbers import Numbers
from ...parsing.recognition import is_zip
from ...parsing.text import decode
from ..running.campaign import is_solved
from .entrants import FAILURE, Record

_TITLES = {
    "instance": ("instance", "instance name", "problem", "file", "filename", "file name", "name"),
    "makespan": ("makespan", "cmax", "c max"),
    "run": ("run", "seed", "repetition", "rep"),
    "status": ("status",),
    "missed": ("missed",),
    "start": ("start",),
}
_NO_RESULT = (
    *BLANK,
    "infeasible",
    "unsat",
    "unknown",
    "unsolved",
    "timeout",
    "none",
    "nan",
    "na",
    "n/a",
    "#n/a",
    "inf",
)


class _Line(NamedTuple):
    """One search of one instance."""

    instance: str
    run: Any
    place: str
    read: Callable[[str], Record]  # given the name that we know its instance by


class Known(NamedTuple):
    """The instances that results may be of."""

    lower_bounds: dict[str, float]
    load: Callable[[str], Instance]


def read(source: str, known: Known) -> dict[str, list[Record]]:
    """Read a file, or a folder with one file of schedules for each instance."""
    names = {name.casefold(): name for name in known.lower_bounds}
    records: dict[str, list[Record]] = defaultdict(list)
    places: dict[tuple[str, Any], str] = {}
    unknown = []
    for line in _of_folder(Path(source), known) if Path(source).is_dir() else _of_file(source, known):
        path = PurePosixPath(line.instance.casefold().replace("\\", "/"))
        if not (name := names.get(str(path)) or names.get(path.name) or names.get(path.stem)):
            unknown.append(line.instance)
            continue
        if (first := places.setdefault((name, line.run), line.place)) != line.place:
            cause = "number the runs in a column 'run'" if line.run is None else f"both are of run {line.run}"
            raise InputError(f"{line.place}: {quote(name)} has a result already, at {first}; {cause}")
        record = line.read(name)
        if is_solved(record) and record["makespan"] < known.lower_bounds[name]:
            bound = plain(known.lower_bounds[name]).removesuffix(".0")
            raise InputError(
                f"{line.place}: no schedule of {quote(name)} is shorter than {bound}, so this is not its makespan"
            )
        records[name].append(record)
    if not records:
        example = f", such as {quote(unknown[0])}," if unknown else ""
        raise InputError(f"{source}: none of its instances{example} is among those that are compared")
    if unknown:
        note(f"{source}: {len(set(unknown)):,} of its instances, such as {quote(unknown[0])}, are not compared")
    return records


def _checked(instance: Instance, claimed: schedules.Claimed) -> Record:
    faults, missed, makespan = schedules.examine(instance, claimed)
    if faults:
        raise InputError(f"{claimed.place}: the schedule of {quote(instance.name)} is not feasible: {faults[0]}")
    return {"makespan": makespan, "missed": len(missed)}


def _of_folder(folder: Path, known: Known) -> Iterator[_Line]:
    for path in sorted(folder.iterdir()):

        def read_file(name: str, path: Path = path) -> Record:
            instance = known.load(name)
            return _checked(instance, schedules.read_one(path, instance))

        if path.is_file() and not path.name.startswith("."):
            yield _Line(path.stem, None, str(path), read_file)


def _of_file(source: str, known: Known) -> Iterable[_Line]:
    from ...planning import tables

    foreign.refuse_binary(data := read_bytes(source), source)
    content = data if is_zip(data) else decode(data, source)
    if isinstance(content, str) and content.lstrip()[0] in "[{":
        return _of_json(content, source, known)

    def is_header(cells: list[str]) -> bool:
        return "instance" in (found := _columns(cells)) and bool(found.keys() & {"makespan", "start"})

    if (grid := tables.find(content, is_header, source)) is None:
        raise InputError(
            f"{source}, first rows: no header with an 'instance' and a 'makespan' column, and no schedules"
        )
    grid = squared(grid)
    has_schedules = tables.columns.names_things(grid.header.cells, "start") and "start" in _columns(grid.header.cells)
    return _of_schedule_table(grid, known) if has_schedules else _of_makespans(grid)


def _columns(cells: list[str]) -> dict[str, int]:
    titles = [spelling.plain(cell) for cell in cells]
    found = {role: [titles.index(title) for title in known if title in titles] for role, known in _TITLES.items()}
    return {role: own[0] for role, own in found.items() if own}


def _of_makespans(grid: Grid) -> Iterator[_Line]:
    columns = _columns(grid.header.cells)
    if "makespan" not in columns:
        raise grid.error(grid.header, "schedules need an 'id' column beside 'instance' and 'start'")
    numbers = Numbers(grid, [columns["makespan"]])
    for row in grid.rows:
        cells = {role: row.cells[column] for role, column in columns.items()}

        def read_row(_: str, row: Row = row, cells: dict[str, str] = cells) -> Record:
            has_failed = cells.get("status", "").casefold() in ("infeasible", "unknown")
            if has_failed or cells["makespan"].casefold() in _NO_RESULT or cells.get("missed", "") not in ("", "0"):
                return FAILURE
            try:
                return {"makespan": in_units(amount(numbers.read(row, columns["makespan"])), 1)}
            except InputError:
                raise
            except ValueError as cause:
                raise grid.error(row, f"the makespan {cause}") from None

        if not row.cells[0].startswith("#"):
            yield _Line(cells["instance"], cells.get("run"), f"{grid.source}, row {row.number}", read_row)


def _of_schedule_table(grid: Grid, known: Known) -> Iterator[_Line]:
    columns = _columns(grid.header.cells)
    searches: dict[tuple[str, str | None], list[Row]] = defaultdict(list)
    for row in grid.rows:
        searches[row.cells[columns["instance"]], row.cells[columns["run"]] if "run" in columns else None].append(row)
    for (label, run), rows in searches.items():
        place = f"{grid.source}, from row {rows[0].number}"

        def read_rows(name: str, rows: list[Row] = rows, place: str = place) -> Record:
            instance = known.load(name)
            return _checked(instance, schedules.from_rows(grid, rows, instance)._replace(place=place))

        yield _Line(label, run, place, read_rows)


def _of_json(content: str, source: str, known: Known) -> Iterator[_Line]:
    """A document for each schedule, or one list of them. Those without a run count as one each."""
    documents = [pair for _, pair in schedules.json_documents(content, source)]
    if len(documents) == 1 and isinstance(documents[0][0], list):
        documents = [(document, f"{source}, entry {number}") for number, document in enumerate(documents[0][0], 1)]
    for document, place in documents:
        if not isinstance(document, dict) or not document.keys() >= {"instance", "start"}:
            raise InputError(f"{place}: a schedule to compare is an object with 'instance' and 'start'")

        def read_document(name: str, document: dict[str, Any] = document, place: str = place) -> Record:
            return _checked(known.load(name), schedules.from_json(document, place)) if document["start"] else FAILURE

        yield _Line(str(document["instance"]), str(document.get("run", place)), place, read_document)
