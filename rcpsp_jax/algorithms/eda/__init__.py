"""The estimation of distribution algorithm of Fang, Wang and Xu (2010). search.py has its steps."""

from ...settings.knobs import EdaConfig as Config
from .search import ask, improve, init, tell
from .sizing import IN_ORDER, ROOM, SQUARES, occupancy, setup, spare_room

__all__ = [
    "IN_ORDER",
    "ROOM",
    "SQUARES",
    "Config",
    "ask",
    "improve",
    "init",
    "occupancy",
    "setup",
    "spare_room",
    "tell",
]
