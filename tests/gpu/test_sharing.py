"""The CPU and GPUs on one campaign. Here a "GPU" is a process that runs a wide batch on the CPU, or only pretends."""

import json
import threading
import time
from concurrent.futures import Future

import numpy as np
import pytest
import reference

from rcpsp_jax import solve
from rcpsp_jax.cluster import workers
from rcpsp_jax.engine.hardware.costs import Work
from rcpsp_jax.engine.hardware.machine import Machine
from rcpsp_jax.errors import DeviceError
from rcpsp_jax.experiments.datasets import from_instances
from rcpsp_jax.experiments.running import sharing, streaming, worker
from rcpsp_jax.experiments.running.campaign import Campaign
from rcpsp_jax.experiments.running.execution import _head
from rcpsp_jax.experiments.running.ledger import Ledger
from rcpsp_jax.settings.configs import resolve

INSTANCES = [reference.hard(seed) for seed in range(4)]
SETTINGS = resolve(schedules=50)
RUNS = 10


def keys(parts):
    return [(number, part.instance, run) for part in parts for number, run in part.searches.tolist()]


class Pretender:
    """It answers what it got in the call before, until its fate strikes."""

    def __init__(self, name, fate=None):
        self.name, self.fate, self.asked, self.held, self.is_closed = name, fate, [], [], False

    def submit(self, function, chunk):
        future = Future()
        self.asked.append(len(keys(chunk.parts)))
        time.sleep(0.01)
        if self.fate == "fails":
            future.set_exception(DeviceError("it is broken"))
        elif self.fate != "hangs":
            future.set_result(worker.Outcome([(key, self.name) for key in self.held * (self.fate != "idles")]))
        self.held = keys(chunk.parts)
        return future

    def close(self):
        self.is_closed = True


def slow_cpu(parts):
    for key in (key for part in parts for key in keys([part])):
        time.sleep(0.01)
        yield worker.Outcome([(key, "CPU")])


def shared_among(gpus, *, gpus_first, on_cpu=slow_cpu, silence=60):
    campaign = Campaign(from_instances(INSTANCES), [SETTINGS], RUNS, 0, keep_schedules=True)
    spec = worker.CampaignSpec([SETTINGS], SETTINGS.search_version, 0, True, Work(1, 30, SETTINGS), {})
    ledger = Ledger(campaign, np.zeros(campaign.shape, bool))
    run = sharing.Sharing(ledger, gpus, lambda searches: _head(spec, searches), silence)
    outcomes = run.outcomes(on_cpu, threading.Event(), gpus_first=gpus_first)
    finished = [pair for outcome in outcomes if outcome for pair in outcome.finished]
    assert sorted(key for key, _ in finished) == list(np.ndindex(campaign.shape))
    return dict(finished)


@pytest.fixture
def always_long(monkeypatch):
    monkeypatch.setattr(sharing, "LONG_SECONDS", 0)
    monkeypatch.setattr(sharing, "_MEASURING_SECONDS", 0)


def test_each_gpu_gets_its_whole_share_at_once():
    gpus = [Pretender(str(n)) for n in range(4)]
    assert "CPU" not in shared_among(gpus, gpus_first=True).values()
    assert [gpu.asked[0] for gpu in gpus] == [RUNS] * 4


def test_a_short_run_starts_no_gpu():
    assert {*shared_among([gpu := Pretender("GPU")], gpus_first=False).values()} == {"CPU"}
    assert gpu.asked == []


def test_in_a_long_one_both_work(always_long):
    assert {*shared_among([gpu := Pretender("GPU")], gpus_first=False).values()} == {"CPU", "GPU"}
    assert gpu.is_closed


@pytest.mark.parametrize("fate", ["fails", "hangs", "idles"])
@pytest.mark.parametrize("gpus_first", [False, True])
def test_the_cpu_does_what_bad_gpus_hold(always_long, caplog, fate, gpus_first):
    gpus = [Pretender(f"GPU {n}", fate) for n in range(2)]
    assert {*shared_among(gpus, gpus_first=gpus_first, silence=0.1 if gpus_first else 60).values()} == {"CPU"}
    assert len(caplog.records) == (gpus_first or fate == "fails")


@pytest.mark.slow
def test_a_stream_keeps_one_wide_batch_and_gives_the_right_results(monkeypatch):
    from rcpsp_jax.engine import batch

    class Streamer(Pretender):
        def submit(self, function, chunk):
            future = Future()
            future.set_result(function(chunk))
            return future

    start, filled = batch.Batch.start, []
    expected = solve(INSTANCES[2], schedules=50, run=3).start
    monkeypatch.setattr(
        batch.Batch, "start", lambda own, program: [filled.append(len(own.running)), start(own, program)]
    )
    monkeypatch.setattr(workers, "role", workers.Role(Machine("gpu", threads=1), (0, 1)))
    monkeypatch.setattr(streaming, "_refuse_cpu", lambda solver: None)
    found = shared_among([Streamer("GPU")], gpus_first=True)
    assert json.loads(found[0, 2, 3])["start"] == expected
    assert filled == [len(INSTANCES) * RUNS]


@pytest.mark.slow
def test_the_doctor_measures_the_cpu(cli):
    status, out, _ = cli("doctor", "--json", "--plan", "cpu")
    (cpu,) = json.loads(out)["devices"]
    assert (status, cpu["self_check"]) == (0, "passed")
    assert min(cpu["hybrid_passes_per_second"], cpu["eda_passes_per_second"]) > 0
