"""JAX's threads do not survive a fork, so a forked process would wait for them for ever."""

import functools
import os


@functools.cache
def _first_user() -> int:
    return os.getpid()


def refuse_if_forked() -> None:
    """Call it before using a device."""
    if _first_user() != os.getpid():
        raise RuntimeError(
            "this process was forked from one that had used JAX, which cannot run after a fork; "
            "start workers with multiprocessing.get_context('spawn')"
        )
