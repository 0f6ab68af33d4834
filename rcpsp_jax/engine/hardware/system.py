"""What this process may use of the machine. No JAX."""

import contextlib
import math
import os
import shutil
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path

ROOT = Path(os.environ.get("RCPSP_JAX_ROOT", "/"))  # of /dev, /proc and /sys, for a stand-in machine
_NEWEST_CUDA_DRIVER = 580  # CUDA 13 needs this driver or a later one


def _control_groups(controller: str) -> Iterator[Path]:
    """The folders of this process's cgroup and of those above it, in version 2 or in a controller of version 1."""
    with contextlib.suppress(OSError):
        for line in (ROOT / "proc/self/cgroup").read_text().splitlines():
            _, names, path = line.split(":", 2)
            if not names or controller in names.split(","):
                own = Path(path.lstrip("/"))
                yield from (ROOT / "sys/fs/cgroup" / (names and controller) / level for level in (own, *own.parents))


def _numbers(folder: Path, *names: str) -> list[int]:
    """The numbers in a cgroup's files, or none if a file is missing or sets no limit."""
    try:
        values = [int(word) for name in names for word in (folder / name).read_text().split()]
    except (OSError, ValueError):
        return []
    return values if min(values, default=0) >= 0 else []


def allowed_cores() -> list[int]:
    return sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else list(range(os.cpu_count() or 1))


def cores() -> int:
    found = [len(allowed_cores())]
    for folder in _control_groups("cpu"):
        if len(quota := _numbers(folder, "cpu.max") or _numbers(folder, "cpu.cfs_quota_us", "cpu.cfs_period_us")) == 2:
            found.append(max(1, math.ceil(quota[0] / quota[1])))
    return min(found)


@contextlib.contextmanager
def seeming_to_have(count: int) -> Iterator[None]:
    """Let threads that start meanwhile see only `count` cores. Afterwards all may run anywhere again.

    XLA sizes its pool of threads by the cores that it sees, and would keep them all busy whatever --threads says.
    """
    if not hasattr(os, "sched_setaffinity") or count >= len(allowed := allowed_cores()):
        yield
        return
    os.sched_setaffinity(0, allowed[:count])
    try:
        yield
    finally:
        for thread in os.listdir("/proc/self/task"):
            with contextlib.suppress(OSError):  # it has ended
                os.sched_setaffinity(int(thread), allowed)


def free_memory() -> int:
    import psutil

    found = [int(psutil.virtual_memory().available)]
    for folder in _control_groups("memory"):
        for names in ("memory.max", "memory.current"), ("memory.limit_in_bytes", "memory.usage_in_bytes"):
            if len(values := _numbers(folder, *names)) == 2:
                # The use includes cached files, which give way. A quarter of the limit is taken to be had in any case.
                found.append(max(values[0] - values[1], values[0] // 4))
    return min(found)


def gpu_is_hidden() -> bool:
    platforms = os.environ.get("JAX_PLATFORMS", "").replace(" ", "").lower().split(",")
    hidden = os.environ.get("CUDA_VISIBLE_DEVICES", "0").strip() in ("", "-1", "NoDevFiles")
    return hidden or platforms[0] == "cpu" or os.environ.get("JAX_PLATFORM_NAME") == "cpu"


def plugin_modules() -> list[str]:
    return [entry.value for entry in metadata.entry_points(group="jax_plugins")]


def has_accelerator_plugin() -> bool:
    return bool(plugin_modules()) or any(metadata.distributions(name="libtpu"))


def has_cuda_plugin() -> bool:
    return any("cuda" in module for module in plugin_modules())


def has_nvidia_gpu() -> bool:
    return (ROOT / "proc/driver/nvidia/gpus").is_dir() or shutil.which("nvidia-smi") is not None


def visible_gpus() -> list[str]:
    """NVIDIA's, by the names that CUDA_VISIBLE_DEVICES takes, without opening any."""
    if gpu_is_hidden():
        return []
    if listed := os.environ.get("CUDA_VISIBLE_DEVICES"):
        return [name.strip() for name in listed.split(",") if name.strip()]
    return [str(number) for number, _ in enumerate((ROOT / "dev").glob("nvidia[0-9]*"))]


def driver() -> int | None:
    try:
        return int((ROOT / "sys/module/nvidia/version").read_text().split(".")[0])
    except (OSError, ValueError):
        return None


def warp_may_serve() -> bool:
    """Whether a build of Warp is installed that suits the driver. PyPI's is for CUDA 13."""
    versions = [installed.version for installed in metadata.distributions(name="warp-lang")]
    is_new = (driver() or _NEWEST_CUDA_DRIVER) >= _NEWEST_CUDA_DRIVER
    return any(is_new or "cu12" in version for version in versions)


def gpu_hint() -> str | None:
    """Advice for a machine with an NVIDIA GPU that JAX has no plug-in for, unless the user hid it on purpose."""
    if gpu_is_hidden() or not has_nvidia_gpu() or has_accelerator_plugin():
        return None
    if (version := driver()) is None:
        extra = "'cuda13' (driver 580 or later) or 'cuda'"
    else:
        extra = "'cuda13'" if version >= _NEWEST_CUDA_DRIVER else "'cuda' and NVIDIA's '+cu12' wheel of Warp"
    return f"this machine has an NVIDIA GPU that JAX cannot use; for large runs, install rcpsp-jax's extra {extra}"
