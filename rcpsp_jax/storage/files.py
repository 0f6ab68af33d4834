"""Writing so that a file is either whole or untouched, and where the cache is."""

import functools
import os
import stat
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

PathLike = str | os.PathLike[str]


def cache_folder() -> Path:
    from platformdirs import user_cache_path

    return Path(os.environ.get("RCPSP_JAX_CACHE") or user_cache_path("rcpsp-jax", appauthor=False))


@contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """A file that takes the place of `path`, with its permissions, once it is written and on disk."""
    target = Path(path)
    if target.exists() and not target.is_file() and not target.is_dir():  # a pipe or device is written, not replaced
        with open(target, "wb") as file:
            yield file
        return
    target = target.resolve()
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with open(draft, "wb", opener=functools.partial(os.open, mode=0o600 if target.is_file() else 0o666)) as file:
            if target.is_file():
                _copy_permissions(target.stat(), draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)


def _copy_permissions(old: os.stat_result, new: Path) -> None:
    mode = stat.S_IMODE(old.st_mode)
    if old.st_gid != new.stat().st_gid:
        try:
            os.chown(new, -1, old.st_gid)
        except PermissionError:  # what the old group was allowed is not for another
            mode &= ~stat.S_IRWXG
    with suppress(PermissionError):  # some file systems have no modes
        new.chmod(mode)


def is_own(status: os.stat_result) -> bool:
    """Say whether a file or folder is this user's, and nobody else may write to it."""
    return os.name != "posix" or (status.st_uid == os.getuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH))


def read_own(path: Path) -> bytes | None:
    """Read a cached file, unless it is missing or another user could have written it."""
    try:
        if not path.is_file():  # opening a pipe would wait for ever
            return None
        with open(path, "rb") as file:
            return file.read() if is_own(os.fstat(file.fileno())) else None
    except OSError:
        return None


def write_own(path: Path, data: bytes) -> None:
    """Write a file that `read_own` accepts."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.unlink(missing_ok=True)  # whatever lies there is not written through
    with replacing(path) as file:
        os.chmod(file.name, 0o600)
        file.write(data)


def write_text(path: PathLike, text: str | Iterable[str]) -> None:
    with replacing(path) as file:
        for piece in [text] if isinstance(text, str) else text:
            file.write(piece.encode("utf-8", "backslashreplace"))
