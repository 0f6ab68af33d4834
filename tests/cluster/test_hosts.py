"""Long runs: files that change, more runs, and several processes, all on loopback."""

import signal
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from outputs import saved

from rcpsp_jax import InputError
from rcpsp_jax.cluster import launchers
from rcpsp_jax.cluster.hosts import Cluster, Hosts


@pytest.fixture
def address():
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        return f"127.0.0.1:{free.getsockname()[1]}"


@pytest.mark.parametrize(
    ("victim", "blow", "statuses"),
    [
        (0, signal.SIGTERM, [130, 130]),
        (1, signal.SIGINT, [130, 130]),
        (1, signal.SIGKILL, [1, -9]),
        (0, signal.SIGKILL, [-9, 1]),
    ],
)
def test_when_one_process_ends_all_end_plainly(victim, blow, statuses, spawn, small_set, tmp_path, address):
    command = "suite", "--set", small_set, "--schedules", 50, "--runs", 10**6, "--threads", 1, "--out", tmp_path / "out"
    command += "--distributed", "--coordinator", address, "--processes", 2, "--process-id"
    pair = [spawn(*command, n, env={"http_proxy": f"http://{address}", "no_proxy": ""}) for n in range(2)]
    while not (before := saved(tmp_path / "out")) and pair[0].poll() is None:
        time.sleep(0.05)
    pair[victim].send_signal(blow)
    errors = [process.communicate(timeout=60)[1] for process in pair]
    assert [process.returncode for process in pair] == statuses and "Traceback" not in "".join(errors), errors
    assert blow != signal.SIGKILL or f"process {victim} has ended" in errors[1 - victim]
    assert saved(tmp_path / "out") >= before > 0


def joined(address, *members):
    """Each member is (processes, process id), and ends with its Hosts or its error."""
    with ThreadPoolExecutor() as pool:
        tries = [pool.submit(Hosts, Cluster(address, *member, 1.5), threading.Event()) for member in members]
        found = [attempt.exception() or attempt.result() for attempt in tries]
        list(pool.map(Hosts.leave, [member for member in found if isinstance(member, Hosts)]))
    return found


def test_joining(address, monkeypatch):
    assert [member.share for member in joined(address, (2, 0), (2, 1))] == [[(0, 2), (0, 2)], [[1, 2], [1, 2]]]
    assert all("processes 1, 3 did not join within 1.5 s" in str(error) for error in joined(address, (4, 0), (4, 2)))
    assert "process 0 did not answer" in str(joined(address, (2, 1))[0])
    assert all("counts 3 processes" in str(error) for error in joined(address, (2, 0), (3, 1)))
    with socket.create_server(("127.0.0.1", int(address.split(":")[1]))):
        assert "already in use); choose another port" in str(joined(address, (2, 0))[0])
    hello = Hosts._hello
    monkeypatch.setattr(Hosts, "_hello", lambda self: hello(self) | ({"rcpsp-jax": "9.9"} if self.rank else {}))
    assert all(
        isinstance(error, InputError) and "runs rcpsp-jax 9.9" in str(error)
        for error in joined(address, (2, 0), (2, 1))
    )


@pytest.mark.parametrize("rank", [0, 1])
def test_a_stop_ends_the_wait_to_join(rank, address):
    (stop := threading.Event()).set()
    with pytest.raises(KeyboardInterrupt):
        Hosts(Cluster(address, 2, rank, 300), stop)


def test_launchers(cli, small_set, tmp_path, monkeypatch):
    slurm = {"JOB_ID": "4097", "STEP_NODELIST": "gpu[007-009,012],cpu3", "NTASKS": "8", "PROCID": "5"}
    for name, value in slurm.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    assert launchers.cluster(None, None, None, 9) == Cluster("gpu007:61441", 8, 5, 9)
    assert "one of 8 Slurm tasks; without --distributed" in cli("suite", "--set", tmp_path / "nope")[2]
    monkeypatch.setenv("OMPI_COMM_WORLD_SIZE", "3")
    monkeypatch.setenv("OMPI_COMM_WORLD_RANK", "2")
    with pytest.raises(InputError, match="give --coordinator;"):
        launchers.cluster(None, None, None, 9)
    monkeypatch.setenv("OMPI_MCA_orte_hnp_uri", "8192.0;tcp://127.0.0.1,127.0.0.2:34911")
    assert launchers.cluster(None, None, None, 9) == Cluster("127.0.0.1:61442", 3, 2, 9)
