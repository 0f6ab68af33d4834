"""What a generation would cost on an NVIDIA GPU, counted in the compiler's output. No GPU is needed."""

import dataclasses
import importlib.util
import itertools
import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.experimental import topologies

from ...algorithms import parameters
from ...engine.compiling import programs
from ...errors import InputError, note
from ...kernels import forms, gpu
from ...model.instance import Instance
from ...problem import Bucket, Packing, common
from ...search.sizing import Setup
from ...settings.configs import resolve
from . import hlo

SEARCHES = 600
_CONFIGS = {"hybrid": None, "eda": "paper", "adaptive_eda": "adaptive_eda"}
_ARCHITECTURES = {"t4": 75, "a100": 80, "h100": 90}
# The data sheet of an A100-SXM4-80GB, as XLA's GpuTargetConfigProto has it. Without a driver, XLA makes no CUDA graphs.
_A100 = """platform_name: "CUDA" runtime_version { major: %(cuda)d } gpu_device_info {
    driver_version: "%(cuda)d.0.0" runtime_version: "%(cuda)d.0.0"
    cuda_compute_capability { major: 8 minor: 0 } core_count: 108 fpus_per_core: 64 clock_rate_ghz: 1.41
    device_memory_size: 85899345920 memory_bandwidth: 2039000000000 l2_cache_size: 41943040
    shared_memory_per_block: 49152 shared_memory_per_block_optin: 166912 shared_memory_per_core: 167936
    registers_per_block_limit: 65536 registers_per_core_limit: 65536
    threads_per_warp: 32 threads_per_block_limit: 1024 threads_per_core_limit: 2048
    block_dim_limit_x: 2147483647 block_dim_limit_y: 65535 block_dim_limit_z: 65535 }"""


def _missing(cause: str) -> InputError:
    packages = " ".join(f"jax-cuda13-{part}=={jax.__version__}" for part in ("pjrt", "plugin"))
    return InputError(
        f"--compile-for: {cause}. It needs no GPU, only: pip install {packages} nvidia-cuda-nvcc warp-lang"
    )


def _assembler() -> str:
    spec = importlib.util.find_spec("nvidia")
    from_pip = [
        path for folder in (spec and spec.submodule_search_locations) or () for path in Path(folder).glob("*/bin")
    ]
    folders = [*from_pip, *os.get_exec_path(), Path(os.environ.get("CUDA_HOME", "/usr/local/cuda"), "bin")]
    if not (found := shutil.which("ptxas", path=os.pathsep.join(map(str, folders)))):
        raise _missing("CUDA's assembler ptxas is not installed")
    return found


def target() -> Any:
    """An A100 that can be compiled for, and not run on."""
    major = next((n for n in (13, 12) if importlib.util.find_spec(f"jax_cuda{n}_plugin")), None)
    if major is None:
        raise _missing("JAX's CUDA plug-in is not installed")
    _assembler()
    try:
        return topologies.get_topology_desc(
            platform="cuda", target_config=_A100 % {"cuda": major}, topology="1x1x1"
        ).devices[0]
    except Exception as error:
        raise _missing(f"JAX's CUDA plug-in does not load ({str(error).splitlines()[0]})") from None


def bucket_of(instances: Sequence[Instance]) -> Bucket:
    return common([Packing(instance).bucket() for instance in instances])


def generations(
    instances: Sequence[Instance], schedules: int, wanted: str, device: jax.Device
) -> Iterator[dict[str, Any]]:
    """A row for each algorithm and form, the default first: the step that the engine would run on SEARCHES slots."""
    bucket, size = bucket_of(instances), max(map(len, instances))
    usable = [form for form in ("warp", "lax") if wanted in ("auto", form)] or [forms.choose(wanted, "cuda")[0]]
    if "warp" in usable and (cause := forms.obstacle("warp", "cpu", bucket)):
        if wanted == "warp":
            raise InputError(f"the warp kernels cannot be used: {cause}")
        note(f"the warp kernels are left out: {cause}")
        usable.remove("warp")
    sharding = jax.sharding.make_single_device_sharding(device)

    def placed(tree: Any, *batch: int) -> Any:
        return jax.tree.map(
            lambda leaf: jax.ShapeDtypeStruct((*batch, *leaf.shape), leaf.dtype, sharding=sharding), tree
        )

    for algorithm, form in itertools.product(_CONFIGS, usable):
        params = parameters(resolve(config=_CONFIGS[algorithm], schedules=schedules), size)
        one = programs.Inputs(Packing(instances[0]).problem(bucket, form), params, np.zeros(2, np.uint32), None)
        inputs = placed(one, SEARCHES)
        state = placed(jax.eval_shape(programs.start, inputs))
        executable = jax.jit(programs.generation, donate_argnums=1).lower(inputs, state).compile()
        memory: Any = executable.memory_analysis()
        peak = (
            memory.argument_size_in_bytes
            + memory.output_size_in_bytes
            + memory.temp_size_in_bytes
            - memory.alias_size_in_bytes
        )
        occupancy = params.algorithm.sizing.occupancy
        assert occupancy is not None
        live, lanes, mixed = occupancy(Setup(params.numbers, params.array_sizes), size, bucket.activities)
        yield {
            "algorithm": algorithm,
            "form": form,
            "searches": SEARCHES,
            **dataclasses.asdict(hlo.cost(executable.as_text() or "")),
            # The lax form takes every lane through each scheme that any of them may want.
            "live_share": round(live / lanes / (1 + (mixed and form == "lax")), 3),
            "peak_bytes": peak,
        }


def warp_kernels(bucket: Bucket) -> Iterator[dict[str, Any]]:
    """Each kernel's registers and private memory, as NVIDIA's assembler reports them."""
    if forms.obstacle("warp", "cpu", bucket):
        return
    for (name, kernel), (card, number) in itertools.product(gpu.programs(bucket).items(), _ARCHITECTURES.items()):
        with tempfile.TemporaryDirectory() as folder:
            for as_text in False, True:  # Warp's own machine code must build too
                gpu.library().compile_aot_module(kernel.module, arch=number, module_dir=folder, use_ptx=as_text)
            (source,) = Path(folder).glob("*.ptx")
            # Warp stamps its text with a version that may be newer than the assembler, though it uses nothing new.
            source.write_text(re.sub(r"(?m)^\.version .*$", ".version 8.0", source.read_text()))
            command = [_assembler(), "-v", f"-arch=sm_{number}", str(source), "-o", str(Path(folder, "out"))]
            report = subprocess.run(command, capture_output=True, text=True).stderr
        registers, private = (
            re.findall(pattern, report) for pattern in (r"Used (\d+) registers", r"(\d+) bytes stack frame")
        )
        if not registers:
            raise _missing(f"ptxas cannot assemble Warp's output ({report.strip()[-200:]})")
        yield {
            "kernel": name,
            "gpu": card,
            "registers": max(map(int, registers)),
            "private_bytes": max(map(int, private)),
        }
