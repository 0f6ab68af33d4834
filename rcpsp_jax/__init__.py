"""Resource-constrained project scheduling in JAX.

The names below, `rcpsp_jax.core`, `rcpsp_jax.env` and `rcpsp_jax.plots` are the public interface. Other modules are
internal. Importing the package does not import JAX.
"""

import importlib
from typing import TYPE_CHECKING

from .engine.solver import solve
from .errors import InputError
from .formats import read, write
from .model.checker import check
from .model.generator import generate
from .model.instance import Instance
from .model.result import Result
from .version import __version__ as __version__

if TYPE_CHECKING:
    from .experiments.datasets import load
    from .experiments.reporting.compare import compare
    from .experiments.suite import suite
    from .experiments.sweep import sweep

_EXPERIMENTS = {"load": "datasets", "compare": "reporting.compare", "suite": "suite", "sweep": "sweep"}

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
    """Import on demand what `solve` does not need."""
    if name in ("core", "env", "plots"):
        return importlib.import_module(f"{__name__}.{name}")
    if name in _EXPERIMENTS:
        return getattr(importlib.import_module(f"{__name__}.experiments.{_EXPERIMENTS[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
