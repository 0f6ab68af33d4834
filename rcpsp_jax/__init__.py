"""Resource-constrained project scheduling in JAX.

The names below, `rcpsp_jax.core`, `rcpsp_jax.env` and `rcpsp_jax.plots` are the public interface. Other modules are
internal. Importing the package does not import JAX.
"""

from .engine.solver import solve
from .errors import InputError
from .experiments.datasets import load
from .experiments.reporting.compare import compare
from .experiments.suite import suite
from .experiments.sweep import sweep
from .formats import read, write
from .model.checker import check
from .model.generator import generate
from .model.instance import Instance
from .model.result import Result
from .version import __version__ as __version__

__all__ = [
    "InputError",
    "Instance",
    "Result",
    "check",
    "compare",
    "generate",
    "load",
    "read",
    "solve",
    "suite",
    "sweep",
    "write",
]


def __getattr__(name: str) -> object:
    if name in ("core", "env", "plots"):  # they import JAX and matplotlib, so only on demand
        import importlib

        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
