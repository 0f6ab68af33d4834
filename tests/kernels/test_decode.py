"""Every form of the decoder against a plain Python SGS."""

import dataclasses
import functools
from concurrent.futures import ThreadPoolExecutor

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import reference

from rcpsp_jax import Instance, check, core, generate, kernels
from rcpsp_jax.kernels import ORDERED, PARALLEL, SERIAL, SKIP, forms, gpu
from rcpsp_jax.problem import Packing, common, stack

NEVER = 2**31 - 1
PLAIN = {SERIAL: reference.serial, PARALLEL: reference.parallel, ORDERED: reference.ordered}
SCHEMES = np.int32([SERIAL, PARALLEL, SERIAL, SKIP, ORDERED, SERIAL, SERIAL, SERIAL, PARALLEL])
SMALL = [1, 2, 3, 9, 17, 31, 32]
# Each sits at a boundary between layouts: of durations, words, fields, neighbours, or blocks of 64 places.
KINDS = {
    "short": (SMALL, {"longest": 16, "kinds": 4}, {}),
    "just not short": (SMALL, {"longest": 17, "kinds": 4, "degree": 4}, {}),
    "long": (SMALL, {"longest": 60_000_000}, {}),
    "a full word": (SMALL, {"kinds": 1, "largest": 2 * 10**9, "degree": 99}, {}),
    "eight words": (SMALL, {"longest": 16, "kinds": 8, "largest": 2 * 10**9}, {}),
    "sixteen words": (SMALL, {"kinds": 11, "largest": 10**6, "degree": 99}, {}),
    "two blocks": ([63, 64, 65], {"longest": 16, "kinds": 2, "density": 0.02}, {}),
    "three blocks, many at once": ([128, 129], {"kinds": 1, "density": 0.002, "largest": 3}, {}),
    "the wheel's last place": ([126, 127, 127, 128], {"longest": 16, "kinds": 4, "largest": 127, "density": 0.05}, {}),
    "fields around a byte": (SMALL * 2, {"longest": 16, "kinds": 3, "largest": 300}, {}),
    "five fields in a word": (SMALL, {"longest": 16, "kinds": 5}, {}),
    "lags": (SMALL, {}, {"dates": False, "absences": False}),
    "lags, few links": ([66], {"degree": 1}, {"absences": False}),
    "all rules": (SMALL + [12] * 6, {"kinds": 2}, {"links": True}),
    "all rules, long": (SMALL, {"kinds": 3, "longest": 3_000_000, "largest": 10**6, "degree": 99}, {"links": True}),
}


@functools.cache
def cases(kind, own_durations):
    """Instances, the decoder's arguments for each, and what plain Python makes of them."""
    sizes, shape, rules = KINDS[kind]
    rng = np.random.default_rng([sorted(KINDS).index(kind), own_durations])
    instances = [reference.random_instance(rng, size, **shape) for size in sizes]
    instances = [reference.with_rules(instance, rng, **rules) for instance in instances] if rules else instances
    bucket = common([Packing(instance).bucket() for instance in instances])
    lists = np.full(
        (len(sizes), len(SCHEMES), bucket.activities), -7, np.int32
    )  # whatever is in the padding is ignored
    durations, start, makespan = np.zeros_like(lists), np.zeros_like(lists), np.full(lists.shape[:2], NEVER)
    directions = np.arange(len(sizes), dtype=np.int32) % 2
    horizons = np.int32([instance.durations.sum() // 2 for instance in instances])
    for n, instance in enumerate(instances):
        size = len(instance)
        for lane, scheme in enumerate(SCHEMES):
            order = reference.random_list(instance, rng)
            own = rng.integers(0, instance.durations + 1) if own_durations else instance.durations
            lists[n, lane, :size], durations[n, lane, :size] = order, own
            if scheme != SKIP:
                start[n, lane, :size] = PLAIN[scheme](
                    instance, order[:: 1 - 2 * directions[n]], directions[n], own, horizons[n]
                )
                makespan[n, lane] = (start[n, lane, :size] + own).max()
    return instances, bucket, (lists, directions, horizons, durations if own_durations else None), (start, makespan)


@jax.jit
@jax.vmap
def decode(problem, lists, direction, horizon, durations):
    return kernels.decode(problem, lists, SCHEMES, direction, durations=durations, horizon=horizon)


def batch(instances, bucket, form):
    if cause := forms.obstacle(form, "cpu", bucket):
        pytest.skip(cause)
    return stack([Packing(instance).problem(bucket, form) for instance in instances])


@pytest.mark.parametrize(
    ("kind", "own_durations"),
    [*((kind, False) for kind in KINDS), ("short", True), ("long", True), ("all rules", True)],
)
def test_equals_plain_python(kind, own_durations, form):
    instances, bucket, arguments, expected = cases(kind, own_durations)
    jax.tree.map(np.testing.assert_array_equal, decode(batch(instances, bucket, form), *arguments), expected)


@pytest.mark.parametrize("form", ["native"], indirect=True)
@pytest.mark.parametrize("kind", ["short", "eight words"])
def test_equals_plain_python_in_more_lists_than_go_in_step(kind, form):
    instances, bucket, (lists, directions, *_), (start, makespan) = cases(kind, False)
    lanes = np.random.default_rng(0).choice(np.flatnonzero(SCHEMES == SERIAL), 71)
    serial = jax.vmap(lambda problem, own, direction: kernels.decode(problem, own, SCHEMES[lanes], direction))
    found = serial(batch(instances, bucket, form), lists[:, lanes], directions)
    jax.tree.map(np.testing.assert_array_equal, found, (start[:, lanes], makespan[:, lanes]))


@pytest.mark.parametrize("kind", ["short", "long", "two blocks", "all rules"])
def test_a_bad_list_is_flagged_and_spares_the_others(kind, form):
    instances, bucket, (lists, *rest), (start, makespan) = cases(kind, False)
    problems, rng, spoilt = batch(instances, bucket, form), np.random.default_rng(0), 0
    for _ in range(12):
        changed, bad = lists.copy(), np.zeros(makespan.shape, bool)
        for n, lane in np.argwhere(rng.random(makespan.shape) < 0.5):
            instance, order = instances[n], changed[n, lane]
            size, (a, b) = len(instance), rng.integers(len(instance), size=2)
            if rng.random() < 0.5:
                order[a] = rng.choice([-1, size, bucket.activities, 2**31 - 1, -(2**31), order[b]])
            else:
                order[[a, b]] = order[[b, a]]
            forward = order[:size].tolist()
            bad[n, lane] = sorted(forward) != list(range(size)) or any(
                forward.index(i) > place for place, j in enumerate(forward) for i in instance.predecessors[j]
            )
            changed[n, lane] = order if bad[n, lane] else lists[n, lane]
        found = decode(problems, changed, *rest)
        np.testing.assert_array_equal(found[0], np.where(bad[..., None], 0, start))
        np.testing.assert_array_equal(found[1], np.where(bad, NEVER, makespan))
        spoilt += bad.sum()
    assert spoilt > 50


@pytest.mark.parametrize("form", ["warp"], indirect=True)
@pytest.mark.parametrize(
    ("kind", "own_durations"),
    [("short", True), ("just not short", False), ("eight words", False), ("two blocks", False)],
)
def test_the_gpus_decoder_with_32_threads_to_a_list(kind, own_durations, form, monkeypatch):
    """Bad lists among them. A CPU runs a team as fibres, where a GPU's own instructions take the place of tiles."""
    monkeypatch.setattr(gpu.library().config, "enable_cpu_blocks", True)
    instances, bucket, (lists, *rest), (start, makespan) = cases(kind, own_durations)
    lists, start, makespan = lists.copy(), start.copy(), makespan.copy()
    size = len(instances[-1])
    lists[-1, :2, :size] = lists[-1, :2, :size][:, ::-1]
    lists[-1, 7:, 0] = lists[-1, 7:, 1]
    lists[-2, 7:, 0] = bucket.activities
    for spoilt in np.s_[-1, :2], np.s_[-2:, 7:]:
        start[spoilt], makespan[spoilt] = 0, NEVER
    traced_anew = jax.jit(lambda *arguments: decode.__wrapped__(*arguments))
    arguments = batch(instances, bucket, form), lists, *rest
    assert "decode_by_periods_tiles" in str(jax.make_jaxpr(traced_anew)(*arguments))
    jax.tree.map(np.testing.assert_array_equal, traced_anew(*arguments), (start, makespan))


@pytest.mark.parametrize("duration", [16, 17, 31_250_000])
@pytest.mark.parametrize("scheme", ["serial", "parallel"])
def test_a_full_bucket_reaches_the_end_of_its_horizon(duration, scheme, form):
    problem = core.pad(Instance([duration] * 64, [[2]] * 64, [3]), kernels=form)
    assert core.decode(problem, np.arange(64), scheme=scheme).start.tolist() == [duration * j for j in range(64)]


@pytest.mark.parametrize("stretch", [1, 1000])
@pytest.mark.parametrize("scheme", ["serial", "parallel"])
def test_the_default_form_equals_lax_on_a_large_instance(stretch, scheme):
    plain = generate(1100, resource_factor=1.0, resource_strength=0.05)
    instance = Instance(plain.durations * stretch, plain.demands, plain.capacities, successors=plain.successors)
    priorities = np.random.default_rng(0).random((2, len(instance)))
    fast, slow = (
        core.decode_priorities(core.pad(instance, kernels=k), priorities, scheme=scheme) for k in ("auto", "lax")
    )
    np.testing.assert_array_equal(fast.start, slow.start)
    assert check(instance, fast.start[0, : len(instance)]) == []


@pytest.mark.slow
def test_nested_vmaps_threads_scan_and_grad(form):
    instances, bucket, (lists, *_), _ = cases("short", False)
    problems = batch(instances[::2], bucket, form)
    lists = lists[::2].reshape(4, 3, 3, -1)

    def spans(problem, rows):
        return kernels.decode(problem, rows, SERIAL)[1]

    one = jax.jit(spans)
    pairs = [(jax.tree.map(lambda leaf, n=n: leaf[n], problems), rows) for n in range(4) for rows in lists[n]]
    expected = np.reshape([one(*pair) for pair in pairs], (4, 3, 3))
    np.testing.assert_array_equal(jax.vmap(jax.vmap(spans, (None, 0)))(problems, lists), expected)
    swapped = jax.vmap(jax.vmap(spans), (None, 1))(problems, lists)
    np.testing.assert_array_equal(swapped, expected.transpose(1, 0, 2))
    with ThreadPoolExecutor(6) as pool:
        found = list(pool.map(lambda pair: np.asarray(one(*pair)), pairs * 30))
    np.testing.assert_array_equal(np.reshape(found, (30, 4, 3, 3)), np.broadcast_to(expected, (30, 4, 3, 3)))

    def loss(weight):
        return jax.lax.scan(
            lambda total, rows: (total + weight * spans(pairs[-1][0], rows).sum(), None), 0.0, jnp.asarray(lists[3])
        )[0]

    assert jax.grad(loss)(1.0) == expected[3].sum()


def test_a_problem_with_broken_insides_cannot_take_the_native_kernels_out_of_their_memory():
    if cause := forms.obstacle("native", "cpu"):
        pytest.skip(cause)
    instance = reference.hard(0)
    problem = Packing(instance).problem(Packing(instance).bucket(), "native")
    lists = np.tile(np.arange(problem.padded, dtype=np.int32), (len(SCHEMES), 1))
    with jax.default_device(jax.devices("cpu")[0]):
        for change in {"duration": -problem.duration}, {"need": problem.need | problem.guard}:
            assert (kernels.decode(dataclasses.replace(problem, **change), lists, SCHEMES)[1] == NEVER).all()
        broken = dataclasses.replace(problem, graph=problem.graph._replace(neighbour=problem.graph.neighbour + 99))
        with pytest.raises(Exception, match="not made by"):
            jax.block_until_ready(kernels.decode(broken, lists, SCHEMES))
