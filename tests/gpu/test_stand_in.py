"""The main command on stand-in GPUs. They compute nothing, so the right results are those of the CPU."""

import json
import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest
import stand_in
from outputs import results, saved

pytestmark = pytest.mark.stand_in
SEARCH = "--schedules", 300, "--runs", 2


@pytest.fixture(scope="session")
def driver(tmp_path_factory):
    if not (plugin := os.environ.get("RCPSP_JAX_CUDA_PLUGIN")):
        pytest.skip("needs JAX's CUDA 13 plug-in, in the folder that RCPSP_JAX_CUDA_PLUGIN names")
    stand_in.build(folder := tmp_path_factory.mktemp("driver"), Path(plugin))
    return folder, Path(plugin)


@pytest.fixture
def box(driver, spawn, tmp_path):
    """Start a command on a machine with so many GPUs."""

    def start(*command, gpus=1, **variables):
        own = stand_in.environment(*driver, gpus) | {"STAND_IN_LOG": str(tmp_path / "events")} | variables
        return spawn(*command, env=own)

    return start


@pytest.fixture
def events(tmp_path):
    """The driver's log, as rows of process, visible GPUs, event and kernel."""
    return lambda: [line.split() for line in (tmp_path / "events").read_text().splitlines()]


@pytest.fixture
def finishes(cli, small_set, tmp_path):
    """Wait for a suite, hold its results to the CPU's, and return its notes."""

    def wait(process, search=SEARCH):
        err = process.communicate(timeout=280)[1]
        assert process.returncode == 0, err
        assert "Traceback" not in err
        cli("suite", "--set", small_set, *search, "--plan", "cpu", "--out", tmp_path / "cpu")
        assert results(tmp_path / "out") == results(tmp_path / "cpu")
        return [line.partition("note: ")[2] for line in err.splitlines() if "note: " in line]

    return wait


@pytest.fixture
def suite(small_set, tmp_path):
    return "suite", "--set", small_set, "--out", tmp_path / "out"


ON_GPUS = "--plan", "gpu", "--kernels", "warp"


def test_the_self_check_takes_every_kernel_through_a_graph(box, suite, finishes, events):
    (note,) = finishes(box(*suite, *SEARCH, *ON_GPUS))
    assert note == "GPU 0 leaves the run: the warp kernels failed their self-check"
    launched, captured = ({row[3] for row in events() if row[2] == kind} for kind in ("launched", "captured"))
    assert len(launched) >= 4
    assert captured == launched


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"STAND_IN_FAULT": "launch"}, "the warp kernels did not run"),
        ({"STAND_IN_FAULT": "graph"}, "out of memory"),
        ({"STAND_IN_FAULT": "crash"}, "its process has died"),
        ({"RCPSP_JAX_STAND_IN": "1"}, "made no progress"),
    ],
    ids=["launch", "graph", "crash", "standstill"],
)
def test_a_fault_costs_one_note(box, suite, finishes, variables, cause):
    (note,) = finishes(box(*suite, *SEARCH, *ON_GPUS, **variables))
    assert cause in note


def test_each_of_several_gpus_gets_a_process_that_opens_no_other(box, suite, finishes, events):
    assert len(finishes(box(*suite, *SEARCH, *ON_GPUS, gpus=2))) == 1
    assert sorted(visible for _, visible in {tuple(row[:2]) for row in events()}) == ["0", "1"]


def test_so_does_each_ranks(box, suite, finishes, events):
    with socket.create_server(("127.0.0.1", 0)) as spare:
        cluster = "--distributed", "--coordinator", f"127.0.0.1:{spare.getsockname()[1]}", "--processes", 2
    helper, first = (box(*suite, *SEARCH, *ON_GPUS, *cluster, "--process-id", rank, gpus=2) for rank in (1, 0))
    assert len(finishes(first)) == 1
    assert helper.wait(60) == 0
    assert sorted(visible for _, visible in {tuple(row[:2]) for row in events()}) == ["0", "1"]


def test_a_short_run_opens_no_gpu(box, suite, finishes, tmp_path):
    assert finishes(box(*suite, *SEARCH)) == []
    assert not (tmp_path / "events").exists()


def test_a_long_run_opens_one_and_does_not_wait_when_it_hangs(box, suite, events, tmp_path):
    process = box(*suite, "--schedules", 100_000, "--runs", 10**5, "--threads", 1, STAND_IN_FAULT="hang")
    assert "1 GPU will join" in process.stderr.readline()
    wait_for(lambda: (tmp_path / "events").exists() and any(row[2] == "launched" for row in events()))
    before = saved(tmp_path / "out")
    wait_for(lambda: saved(tmp_path / "out") > before)
    process.terminate()
    assert process.wait(30) == 130
    assert list(json.loads((tmp_path / "out/run.json").read_text())["devices"]) == ["CPU"]


def wait_for(condition):
    until = time.monotonic() + 200
    while not condition():
        assert time.monotonic() < until
        time.sleep(0.1)


def test_solve_goes_on_with_all_of_the_cpu(box, cli, project):
    out, err = box("solve", project, "--json", *ON_GPUS).communicate(timeout=280)
    assert json.loads(out)["start"] == json.loads(cli("solve", project, "--json")[1])["start"]
    assert err.count("note: ") == 1


def test_the_cpu_can_be_the_default_device_beside_a_gpu(driver):
    script = """
import jax, rcpsp_jax
from rcpsp_jax import core
assert jax.default_backend() == "gpu"
with jax.default_device(jax.devices("cpu")[0]):
    print(core.decode(core.pad(rcpsp_jax.Instance([2, 3], [[1], [1]], [1])), [0, 1]).makespan)
"""
    env = os.environ | stand_in.environment(*driver, 1) | {"XLA_PYTHON_CLIENT_PREALLOCATE": "false"}
    done = subprocess.run([sys.executable, "-c", script], env=env, capture_output=True, text=True)
    assert done.stdout == "5\n", done.stderr
