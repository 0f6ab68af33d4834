"""The default search. search.py has its steps, in the order of docs/algorithms.md."""

from ...settings.knobs import HybridConfig as Config
from .search import ask, init, tell
from .sizing import IN_ORDER, ROOM, occupancy, setup, spare_room

__all__ = ["IN_ORDER", "ROOM", "Config", "ask", "init", "occupancy", "setup", "spare_room", "tell"]
