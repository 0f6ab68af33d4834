"""Starting Warp, and what it knows of the GPUs."""

import contextlib
import functools
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from typing import Any

from ...storage.files import cache_folder, is_own
from ..contract import UnavailableError

_OLDER_BOXES = (
    "PyPI's build needs driver 580 and a T4 or later; for older ones, install the '+cu12' wheel of the same version "
    "from github.com/NVIDIA/warp/releases"
)


@functools.cache
def library() -> Any:
    """Warp, started in silence and with our cache folder, unless the caller has imported it and so is in charge."""
    theirs = "warp" in sys.modules
    try:
        import warp

        if not theirs:
            warp.config.log_level = warp.LOG_ERROR
            warp.config.kernel_cache_dir = _own_folder()
        with _silenced():  # where there is no driver, its C++ says so whatever the log level
            warp.init()
    except ImportError:
        raise UnavailableError("Warp is not installed; it is rcpsp-jax's extra 'warp'") from None
    except Exception as error:
        raise UnavailableError(f"Warp does not start ({error})") from None
    return warp


@contextlib.contextmanager
def _silenced() -> Iterator[None]:
    with open(os.devnull, "w") as nowhere:
        kept = os.dup(2)
        os.dup2(nowhere.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(kept, 2)
            os.close(kept)


def _own_folder() -> str:
    """Warp runs what it finds in its cache, so that must be a folder to which nobody else could write."""
    with contextlib.suppress(OSError):
        (folder := cache_folder() / "warp").mkdir(0o700, parents=True, exist_ok=True)
        if is_own(folder.lstat()) and os.access(folder, os.W_OK):
            if folder.stat().st_mode & 0o077:  # others could reach what lies inside
                if not all(is_own(path.lstat()) for path in folder.rglob("*")):
                    shutil.rmtree(folder)
                    folder.mkdir()
                folder.chmod(0o700)
            return str(folder)
    return tempfile.mkdtemp(prefix="rcpsp-jax-")


def refuse_platform(platform: str) -> None:
    if platform not in ("cpu", "cuda"):
        raise UnavailableError("they run only on an NVIDIA GPU, or on a CPU for tests")
    warp = library()
    if platform == "cpu":
        return
    if not warp.is_cuda_available():
        raise UnavailableError(f"Warp sees no GPU: {_OLDER_BOXES}")
    for device in warp.get_cuda_devices():
        if device.arch < min(warp.get_cuda_supported_archs(), default=0):
            raise UnavailableError(f"Warp cannot compile for the {device.name}: {_OLDER_BOXES}")


def free_memory(ordinal: int) -> int | None:
    """The bytes of a GPU that no process holds, if Warp can tell."""
    try:
        return int(library().get_cuda_device(ordinal).free_memory) if library().is_cuda_available() else None
    except UnavailableError:
        return None
