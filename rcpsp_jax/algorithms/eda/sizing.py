"""The EDA's knobs as numbers, and the room that they need."""

from __future__ import annotations

from ...search.params import Params, Room, Setup, shared_size
from ...settings.search import Settings

ROOM = {"pop": "lanes", "elite": "members"}
IN_ORDER = (("elite", "pop"),)
SQUARES = 4  # arrays [J, J] that a step holds at once
_LEAST_LANES = 64
_LEAST_ELITE = 8
_PASSES_WITH_FBI = 3  # of an individual, with one round


def setup(settings: Settings, expected: float, size: int) -> Setup:
    config = settings.config
    numbers = {name: getattr(config, name) for name in ("init_pop", "pop", "beta", "p_per", "epsilon", "alpha")}
    return Setup(numbers | {"elite": config.best}, Room(config.pop, config.best))


def spare_room(room: Room) -> Room:
    return Room(shared_size(room.lanes, _LEAST_LANES), shared_size(room.members, _LEAST_ELITE))


def occupancy(params: Params, size: int, padded: int) -> tuple[float, int, bool]:
    """For benchmarks: of a step's decoded lanes, those that count at most and all; and whether schemes mix."""
    swaps = float(params.p_per) * int(params.elite) * (size - 1)
    counted = _PASSES_WITH_FBI * int(params.pop) + swaps
    return counted, _PASSES_WITH_FBI * params.lanes + params.members * padded, False
