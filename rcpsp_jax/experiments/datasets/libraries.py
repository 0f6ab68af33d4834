"""The sets that have names: PSPLIB's and MMLIB's, with their best known makespans."""

import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from typing import NamedTuple

from ...errors import InputError, note
from ...model.units import Number
from ...parsing.files import refuse_oversize
from ...storage.files import PathLike
from . import best_known, hashes
from .download import ARRIVED, File, at_hand, fetch
from .entries import Entry, InstanceSet, zip_entries

_MMLIB_URL = (
    "https://github.com/MarioVanhoucke/MMLIB-Multi-Mode-Resource-Constrained-Project-Library/releases/download/v2.1"
)
_MMLIB_ZIP = "MMLIB_v2_1.zip"
_GHENT_URL = "https://solutionsupdate.ugent.be/sites/default/files/datasets"
_GHENT_TABLES = {50: "MM50_7.csv", 100: "MM100_6.csv"}  # their numbers change with each update
_MMLIB_CLASSES = 108
_MMLIB_IN_CLASS = 5
_PSPLIB_IN_GROUP = 10


class _Psplib(NamedTuple):
    family: str
    kind: str
    groups: int
    instances: int  # j10 and j20 leave out their infeasible instances
    solutions: str


_PSPLIB = {
    "j30": _Psplib("j30", "sm", 48, 480, "opt"),
    "j60": _Psplib("j60", "sm", 48, 480, "hrs"),
    "j90": _Psplib("j90", "sm", 48, 480, "hrs"),
    "j120": _Psplib("j120", "sm", 60, 600, "hrs"),
    "j10mm": _Psplib("j10", "mm", 64, 536, "opt"),
    "j20mm": _Psplib("j20", "mm", 64, 554, "opt"),
    "j30mm": _Psplib("j30", "mm", 64, 640, "hrs"),
}
NAMES = (*_PSPLIB, "j120-sample", "mmlib50", "mmlib100", "mmlib100-sample")


def open_named(name: str, data_dir: PathLike | None) -> InstanceSet:
    whole = name.removesuffix("-sample")
    if whole in _PSPLIB:
        return _psplib(name, _PSPLIB[whole], data_dir)
    return _mmlib(name, int(whole.removeprefix("mmlib")), data_dir)


def _refuse_damaged(data: bytes, source: str) -> None:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            refuse_oversize(sum(member.file_size for member in archive.infolist()), source)
            damaged = archive.testzip()
    except (zipfile.BadZipFile, zlib.error, EOFError):
        raise InputError(f"{source}: not a zip file, or a damaged one") from None
    if damaged:
        raise InputError(f"{source}: {damaged} is damaged")


def _with_table(found: InstanceSet, read: Callable[[], tuple[File, dict[str, Number]]]) -> InstanceSet:
    """Without the optima, the deviation would be another measure under the same name. Other tables may be missing."""
    try:
        table, found.best_known = read()
        found.sources["best_known"] = table.described()
    except InputError as error:
        if found.reference == "optimum":
            raise
        note(f"no best known makespans: {error}")
    return found


def _psplib(name: str, own: _Psplib, data_dir: PathLike | None) -> InstanceSet:
    family, kind = own.family, own.kind
    numbers = range(1, _PSPLIB_IN_GROUP + 1)
    every = {f"{family}{group}_{n}": (group, n) for group in range(1, own.groups + 1) for n in numbers}

    def members(data: bytes, source: str) -> dict[str, Entry]:
        found = {entry.name.lower(): entry for entry in zip_entries(io.BytesIO(data), source)}
        missing = [label for label in every if label not in found]
        if len(every) - len(missing) < own.instances:
            lack = f"{missing[0]}.{kind}" if own.instances == len(every) else f"some of its {own.instances} instances"
            raise InputError(f"{source}: not PSPLIB's whole {family} set: it lacks {lack}")
        return {label: found[label] for label in every if label in found}

    def verify_set(data: bytes, source: str) -> None:
        _refuse_damaged(data, source)
        found = list(members(data, source).values())
        hashes.refuse_other(name.removesuffix("-sample"), found, source, is_trusted=source != ARRIVED)

    query = f"download_dataset.php?set={family}&mode={kind}&format=zip"
    archive = fetch(f"{family}.{kind}.zip", query, data_dir, verify_set)
    entries = members(*archive)

    def solutions(data: bytes, source: str) -> dict[str, Number]:
        found = best_known.from_psplib(data, source, family)
        lists_all = kind == "sm" or own.solutions == "opt"  # j30's table leaves out the infeasible
        if missing := [label for label in (entries if lists_all else list(entries)[-1:]) if label not in found]:
            raise InputError(f"{source}: no makespan for {missing[0]}; the file may be truncated")
        return found

    def read_solutions() -> tuple[File, dict[str, Number]]:
        query = f"download_solution.php?set={family}&mode={kind}&type={own.solutions}"
        table = fetch(f"{family}{own.solutions}.{kind}", query, data_dir, solutions)
        return table, solutions(*table)

    is_sampled = {label: n == (group - 1) % _PSPLIB_IN_GROUP + 1 for label, (group, n) in every.items()}
    chosen = [entry for label, entry in entries.items() if is_sampled[label] or not name.endswith("-sample")]
    hashes.refuse_other(name, chosen, archive.source, is_trusted=True)
    reference = "optimum" if own.solutions == "opt" else "critical path"
    found = InstanceSet(name, chosen, reference=reference, sources={"instances": archive.described()})
    return _with_table(found, read_solutions)


def _within(data: bytes, source: str, pattern: str, depth: int = 2) -> Iterator[Entry]:
    """The entries whose names match, also from zips inside the zip."""
    _refuse_damaged(data, source)
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = archive.namelist()
        if any(re.search(rf"(?i)\b{pattern}\.mm$", name) for name in names):
            yield from (entry for entry in zip_entries(io.BytesIO(data), source) if re.fullmatch(pattern, entry.name))
            return
        for name in names if depth else ():
            if name.lower().endswith(".zip"):
                yield from _within(archive.read(name), f"{source}/{name}", pattern, depth - 1)


def _mmlib(name: str, size: int, data_dir: PathLike | None) -> InstanceSet:
    """The sample is the last instance of each class."""
    numbers = [_MMLIB_IN_CLASS] if name.endswith("-sample") else range(1, _MMLIB_IN_CLASS + 1)
    wanted = [f"J{size}{group}_{n}" for group in range(1, _MMLIB_CLASSES + 1) for n in numbers]

    def members(data: bytes, source: str) -> list[Entry]:
        found = {entry.name: entry for entry in _within(data, source, rf"J{size}\d+_\d")}
        if missing := [label for label in wanted if label not in found]:
            raise InputError(f"{source}: not the whole of {name}: it lacks {missing[0]}.mm")
        # Of MMLIB100, only the sample's hash is known.
        known = "mmlib50" if size == 50 else "mmlib100-sample"
        hashed = [found[label] for label in wanted if size == 50 or label.endswith(f"_{_MMLIB_IN_CLASS}")]
        hashes.refuse_other(known, hashed, source, is_trusted=source != ARRIVED)
        return [found[label] for label in wanted]

    def read_solutions() -> tuple[File, dict[str, Number]]:
        table = fetch(f"mmlib{size}_best.csv", _GHENT_TABLES[size], data_dir, best_known.parse, _GHENT_URL)
        return table, best_known.parse(*table)

    own = at_hand(f"{name.replace('-', '_')}.zip", data_dir) or at_hand(f"mmlib{size}.zip", data_dir)
    archive = own or fetch(_MMLIB_ZIP, _MMLIB_ZIP, data_dir, members, _MMLIB_URL)
    return _with_table(InstanceSet(name, members(*archive), sources={"instances": archive.described()}), read_solutions)
