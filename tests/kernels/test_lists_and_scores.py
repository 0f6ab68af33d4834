"""The other primitives, in every form, against their definitions."""

import jax
import numpy as np
import pytest
import reference

from rcpsp_jax import Instance, core, generate, kernels

NEVER = 2**31 - 1


@pytest.mark.parametrize("size", [1, 31, 32, 33, 65, 128, 129, 270])  # around the sizes of the sorting networks
def test_keys_to_lists(size, form):
    rng = np.random.default_rng(size)
    instance = reference.random_instance(rng, size, degree=3 if size % 2 else 9)
    problem = core.pad(instance, kernels=form, plan="gpu")
    ranges = [(0, 1), (0, 5), (-99, 10**4), (0, 2**24), (0, 2**26), (-(2**31), 2**31), (NEVER - 1, 2**31), (0, 9)]
    keys = np.int32([rng.integers(*ends, problem.padded) for ends in ranges])
    keys[1, reference.random_list(instance, rng)] = np.arange(size)  # needs no repair
    live = np.arange(len(keys)) < len(keys) - 1
    for direction in 0, 1:
        found = jax.jit(kernels.keys_to_lists)(problem, keys, direction, live=live).tolist()
        padding = list(range(size, problem.padded))
        assert found[:-1] == [
            reference.by_key(instance, row.tolist(), direction)[:: 1 - 2 * direction] + padding for row in keys[:-1]
        ]
        assert found[-1] == list(range(problem.padded))


@pytest.mark.parametrize("by_regret", [False, True])
@pytest.mark.parametrize("power", [0, 1, 2, 3, 4])
def test_sample_gives_the_same_bits_in_every_form(power, by_regret, form):
    rng = np.random.default_rng(power + 1)
    instance = reference.random_instance(rng, 60, density=0.03, longest=(9, 30_000_000)[power % 2])
    matrix = np.float32(
        2.0 ** (rng.integers(-140, 127, (64, 1)) // max(power, 1))
        * rng.random((64, 64)) ** 9
        * (rng.random((64, 64)) < 0.7)
    )
    bits = rng.integers(0, 2**32, (40, 64), np.uint32)
    bits[0], bits[1] = 0, 2**32 - 1
    options = {"live": np.arange(40) != 5, "by_regret": by_regret, "bias": 0.3, "power": power}
    own, specified = (
        jax.jit(kernels.sample)(core.pad(instance, kernels=k), bits, matrix, **options) for k in (form, "lax")
    )
    np.testing.assert_array_equal(own, specified)
    assert core.decode(core.pad(instance), np.delete(own, 5, 0)).valid.all() and len(np.unique(own, axis=0)) > 20


@pytest.mark.parametrize(("longest", "unit"), [(9, 1), (9, 1000), (20_000_000, 1)])
def test_shares(longest, unit, form):
    rng = np.random.default_rng(longest)
    drawn = reference.random_instance(rng, 90, longest=longest, kinds=2)
    instance = Instance(drawn.durations * unit, drawn.demands, drawn.capacities, predecessors=drawn.predecessors)
    problem = core.pad(instance, kernels=form)
    start, makespan, _ = jax.device_get(core.decode_priorities(problem, rng.random((5, 90))))
    weight, live = rng.integers(64, 2**12, start.shape, np.int32), np.arange(5) != 3
    arrays = start, problem.duration, weight, makespan.max(), live
    share = np.asarray(jax.jit(kernels.shares)(problem, *arrays))
    np.testing.assert_array_equal(share, kernels.shares(core.pad(instance, kernels="lax"), *arrays))
    assert not share[3].any()

    cuts = np.unique([start[0], start[0] + problem.duration])
    runs = (start[0] <= cuts[:-1, None]) & (cuts[:-1, None] < start[0] + problem.duration)
    load = runs * weight[0]
    expected = np.diff(cuts) @ (load / load.sum(1, keepdims=True))
    ticks = share[0] / kernels.MAX_SHARE * instance.durations.max()
    on_grid = longest == 9  # else times are rounded to one of 384 cells
    np.testing.assert_allclose(ticks, expected, atol=0.02 * unit if on_grid else makespan.max() / 384)


def test_window_gains(form):
    problem, rng = core.pad(generate(90), kernels=form), np.random.default_rng(0)
    share, start = rng.integers(0, 2**15, (9, 96), np.int16), rng.integers(0, 2**15, (5, 96), np.int32)
    template, donor = rng.integers(0, 9, 5, np.int32), rng.integers(0, 9, (8, 5), np.int32)
    begin, end = np.sort(rng.choice(start[0], (2, 8, 5)), 0)
    gain = jax.jit(kernels.window_gains)(problem, share, start, template, donor, begin, end)
    for (trial, lane), found in np.ndenumerate(gain):
        inside = [j for j in range(96) if begin[trial, lane] <= start[lane, j] < end[trial, lane]]
        assert found == sum(int(share[template[lane], j]) - int(share[donor[trial, lane], j]) for j in inside)


@pytest.mark.parametrize(  # a sketch's bytes overflow, or lose the bits that tell rows apart
    ("longest", "apart", "shift"), [(3, 3, 0), (200, 200, 0), (32_000, 32_000, 0), (30_000, 40, 0), (2**31, 2**31, 16)]
)
def test_survive(longest, apart, shift, form):
    problem, rng = core.pad(generate(90), kernels=form), np.random.default_rng(longest)
    start = np.int32(
        rng.integers(0, longest - apart + 1, problem.padded) + rng.integers(0, apart, (70, problem.padded))
    )
    fitness = np.where(rng.random(70) < 0.9, rng.integers(-9, 20, 70) * 10 ** (shift // 2), NEVER).astype(np.int32)
    distance = np.abs((start[:, None] >> shift) - (start >> shift)).sum(-1)
    radius = np.quantile(distance[distance > 0], 0.04, method="lower")
    ranked = [n for n in np.argsort(fitness, kind="stable").tolist() if fitness[n] < NEVER]
    crowded = [n for k, n in enumerate(ranked) if (distance[n, ranked[:k]] <= radius).any()]
    assert len(crowded) > 8
    for keep in 1, 12, 50, 69:
        expected = sorted(ranked, key=crowded.__contains__)[:keep]
        rows = jax.jit(kernels.survive, static_argnums=6)(problem, start, fitness, shift, radius, keep, 69)
        assert rows.tolist() == expected + [-1] * (69 - len(expected))
