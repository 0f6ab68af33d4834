"""The one place that picks a form of the primitives. All forms give the same bits."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from jax import lax

from ..errors import InputError
from ..problem import Bucket
from . import cpu, reference

_FOR_PLATFORM = {"cpu": "native"}


def _module(form: str) -> Any:
    return cpu if form == "native" else reference


def obstacle(form: str, platform: str, bucket: Bucket | None = None) -> str | None:
    """Why a form cannot serve on a platform, if it cannot."""
    try:
        if form == "native":
            cpu.library()
            return None if platform == "cpu" else "they run only on a CPU"
    except cpu.UnavailableError as cause:
        return str(cause)
    return None


def choose(wanted: str, platform: str, bucket: Bucket | None = None) -> tuple[str, str | None]:
    """The form to use, and why it is a slower one than the platform could have, if it is."""
    form = _FOR_PLATFORM.get(platform, "lax") if wanted == "auto" else wanted
    cause = obstacle(form, platform, bucket)
    if cause and wanted != "auto":
        raise InputError(f"the {form} kernels cannot be used: {cause}")
    return (
        ("lax", f"using the much slower lax kernels, since the {form} ones cannot be used: {cause}")
        if cause
        else (form, None)
    )


def dispatch(form: str, bind: Callable[[Any], Callable[..., Any]], *operands: Any) -> Any:
    """Call `bind(module)` on the operands. With "auto", the choice waits until the platform is known."""
    if form != "auto":
        return bind(_module(form))(*operands)
    fast = {platform: bind(_module(own)) for platform, own in _FOR_PLATFORM.items() if not obstacle(own, platform)}
    return lax.platform_dependent(*operands, default=bind(reference), **fast)


def platform_of(device: Any) -> str:
    """As `lax.platform_dependent` names it, which tells NVIDIA's GPUs from AMD's."""
    return (
        "cuda"
        if device.platform == "gpu" and "cuda" in device.client.platform_version.lower()
        else str(device.platform)
    )


def version(form: str) -> str:
    """What a form's behaviour rests on, beside our Python and JAX."""
    return str(_module(form).version()) if form != "lax" else ""
