"""Keeping two processes from writing in one place, also on network file systems that have no locks."""

from __future__ import annotations

import contextlib
import errno
import os
import socket
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path

from ..errors import note

_BEAT_SECONDS = 2
LEASE_SECONDS = 20  # a lease that has not been renewed for this long is its dead holder's
_UNSUPPORTED = {errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.EINVAL, 524}  # 524 is the kernel's own ENOTSUPP


@contextlib.contextmanager
def held(path: Path, wait: float) -> Iterator[None]:
    """Hold the system's lock on `path`. Raises TimeoutError if another has it, and OSError if there are no locks."""
    try:
        import fcntl
    except ImportError:
        raise OSError(errno.ENOSYS, "no file locks") from None
    descriptor, until = os.open(path, os.O_RDWR | os.O_CREAT | os.O_NONBLOCK, 0o666), time.monotonic() + wait
    try:
        while True:
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                if time.monotonic() >= until:
                    raise TimeoutError from None
                time.sleep(0.05)
        yield
    finally:
        os.close(descriptor)


def has_record_locks(folder: Path) -> bool:
    """Whether the kind of lock that SQLite uses works in a folder that is ours."""
    try:
        import fcntl

        with tempfile.TemporaryFile(dir=folder) as file:
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except ImportError:  # Windows, where SQLite has other means
        return True
    except OSError:
        return False
    return True


@contextlib.contextmanager
def exclusive(folder: Path) -> Iterator[Lease]:
    """Be the folder's only writer, or raise TimeoutError.

    The system's lock ends with its process, but may be missing, or hold on one node only. So a lease is taken too.
    """
    with contextlib.ExitStack() as stack:
        try:
            stack.enter_context(held(folder / ".lock", 0))
        except OSError as error:
            if error.errno not in _UNSUPPORTED:
                raise
        yield stack.enter_context(contextlib.closing(Lease(folder / ".lease")))


class Lease:
    """A file that names its holder, who rewrites it as a sign of life. Only its changes count, so clocks may differ."""

    def __init__(self, path: Path) -> None:
        self._path, self._name, self._done = (
            path,
            f"{socket.gethostname()} {os.getpid()} {id(self)} ",
            threading.Event(),
        )
        while True:
            try:
                with open(path, "x") as file:
                    file.write(self._name)
                break
            except FileExistsError:
                self._outwait()
        self._heart = threading.Thread(target=self._beat, daemon=True)
        self._heart.start()

    def _read(self) -> str | None:
        try:
            return self._path.read_text(errors="replace")
        except FileNotFoundError:
            return None

    def _outwait(self) -> None:
        """Remove the lease if its holder is dead."""
        import psutil

        seen, until = self._read(), time.monotonic() + LEASE_SECONDS
        host, process = [*(seen or "").split(), "", ""][:2]
        if host != socket.gethostname() or not process.isdecimal() or psutil.pid_exists(int(process)):
            note(
                f"{self._path.parent}: waiting up to {LEASE_SECONDS:g} s "
                f"to see whether process {process} on {host} still runs"
            )
            while (now := self._read()) == seen and time.monotonic() < until:
                time.sleep(0.1)
            if now is not None and now != seen:
                raise TimeoutError
        if self._read() == seen:
            self._path.unlink(missing_ok=True)

    def is_ours(self) -> bool:
        return (self._read() or "").startswith(self._name)

    def _beat(self) -> None:
        beats = 0
        while not self._done.wait(_BEAT_SECONDS):
            with contextlib.suppress(OSError), open(self._path, "r+") as file:
                if file.read().startswith(self._name):
                    file.seek(0)
                    file.write(f"{self._name}{(beats := beats + 1)}")

    def close(self) -> None:
        self._done.set()
        self._heart.join()
        with contextlib.suppress(OSError):
            if self.is_ours():
                self._path.unlink()
