"""Batches that run out of memory or of time."""

from types import SimpleNamespace

import jax
import reference

from rcpsp_jax import check, solve
from rcpsp_jax.engine import batch

INSTANCE = reference.hard(0)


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


def test_a_time_limit_rations_the_passes_of_a_long_step(monkeypatch):
    clock = iter(range(10**6))  # every slice takes a second
    monkeypatch.setattr(batch, "time", SimpleNamespace(perf_counter=lambda: next(clock)))
    monkeypatch.setattr(batch, "guess_seconds", lambda *_: 0.1)
    result = solve(INSTANCE, "eda", time_limit=3, threads=1)
    assert result.seconds == 3 and result.passes < 20 and check(INSTANCE, result.start) == []  # one whole step is 150
