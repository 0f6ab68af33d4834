"""Our knobs of the EDA, each against its description; and the matrix on a device that keeps subnormal floats."""

import dataclasses
import operator

import jax
import numpy as np
import pytest
import reference
from jax.extend.core import Literal

import rcpsp_jax
from rcpsp_jax import InputError, core, solve
from rcpsp_jax.algorithms.eda import model

INSTANCE, KEY = reference.hard(5, 14), jax.random.key(0)
SIZE = len(INSTANCE)


def steps(**knobs):
    """For each step: the state before it, and the lists that teach with their makespans, best first."""
    problem = dataclasses.replace(core.pad(INSTANCE), lower_bound=np.int32(0))
    params = core.parameters("eda", 10**4, config={"init_pop": 12, "pop": 4, "elite": 2, "p_per": 0, "beta": 0.25})
    params, state = params.replace(**knobs), core.init(problem, params, KEY)
    while True:
        after, schedules = core.tell(problem, params, state, *core.ask(problem, params, state))
        members = zip(schedules.makespan[:4].tolist(), schedules.start[:4, :SIZE].tolist(), strict=True)
        yield after, sorted(((span, reference.by_key(INSTANCE, start)) for span, start in members), key=lambda m: m[0])
        state = after


def shares(members):
    return np.eye(SIZE)[[order for _, order in members]].mean(0).cumsum(0)


@pytest.mark.slow
def test_a_cumulative_matrix_that_begins_from_the_best():
    initial = []
    for step, (state, members) in zip(range(6), steps(cumulative=True, init_elite=3), strict=False):
        if step < 3:
            initial = sorted(initial + members, key=lambda member: member[0])
            expected = shares(initial[:3])
        else:
            expected = 0.75 * expected + 0.25 * shares(members[:2])
        np.testing.assert_allclose(state.matrix[:SIZE, :SIZE], expected, atol=1e-6)


def test_it_starts_again_after_so_many_generations_without_a_gain():
    initial, record, stale, restarts = 3, np.inf, 0, 0
    for _, (state, members) in zip(range(40), steps(restart=3 / SIZE), strict=False):
        if initial:
            initial -= 1
        else:
            record, stale = (members[0][0], 0) if members[0][0] < record else (record, stale + 1)
        if stale == 3:
            initial, record, stale, restarts = 3, np.inf, 0, restarts + 1
        assert state.memory.seeded == 12 - 4 * initial
    assert restarts > 2


def test_sharper_draws_and_their_probabilities():
    problem, matrix = core.pad(INSTANCE), np.float32(np.random.default_rng(0).random((SIZE, SIZE)))
    cubed = matrix * (matrix * matrix)
    lists = core.sample(problem, matrix, KEY, 9, sharpness=3)
    np.testing.assert_array_equal(lists, core.sample(problem, cubed, KEY, 9))
    value, gradient = jax.value_and_grad(lambda m: core.log_prob(problem, m, lists, sharpness=3).sum())(matrix)
    assert value == pytest.approx(core.log_prob(problem, cubed, lists).sum()) and np.isfinite(gradient).all()
    with pytest.raises(InputError, match="sharpness must be"):
        core.sample(problem, matrix, KEY, 9, sharpness=5)
    plain, sharp = (core.parameters("eda", config={"sharpness": power}) for power in (1, 3))
    asked = (
        core.ask(problem, own, core.init(problem, own, KEY, matrix=m)) for own, m in ((plain, cubed), (sharp, matrix))
    )
    jax.tree.map(np.testing.assert_array_equal, *asked)


@pytest.mark.slow
def test_the_knobs_are_swept_and_traced_and_gain(tmp_path):
    instances = [reference.hard(seed, 60) for seed in range(6)]
    ours, papers = (solve(instances, config=name, schedules=3000) for name in ("adaptive_eda", "paper"))
    assert sum(result.makespan for result in ours) < 0.99 * sum(result.makespan for result in papers)
    problem, params = core.pad(instances[0]), core.parameters(config="adaptive_eda", schedules=3000)
    traced = jax.jit(lambda share: core.run(problem, params.replace(parallel=share), KEY).best.start[:62])
    assert traced(0.5).tolist() == ours[0].start != traced(0.0).tolist()
    config = {"algorithm": "eda", "schedules": 50, "sweep": {"levels": {"cumulative": [False, True]}}}
    assert len(rcpsp_jax.sweep(config, tmp_path, instances=[INSTANCE]).ranking) == 2
    assert core.parameters(config=tmp_path / "best.toml").cumulative in (0, 1)


def with_subnormals(jaxpr, *arguments):
    """Evaluate as a GPU does: NumPy takes the float arithmetic, and does not flush."""
    by_numpy = {"add": np.add, "sub": np.subtract, "mul": np.multiply, "max": np.maximum, "lt": operator.lt}
    by_numpy |= {"abs": np.abs, "select_n": lambda which, *cases: np.choose(np.int32(which), cases)}
    values = dict(zip([*jaxpr.jaxpr.constvars, *jaxpr.jaxpr.invars], [*jaxpr.consts, *arguments], strict=True))

    def read(atom):
        return np.asarray(atom.val if isinstance(atom, Literal) else values[atom], atom.aval.dtype)

    for equation in jaxpr.eqns:
        inputs, name = [read(atom) for atom in equation.invars], equation.primitive.name
        if name in ("jit", "pjit"):
            found = with_subnormals(equation.params["jaxpr"], *inputs)
        else:
            found = [
                by_numpy[name](*inputs) if name in by_numpy else equation.primitive.bind(*inputs, **equation.params)
            ]
        values.update(zip(equation.outvars, found, strict=True))
    return [read(atom) for atom in jaxpr.jaxpr.outvars]


@pytest.mark.parametrize("flushes", [True, False])
def test_the_matrix_does_not_depend_on_subnormal_floats(flushes, monkeypatch):
    if not flushes:  # this shows that the emulation can tell
        monkeypatch.setattr(model, "flushed", lambda values: values)
    rng = np.random.default_rng(0)
    matrix = np.float32(rng.random((64, 64)) * 2.0 ** rng.integers(-125, -115, (64, 64)))
    arguments = matrix, np.zeros((64, 64), np.int16), np.int32(3), np.float32(0.8)
    update = jax.jit(lambda *values: model.update(*values))
    (emulated,) = with_subnormals(jax.make_jaxpr(update)(*arguments), *arguments)
    with jax.default_device(jax.devices("cpu")[0]):
        assert np.array_equal(emulated.view(np.int32), np.asarray(update(*arguments)).view(np.int32)) == flushes
