"""Caches and forms: whatever their state, a run is right or says why it cannot be."""

import json
import os
import shutil
from collections import OrderedDict
from pathlib import Path
from types import SimpleNamespace

import jax
import pytest
import reference

import rcpsp_jax
from rcpsp_jax import solve
from rcpsp_jax.engine.compiling import disk_cache, program_cache, programs, selfcheck, serving
from rcpsp_jax.engine.hardware.machine import Machine
from rcpsp_jax.engine.solver import solving
from rcpsp_jax.kernels import cpu, forms, gpu
from rcpsp_jax.problem import Bucket, Packing
from rcpsp_jax.settings.configs import resolve

INSTANCE, CPU = reference.hard(0), jax.devices("cpu")[0]


def test_the_disk_cache_survives_damage_and_distrusts_others(tmp_path):
    disk = disk_cache.DiskCache(tmp_path / "cache")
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
    unusable = disk_cache.DiskCache(entry / "below-a-file")
    with unusable.turn("key", CPU):
        unusable.save("key", CPU, b"lost")
    assert unusable.load("key", CPU) is None


def test_a_program_is_stored_under_all_that_it_depends_on(tmp_path, monkeypatch):
    disk = disk_cache.DiskCache(tmp_path)
    disk.save("key", CPU, b"program")
    with jax.default_matmul_precision("highest"):
        assert disk.load("key", CPU) is None
    with monkeypatch.context() as patch:
        patch.setattr(programs, "compiler_options", lambda device: {"another": True})
        assert disk.load("key", CPU) is None
    with jax.log_compiles():
        assert disk.load("key", CPU) == b"program"


def test_a_change_in_any_part_of_the_package_or_a_library_is_another_installation(tmp_path, monkeypatch):
    package = shutil.copytree(Path(rcpsp_jax.__file__).parent, tmp_path / "rcpsp_jax")
    monkeypatch.setattr(disk_cache, "__file__", package / "engine/compiling/disk_cache.py")
    monkeypatch.syspath_prepend(tmp_path)
    describe = disk_cache._installation.__wrapped__
    seen = [describe()]
    for source in package.glob("*/__init__.py"):
        source.write_text(source.read_text() + "# changed")
        seen.append(describe())
    (tmp_path / "optax-9.0.dist-info").mkdir()
    seen.append(describe())
    assert len(set(seen)) == len(seen) > 10


def test_on_windows_the_advice_names_wsl(tmp_path, monkeypatch):
    monkeypatch.setenv("RCPSP_JAX_LIBRARIES", str(tmp_path))
    monkeypatch.setattr(cpu, "sys", SimpleNamespace(platform="win32"))
    with pytest.raises(cpu.UnavailableError, match="WSL"):
        cpu.library.__wrapped__()


def test_trimming_the_cache_spares_what_is_not_ours(tmp_path, monkeypatch):
    monkeypatch.setattr(disk_cache, "_MAX_ENTRIES", 1)
    for name in "thesis.tex", "notes.tmp", "0" * 64:
        (tmp_path / name).write_text("mine")
        os.utime(tmp_path / name, (0, 0))
    for key in "abcd":
        disk_cache.DiskCache(tmp_path).save(key, CPU, b"x")
    assert len(list(tmp_path.glob("*.rcpsp"))) == 2 and len(list(tmp_path.iterdir())) == 5


@pytest.mark.slow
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
        patch.setattr(program_cache, "_recent", OrderedDict())
        lower, failures = programs.lower, [RuntimeError("no room in /tmp")]
        patch.setattr(
            programs, "lower", lambda *args: (_ for _ in ()).throw(failures.pop()) if failures else lower(*args)
        )
        with pytest.raises(RuntimeError, match="no room"):
            solve(INSTANCE, schedules=50, threads=1)
        assert solve(INSTANCE, schedules=50, threads=1).schedules == 50


@pytest.mark.slow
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
        monkeypatch.setattr(serving, "_verdicts", {})
        monkeypatch.setattr(
            selfcheck, "_run", lambda *args, run=selfcheck._run: run(*args)
        )  # so that it is traced anew
        found = dict(solving([INSTANCE], resolve(schedules=50), 0, 0, Machine("cpu", cache=tmp_path, threads=1)))
        assert found[0] == expected
    assert ("failed their self-check" if fault == "wrong" else "did not run (no kernel image)") in caplog.text
    assert len(calls) == (1 if fault == "wrong" else 2)  # only a verdict is remembered


@pytest.mark.slow
def test_without_the_compiled_kernels_the_schedules_are_the_same(project, spawn, tmp_path):
    command, env = ("solve", project, project, "--schedules", 50, "--json"), {"RCPSP_JAX_LIBRARIES": str(tmp_path)}
    out, err = spawn(*command, env=env).communicate()
    assert json.loads(out.splitlines()[0])["start"] == solve(INSTANCE, schedules=50).start
    assert "lax kernels" in err.splitlines()[0] and err.count("install a C++17 compiler") == 1
    refused = spawn(*command, "--kernels", "native", env=env)
    assert refused.wait() == 2 and "native kernels cannot be used" in refused.stderr.read()


@pytest.mark.parametrize("form", ["warp"], indirect=True)
@pytest.mark.slow
def test_warp_is_silent_and_gives_way_where_it_cannot_serve(form, project, spawn, tmp_path, monkeypatch):
    env = {"HOME": str(tmp_path / "home"), "XDG_CACHE_HOME": str(tmp_path / "home")}
    out, err = spawn(
        "solve", project, "--schedules", 50, "--json", "--kernels", form, "--plan", "cpu", env=env
    ).communicate()
    assert json.loads(out)["schedules"] == 50 and err.count("\n") == 1 and "warp kernels" in err
    assert not (tmp_path / "home").exists()
    again = spawn(
        "solve", project, "--schedules", 50, "--json", "--kernels", form, "--plan", "cpu", env={"JAX_LOG_COMPILES": "1"}
    ).communicate()
    assert again[0] == out and "XLA compilation of jit(flat)" not in again[1]  # it is cached
    monkeypatch.setattr(gpu.library(), "is_cuda_available", lambda: False)
    assert "sees no GPU" in forms.choose("auto", "cuda")[1]
    monkeypatch.setattr(gpu.library(), "is_cuda_available", lambda: True)
    assert forms.choose("auto", "cuda", Packing(INSTANCE).bucket()) == ("warp", None)
    assert "more than a thread can hold" in forms.choose("auto", "cuda", Bucket(5120, 1, 3, 9, 0, 0))[1]


def test_compiling_for_a_gpu(spawn, tmp_path):
    process = spawn("bench", "--compile-for", "a100", "--kernels", "warp", "--json", tmp_path / "b.json")
    err = process.communicate()[1]
    if process.returncode:
        assert process.returncode == 2 and "pip install jax-cuda13-pjrt" in err
        (pytest.fail if os.environ.get("RCPSP_JAX_REQUIRE_PLUGIN") else pytest.skip)("needs JAX's CUDA plug-in")
    report = json.loads((tmp_path / "b.json").read_text())
    row, *edas = report["compiled"]
    assert [(eda["open_loops"], eda["launches"] <= 150, eda["bytes_moved"] <= 1.5e9) for eda in edas] == [(0, 1, 1)] * 2
    assert (row["algorithm"], row["form"], row["open_loops"]) == ("hybrid", "warp", 0)
    assert 10 < row["launches"] <= 59 and 1e7 < row["bytes_moved"] <= 5.3e8 and row["live_share"] >= 0.9
    assert {row["gpu"] for row in report["warp_kernels"] if row["registers"]} == {"t4", "a100", "h100"}
