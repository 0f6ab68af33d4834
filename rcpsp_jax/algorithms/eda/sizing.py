"""The EDA's knobs as numbers, and the room that they need."""

from __future__ import annotations

from typing import Any

from ...search.params import Params, Room, Setup, shared_size
from ...settings.search import Settings

ROOM = {"pop": "lanes", "elite": "members", "init_elite": "trials"}
IN_ORDER = (("elite", "pop"), ("init_elite", "init_pop"))
SQUARES = 4  # arrays [J, J] that a step holds at once
_PAPERS_KNOBS = ("init_pop", "pop", "beta", "p_per", "epsilon", "alpha")
_AS_THE_PAPER = {"cumulative": False, "sharpness": 1, "parallel": 0.0, "init_elite": 0, "restart": 0.0}
_LEAST_ROOM = Room(lanes=64, members=8, trials=16)
_PASSES_WITH_FBI = 3  # of an individual, with one round


def setup(settings: Settings, expected: float, size: int) -> Setup:
    """`trials` is the room for the best of the initial population. With none, only the paper's way is compiled."""
    config = settings.config
    ours: dict[str, Any] = {name: getattr(config, name) or usual for name, usual in _AS_THE_PAPER.items()}
    numbers = {name: getattr(config, name) for name in _PAPERS_KNOBS} | {"elite": config.best} | ours
    trials = 0 if ours == _AS_THE_PAPER else max(ours["init_elite"], 1)
    return Setup(numbers, Room(config.pop, config.best, trials))


def spare_room(room: Room) -> Room:
    return Room(*map(shared_size, room, _LEAST_ROOM))


def occupancy(params: Params, size: int, padded: int) -> tuple[float, int, bool]:
    """For benchmarks: of a step's decoded lanes, those that count at most and all; and whether schemes mix."""
    swaps = float(params.p_per) * int(params.elite) * (size - 1)
    counted = _PASSES_WITH_FBI * int(params.pop) + swaps
    lanes = _PASSES_WITH_FBI * params.lanes + params.members * padded
    return counted, lanes, False
