"""Caches, devices, forms and limits: whatever the machine does, a run is right or says why it cannot be."""

import errno
import fcntl
import json
import os
from types import SimpleNamespace

import jax
import pytest
import reference

import rcpsp_jax
from rcpsp_jax import check, solve
from rcpsp_jax.engine import batch, cache, devices, hardware, placement, programs, selfcheck
from rcpsp_jax.engine.machine import Machine
from rcpsp_jax.engine.solver import solving
from rcpsp_jax.formats import locks
from rcpsp_jax.kernels import cpu, forms, gpu
from rcpsp_jax.problem import Bucket, Packing
from rcpsp_jax.search.settings import resolve

INSTANCE, CPU = reference.hard(0), jax.devices("cpu")[0]


@pytest.fixture
def project(tmp_path):
    rcpsp_jax.write(INSTANCE, tmp_path / "a.rcp")
    return tmp_path / "a.rcp"


def test_the_disk_cache_survives_damage_and_distrusts_others(tmp_path):
    disk = cache.DiskCache(tmp_path / "cache")
    assert disk.load("key", CPU) is None
    disk.save("key", CPU, b"program" * 200)
    assert (disk.load("key", CPU), disk.load("other key", CPU)) == (b"program" * 200, None)
    (entry,) = (tmp_path / "cache").iterdir()
    whole = entry.read_bytes()
    for damaged in b"", whole[:-9], whole[:900] + b"?" + whole[901:]:
        entry.write_bytes(damaged)
        assert disk.load("key", CPU) is None
    disk.save("key", CPU, b"again")
    entry.chmod(0o666)
    assert disk.load("key", CPU) is None
    unusable = cache.DiskCache(entry / "below-a-file")
    with unusable.turn("key", CPU):
        unusable.save("key", CPU, b"lost")
    assert unusable.load("key", CPU) is None


def test_trimming_the_cache_spares_what_is_not_ours(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_MOST_ENTRIES", 1)
    for name in "thesis.tex", "notes.tmp", "0" * 64:
        (tmp_path / name).write_text("mine")
        os.utime(tmp_path / name, (0, 0))
    for key in "abcd":
        cache.DiskCache(tmp_path).save(key, CPU, b"x")
    assert len(list(tmp_path.glob("*.rcpsp"))) == 2 and len(list(tmp_path.iterdir())) == 5


def test_processes_share_one_compilation_and_no_state_of_a_cache_breaks_a_run(project, spawn, tmp_path):
    def run(count, ours, theirs=None):
        env = {"RCPSP_JAX_CACHE": str(tmp_path / ours), "JAX_LOG_COMPILES": "1"}
        env |= (
            {"JAX_COMPILATION_CACHE_DIR": str(tmp_path / theirs), "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0"}
            if theirs
            else {}
        )
        started = [spawn("solve", project, "--schedules", 50, "--json", env=env) for _ in range(count)]
        printed = [process.communicate() for process in started]
        assert {json.loads(out)["makespan"] for out, _ in printed} == {solve(INSTANCE, schedules=50).makespan}
        return sum("Compiling jit(flat)" in err for _, err in printed)

    assert run(2, "shared") == 1
    for ours in "first", "cold", "cold":  # JAX's own cache is warm from the second on
        run(1, ours, "jax")


def test_a_failed_compilation_is_not_remembered(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(programs, "_compiled", {})
        lower, failures = programs.lower, [RuntimeError("no room in /tmp")]
        patch.setattr(
            programs, "lower", lambda *args: (_ for _ in ()).throw(failures.pop()) if failures else lower(*args)
        )
        with pytest.raises(RuntimeError, match="no room"):
            solve(INSTANCE, schedules=50, threads=1)
        assert solve(INSTANCE, schedules=50, threads=1).schedules == 50


def test_out_of_memory_the_batch_narrows(monkeypatch, caplog):
    run, widths = batch.Batch.run, []

    def limited(self):
        widths.append(self.width)
        if self.width > 1:
            self._fill()
            raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: out of memory")
        run(self)

    instances = [reference.hard(seed) for seed in range(4)]
    expected = solve(instances, schedules=50)
    monkeypatch.setattr(batch.Batch, "run", limited)
    assert solve(instances, schedules=50, plan="gpu") == expected
    assert widths == [4, 2, 1] and "going on with 2" in caplog.text


@pytest.mark.parametrize("fault", ["wrong", "unloadable"])
def test_kernels_that_fail_their_self_check_give_way(fault, monkeypatch, caplog, tmp_path):
    expected, decode, calls = solve(INSTANCE, schedules=50), cpu.decode, []

    def faulty(*args, **options):
        calls.append(1)
        if fault == "unloadable":
            raise OSError("no kernel image")
        start, makespan = decode(*args, **options)
        return start // 2, makespan

    monkeypatch.setattr(cpu, "decode", faulty)
    for _ in "first", "as another process":
        monkeypatch.setattr(selfcheck, "_passed", {})
        monkeypatch.setattr(
            selfcheck, "_run", lambda *args, run=selfcheck._run: run(*args)
        )  # so that it is traced anew
        found = dict(solving([INSTANCE], resolve(schedules=50), 0, 0, Machine("cpu", cache=tmp_path, threads=1)))
        assert found[0] == expected
    assert ("failed their self-check" if fault == "wrong" else "did not load (no kernel image)") in caplog.text
    assert len(calls) == (1 if fault == "wrong" else 2)  # only a verdict is remembered


def test_without_the_compiled_kernels_the_schedules_are_the_same(project, spawn, tmp_path):
    command, env = ("solve", project, project, "--schedules", 50, "--json"), {"RCPSP_JAX_LIBRARIES": str(tmp_path)}
    out, err = spawn(*command, env=env).communicate()
    assert json.loads(out.splitlines()[0])["start"] == solve(INSTANCE, schedules=50).start
    assert "lax kernels" in err.splitlines()[0] and err.count("install a C++17 compiler") == 1
    refused = spawn(*command, "--kernels", "native", env=env)
    assert refused.wait() == 2 and "native kernels cannot be used" in refused.stderr.read()


@pytest.mark.parametrize("form", ["warp"], indirect=True)
def test_warp_is_silent_and_gives_way_where_it_cannot_serve(form, project, spawn, tmp_path, monkeypatch):
    env = {"HOME": str(tmp_path / "home"), "XDG_CACHE_HOME": str(tmp_path / "home")}
    out, err = spawn(
        "solve", project, "--schedules", 50, "--json", "--kernels", form, "--plan", "cpu", env=env
    ).communicate()
    assert json.loads(out)["schedules"] == 50 and err.count("\n") == 1 and "warp kernels" in err
    assert not (tmp_path / "home").exists()
    monkeypatch.setattr(gpu.library(), "is_cuda_available", lambda: False)
    assert "sees no GPU" in forms.choose("auto", "cuda")[1]
    monkeypatch.setattr(gpu.library(), "is_cuda_available", lambda: True)
    assert forms.choose("auto", "cuda", Packing(INSTANCE).bucket()) == ("warp", None)
    assert "more than a thread can hold" in forms.choose("auto", "cuda", Bucket(5120, 1, 3, 9, 0, 0))[1]


def test_the_device_follows_the_amount_of_work(monkeypatch):
    monkeypatch.setattr(hardware, "has_accelerator_plugin", lambda: True)
    monkeypatch.setattr(placement.importlib.util, "find_spec", lambda name: True)
    for name in "JAX_PLATFORMS", "CUDA_VISIBLE_DEVICES":
        monkeypatch.delenv(name, raising=False)

    def on_gpu(searches, schedules, **options):
        work = placement.Work(searches, 122, resolve(schedules=schedules))
        return placement.place(Machine(threads=4, **options), work, ((0, 1), (0, 1))).accelerated

    assert on_gpu(600, 50_000) and not on_gpu(1, 10**8) and not on_gpu(12, 5000)
    assert (
        on_gpu(1, 10, plan="gpu") and not on_gpu(600, 50_000, plan="cpu") and not on_gpu(600, 50_000, kernels="native")
    )
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    assert not on_gpu(600, 50_000)


def test_the_command_line_minds_its_manners(monkeypatch):
    for before, accelerated, after in (
        ({}, False, {"JAX_PLATFORMS": "cpu", "CUDA_VISIBLE_DEVICES": "", "XLA_PYTHON_CLIENT_PREALLOCATE": "false"}),
        ({"CUDA_VISIBLE_DEVICES": "2"}, True, {"CUDA_VISIBLE_DEVICES": "2", "XLA_PYTHON_CLIENT_PREALLOCATE": "false"}),
        ({"XLA_PYTHON_CLIENT_MEM_FRACTION": ".5"}, True, {"XLA_PYTHON_CLIENT_MEM_FRACTION": ".5"}),
    ):
        with monkeypatch.context() as patch:
            patch.setattr(os, "environ", before)
            placement._configure(accelerated)
        assert before == after


def test_the_gpus_of_a_node_are_shared_out(monkeypatch):
    cards = [SimpleNamespace(platform="gpu", id=n, memory_stats=dict) for n in range(4)]
    monkeypatch.setattr(jax, "local_devices", lambda backend: cards)

    def taken(number, count):
        return [card.id for card in devices.find(placement.Placement(True, 1, (number, count), ""))]

    assert (taken(0, 1), taken(1, 2), taken(3, 4), taken(5, 8)) == ([0, 1, 2, 3], [1, 3], [3], [1])
    monkeypatch.setattr(hardware, "free_memory", lambda: 1 << 50)
    assert devices.memory(cards[0], placement.Placement(True, 1, (0, 1), "")) < 2 << 30  # it reports no limit


@pytest.mark.parametrize(
    "files",
    [
        {"proc/self/cgroup": "0::/job/step", "sys/fs/cgroup/job/step/cpu.max": "max 100000",
         "sys/fs/cgroup/job/cpu.max": "50000 100000", "sys/fs/cgroup/job/memory.max": "9000",
         "sys/fs/cgroup/job/memory.current": "1000"},
        {"proc/self/cgroup": "3:cpu,cpuacct:/job\n2:memory:/job", "sys/fs/cgroup/cpu/job/cpu.cfs_quota_us": "100000",
         "sys/fs/cgroup/cpu/job/cpu.cfs_period_us": "100000", "sys/fs/cgroup/memory/job/memory.limit_in_bytes": "9000",
         "sys/fs/cgroup/memory/job/memory.usage_in_bytes": "1000"},
    ],
)  # fmt: skip
def test_cgroup_limits_count(files, tmp_path, monkeypatch):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(hardware, "ROOT", tmp_path)
    assert (hardware.cores(), hardware.free_memory()) == (1, 8000)


def test_the_hint_names_the_right_cuda_and_respects_a_hidden_gpu(tmp_path, monkeypatch):
    for folder in "proc/driver/nvidia/gpus", "sys/module/nvidia":
        (tmp_path / folder).mkdir(parents=True)
    monkeypatch.setattr(hardware, "ROOT", tmp_path)
    monkeypatch.setattr(hardware, "has_accelerator_plugin", lambda: False)
    for name in "JAX_PLATFORMS", "CUDA_VISIBLE_DEVICES":
        monkeypatch.delenv(name, raising=False)
    for driver, extra in ("580.65.06", "'cuda13'"), ("550.1", "'cuda'"):
        (tmp_path / "sys/module/nvidia/version").write_text(driver)
        assert hardware.gpu_hint().endswith(extra)
    monkeypatch.setenv("JAX_PLATFORMS", "cpu,cuda")
    assert hardware.gpu_hint() is None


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


def test_a_time_limit_rations_the_passes_of_a_long_step(monkeypatch):
    clock = iter(range(10**6))  # every slice takes a second
    monkeypatch.setattr(batch, "time", SimpleNamespace(perf_counter=lambda: next(clock)))
    monkeypatch.setattr(batch, "guess_seconds", lambda *_: 0.1)
    result = solve(INSTANCE, "eda", time_limit=3, threads=1)
    assert result.seconds == 3 and result.passes < 20 and check(INSTANCE, result.start) == []  # one whole step is 150


@pytest.mark.parametrize("number", [524, errno.ENOSYS, errno.ENOLCK])
def test_a_folder_is_safe_without_file_locks(number, cli, small_set, tmp_path, monkeypatch):
    def missing(*_):
        raise OSError(number, os.strerror(number))

    for name in "flock", "lockf":
        monkeypatch.setattr(fcntl, name, missing)
    monkeypatch.setattr(locks, "_BEAT_SECONDS", 0.02)
    command = "suite", "--set", small_set, "--schedules", 50, "--out", tmp_path
    assert not locks.has_record_locks(tmp_path)
    with locks.exclusive(tmp_path):
        assert "another process is writing" in cli(*command)[2]
    monkeypatch.setattr(locks, "LEASE_SECONDS", 0.2)
    (tmp_path / ".lease").write_text("another-node 1 1 7")  # of a job that was killed
    assert cli(*command)[0] == 0 and not (tmp_path / ".lease").exists()


def test_compiling_for_a_gpu(spawn, tmp_path):
    process = spawn("bench", "--compile-for", "a100", "--kernels", "warp", "--json", tmp_path / "b.json")
    err = process.communicate()[1]
    if process.returncode:
        assert process.returncode == 2 and "pip install jax-cuda13-pjrt" in err
        (pytest.fail if os.environ.get("RCPSP_JAX_REQUIRE_PLUGIN") else pytest.skip)("needs JAX's CUDA plug-in")
    report = json.loads((tmp_path / "b.json").read_text())
    row = report["compiled"][0]
    assert (row["algorithm"], row["form"], row["open_loops"]) == ("hybrid", "warp", 0)
    assert 10 < row["launches"] <= 100 and 1e7 < row["bytes_moved"] <= 5e8 and row["live_share"] >= 0.9
    assert {row["gpu"] for row in report["warp_kernels"] if row["registers"]} == {"t4", "a100", "h100"}
