"""The one place that picks a form of the primitives. All forms give the same bits."""

import importlib
from collections.abc import Callable
from types import ModuleType
from typing import Any

import jax
from jax import lax

from ..errors import InputError
from ..problem import Bucket, Problem
from .contract import UnavailableError

_PACKAGES = {"native": "cpu", "warp": "gpu", "lax": "reference"}
_FOR_PLATFORM = {"cpu": "native", "cuda": "warp"}


def _module(form: str) -> ModuleType:
    return importlib.import_module(f"{__package__}.{_PACKAGES[form]}")


def platform_of(device: jax.Device) -> str:
    """As `lax.platform_dependent` names it, which tells NVIDIA's GPUs from AMD's."""
    return (
        "cuda"
        if device.platform == "gpu" and "cuda" in device.client.platform_version.lower()
        else str(device.platform)
    )


def version(form: str) -> str:
    """What a form's behaviour rests on, beside our Python and JAX."""
    return "" if form == "lax" else str(_module(form).version())


def obstacle(form: str, platform: str, bucket: Bucket | None = None) -> str | None:
    """Why a form cannot serve on a platform, if it cannot."""
    try:
        if form != "lax":
            _module(form).refuse(platform, bucket)
    except UnavailableError as cause:
        return str(cause)
    return None


def choose(wanted: str, platform: str, bucket: Bucket | None = None) -> tuple[str, str | None]:
    """The form to use, and why it is a slower one than the platform could have, if it is."""
    form = _FOR_PLATFORM.get(platform, "lax") if wanted == "auto" else wanted
    if not (cause := obstacle(form, platform, bucket)):
        return form, None
    if wanted != "auto":
        raise InputError(f"the {form} kernels cannot be used: {cause}")
    return "lax", f"using the much slower lax kernels, since the {form} ones cannot be used: {cause}"


def dispatch(problem: Problem, bind: Callable[[ModuleType], Callable[..., Any]], *operands: Any) -> Any:
    """Call `bind(module)` on the problem and operands. With "auto", the choice waits until the platform is known."""
    if problem.kernels != "auto":
        return bind(_module(problem.kernels))(problem, *operands)
    at_hand = dict.fromkeys(("cpu", platform_of(jax.local_devices()[0])))
    branches = {platform: bind(_module(choose("auto", platform, problem.bucket)[0])) for platform in at_hand}
    return lax.platform_dependent(problem, *operands, default=bind(_module("lax")), **branches)
