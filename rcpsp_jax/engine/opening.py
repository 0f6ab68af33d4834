"""Starting an engine. JAX is imported only here, once its environment has been set."""

from __future__ import annotations

import contextlib
from typing import TYPE_CHECKING

from .hardware import system
from .hardware.machine import Machine
from .hardware.placement import configure, place

if TYPE_CHECKING:
    from .runner import Engine

ALONE = (0, 1)


def open_engine(machine: Machine, share: tuple[int, int] = ALONE) -> Engine:
    """`share` is this process's number among those that see its GPUs and memory, and their count."""
    placement = place(machine, share)
    if machine.owns_process:
        configure(placement.accelerated)
    from .runner import Engine

    ours = machine.owns_process and not placement.accelerated
    with system.seeming_to_have(placement.threads) if ours else contextlib.nullcontext():
        engine = Engine(machine, placement)
    machine.announce(engine.describe())
    engine.explain()
    return engine
