"""Keeping two processes from writing in one place, also on network file systems that have no locks."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from filelock import SoftFileLease

LEASE_SECONDS = 20.0  # a lease that has not been renewed for this long is its dead holder's
_PATIENCE = 1.25  # leases for which a newcomer watches another's


@contextlib.contextmanager
def held(path: Path, wait: float) -> Iterator[bool]:
    """Hold the system's lock on `path`, and say whether there is one. Raises TimeoutError if another has it."""
    from filelock import FileLock

    with contextlib.ExitStack() as stack:
        try:
            stack.enter_context(FileLock(path, timeout=wait, fallback_to_soft=False))
            is_locked = True
        except TimeoutError:
            raise
        except OSError:
            is_locked = False
        yield is_locked


@contextlib.contextmanager
def exclusive(folder: Path) -> Iterator[tuple[SoftFileLease, bool]]:
    """Be the folder's only writer, or raise TimeoutError. Gives the lease, and whether the system has locks there.

    The system's lock refuses a second writer at once, but may be missing, or hold on one node only. The lease does not.
    """
    from filelock import SoftFileLease

    lease = SoftFileLease(folder / ".writer", lease_duration=LEASE_SECONDS, timeout=_PATIENCE * LEASE_SECONDS)
    with held(folder / ".lock", 0) as has_locks, lease:
        yield lease, has_locks
