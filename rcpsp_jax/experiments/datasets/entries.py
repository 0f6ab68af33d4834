"""A set of instances, and finding its entries in a folder or a zip. Instances are read when they are needed."""

import functools
import hashlib
import io
import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any

from ... import formats
from ...errors import InputError, note
from ...model.indicators import indicators
from ...model.instance import Instance
from ...model.units import Number
from ...parsing.files import read_bytes, refuse_oversize

_INDICATOR_DIGITS = 4
_DIGEST_LENGTH = 16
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
        found = re.fullmatch(r"(?:j120|j[1-369]0|J50|J100)(\d+)_\d+", self.name)
        return found[1] if found else self.name.rpartition("_")[0] or self.name


@dataclass
class InstanceSet:
    name: str
    entries: list[Entry]
    best_known: dict[str, Number] = field(default_factory=dict)
    reference: str = "critical path"  # what deviations are measured from; "optimum" means `best_known`
    generated: bool = False
    sources: dict[str, dict[str, str]] = field(default_factory=dict)  # of "instances" and "best_known", with hashes

    @property
    def digest(self) -> str:
        content = [(e.name, e.fingerprint) for e in self.entries]
        return hashlib.sha256(repr(content).encode()).hexdigest()


def digest(instance: Instance) -> str:
    """Hash all that a search may see of an instance."""
    aims = instance.due, instance.weights, instance.estimates
    return instance.exact.digest + hashlib.sha256(repr(aims).encode()).hexdigest()[:16] * any(aims)


def facts(instance: Instance) -> dict[str, Any]:
    """Describe an instance, as a row of instances.csv does."""
    figures = {name: round(value, _INDICATOR_DIGITS) for name, value in indicators(instance)._asdict().items()}
    short = hashlib.sha256(digest(instance).encode()).hexdigest()[:_DIGEST_LENGTH]
    return {"activities": len(instance), "resources": len(instance.resources), **figures, "digest": short}


def entries_at(path: Path) -> list[Entry]:
    if path.is_dir():
        files = {file.relative_to(path).as_posix(): file for file in _files_under(path, frozenset())}
    elif zipfile.is_zipfile(path) and path.suffix.lower() != ".xlsx":
        return zip_entries(path, str(path))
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


def zip_entries(file: Path | io.BytesIO, source: str) -> list[Entry]:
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
