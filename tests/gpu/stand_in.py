"""Building the stand-in for NVIDIA's driver, and the environment of a machine that has it."""

import os
import re
import subprocess
from pathlib import Path

HERE = Path(__file__).parent
LIBRARIES = (
    "libcuda.so",
    "libcudart.so.13",
    "libcudnn.so.9",
    "libcublas.so.13",
    "libcublasLt.so.13",
    "libnvidia-ml.so.1",
)
NVML_NOT_SUPPORTED = 3


def _cc(*arguments):
    subprocess.run(["cc", "-w", "-O1", "-fPIC", *map(str, arguments)], check=True)


def build(folder, plugin):
    """The folder `plugin` holds JAX's CUDA 13 plug-in. What it calls and driver.c lacks succeeds."""
    _cc("-c", HERE / "driver.c", "-o", folder / "driver.o")
    written = set(
        subprocess.run(["nm", folder / "driver.o"], capture_output=True, text=True, check=True).stdout.split()
    )
    name = re.compile(rb"\0((?:__cuda|cu|cuda|cudnn|nvml)[A-Z]\w+)(?=\0)")
    named = {found.decode() for path in plugin.glob("jax_plugins/*/*.so") for found in name.findall(path.read_bytes())}
    answers = {own: NVML_NOT_SUPPORTED * (own.startswith("nvml") and "Init" not in own) for own in named - written}
    (folder / "rest.c").write_text("".join(f"long {own}(void) {{ return {code}; }}\n" for own, code in answers.items()))
    _cc("-shared", "-Wl,-Bsymbolic", folder / "driver.o", folder / "rest.c", "-o", folder / "libcuda.so.1", "-ldl")
    _cc("-shared", HERE / "device_file.c", "-o", folder / "device_file.so")
    for library in LIBRARIES:
        (folder / library).symlink_to("libcuda.so.1")
    (folder / "proc/driver/nvidia/gpus").mkdir(parents=True)


def environment(folder, plugin, gpus):
    return {
        "CUDA_VISIBLE_DEVICES": ",".join(map(str, range(gpus))),
        "JAX_PLATFORMS": "",
        "JAX_SKIP_CUDA_CONSTRAINTS_CHECK": "1",
        "LD_LIBRARY_PATH": str(folder),
        "LD_PRELOAD": str(folder / "device_file.so"),
        "PYTHONPATH": os.pathsep.join(filter(None, [str(plugin), os.environ.get("PYTHONPATH")])),
        "RCPSP_JAX_ROOT": str(folder),
    }
