"""Compiled programs on disk, so that a second command neither traces nor compiles.

An entry is machine code, so one is loaded only if this user owns it, nobody else may write it, its
checksum holds, and its key names this source code, JAX version and processor. Any failure is a miss.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import os
import pickle
import platform
import time
from pathlib import Path
from typing import Any

import jax
import jaxlib
from jax.experimental import serialize_executable

from ..files import replacing

_MOST_ENTRIES = 400
_STALE_DRAFT_SECONDS = 3600


@functools.cache
def _environment() -> str:
    package = Path(__file__).parents[1]
    digest = hashlib.sha256()
    for pattern in "problem.py", "kernels/*.py", "search/*.py", "engine/*.py":
        for source in sorted(package.glob(pattern)):
            digest.update(source.read_bytes())
    features = platform.processor()
    with contextlib.suppress(OSError), open("/proc/cpuinfo") as info:
        features = next((line for line in info if line.startswith(("flags", "Features"))), features)
    machine = platform.platform(), platform.python_version(), features, os.cpu_count()
    return repr((digest.hexdigest(), jax.__version__, jaxlib.__version__, os.environ.get("XLA_FLAGS"), machine))


class DiskCache:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def _path(self, key: str, device: Any) -> Path:
        where = device.platform, device.device_kind, device.id, device.client.platform_version
        return self._folder / hashlib.sha256(repr((_environment(), key, where)).encode()).hexdigest()

    def load(self, key: str, device: Any) -> Any | None:
        path = self._path(key, device)
        try:
            with open(path, "rb") as file:
                status = os.fstat(file.fileno())
                if os.name == "posix" and (status.st_uid != os.getuid() or status.st_mode & 0o022):
                    return None
                checksum, payload = file.read(32), file.read()
            if hashlib.sha256(path.name.encode() + payload).digest() != checksum:
                return None
            code, inputs, outputs = pickle.loads(payload)
            return serialize_executable.deserialize_and_load(code, inputs, outputs, device.client, [device])
        except Exception:  # compiling again is always right
            return None

    def save(self, key: str, device: Any, compiled: Any) -> None:
        path = self._path(key, device)
        with contextlib.suppress(Exception):  # a read-only or full disk, or a back end that cannot serialize
            payload = pickle.dumps(serialize_executable.serialize(compiled))
            self._folder.mkdir(parents=True, exist_ok=True)
            with replacing(path) as file:
                os.chmod(file.name, 0o600)
                file.write(hashlib.sha256(path.name.encode() + payload).digest() + payload)
            self._trim()

    def _trim(self) -> None:
        entries = sorted(self._folder.iterdir(), key=lambda entry: -entry.stat().st_mtime)
        for age_rank, entry in enumerate(entries):
            abandoned = entry.suffix == ".tmp" and time.time() - entry.stat().st_mtime > _STALE_DRAFT_SECONDS
            if age_rank >= _MOST_ENTRIES or abandoned:
                entry.unlink()
