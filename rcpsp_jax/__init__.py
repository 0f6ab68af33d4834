"""Resource-constrained project scheduling in JAX.

The names below, `rcpsp_jax.core` and `rcpsp_jax.plots` are the public interface; other modules are internal.
Importing the package does not import JAX.
"""

__version__ = "0.2.0"

from .engine.solver import solve
from .errors import InputError
from .experiments.sweep import sweep
from .formats import read, write
from .model.checker import check
from .model.generator import generate
from .model.instance import Instance
from .model.result import Result

__all__ = ["InputError", "Instance", "Result", "check", "generate", "read", "solve", "sweep", "write"]


def __getattr__(name: str) -> object:
    if name in ("core", "plots"):  # they import JAX and matplotlib, so only on demand
        import importlib

        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
