"""How well one process feeds many workers. They only sleep, so this is a simulation that any machine can run."""

import pickle
import tempfile
import threading
import time
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

from ...cluster.target import ExecutionTarget
from ...engine.hardware.machine import Machine
from ...engine.solver import solve
from ...model.instance import Instance
from ...settings.configs import resolve
from ..datasets import Entry, InstanceSet
from ..reporting import reports
from ..running import worker
from ..running.campaign import Campaign
from ..running.execution import execute
from ..running.worker import Chunk, Outcome
from ..storing import versions

WORKERS = 64
_SEARCH_SECONDS = 0.013  # one of j120 at 5,000 schedules, on one core
_INSTANCES = 600
_RUNS = 20


class _Sleepers:
    """An Executor whose workers answer each search with one real record. What travels is pickled, as it would be."""

    def __init__(self, record: str) -> None:
        self._record = record
        self._threads = ThreadPoolExecutor(WORKERS)
        self._by = [{"versions": versions.installed(), "search": "none", "device": "sleepers", "kernels": "none"}]
        self.asleep: list[float] = []
        self.began = 0.0

    def submit(self, function: Any, chunk: Chunk) -> Future[Outcome]:
        self.began = self.began or time.perf_counter()
        pickle.dumps(chunk)
        return self._threads.submit(self._sleep, chunk)

    def _sleep(self, chunk: Chunk) -> Outcome:
        keys = [(number, part.instance, run) for part in chunk.parts for number, run in part.searches.tolist()]
        time.sleep(seconds := _SEARCH_SECONDS * len(keys))
        self.asleep.append(seconds)
        finished = [(key, f"{self._record} ") for key in keys]  # a new text each, which pickle cannot share
        outcome = Outcome(finished, by=self._by, seconds=seconds, worker=threading.current_thread().name)
        answer: Outcome = pickle.loads(pickle.dumps(outcome))
        return answer


def measure(entries: Sequence[Entry], sample: Instance) -> dict[str, Any]:
    """A suite of 20 runs on 600 instances, which repeat these. Drawing the pictures is left out."""
    sleepers = _Sleepers(worker.record(solve(sample), keep_schedules=True))
    repeated = [Entry(str(n), "", entries[n % len(entries)].fetch) for n in range(_INSTANCES)]
    campaign = Campaign(InstanceSet("simulated", repeated), [resolve()], _RUNS, 0, keep_schedules=True)
    identity = campaign.identity(kind="suite", settings=resolve().as_dict())

    def report(store: Any) -> float:
        stored = time.perf_counter()
        reports.write(campaign, store, painter=lambda pictures: None)
        return stored

    with tempfile.TemporaryDirectory() as folder:
        began = time.process_time()
        stored = execute(
            campaign, Path(folder), identity, Machine("cpu"), ExecutionTarget(executor=sleepers), report, report
        )
        spent = time.process_time() - began
    assert stored is not None
    return {
        "workers": WORKERS,
        "searches": _INSTANCES * _RUNS,
        "busy_share": round(sum(sleepers.asleep) / WORKERS / (stored - sleepers.began), 3),
        "process_0_ms_a_search": round(1000 * spent / (_INSTANCES * _RUNS), 3),
    }
