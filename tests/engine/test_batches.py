"""Batches that run out of memory or of time."""

import threading
from types import SimpleNamespace

import jax
import pytest
import reference

from rcpsp_jax import check, solve
from rcpsp_jax.engine import batch, host

INSTANCE = reference.hard(0)


@pytest.mark.slow
def test_out_of_memory_the_batch_narrows(monkeypatch, caplog):
    start, widths = batch.Batch.start, []

    def limited(self, program):
        widths.append(self.width)
        if self.width > 1:
            raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: out of memory")
        start(self, program)

    instances = [reference.hard(seed) for seed in range(4)]
    expected = solve(instances, schedules=50)
    monkeypatch.setattr(batch.Batch, "start", limited)
    assert solve(instances, schedules=50, plan="gpu") == expected
    assert widths == [4, 2, 1] and "going on with 2" in caplog.text


def test_a_time_limit_rations_the_passes_of_a_long_step(monkeypatch):
    clock = iter(range(10**6))  # every slice takes a second
    monkeypatch.setattr(batch, "time", SimpleNamespace(perf_counter=lambda: next(clock)))
    monkeypatch.setattr(batch, "guess_seconds", lambda *_: 0.1)
    result = solve(INSTANCE, "eda", time_limit=3, threads=1)
    assert result.seconds == 3 and result.passes < 20 and check(INSTANCE, result.start) == []  # one whole step is 150


@pytest.mark.thorough
@pytest.mark.parametrize("form", ["warp"], indirect=True)
@pytest.mark.slow
def test_when_warp_is_out_of_memory_the_lax_form_takes_over(form, monkeypatch, caplog):
    start, tried = batch.Batch.start, []

    def limited(self, program):
        tried.append((self.form, self.width))
        if self.form == "warp":
            raise jax.errors.JaxRuntimeError("UNKNOWN: FFI callback error: RuntimeError: CUDA error 2: out of memory")
        start(self, program)

    expected = solve([INSTANCE] * 2, schedules=50)
    monkeypatch.setattr(batch.Batch, "start", limited)
    assert solve([INSTANCE] * 2, schedules=50, plan="gpu", kernels=form) == expected
    assert tried == [("warp", 2), ("lax", 2)] and "out of memory), so slower ones" in caplog.text


def test_the_host_works_while_a_wide_batch_searches():
    """The device's call holds up its thread, here until the host has checked results and read ahead."""
    has_checked, has_read = threading.Event(), threading.Event()
    with host.host_work(has_read.set, aside=True) as on_host:
        on_host(lambda: has_checked.wait(60))
        has_checked.set()
        assert has_read.wait(60)


def test_a_fault_of_the_hosts_work_is_raised():
    with pytest.raises(ZeroDivisionError), host.host_work(bool, aside=True) as on_host:
        on_host(lambda: 1 / 0)
