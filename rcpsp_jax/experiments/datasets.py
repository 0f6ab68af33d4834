"""Sets of instances: PSPLIB's, the generated demo, or a user's folder or zip. Instances are read when needed."""

from __future__ import annotations

import copy
import functools
import hashlib
import io
import itertools
import os
import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any

from .. import formats
from ..errors import InputError, note, quote
from ..formats.files import read_bytes, refuse_oversize
from ..model.generator import generate
from ..model.instance import Instance
from ..model.units import Number
from ..storage.files import PathLike
from . import best_known
from .download import fetch

PSPLIB = {"j30": 48, "j60": 48, "j90": 48, "j120": 60}  # parameter groups, of ten instances each
NAMED = (*PSPLIB, "j120-sample", "demo")
_HIDDEN = re.compile(r"\.[^.].*|__MACOSX|~\$.*")
_NOT_INSTANCES = re.compile(
    r"(?i)(readme|licen[cs]e|thumbs\.db|desktop\.ini).*|.*\.(md|pdf|png|jpg|svg|json|jsonl|toml|py|html)"
)


Loader = Callable[[], Instance]  # it holds all that it needs, so a worker on another machine can call it


@dataclass(frozen=True)
class Entry:
    name: str
    fingerprint: str  # of the content
    fetch: Callable[[], Loader]

    def load(self) -> Instance:
        return self.fetch()()

    @property
    def group(self) -> str:
        """PSPLIB's parameter group, or else the name up to its last underscore."""
        found = re.fullmatch(r"j(?:30|60|90|120)(\d+)_\d+", self.name)
        return found[1] if found else self.name.rpartition("_")[0] or self.name


@dataclass
class InstanceSet:
    name: str
    entries: list[Entry]
    best_known: dict[str, Number] = field(default_factory=dict)
    reference: str = "critical path"  # what deviations are measured from; "optimum" means `best_known`
    generated: bool = False

    @property
    def digest(self) -> str:
        content = [(e.name, e.fingerprint) for e in self.entries]
        return hashlib.sha256(repr(content).encode()).hexdigest()


def load(
    set: PathLike | None = None,
    *,
    data_dir: PathLike | None = None,
    best_known: PathLike | None = None,
    name: PathLike | None = None,
) -> list[Instance]:
    """The instances of a set. Each has `best_known`, its best known makespan or None. No search reads that.

    Args:
        set: j30, j60, j90, j120, j120-sample, demo, or a folder or zip.
        name: Another word for `set`.
        data_dir: Where PSPLIB's files are. Without them, they are downloaded.
        best_known: A table of makespans, for a set of your own.
    """
    if (set is None) == (name is None):
        raise InputError(f"load needs one set: {', '.join(NAMED)}, or a folder or zip")
    found = open_set(name if set is None else set, data_dir, best_known)
    instances = []
    for entry in found.entries:
        instances.append(instance := entry.load())
        instance.best_known, instance.is_reference = found.best_known.get(entry.name), found.reference == "optimum"
    return instances


def open_set(name: Any, data_dir: PathLike | None = None, bests: PathLike | None = None) -> InstanceSet:
    """`name` may also be a list of instances."""
    known = best_known.read(bests) if bests else None
    if not isinstance(name, str | os.PathLike):
        found = from_instances(name if isinstance(name, Iterable) else [name])
    elif name == "demo":
        found = _demo()
    elif name in NAMED:
        found = _psplib(str(name), data_dir)
    elif Path(name).exists():
        found = InstanceSet(Path(name).resolve().name, _entries_at(Path(name)))
    else:
        raise InputError(f"unknown set {quote(name, 200)}: neither one of {', '.join(NAMED)}, nor a folder or zip")
    if known is not None:
        if not any(entry.name in known for entry in found.entries):
            raise InputError(f"{bests}: none of its instances is in the set")
        found.best_known, found.reference = known, "critical path"
    return found


def from_instances(instances: Iterable[Instance]) -> InstanceSet:
    listed = list(instances)
    if not listed or not all(isinstance(instance, Instance) for instance in listed):
        raise InputError("instances must be a set's name or path, or a non-empty list of Instance")
    repeats = Counter(instance.name for instance in listed)
    names = [item.name + f"_{n + 1}" * (repeats[item.name] > 1) for n, item in enumerate(listed)]
    entries = [Entry(names[n], _fingerprint(item), functools.partial(_holding, item)) for n, item in enumerate(listed)]
    known = {name: item.best_known for name, item in zip(names, listed, strict=True) if item.best_known is not None}
    return InstanceSet(
        "instances", entries, known, "optimum" if all(item.is_reference for item in listed) else "critical path"
    )


def _holding(instance: Instance) -> Loader:
    return functools.partial(copy.copy, instance)


def _fingerprint(instance: Instance) -> str:
    aims = instance.due, instance.weights, instance.estimates
    return instance.exact.digest + hashlib.sha256(repr(aims).encode()).hexdigest()[:16] * any(aims)


def _demo() -> InstanceSet:
    instances = []
    for seed, (factor, strength, number) in enumerate(itertools.product((0.5, 1.0), (0.2, 0.5), (1, 2, 3))):
        instances.append(generate(40, resource_factor=factor, resource_strength=strength, seed=seed))
        instances[-1].name = f"generated-rf{factor}-rs{strength}_{number}"
    return InstanceSet("demo", from_instances(instances).entries, generated=True)


def _psplib(name: str, data_dir: PathLike | None) -> InstanceSet:
    family = name.removesuffix("-sample")
    every = [(group, number) for group in range(1, PSPLIB[family] + 1) for number in range(1, 11)]
    chosen = [f"{family}{g}_{n}" for g, n in every if name == family or n == (g - 1) % 10 + 1]

    def members(data: bytes, source: str) -> dict[str, Entry]:
        found = {entry.name.lower(): entry for entry in _zip_entries(io.BytesIO(data), source)}
        if missing := [f"{family}{g}_{n}" for g, n in every if f"{family}{g}_{n}" not in found]:
            raise InputError(f"{source}: not PSPLIB's whole {family} set: it lacks {missing[0]}.sm")
        return found

    def verify_set(data: bytes, source: str) -> None:
        try:
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                refuse_oversize(sum(member.file_size for member in archive.infolist()), source)
                damaged = archive.testzip()
        except (zipfile.BadZipFile, zlib.error, EOFError):
            raise InputError(f"{source}: not a zip file, or a damaged one") from None
        if damaged or len(members(data, source)[chosen[0]].load()) != int(family[1:]) + 2:
            raise InputError(f"{source}: {damaged or chosen[0]} is damaged")

    def solutions(data: bytes, source: str) -> dict[str, Number]:
        found = best_known.from_psplib(data, source, family)
        if missing := [f"{family}{g}_{n}" for g, n in every if f"{family}{g}_{n}" not in found]:
            raise InputError(f"{source}: no makespan for {missing[0]}; the file may be truncated")
        return found

    entries = members(
        *fetch(f"{family}.sm.zip", f"download_dataset.php?set={family}&mode=sm&format=zip", data_dir, verify_set)
    )
    found = InstanceSet(name, [entries[label] for label in chosen])
    kind = "opt" if family == "j30" else "hrs"
    try:
        query = f"download_solution.php?set={family}&mode=sm&type={kind}"
        found.best_known = solutions(*fetch(f"{family}{kind}.sm", query, data_dir, solutions))
    except InputError as error:
        if kind == "opt":  # without the optima, j30's deviation would be another measure under the same name
            raise
        note(f"no best known makespans: {error}")
    found.reference = "optimum" if kind == "opt" else found.reference
    return found


def _entries_at(path: Path) -> list[Entry]:
    if path.is_dir():
        files = {file.relative_to(path).as_posix(): file for file in _files_under(path, frozenset())}
    elif zipfile.is_zipfile(path) and path.suffix.lower() != ".xlsx":
        return _zip_entries(path, str(path))
    elif path.suffix.lower() == ".zip":
        raise InputError(f"{path}: not a zip file, or a damaged one")
    else:
        files = {path.name: path}

    def entry(file: Path, name: str) -> Entry:
        try:
            fingerprint = f"{zlib.crc32(read_bytes(file)):08x}"
        except InputError:  # `load` will report it
            fingerprint = "unreadable"

        def read() -> Loader:
            if f"{zlib.crc32(data := read_bytes(file)):08x}" != fingerprint:
                raise InputError(f"{file}: it has changed since the run began; put it back, or use a new --out")
            return functools.partial(formats.parse, data, str(file), name)

        return Entry(name, fingerprint, read)

    return [entry(files[member], name) for member, name in _named(files, str(path)).items()]


def _files_under(folder: Path, above: frozenset[Path]) -> Iterator[Path]:
    """Links are followed. One that leads nowhere is listed too, so that it is reported as unreadable."""
    if (real := folder.resolve()) in above:
        return note(f"{folder}: not followed, since it leads back to a folder above it")
    try:
        children = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}") from None
    is_output = (folder / "progress.sqlite").exists()  # a run's own output may lie inside the set
    for child in children:
        if child.is_dir() and not _HIDDEN.fullmatch(child.name):
            yield from _files_under(child, above | {real})
        elif not is_output and (child.is_file() or not child.exists()):
            yield child


def _zip_entries(file: Path | io.BytesIO, source: str) -> list[Entry]:
    """Members are read in memory, and their names are only ever labels."""
    try:
        archive = zipfile.ZipFile(file)
    except (zipfile.BadZipFile, OSError, NotImplementedError, UnicodeError):
        raise InputError(f"{source}: not a zip file, or a damaged one") from None
    members = {member.filename: member for member in archive.infolist() if not member.is_dir()}
    if len(members) < sum(not member.is_dir() for member in archive.infolist()):
        raise InputError(f"{source}: two members have the same name")

    def unpack(member: zipfile.ZipInfo, name: str) -> Loader:
        place = f"{source}/{member.filename}"
        refuse_oversize(member.file_size, place)
        try:
            with archive.open(member) as opened:
                data = opened.read(member.file_size + 1)
        except Exception as error:  # each compression method has errors of its own
            raise InputError(f"{place}: cannot be unpacked ({error})") from None
        return functools.partial(formats.parse, data, place, name)

    named = _named(members, source).items()
    return [Entry(name, f"{members[m].CRC:08x}", functools.partial(unpack, members[m], name)) for m, name in named]


def _named(members: Iterable[str], source: str) -> dict[str, str]:
    """The instance files in natural order, each with its stem, or its whole path where stems clash."""
    paths = {member: PurePosixPath(member.replace("\\", "/")) for member in members}
    paths = {member: path for member, path in paths.items() if not any(map(_HIDDEN.fullmatch, path.parts))}
    if others := [member for member, path in paths.items() if _NOT_INSTANCES.fullmatch(path.name)]:
        note(f"{source}: not taken as instances: {', '.join(sorted(others)[:5])}{', ...' * (len(others) > 5)}")
    kept = sorted(paths.keys() - set(others), key=_natural)
    if not kept:
        raise InputError(f"{source}: it holds no instance files")
    stems = Counter(paths[member].stem for member in kept)
    return {member: paths[member].stem if stems[paths[member].stem] == 1 else member for member in kept}


def _natural(text: str) -> tuple[str, str]:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), text), text
