"""Devices and the machine's limits."""

import os
from types import SimpleNamespace

import jax
import pytest

from rcpsp_jax.engine.hardware import devices, placement, system
from rcpsp_jax.engine.hardware.machine import Machine
from rcpsp_jax.experiments.running.devices import choose
from rcpsp_jax.kernels import forms
from rcpsp_jax.kernels.gpu import runtime
from rcpsp_jax.settings.configs import resolve


def test_which_gpus_a_campaign_calls_on(monkeypatch):
    monkeypatch.setattr(system, "has_cuda_plugin", lambda: True)
    monkeypatch.setattr(system, "has_nvidia_gpu", lambda: True)
    monkeypatch.delenv("JAX_PLATFORMS", raising=False)
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "2,5")

    def chosen(time_limit=None, **options):
        found = choose(Machine(**options), resolve(time_limit=time_limit))
        return [gpu.name for gpu in found.gpus], found.gpus_first

    assert chosen() == (["GPU 2", "GPU 5"], False)
    assert chosen(plan="gpu", time_limit=1) == (["GPU 2", "GPU 5"], True)
    assert chosen(time_limit=1) == chosen(plan="cpu") == chosen(kernels="native") == ([], False)
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    assert chosen() == ([], False)


def test_the_command_line_minds_its_manners(monkeypatch):
    for before, accelerated, after in (
        ({}, False, {"JAX_PLATFORMS": "cpu", "CUDA_VISIBLE_DEVICES": "", "XLA_PYTHON_CLIENT_PREALLOCATE": "false"}),
        ({"CUDA_VISIBLE_DEVICES": "2"}, True, {"CUDA_VISIBLE_DEVICES": "2", "XLA_PYTHON_CLIENT_PREALLOCATE": "false"}),
        ({"XLA_PYTHON_CLIENT_MEM_FRACTION": ".5"}, True, {"XLA_PYTHON_CLIENT_MEM_FRACTION": ".5"}),
    ):
        with monkeypatch.context() as patch:
            patch.setattr(os, "environ", before)
            patch.setattr(placement, "sys", SimpleNamespace(modules={}))
            placement.configure(accelerated)
        assert before == after


def test_the_gpus_of_a_node_are_shared_out(monkeypatch):
    cards = [SimpleNamespace(platform="rocm", id=n, memory_stats=dict) for n in range(4)]
    monkeypatch.setattr(jax, "local_devices", lambda backend: cards)

    def taken(number, count):
        return [card.id for card in devices.find(placement.Placement(True, 1, (number, count)))]

    assert (taken(0, 1), taken(1, 2), taken(3, 4), taken(5, 8)) == ([0, 1, 2, 3], [1, 3], [3], [1])
    monkeypatch.setattr(system, "free_memory", lambda: 1 << 50)
    assert devices.memory(cards[0], placement.Placement(True, 1, (0, 1))) < 2 << 30  # it reports no limit


@pytest.mark.parametrize(
    "files",
    [
        {
            "proc/self/cgroup": "0::/job/step",
            "sys/fs/cgroup/job/step/cpu.max": "max 100000",
            "sys/fs/cgroup/job/cpu.max": "50000 100000",
            "sys/fs/cgroup/job/memory.max": "9000",
            "sys/fs/cgroup/job/memory.current": "1000",
        },
        {
            "proc/self/cgroup": "3:cpu,cpuacct:/job\n2:memory:/job",
            "sys/fs/cgroup/cpu/job/cpu.cfs_quota_us": "100000",
            "sys/fs/cgroup/cpu/job/cpu.cfs_period_us": "100000",
            "sys/fs/cgroup/memory/job/memory.limit_in_bytes": "9000",
            "sys/fs/cgroup/memory/job/memory.usage_in_bytes": "1000",
        },
    ],
)
def test_cgroup_limits_count(files, tmp_path, monkeypatch):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(system, "ROOT", tmp_path)
    assert (system.cores(), system.free_memory()) == (1, 8000)


def test_the_hint_names_the_right_cuda_and_respects_a_hidden_gpu(tmp_path, monkeypatch):
    for folder in "proc/driver/nvidia/gpus", "sys/module/nvidia":
        (tmp_path / folder).mkdir(parents=True)
    monkeypatch.setattr(system, "ROOT", tmp_path)
    monkeypatch.setattr(system, "has_accelerator_plugin", lambda: False)
    for name in "JAX_PLATFORMS", "CUDA_VISIBLE_DEVICES":
        monkeypatch.delenv(name, raising=False)
    for driver, extra in ("580.65.06", "'cuda13'"), ("550.1", "'+cu12' wheel of Warp"):
        (tmp_path / "sys/module/nvidia/version").write_text(driver)
        assert system.gpu_hint().endswith(extra)
    monkeypatch.setenv("JAX_PLATFORMS", "cpu,cuda")
    assert system.gpu_hint() is None


@pytest.mark.slow
def test_a_gpu_that_does_not_start_gives_no_traceback(project, spawn, tmp_path):
    (plugin := tmp_path / "jax_plugins/broken").mkdir(parents=True)
    (plugin / "__init__.py").write_text("def initialize():\n    raise RuntimeError('no driver')\n")
    for env, status, says in (
        ({"PYTHONPATH": str(tmp_path)}, 0, "running on"),
        ({"JAX_PLATFORMS": "cuda", "CUDA_VISIBLE_DEVICES": ""}, 2, "JAX_PLATFORMS is cuda"),
    ):
        process = spawn("solve", project, "--schedules", 50, "--plan", "gpu", env=env)
        err = process.communicate()[1]
        assert process.returncode == status and says in err and "Traceback" not in err, err


@pytest.fixture
def plugin(tmp_path):
    """The environment of a machine with a CUDA plug-in, which says when it is loaded and then fails."""
    (tmp_path / "fake-1.dist-info").mkdir()
    (tmp_path / "fake-1.dist-info/METADATA").write_text("Name: fake\nVersion: 1\n")
    (tmp_path / "fake-1.dist-info/entry_points.txt").write_text("[jax_plugins]\nfake = fake_cuda\n")
    (tmp_path / "fake_cuda.py").write_text("print('loaded')\ndef initialize():\n    raise RuntimeError('no cuPTI')\n")
    return {"PYTHONPATH": str(tmp_path), "JAX_PLATFORMS": ""}


@pytest.mark.slow
@pytest.mark.skipif(system.has_nvidia_gpu(), reason="it plays a machine without a driver")
def test_a_run_on_the_cpu_loads_no_plugin_and_says_why_it_is_there(plugin, project, spawn, tmp_path):
    out, err = spawn("solve", project, "--schedules", 50, "--plan", "gpu", env=plugin).communicate()
    assert "loaded" in out and "has no NVIDIA driver" in err and "cuPTI" not in err
    (tmp_path / "nvidia-smi").touch(0o755)
    plugin["PATH"] = f"{tmp_path}{os.pathsep}{os.environ['PATH']}"
    out, err = spawn("suite", "--set", project, "--schedules", 50, "--out", tmp_path / "out", env=plugin).communicate()
    assert "loaded" not in out and "no GPU is visible" in err.splitlines()[0]


def test_what_other_users_hold_of_a_gpu_is_not_free(monkeypatch):
    stats = {"bytes_limit": 60 << 30, "bytes_in_use": 1 << 30, "pool_bytes": 2 << 30}
    card = SimpleNamespace(platform="cuda", local_hardware_id=0, memory_stats=lambda: stats)
    for unheld, expected in (9 << 30, 10), (79 << 30, 59), (None, 59):
        monkeypatch.setattr(runtime, "free_memory", lambda _, unheld=unheld: unheld)
        assert devices.memory(card, placement.Placement(True, 1, (0, 1))) == int(0.6 * (expected << 30))


@pytest.mark.parametrize("form", ["warp"], indirect=True)
def test_an_old_box_is_told_which_warp_it_needs(form, tmp_path, monkeypatch):
    (tmp_path / "sys/module/nvidia").mkdir(parents=True)
    monkeypatch.setattr(system, "ROOT", tmp_path)
    for driver, serves in ("550.1", "cu12" in runtime.library().__version__), ("580.1", True):
        (tmp_path / "sys/module/nvidia/version").write_text(driver)
        assert system.warp_may_serve() == serves
    monkeypatch.setattr(runtime.library(), "is_cuda_available", lambda: True)
    monkeypatch.setattr(runtime.library(), "get_cuda_devices", lambda: [SimpleNamespace(arch=70, name="V100")])
    monkeypatch.setattr(runtime.library(), "get_cuda_supported_archs", lambda: [75, 80])
    form, why = forms.choose("auto", "cuda")
    assert form == "lax" and "V100" in why and "+cu12" in why
