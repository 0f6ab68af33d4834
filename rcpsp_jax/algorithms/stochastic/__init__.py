"""The search for a policy under random durations. It wraps any algorithm; search.py has its phases."""

from .search import init, planning_passes, step

__all__ = ["init", "planning_passes", "step"]
