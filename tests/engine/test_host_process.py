"""`solve` inside a process that is the caller's: their JAX settings, and their forks."""

import subprocess
import sys

import pytest
import reference

from rcpsp_jax import solve

PROJECT = "rcpsp_jax.generate(28, resource_factor=1.0, resource_strength=0.25)"


def python(script):
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr[-3000:]
    return done.stdout.splitlines()


@pytest.mark.slow
def test_the_callers_jax_settings_change_nothing(tmp_path):
    printed = python(f"""
import jax, rcpsp_jax
settings = dict(
    numpy_rank_promotion="raise", numpy_dtype_promotion="strict", transfer_guard="disallow", disable_jit=True,
    debug_nans=True, debug_infs=True, enable_x64=True, default_prng_impl="rbg", check_tracer_leaks=True,
)
for name, value in settings.items():
    jax.config.update("jax_" + name, value)
for options in {{}}, {{"uncertainty": "u1"}}:
    print(rcpsp_jax.solve({PROJECT}, schedules=50, **options).start)
print(rcpsp_jax.suite([{PROJECT}], {str(tmp_path)!r}, schedules=50, objective=lambda p, s: s[9]).rows[0]["objective"])
assert all(getattr(jax.config, "jax_" + name) == value for name, value in settings.items() if "guard" not in name)
""")
    instance = reference.hard(0)
    expected = [solve(instance, schedules=50, **options).start for options in ({}, {"uncertainty": "u1"})]
    assert printed == [*map(str, expected), str(solve(instance, schedules=50, objective=lambda p, s: s[9]).objective)]


@pytest.mark.skipif(sys.platform == "win32", reason="there is no fork")
@pytest.mark.slow
def test_a_forked_worker_is_told_to_spawn():
    printed = python(f"""
import multiprocessing, rcpsp_jax
def attempt(work):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        try:
            print(pool.apply_async(work, [{PROJECT}]).get(100).schedules > 0)
        except RuntimeError as error:
            print(error)
attempt(rcpsp_jax.solve)  # a fork before JAX has started is sound
rcpsp_jax.solve({PROJECT}, schedules=50)
attempt(rcpsp_jax.solve)
attempt(rcpsp_jax.core.pad)
""")
    assert printed[0] == "True" and ["get_context('spawn')" in line for line in printed[1:]] == [True, True]
