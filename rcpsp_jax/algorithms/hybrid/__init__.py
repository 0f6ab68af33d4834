"""The default search. search.py has its steps, in the order of docs/algorithms.md."""

from .posting import improve
from .search import ask, init, tell
from .sizing import SIZING

__all__ = ["SIZING", "ask", "improve", "init", "tell"]
