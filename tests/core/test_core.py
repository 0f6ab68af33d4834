"""The jitted level."""

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
import reference

from rcpsp_jax import InputError, check, core, solve
from rcpsp_jax.search import driver

ALGORITHMS = ["hybrid", "eda"]
INSTANCE = reference.hard(0)
SIZE = len(INSTANCE)


def assert_same(first, second):
    jax.tree.map(np.testing.assert_array_equal, first, second)


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_run_step_and_ask_tell_are_one_search(algorithm):
    problem, params, key = core.pad(INSTANCE), core.parameters(algorithm, 1500), jax.random.key(7)
    whole = core.run(problem, params, key)
    stepped = told = core.init(problem, params, jax.random.PRNGKey(7))
    while not core.finished(problem, params, stepped):
        stepped = core.step(problem, params, stepped)
        told, members = core.tell(problem, params, told, *core.ask(problem, params, told))
        assert check(INSTANCE, members.start[0, :SIZE]) == []
    assert_same(whole, stepped)
    assert_same(whole.best, told.best)
    assert_same(core.step(problem, params, whole), whole)
    assert_same(core.tell(problem, params, told, [list(INSTANCE.exact.order)])[0], told)
    assert whole.best.start[:SIZE].tolist() == solve(INSTANCE, algorithm, 1500, seed=7).start


@pytest.mark.thorough
@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.slow
def test_inside_jit_vmap_and_scan_with_x64_and_one_trace(algorithm):
    traces, knob = [], "beta" if algorithm == "eda" else "mutation"

    @jax.jit
    def mine(batch, params, keys):
        traces.append(1)

        def one(problem, key):
            state = core.init(problem, params, key)
            return jax.lax.scan(lambda s, _: (core.step(problem, params, s), None), state, length=100)[0].best

        return jax.vmap(one)(batch, keys)

    for seed, budget, value in (0, 300, 0.3), (5, 400, 0.6):
        instances = [reference.hard(seed), reference.hard(seed + 1, 20)]
        with jax.enable_x64(True):
            params = core.parameters(algorithm, budget, config={knob: value})
            best = mine(core.pad(instances), params, jax.vmap(jax.random.key)(jnp.array([seed, seed])))
        for instance, start in zip(instances, np.asarray(best.start), strict=True):
            assert (
                start[: len(instance)].tolist() == solve(instance, algorithm, budget, seed, config={knob: value}).start
            )
    assert len(traces) == 1


def test_run_is_not_traced_again(monkeypatch):
    core.run(core.pad(INSTANCE), core.parameters("hybrid", 100), jax.random.key(0))
    monkeypatch.setattr(driver, "step", None)  # tracing would call it
    params = core.parameters("hybrid", 1000, config={"radius": 0.2, "population": 17}).replace(tournament=1)
    assert core.run(core.pad(reference.hard(1, 40)), params, jax.random.key(1)).best.schedules == 1000


def test_a_problem_can_be_a_constant_of_the_users_jit():
    problem, params = (
        core.pad(INSTANCE),
        core.parameters("hybrid", 200, learning_rate=optax.cosine_decay_schedule(0.5, 9)),
    )
    best = jax.jit(lambda key: core.run(problem, params, key).best)(jax.random.key(0, impl="rbg"))
    assert best.schedules == 200
    assert check(INSTANCE, best.start[:SIZE]) == []


@pytest.mark.thorough
@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_padding_does_not_change_a_search(algorithm):
    rng = np.random.default_rng(0)
    larger = core.pad(reference.with_rules(reference.random_instance(rng, 90, longest=99, kinds=9, degree=9), rng))
    params, key = core.parameters(algorithm, 1500), jax.random.key(7)
    tight, loose = (
        core.run(problem, params, key).best for problem in (core.pad(INSTANCE), core.pad(INSTANCE, like=larger))
    )
    assert_same((tight.start[:SIZE], tight.history), (loose.start[:SIZE], loose.history))


@pytest.mark.slow
def test_bad_lists_are_refused_outside_jit_and_flagged_inside():
    problem, good = core.pad(INSTANCE), list(INSTANCE.exact.order)
    bad = {
        "is not a permutation": [good[0], *good[:-1]],
        "breaks precedence": good[::-1],
        "is not a permutation of 0": [*good[:-1], 2**32 + good[-1]],
        "is not a permutation of": [-1, *good[1:]],
    }
    for cause, order in bad.items():
        with pytest.raises(InputError, match=f"list 1 {cause}"):
            core.decode(problem, [good, order])
    lists = jnp.array([good, good[::-1], [5] * SIZE, [SIZE, *good[1:]], good])
    found = jax.jit(core.decode)(problem, lists)
    assert found.valid.tolist() == [True, False, False, False, True]
    assert (found.makespan[1:4] == 2**31 - 1).all()
    assert (found.start[1:4] == -1).all()
    assert found.start[4, :SIZE].tolist() == reference.serial(INSTANCE, good)
    assert not jax.jit(core.decode)(problem, lists[0, :-1]).valid
    assert np.isnan(jax.jit(core.log_prob)(problem, jnp.ones((SIZE, SIZE)), lists)).tolist() == (~found.valid).tolist()
    assert jax.jit(core.justify)(problem, found.start).valid.tolist() == found.valid.tolist()

    params = core.parameters("hybrid", 1500)
    state = core.init(problem, params, jax.random.key(0))
    with pytest.raises(InputError, match="list 1 breaks precedence"):
        core.tell(problem, params, state, lists)
    state, members = jax.jit(core.tell)(problem, params, state, lists)
    assert members.valid.tolist() == found.valid.tolist()
    assert state.best.schedules == 2


def test_priorities():
    problem, rng = core.pad(INSTANCE), np.random.default_rng(0)
    values = rng.normal(size=(2, 3, SIZE)).round(1)
    values[0, 0, 3:5] = np.inf, -np.inf
    for row, order in zip(
        values.reshape(-1, SIZE), core.to_lists(problem, values).reshape(6, -1).tolist(), strict=True
    ):
        assert all(order[n] == min(reference.eligible(INSTANCE, order[:n]), key=row.__getitem__) for n in range(SIZE))
    values[1, 1, 0] = np.nan
    with pytest.raises(InputError, match="member 4 holds a NaN"):
        core.decode_priorities(problem, values)
    assert jax.jit(core.decode_priorities)(problem, values).valid.tolist() == [[True] * 3, [True, False, True]]


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_warm_starts(algorithm):
    problem, key, good = core.pad(INSTANCE), jax.random.key(0), solve(INSTANCE, schedules=1500)
    params = core.parameters(algorithm, 1500).replace(schedules=1)
    assert core.run(problem, params, key).best.makespan > good.makespan
    assert core.run(problem, params, key, start=good.start).best.makespan <= good.makespan
    order = reference.by_key(INSTANCE, good.start)
    state = core.init(problem, params, key, matrix=np.eye(SIZE)[order])
    assert core.ask(problem, params, state)[0][0, :SIZE].tolist() == order


def test_misuse_is_explained():
    problem, key = core.pad(INSTANCE), jax.random.key(0)
    for cause, call in {
        r"jax\.vmap": lambda: core.decode(core.pad([INSTANCE] * 2), np.arange(SIZE)),
        "must be integers": lambda: core.decode(problem, np.zeros(SIZE)),
        "entries on the last axis": lambda: core.decode(problem, [0, 1]),
        "negative or non-finite": lambda: core.sample(problem, -np.ones((SIZE, SIZE)), key, 1),
        "one PRNG key": lambda: core.init(problem, core.parameters(), 0),
        "did you mean 'beta'": lambda: core.parameters("eda").replace(betta=1),
        "`like` has": lambda: core.pad(reference.hard(0, 100), like=problem),
    }.items():
        with pytest.raises(InputError, match=cause):
            call()


def loops(jaxpr):
    for equation in jaxpr.eqns:
        yield equation.primitive.name
        for value in equation.params.values():
            for inner in value if isinstance(value, tuple) else [value]:
                if hasattr(inner, "eqns"):
                    yield from loops(inner)


@pytest.mark.slow
@pytest.mark.parametrize(("algorithm", "whiles"), [("hybrid", 0), ("eda", 1)])
def test_the_lax_form_lowers_for_cuda_with_fixed_trip_counts(algorithm, whiles):
    batch, params = core.pad([INSTANCE, reference.hard(1)], plan="gpu", kernels="lax"), core.parameters(algorithm)
    keys = jax.random.split(jax.random.PRNGKey(0), 2)
    leaves, tree = jax.tree.flatten(batch)
    run = jax.jit(
        lambda leaves, keys: jax.vmap(core.run, (0, None, 0))(tree.unflatten(leaves), params, keys).best.start
    )
    exported = jax.export.export(run, platforms=["cuda"])(leaves, keys)
    assert exported.platforms == ("cuda",)
    assert "custom_call" not in exported.mlir_module()

    problem = core.pad(INSTANCE, plan="gpu", kernels="lax")
    state = jax.eval_shape(jax.vmap(core.init, (None, None, 0)), problem, params, keys)
    generation = list(loops(jax.make_jaxpr(jax.vmap(driver.step, (None, None, 0)))(problem, params, state)))
    assert "scan" in generation
    assert generation.count("while") == whiles  # the EDA's is FBI's "until no gain", between passes
    assert "cond" not in generation
