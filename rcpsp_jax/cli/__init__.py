"""The `rcpsp-jax` command: arguments and printing only. JAX is imported once there is something to solve."""

import contextlib
import gc
import os
import signal
import sys
import threading
from collections.abc import Sequence
from types import FrameType
from typing import NoReturn

from . import streams


def _interrupt(number: int, frame: FrameType | None) -> None:
    """An import that is interrupted may print a traceback or go on, so one is left at once."""
    while frame:
        if frame.f_code.co_filename.startswith("<frozen importlib"):
            os._exit(128 + number)
        frame = frame.f_back
    raise KeyboardInterrupt


def entry(argv: Sequence[str] | None = None) -> NoReturn:
    """Run a command in a process that has nothing else to do."""
    signal.signal(signal.SIGINT, _interrupt)
    from .commands import main

    streams.prepare()
    # After a worker is lost, loky's helper process removes the semaphores that are left. It need not say so.
    filters = os.environ.get("PYTHONWARNINGS"), "ignore:resource_tracker"
    os.environ["PYTHONWARNINGS"] = ",".join(filter(None, filters))
    gc.set_threshold(100_000)  # importing and tracing make many objects and little garbage
    status = main(argv)
    for stream in sys.stdout, sys.stderr:
        with contextlib.suppress(OSError):
            stream.flush()
    if "jax" in sys.modules or threading.active_count() > 1:
        # Every file is closed. Tearing JAX down takes long, and crashes if a thread is still compiling.
        os._exit(status)
    sys.exit(status)
