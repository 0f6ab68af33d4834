"""Every decoder path against a plain Python SGS."""

import jax
import numpy as np
import pytest
import reference

from rcpsp_jax import Instance, check, core, generate
from rcpsp_jax.problem import Bucket, Packing, stack

PATHS = {
    "packed": (Bucket(64, 1, False, True), "cpu", {"longest": 16}),
    "packed, several words, dense": (
        Bucket(96, 4, True, True),
        "cpu",
        {"longest": 16, "largest": 2 * 10**9, "degree": 99},
    ),
    "linked": (Bucket(64, 1, False, False), "cpu", {"longest": 80_000_000}),
    "linked, many words, dense": (Bucket(64, 16, True, False), "cpu", {"kinds": 11, "largest": 10**6, "degree": 99}),
    "gpu": (Bucket(32, 1, False, False), "gpu", {"longest": 80_000_000}),
    "gpu, many words, dense": (Bucket(32, 16, True, False), "gpu", {"kinds": 11, "largest": 2 * 10**9, "degree": 99}),
}


def cases(path, count=14):
    bucket, plan, shape = PATHS[path]
    rng = np.random.default_rng(sorted(PATHS).index(path))
    instances = [reference.random_instance(rng, size, **shape) for size in [1, 2, *rng.integers(3, 25, count - 2)]]
    lists = np.full((count, 3, bucket.activities), -7)  # whatever lies in the padding is ignored
    for instance, rows in zip(instances, lists, strict=True):
        rows[:, : len(instance)] = [reference.random_list(instance, rng) for _ in rows]
    return instances, stack([Packing(instance).problem(bucket, plan) for instance in instances]), lists


@pytest.mark.parametrize("path", PATHS)
@pytest.mark.parametrize("scheme", ["serial", "parallel"])
@pytest.mark.parametrize("backward", [False, True])
def test_equals_plain_python(path, scheme, backward):
    instances, batch, lists = cases(path)
    found = jax.vmap(lambda problem, rows: core.decode(problem, rows, scheme=scheme, backward=backward))(batch, lists)
    assert found.valid.all()
    for instance, rows, starts, spans in zip(instances, lists, np.asarray(found.start), found.makespan, strict=True):
        for order, start, span in zip(
            rows[:, : len(instance)].tolist(), starts[:, : len(instance)], spans, strict=True
        ):
            expected = getattr(reference, scheme)(instance, order[::-1] if backward else order, backward)
            assert start.tolist() == (reference.mirror(instance, expected) if backward else expected)
            assert span == reference.makespan(instance, expected)
            assert check(instance, start) == []


@pytest.mark.parametrize("path", ["packed", "linked", "gpu"])
def test_justify_equals_plain_python(path):
    instances, batch, lists = cases(path)
    before = jax.vmap(lambda problem, rows: core.decode(problem, rows, scheme="serial", backward=False))(batch, lists)
    after = jax.vmap(core.justify)(batch, before.start + 10**6)
    assert (after.makespan <= before.makespan).all()
    assert (after.makespan < before.makespan).any()
    for instance, old, new in zip(instances, np.asarray(before.start), np.asarray(after.start), strict=True):
        size = len(instance)
        assert new[:, :size].tolist() == [reference.justify(instance, start) for start in old[:, :size].tolist()]


@pytest.mark.parametrize("duration", [16, 31_250_000])
@pytest.mark.parametrize("scheme", ["serial", "parallel"])
def test_a_full_bucket_reaches_the_end_of_its_horizon(duration, scheme):
    instance = Instance([duration] * 64, [[2]] * 64, [3])
    found = core.decode(core.pad(instance, plan="cpu"), np.arange(64), scheme=scheme)
    assert found.start.tolist() == [duration * j for j in range(64)]


def test_paths_agree_on_a_large_instance():
    instance = generate(1100, resource_factor=1.0, resource_strength=0.05)
    packing, noise = Packing(instance), np.random.default_rng(0).random((2, len(instance)))
    bucket = packing.bucket("cpu")
    problems = [packing.problem(bucket._replace(short=short, dense=not short), "cpu") for short in (True, False)]
    first, second = (core.justify(problem, core.decode_priorities(problem, noise).start) for problem in problems)
    np.testing.assert_array_equal(first.start, second.start)
    assert check(instance, first.start[0, : len(instance)]) == []
