"""The versions that a run works with."""

import platform
from importlib import metadata

from ...version import __version__


def installed() -> dict[str, str]:
    found = {name: metadata.version(name) for name in ("jax", "jaxlib", "numpy", "optax")}
    return {"rcpsp_jax": __version__, "python": platform.python_version(), **found}
