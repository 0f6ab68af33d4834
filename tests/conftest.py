import gc
import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

import jax
import pytest

from rcpsp_jax.settings.search import KERNELS

ROOT = Path(__file__).resolve().parents[1]
SHARED = Path(os.environ.get("RCPSP_JAX_TEST_FILES", ROOT.parent / "shared"))
OPTIMISED = {"test_counting", "test_examples", "test_same_everywhere", "test_sampling", "test_solve"}

# Compiling takes most of the time, and these halve it. XLA aborts on a flag that it does not know.
if jax.__version__.startswith("0.10."):
    os.environ.setdefault("XLA_FLAGS", "--xla_cpu_use_fusion_emitters=false --xla_cpu_parallel_codegen_split_count=1")
jax.config.update("jax_traceback_in_locations_limit", 0)
gc.set_threshold(100_000)  # tracing makes many objects and little garbage


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Warp builds each kernel anew for each bucket."""
    for item in items:
        if hasattr(item, "callspec") and item.callspec.params.get("form") == "warp":
            item.add_marker("slow")


@pytest.fixture(scope="session")
def compiled(pytestconfig):
    """The folder in which all workers and runs keep what JAX, Warp and the command line compile."""
    folder = pytestconfig.cache.mkdir("compiled")
    jax.config.update("jax_compilation_cache_dir", str(folder / "jax"))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    return folder


@pytest.fixture(autouse=True)
def sealed(monkeypatch, tmp_path_factory, compiled):
    """No test reaches the network or the user's own cache and data."""
    base = tmp_path_factory.getbasetemp()
    monkeypatch.setenv("RCPSP_JAX_CACHE", str(compiled))
    monkeypatch.setenv("RCPSP_JAX_URL", (base / "no-server").as_uri())
    monkeypatch.setenv("XDG_CONFIG_HOME", str(base / "config"))
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setenv("MPLBACKEND", "agg")
    for name in (
        "PYTHONDONTWRITEBYTECODE",
        "RCPSP_JAX_DATA",
        "RCPSP_JAX_SECRET",
        "SLURM_STEP_NODELIST",
        "OMPI_COMM_WORLD_SIZE",
    ):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture(autouse=True)
def quick_compiler(request, monkeypatch):
    """Compiling takes most of the time, so XLA optimises only where a test is about the compiled program's results."""
    exact = request.path.parent.name == "kernels" or request.path.stem in OPTIMISED or "gpu" in request.node.name
    monkeypatch.setenv("JAX_DISABLE_MOST_OPTIMIZATIONS", str(int(not exact)))
    if hasattr(jax.config, "jax_disable_most_optimizations"):
        jax.config.update("jax_disable_most_optimizations", not exact)


@pytest.fixture
def shared():
    if not (SHARED / "data").is_dir():
        if os.environ.get("RCPSP_JAX_REQUIRE_FILES"):
            pytest.fail(f"{SHARED} is missing")
        pytest.skip("needs the benchmark data and sample inputs; set RCPSP_JAX_TEST_FILES")
    return SHARED


@pytest.fixture(scope="session")
def java():
    if not (importlib.util.find_spec("mpxj") and (shutil.which("java") or os.environ.get("JAVA_HOME"))):
        (pytest.fail if os.environ.get("RCPSP_JAX_REQUIRE_EXTRAS") else pytest.skip)("needs the extra 'plans' and Java")


@pytest.fixture(params=KERNELS[1:])
def form(request):
    """Each form of the kernels that this installation has."""
    from rcpsp_jax.kernels import forms

    if cause := forms.obstacle(
        request.param, "cpu" if request.param == "native" else forms.platform_of(jax.devices()[0])
    ):
        (pytest.fail if os.environ.get("RCPSP_JAX_REQUIRE_EXTRAS") else pytest.skip)(
            f"no {request.param} kernels: {cause}"
        )
    with jax.default_device(jax.devices("cpu" if request.param == "native" else None)[0]):
        yield request.param


@pytest.fixture
def cli(capsys):
    """Run a command in this process: (status, standard output, standard error)."""
    from rcpsp_jax.cli.commands import main

    def run(*args):
        status = main([str(arg) for arg in args])
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def spawn():
    """Start a command in a process of its own."""
    started = []

    def start(*args, env=None, **options):
        command = [sys.executable, "-m", "rcpsp_jax", *map(str, args)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        started.append(subprocess.Popen(command, env=os.environ | (env or {}), **pipes, **options))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()


@pytest.fixture
def small_set(tmp_path):
    """A folder of four hard instances that share a bucket."""
    from reference import hard

    import rcpsp_jax

    folder = tmp_path / "set"
    folder.mkdir()
    for seed in range(4):
        rcpsp_jax.write(hard(seed), folder / f"p_{seed}.rcp")
    return folder


@pytest.fixture
def project(tmp_path):
    """A file with a hard instance."""
    from reference import hard

    import rcpsp_jax

    rcpsp_jax.write(hard(0), tmp_path / "a.rcp")
    return tmp_path / "a.rcp"
