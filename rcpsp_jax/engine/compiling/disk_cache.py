"""Compiled programs and self-checks on disk, so that a second command neither traces nor compiles.

JAX's own persistent cache is looked up only after tracing, which takes longer than the search of a whole project.
An entry is machine code, so one is loaded only if this user owns it, nobody else may write it, its checksum holds,
and its key names this source code, these libraries, JAX's settings and this processor. Any failure is a miss.
"""

import contextlib
import functools
import hashlib
import os
import platform
import re
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import jax
import jaxlib

from ...storage.files import read_own, write_own
from ...storage.locks import held
from . import programs

_CHECKSUM_BYTES = hashlib.sha256().digest_size
_MAX_ENTRIES = 400
_STALE_SECONDS = 3600
_TURN_SECONDS = 120
_OURS = re.compile(r"[0-9a-f]{64}\.rcpsp(\.lock)?")
_DRAFT = re.compile(r"\.[0-9a-f]{32}\.tmp")


@functools.cache
def _installation() -> str:
    """Describe all code that a program can come from, ours and every library's, and the machine."""
    digest = hashlib.sha256()
    for source in sorted(Path(__file__).parents[2].rglob("*.py")):
        digest.update(source.read_bytes())
    site = Path(jax.__file__).parents[1]
    libraries = sorted(found.name for folder in {site, *map(Path, sys.path)} for found in folder.glob("*.dist-info"))
    features = platform.machine()
    with contextlib.suppress(OSError), open("/proc/cpuinfo") as info:
        features = next((line for line in info if line.startswith(("flags", "Features"))), features)
    machine = platform.system(), platform.release(), platform.python_version(), features, os.cpu_count()
    return repr((digest.hexdigest(), jax.__version__, jaxlib.__version__, libraries, machine))


def _compiler(device: jax.Device) -> str:
    """Describe all that JAX and XLA are told, but for what they should log."""
    settings = sorted(item for item in jax.config.values.items() if not item[0].startswith("jax_log"))
    where = device.platform, device.device_kind, device.id, device.client.platform_version
    return repr((settings, os.environ.get("XLA_FLAGS"), programs.compiler_options(device), where))


class DiskCache:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def _path(self, key: str, device: jax.Device) -> Path:
        everything = repr((_installation(), _compiler(device), key))
        return self._folder / f"{hashlib.sha256(everything.encode()).hexdigest()}.rcpsp"

    def load(self, key: str, device: jax.Device) -> bytes | None:
        path = self._path(key, device)
        data = read_own(path) or b""
        checksum, payload = data[:_CHECKSUM_BYTES], data[_CHECKSUM_BYTES:]
        return payload if hashlib.sha256(path.name.encode() + payload).digest() == checksum else None

    def save(self, key: str, device: jax.Device, payload: bytes) -> None:
        path = self._path(key, device)
        with contextlib.suppress(OSError):  # a read-only or full disk
            write_own(path, hashlib.sha256(path.name.encode() + payload).digest() + payload)
            self._trim()

    @contextlib.contextmanager
    def turn(self, key: str, device: jax.Device) -> Iterator[None]:
        """Let one process at a time make an entry, so that the others can load it. Without locks, all go ahead."""
        with contextlib.ExitStack() as stack:
            with contextlib.suppress(OSError):
                self._folder.mkdir(parents=True, exist_ok=True)
                stack.enter_context(held(Path(f"{self._path(key, device)}.lock"), _TURN_SECONDS))
            yield

    def _trim(self) -> None:
        ages = {entry: time.time() - entry.lstat().st_mtime for entry in self._folder.iterdir()}
        ours = sorted((entry for entry in ages if _OURS.fullmatch(entry.name)), key=ages.__getitem__)
        drafts = [entry for entry, age in ages.items() if _DRAFT.fullmatch(entry.name) and age > _STALE_SECONDS]
        for entry in ours[2 * _MAX_ENTRIES :] + drafts:  # each entry may have a lock beside it
            entry.unlink(missing_ok=True)
