"""Resource-constrained project scheduling in JAX.

The names below, `rcpsp_jax.core`, `rcpsp_jax.env`, `rcpsp_jax.baselines` and `rcpsp_jax.plots` are the public
interface. Other modules are internal. Each is imported when it is first used, so the package itself imports no JAX.
"""

import importlib
from typing import TYPE_CHECKING

from .version import __version__ as __version__

if TYPE_CHECKING:
    from .engine.solver import solve
    from .errors import InputError
    from .experiments.datasets import load
    from .experiments.reporting.compare import compare
    from .experiments.suite import suite
    from .experiments.sweep import sweep
    from .formats import read, write
    from .model.checker import check
    from .model.explanation import explain
    from .model.generator import generate
    from .model.indicators import indicators
    from .model.instance import Instance
    from .model.result import Result

_HOMES = {
    "InputError": "errors",
    "Instance": "model.instance",
    "Result": "model.result",
    "check": "model.checker",
    "compare": "experiments.reporting.compare",
    "explain": "model.explanation",
    "generate": "model.generator",
    "indicators": "model.indicators",
    "load": "experiments.datasets",
    "read": "formats",
    "solve": "engine.solver",
    "suite": "experiments.suite",
    "sweep": "experiments.sweep",
    "write": "formats",
}

__all__ = [
    "InputError",
    "Instance",
    "Result",
    "check",
    "compare",
    "explain",
    "generate",
    "indicators",
    "load",
    "read",
    "solve",
    "suite",
    "sweep",
    "write",
]


def __getattr__(name: str) -> object:
    if name in ("baselines", "core", "env", "plots"):
        return importlib.import_module(f"{__name__}.{name}")
    if name in _HOMES:
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
