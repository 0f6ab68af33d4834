"""Suites on this machine's processes and on a caller's own Executor."""

import json
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
import reference
from outputs import results, saved

import rcpsp_jax
from rcpsp_jax import InputError
from rcpsp_jax.cluster import pool
from rcpsp_jax.engine.hardware import system
from rcpsp_jax.engine.hardware.costs import Work
from rcpsp_jax.engine.hardware.placement import Placement
from rcpsp_jax.settings.configs import resolve


def test_a_pool_is_laid_out_by_the_work_and_the_memory(monkeypatch, caplog):
    def layout(searches, cores, wanted=None, schedules=5000):
        work = Work(searches, 122, resolve(schedules=schedules))
        return pool.lay_out(wanted, work, min(searches, 600), Placement(False, cores, (0, 1)), "auto")

    monkeypatch.setattr(system, "free_memory", lambda: 1 << 40)
    assert layout(12, 64).processes == layout(600, 1).processes == layout(600, 64, schedules=10**6).processes == 1
    assert layout(12_000, 64)[:2] == (16, 4) and layout(12_000, 64, schedules=1)[:2] == (64, 1)
    assert layout(12, 64, wanted=8)[:2] == (8, 8) and layout(3, 64, wanted=8).processes == 3
    monkeypatch.setattr(system, "free_memory", lambda: 2 << 30)  # as under a cgroup's limit
    assert layout(12_000, 64)[:2] == layout(12_000, 64, wanted=9)[:2] == (4, 16) and "only 4 of the 9" in caplog.text


def test_a_callers_executor_gives_the_same_files_and_stays_open(small_set, tmp_path):
    (small_set / "p_1.rcp").write_text("3 1\n2\n")
    rcpsp_jax.suite(small_set, tmp_path / "alone", schedules=50, runs=5)
    with ThreadPoolExecutor(2) as executor:
        found = rcpsp_jax.suite(small_set, tmp_path / "threads", schedules=50, runs=5, executor=executor)
        assert executor.submit(abs, -1).result() == 1 and list(found.skipped) == ["p_1"]
        assert results(tmp_path / "threads") == results(tmp_path / "alone")
        assert "on 2 workers, each on CPU" in found.summary
        lock = threading.Lock()
        for options, cause in (
            ({"executor": executor, "workers": 2}, "both say where"),
            ({"executor": 3}, "must be a concurrent.futures.Executor"),
            ({"workers": 2, "objective": lambda p, start: start.sum() + lock.locked()}, "cannot be sent"),
        ):
            with pytest.raises(InputError, match=cause):
                rcpsp_jax.suite(small_set, tmp_path / cause, schedules=50, **options)


@pytest.mark.thorough
@pytest.mark.slow
def test_a_script_without_a_guard_gets_a_pool_for_its_own_lambda(tmp_path):
    (tmp_path / "script.py").write_text("""
import rcpsp_jax
print("begun")
instances = [rcpsp_jax.generate(28, resource_factor=1.0, resource_strength=0.25, seed=seed) for seed in range(2)]
rcpsp_jax.suite(instances, "pool", schedules=50, runs=3, workers=2, objective=lambda problem, start: start.sum())
""")
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "begun\n", "")
    instances = [reference.hard(0), reference.hard(1)]
    rcpsp_jax.suite(instances, tmp_path / "alone", schedules=50, runs=3, objective=lambda problem, start: start.sum())
    assert results(tmp_path / "pool") == results(tmp_path / "alone")


@pytest.mark.thorough
@pytest.mark.slow
def test_a_pool_outlives_its_workers_and_they_do_not_outlive_it(cli, spawn, small_set, tmp_path):
    command, out = ("suite", "--set", small_set, "--schedules", 50, "--runs", 2500), tmp_path / "pool"

    def under_way():
        before, process = saved(out), spawn(*command, "--workers", 2, "--out", out)
        while saved(out) == before and process.poll() is None:
            time.sleep(0.02)
        children = psutil.Process(process.pid).children()
        return process, children, sorted(children, key=lambda child: child.memory_info().rss)[-2:]

    for blow, status in (signal.SIGTERM, 130), (signal.SIGKILL, -9):
        process, children, _ = under_way()
        process.send_signal(blow)
        assert process.wait() == status and "Traceback" not in process.communicate(timeout=60)[1]
        assert all(gone.status() == psutil.STATUS_ZOMBIE for gone in psutil.wait_procs(children, 3)[1])
    process, _, (killed, frozen) = under_way()
    killed.kill()
    frozen.suspend()
    err = process.communicate(timeout=300)[1]
    assert process.returncode == 0 and "2 workers with" in err and "Traceback" not in err and "leaked" not in err
    cli(*command, "--workers", 1, "--out", tmp_path / "alone")
    assert results(out) == results(tmp_path / "alone") and json.loads((out / "run.json").read_text())["complete"]
