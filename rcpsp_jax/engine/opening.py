"""Starting an engine. JAX is imported only here, once its environment has been set."""

from __future__ import annotations

import contextlib
from typing import TYPE_CHECKING, Any

from .hardware import system
from .hardware.costs import Work
from .hardware.machine import Machine
from .hardware.placement import configure, place

if TYPE_CHECKING:
    from .runner import Engine

ALONE = ((0, 1), (0, 1))


def open_engine(machine: Machine, work: Work, share: Any = ALONE) -> Engine:
    """`share` has this process's number among those that see its cores, and their count; then the same for GPUs."""
    placement = place(machine, work, share)
    if machine.verbose:
        configure(placement.accelerated)
    from .runner import Engine

    ours = machine.verbose and not placement.accelerated
    with system.seeming_to_have(placement.threads) if ours else contextlib.nullcontext():
        engine = Engine(machine, placement)
    heading = f"{machine.heading}; " if machine.heading else ""
    reason = f": {placement.reason}" if placement.reason else ""
    machine.say(f"{heading}running on {engine.describe()}{reason}")
    engine.explain()
    return engine
