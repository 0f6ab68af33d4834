"""The dispatcher, on workers that only sleep."""

import json
import threading
import time
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from itertools import islice
from types import SimpleNamespace

import pytest

import rcpsp_jax
from rcpsp_jax.cluster.dispatch import Dispatcher, Supply
from rcpsp_jax.cluster.workers import ClusterError, Workers
from rcpsp_jax.experiments.benchmarks import feeding, gpu_feeding


def dispatched(work, searches=400, seconds_each=0.001):
    """The chunks that were answered. `work` may fail or wait first."""

    def function(chunk):
        work(chunk)
        time.sleep(0.002)
        name = threading.current_thread().name
        return SimpleNamespace(chunk=chunk, worker=name, seconds=seconds_each * len(chunk), is_batched=False)

    numbers, executor = iter(range(searches)), ThreadPoolExecutor(3)
    supply = Supply(function, lambda size: list(islice(numbers, size)), searches, 0.001, 0.02)
    try:
        answers = Dispatcher(Workers(executor, "threads"), supply).run(threading.Event())
        return [answer.chunk for answer in answers if answer]
    finally:
        executor.shutdown(wait=False)


@pytest.mark.parametrize(("seconds_each", "size"), [(0.001, 20), (0.004, 5), (1, 1)])
def test_chunks_are_sized_by_time_and_cover_everything_once(seconds_each, size):
    chunks = dispatched(lambda chunk: None, 600, seconds_each)
    assert sorted(number for chunk in chunks for number in chunk) == list(range(600))
    assert [len(chunk) in (size, size + 1) for chunk in chunks if 200 in chunk] == [True]


@pytest.mark.parametrize("fate", ["lost", "frozen"])
def test_a_lost_or_frozen_workers_chunk_is_done_again(fate):
    struck, thaw = threading.Lock(), threading.Event()

    def work(chunk):
        if 99 in chunk and struck.acquire(blocking=False) and (fate == "lost" or thaw.wait(120)):
            raise BrokenExecutor

    chunks = dispatched(work)
    thaw.set()
    assert struck.locked() and sorted(number for chunk in chunks for number in chunk) == list(range(400))


@pytest.mark.parametrize(("error", "raised"), [(BrokenExecutor, ClusterError), (ZeroDivisionError, ZeroDivisionError)])
def test_a_chunk_that_always_fails_ends_the_run(error, raised):
    def work(chunk):
        if 99 in chunk:
            raise error

    with pytest.raises(raised):
        dispatched(work)


@pytest.mark.slow
def test_the_benchmark_with_sleeping_workers(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(feeding, "_INSTANCES", 20)
    monkeypatch.setattr(feeding, "solve", lambda instance: rcpsp_jax.solve(instance, schedules=50))
    monkeypatch.setattr(gpu_feeding, "EVEN_SECONDS", 0.1)
    assert cli("bench", "--only", "feeding", "--json", tmp_path / "b.json")[0] == 0
    (row,) = json.loads((tmp_path / "b.json").read_text())["feeding"]
    assert (row["workers"], row["searches"]) == (64, 400) and row["busy_share"] > 0
    assert [row["times_even_shares"] > 0.9 for row in json.loads((tmp_path / "b.json").read_text())["gpu_feeding"]] == [
        True
    ] * 3
