"""How to run, as the caller asks for it. None of it changes a result. No JAX until `engine` is called."""

from __future__ import annotations

import sys
import threading
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import printable
from ..search.settings import KERNELS, PLANS, choice, number
from .hosts import Cluster

if TYPE_CHECKING:
    from .placement import Work
    from .runner import Engine


@dataclass(frozen=True)
class Machine:
    plan: str = "auto"
    kernels: str = "auto"
    threads: int | None = None
    max_memory: int | None = None
    cache: Path | None = None
    cluster: Cluster | None = None
    verbose: bool = False  # the command line's; only then is the process ours to configure
    heading: str = ""  # what the run is, for its first line
    stop: threading.Event = field(default_factory=threading.Event)

    def __post_init__(self) -> None:
        choice("plan", self.plan, PLANS)
        choice("kernels", self.kernels, KERNELS)
        if self.threads is not None:
            object.__setattr__(self, "threads", number("threads", self.threads, 1, 4096))

    def engine(self, work: Work, share: Any = ((0, 1), (0, 1))) -> Engine:
        """`share` has this process's number among those that see its cores, and their count; then the same for GPUs."""
        from .placement import place

        placement = place(self, work, share)  # before JAX is imported, since it may have to set JAX's environment
        from .runner import Engine

        engine = Engine(self, placement)
        self.say(
            f"{self.heading}{'; ' * bool(self.heading)}running on {engine.describe()}{placement.reason and f': {placement.reason}'}"
        )
        engine.explain()
        return engine

    def say(self, text: str) -> None:
        if self.verbose:
            print(printable(text), file=sys.stderr, flush=True)
