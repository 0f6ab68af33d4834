"""Suites: their files, resuming, devices and hosts, and `compare`."""

import json
import resource
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import pytest
from outputs import results, rows, saved

import rcpsp_jax
from rcpsp_jax.experiments.storing.store import Store

ROOT = Path(__file__).parents[2]


def test_the_files_of_a_suite(cli, small_set, tmp_path):
    (tmp_path / "best.csv").write_text("instance,best_known\np_0,50\n")
    command = (
        "suite",
        "--set",
        small_set,
        "--schedules",
        300,
        "--runs",
        2,
        "--seed",
        5,
        "--best-known",
        tmp_path / "best.csv",
    )
    status, out, err = cli(*command, "--out", tmp_path / "out")
    assert status == 0 and "running on " in err
    table = rows(tmp_path / "out/results.csv")
    lines = map(json.loads, (tmp_path / "out/schedules.jsonl").read_text().splitlines())
    assert [(row["instance"], row["run"]) for row in table] == [(f"p_{n}", run) for n in range(4) for run in "01"]
    for row, line in zip(table, lines, strict=True):
        instance = rcpsp_jax.read(small_set / f"{line['instance']}.rcp")
        alone = rcpsp_jax.solve(instance, schedules=300, seed=5, run=line["run"])
        assert line["start"] == alone.start
        found = [int(row[key]) for key in ("makespan", "critical_path", "schedules", "lower_bound")]
        assert found == [alone.makespan, instance.critical_path, alone.schedules, alone.lower_bound]
        assert row["optimal"] == str(alone.optimal).lower()
    assert [row["best_known"] for row in table[1:3]] == ["50", ""]
    assert f"{sum(100 * int(row['makespan']) / int(row['critical_path']) - 100 for row in table) / 8:.3f}" in out
    manifest = json.loads((tmp_path / "out/run.json").read_text())
    assert (manifest["format_version"], manifest["seed"], manifest["settings"]["schedules"]) == (1, 5, 300)
    assert manifest.keys() >= {"versions", "device", "compile_seconds", "solve_seconds"}
    assert all((tmp_path / "out" / name).stat().st_size > 5000 for name in ("convergence.png", "groups.png"))
    assert cli(*command, "--out", tmp_path / "out")[:2] == (0, out)


def test_the_script_runs_the_demo_into_a_folder_named_after_the_settings(tmp_path):
    command = [sys.executable, ROOT / "scripts/run_suite.py", "--set", "demo", "--schedules", "50"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "generated" in done.stdout
    assert len(rows(tmp_path / "results/demo-hybrid-50passes-runs1-seed0/results.csv")) == 12


def test_a_bad_file_is_skipped_and_shows_in_the_status(cli, small_set, tmp_path):
    (small_set / "p_1.rcp").write_text("3 1\n2\n")
    for _ in "first", "again":
        status, out, err = cli("suite", "--set", small_set, "--schedules", 20, "--out", tmp_path / "out")
        assert status == 1 and "p_1.rcp, line 2" in err and "Skipped 1" in out
        assert [row["instance"] for row in rows(tmp_path / "out/results.csv")] == ["p_0", "p_2", "p_3"]


def test_an_occupied_folder_is_refused_and_left_alone(cli, small_set, tmp_path):
    command = "suite", "--set", small_set, "--schedules", 20, "--out"
    cli(*command, tmp_path / "out")
    before = results(tmp_path / "out")
    for other, cause in (("--seed", 1), "seed is 0 there and 1 here"), (("--set", "demo"), "other settings"):
        status, _, err = cli(*command, tmp_path / "out", *other)
        assert status == 2 and cause in err
    with closing(Store(tmp_path / "busy", {})):
        assert "another process is writing" in cli(*command, tmp_path / "busy")[2]
    (tmp_path / "out/run.json").unlink()
    assert "unknown run" in cli(*command, tmp_path / "out")[2]
    assert results(tmp_path / "out") == before


@pytest.mark.slow
def test_after_ctrl_c_a_kill_and_a_full_disk_the_same_command_finishes_the_same(cli, spawn, small_set, tmp_path):
    command = "suite", "--set", small_set, "--schedules", 1500, "--runs", 150, "--threads", 1, "--out"
    out = tmp_path / "broken"
    for blow, status in (signal.SIGINT, 130), (signal.SIGKILL, -9):
        before, process = saved(out), spawn(*command, out)
        while saved(out) == before and process.poll() is None:
            time.sleep(0.02)
        process.send_signal(blow)
        assert process.wait() == status
        assert "Traceback" not in process.stderr.read()
    room = (out / "progress.sqlite").stat().st_size + 8192
    process = spawn(*command, out)
    resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (room, room))
    assert process.wait() == 1
    assert "the same command goes on" in (err := process.stderr.read()) and "Traceback" not in err
    assert 0 < saved(out) < 600 and not (out / "results.csv").exists()
    assert "resuming" in cli(*command, out)[2]
    cli(*command, tmp_path / "whole", "--threads", 2)
    assert results(out) == results(tmp_path / "whole")


@pytest.mark.thorough
@pytest.mark.slow
def test_one_device_four_devices_and_two_processes_agree(cli, spawn, small_set, tmp_path):
    command = "suite", "--set", small_set, "--schedules", 300, "--runs", 3
    cli(*command, "--out", tmp_path / "one")
    four = spawn(
        *command,
        "--out",
        tmp_path / "four",
        env={"XLA_FLAGS": "--xla_force_host_platform_device_count=4", "JAX_PLATFORMS": "cpu"},
    )
    assert four.wait() == 0
    assert "on 4 devices" in four.stderr.read()
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        cluster = (
            "--distributed",
            "--coordinator",
            f"127.0.0.1:{free.getsockname()[1]}",
            "--processes",
            2,
            "--process-id",
        )
    pair = [
        spawn(*command, "--out", tmp_path / f"host{n}", *cluster, n, env={"JAX_PLATFORMS": "cpu"}) for n in range(2)
    ]
    assert [process.wait(300) for process in pair] == [0, 0], pair[0].stderr.read()
    assert json.loads((tmp_path / "host0/run.json").read_text())["processes"] == 2
    assert not (tmp_path / "host1").exists()
    assert results(tmp_path / "one") == results(tmp_path / "four") == results(tmp_path / "host0")


def test_compare(cli, small_set, tmp_path):
    for seed in range(4, 8):
        shutil.copy(small_set / f"p_{seed - 4}.rcp", small_set / f"p_{seed}.rcp")
    for name, budget in ("few_1", 1), ("many&", 1000):
        cli("suite", "--set", small_set, "--schedules", budget, "--out", tmp_path / name)
    folders = tmp_path / "few_1", tmp_path / "many&", tmp_path / "few_1"
    status, out, _ = cli("compare", *folders)
    better, same = (line.split()[-7:-3] for line in out.splitlines()[2:4])
    assert (status, better[:3], same) == (0, ["8", "0", "0"], ["0", "8", "0", "1"])
    assert float(better[3]) == pytest.approx(2 / 2**8, rel=0.01)
    assert r"many\& | hybrid | 1000 passes" in cli("compare", *folders, "--format", "markdown")[1]
    assert r"few\_1 & hybrid" in cli("compare", *folders, "--format", "latex")[1]
    assert cli("compare", folders[0], small_set)[0] == 2
