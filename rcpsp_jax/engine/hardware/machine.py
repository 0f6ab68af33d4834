"""How to run, as the caller asks for it. None of it changes a result. No JAX."""

import contextlib
import signal
import sys
import threading
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from types import FrameType
from typing import Any

from ...errors import printable
from ...settings.search import KERNELS, PLANS
from ...settings.values import choice, number


@dataclass(frozen=True)
class Machine:
    plan: str = "auto"
    kernels: str = "auto"
    threads: int | None = None
    max_memory: int | None = None
    cache: Path | None = None
    verbose: bool = False  # as on the command line
    owns_process: bool = False  # only then may it change the environment
    heading: str = ""  # what the run is, for its first line
    reason: str = ""  # for the end of that line: what else is used, or why nothing is
    fallbacks: tuple[str, ...] = ("lax", "cpu")  # what takes over, in turn, where a GPU's kernels fail
    stop: threading.Event = field(default_factory=threading.Event)

    def __post_init__(self) -> None:
        choice("plan", self.plan, PLANS)
        choice("kernels", self.kernels, KERNELS)
        if self.threads is not None:
            object.__setattr__(self, "threads", number("threads", self.threads, 1, 4096))

    def options(self) -> dict[str, Any]:
        """What a worker in another process takes over."""
        return {name: getattr(self, name) for name in ("plan", "kernels", "threads", "max_memory", "cache")}

    def announce(self, what: str) -> None:
        """A run's first line."""
        heading = f"{self.heading}; " if self.heading else ""
        self.say(f"{heading}running on {what}{f': {self.reason}' if self.reason else ''}")

    @contextlib.contextmanager
    def stopping_on(self, *signals: int) -> Iterator[None]:
        """The first of these signals sets `stop`, so that work can be saved. The second interrupts at once."""

        interrupt = signal.getsignal(signal.SIGINT)

        def handle(_: int, frame: FrameType | None) -> None:
            if self.stop.is_set():
                (interrupt if callable(interrupt) else signal.default_int_handler)(signal.SIGINT, frame)
            self.stop.set()

        # A caller's own handler stays. The command line also takes a signal that its launcher set to be ignored.
        usual = (signal.default_int_handler, signal.SIG_DFL)
        ours = [n for n in signals if self.verbose or signal.getsignal(n) in usual]
        before = {n: signal.signal(n, handle) for n in ours if threading.current_thread() is threading.main_thread()}
        try:
            yield
        finally:
            for n, handler in before.items():
                signal.signal(n, handler)

    def say(self, text: str) -> None:
        if self.verbose:
            print(printable(text), file=sys.stderr, flush=True)
