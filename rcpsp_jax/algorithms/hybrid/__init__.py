"""The default search. search.py has its steps, in the order of docs/algorithms.md."""

from ...settings.knobs import HybridConfig as Config
from .search import ask, init, tell
from .sizing import IN_ORDER, ROOM, occupancy, room_with_modes, setup, spare_room

__all__ = ["IN_ORDER", "ROOM", "Config", "ask", "init", "occupancy", "room_with_modes", "setup", "spare_room", "tell"]
