"""`--distributed` and `--scheduler`, on loopback only."""

import contextlib
import json
import os
import signal
import socket
import stat
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from outputs import results, saved

from rcpsp_jax import InputError
from rcpsp_jax.cluster import secret


@pytest.fixture
def address():
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        return f"127.0.0.1:{free.getsockname()[1]}"


@pytest.fixture
def rank(spawn, small_set, tmp_path, address):
    def start(number, *flags, runs=10**6, processes=4, env=None):
        suite = "suite", "--set", small_set, "--schedules", 50, "--runs", runs, "--out", tmp_path / f"out{number}"
        ranks = "--distributed", "--coordinator", address, "--processes", processes, "--process-id", number
        return spawn(*suite, "--threads", 1, *ranks, *flags, env=env)

    return start


def wait_until(condition, *processes):
    give_up = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < give_up
        assert all(process.poll() is None for process in processes), [process.communicate() for process in processes]
        time.sleep(0.05)


def listening(process):
    return {own.laddr for own in psutil.Process(process.pid).net_connections() if own.status == psutil.CONN_LISTEN}


def ended(process):
    err = process.communicate(timeout=120)[1]
    assert "Traceback" not in err, err
    return process.returncode, err


def test_the_secret_is_made_once_and_kept_from_others(monkeypatch, tmp_path):
    monkeypatch.setattr(secret, "path", lambda: tmp_path / "new/secret")
    with ThreadPoolExecutor(16) as ranks:
        (made,) = set(ranks.map(lambda _: secret.read(), range(16)))
    assert len(made) == 64 and stat.S_IMODE(secret.path().stat().st_mode) == 0o600
    secret.path().chmod(0o644)
    with pytest.raises(InputError, match="others can read"):
        secret.read()
    monkeypatch.setenv(secret.VARIABLE, "hunter2")
    with pytest.raises(InputError, match="needs 32 random") as caught:
        secret.read()
    assert "hunter2" not in str(caught.value)


@pytest.mark.slow
def test_strangers_are_turned_away_and_a_killed_or_stopped_process_0_ends_all(rank, address, tmp_path):
    out, leader = tmp_path / "out0", rank(0)
    wait_until(lambda: saved(out), leader)  # it begins alone
    stranger, other, helper = rank(1, env={secret.VARIABLE: "x" * 32}), rank(2, "--seed", 1), rank(3)
    status, err = ended(stranger)
    assert status == 2 and "has another secret" in err and secret.VARIABLE in err
    status, err = ended(other)
    assert status == 2 and "seed is 0 there and 1 here" in err
    wait_until(lambda: listening(helper), leader, helper)
    assert len(listening(leader)) == 2 and len(listening(helper)) == 1  # the scheduler and workers, and no page
    for host, port in listening(leader) | listening(helper):
        assert host == "127.0.0.1"
        with socket.create_connection((host, port), 30) as plain, contextlib.suppress(ConnectionResetError):
            plain.sendall(b"GET / HTTP/1.0\r\n\r\n")
            assert b"HTTP" not in plain.recv(999)
    before = saved(out)
    wait_until(lambda: saved(out) > before, leader, helper)
    leader.send_signal(signal.SIGTERM)
    (status, err), (helpers, _) = ended(leader), ended(helper)
    assert (status, helpers) == (130, 130) and "process 2 has other settings" in err and "goes on from there" in err
    written = err.encode() + b"".join(path.read_bytes() for path in out.iterdir())
    assert secret.read().encode() not in written and b"PRIVATE KEY" not in written

    before, leader, helper = saved(out), rank(0), rank(1)
    wait_until(lambda: saved(out) > before and listening(helper), leader, helper)
    leader.kill()
    status, err = ended(helper)
    assert status == 1 and "process 0 has ended" in err and saved(out) > before and not (tmp_path / "out1").exists()


@pytest.mark.thorough
@pytest.mark.slow
def test_killed_frozen_slow_and_late_workers_change_no_result(rank, cli, small_set, tmp_path):
    out, runs = tmp_path / "out0", 5000
    first = rank(0, runs=runs)
    wait_until(lambda: saved(out), first)
    first.kill()
    first.wait()
    leader, killed, frozen = (rank(number, runs=runs) for number in range(3))

    def works(process):
        return "libjax" in "".join(part.path for part in psutil.Process(process.pid).memory_maps())

    wait_until(lambda: works(killed) and works(frozen), leader, killed, frozen)
    killed.kill()
    frozen.send_signal(signal.SIGSTOP)
    late_and_slow = rank(3, runs=runs)
    os.setpriority(os.PRIO_PROCESS, late_and_slow.pid, 5)
    status, err = ended(leader)
    assert status == 0 and "resuming" in err and ended(late_and_slow)[0] == 0
    assert json.loads((out / "run.json").read_text())["processes"] == 4
    cli("suite", "--set", small_set, "--schedules", 50, "--runs", runs, "--out", tmp_path / "alone")
    assert results(out) == results(tmp_path / "alone")


@pytest.mark.slow
def test_a_process_that_cannot_listen_or_reach_says_so(rank, address):
    with socket.create_server(("127.0.0.1", int(address.split(":")[1]))):
        status, err = ended(rank(0))
        assert status == 2 and "cannot listen at" in err
    status, err = ended(rank(1, "--wait", 1))
    assert status == 1 and "did not answer" in err


@pytest.mark.thorough
@pytest.mark.slow
def test_a_cluster_that_the_user_has(cli, small_set, tmp_path, address):
    script = f"""
import subprocess, sys, rcpsp_jax
from distributed import Client, LocalCluster
if __name__ == "__main__":
    local = dict(host="127.0.0.1", dashboard_address="127.0.0.1:0", worker_dashboard_address="127.0.0.1:0")
    with LocalCluster(n_workers=2, threads_per_worker=2, scheduler_port={address.split(":")[1]}, **local) as cluster:
        with Client(cluster) as client:
            for out, executor in ("client", client), ("executor", client.get_executor()):
                rcpsp_jax.suite("set", out, schedules=50, runs=9, executor=executor)
        line = "-m rcpsp_jax suite --set set --schedules 50 --runs 9 --out flag --scheduler tcp://{address}"
        subprocess.run([sys.executable, *line.split()], check=True)
"""
    (tmp_path / "mine.py").write_text(script)
    done = subprocess.run([sys.executable, "mine.py"], cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr[-3000:]
    cli("suite", "--set", small_set, "--schedules", 50, "--runs", 9, "--out", tmp_path / "alone")
    assert all(results(tmp_path / out) == results(tmp_path / "alone") for out in ("client", "executor", "flag"))
