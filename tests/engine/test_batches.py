"""Batches that run out of memory or of time."""

import threading
from types import SimpleNamespace

import jax
import pytest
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


@pytest.mark.parametrize("form", ["warp"], indirect=True)
@pytest.mark.slow
def test_when_warp_is_out_of_memory_the_lax_form_takes_over(form, monkeypatch, caplog):
    run, tried = batch.Batch.run, []

    def limited(self):
        tried.append((self.form, self.width))
        if self.form == "warp":
            self._fill()
            raise jax.errors.JaxRuntimeError("UNKNOWN: FFI callback error: RuntimeError: CUDA error 2: out of memory")
        run(self)

    expected = solve([INSTANCE] * 2, schedules=50)
    monkeypatch.setattr(batch.Batch, "run", limited)
    assert solve([INSTANCE] * 2, schedules=50, plan="gpu", kernels=form) == expected
    assert tried == [("warp", 2), ("lax", 2)] and "for their private arrays" in caplog.text


def test_the_host_works_while_a_wide_batch_searches():
    """The device's call holds up its thread until the host has read ahead."""
    has_read = threading.Event()
    own = SimpleNamespace(overlaps=True, _hand_in=lambda: None, read_ahead=has_read.set)
    _, (status,), _ = batch.Batch._advance(own, lambda: ([], [[has_read.wait(60), *range(6)]]))
    assert status.schedules == 1
