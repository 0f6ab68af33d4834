"""Objectives other than the makespan: ours, and callers' own of every type."""

import copy
import dataclasses
import gc
import itertools
import pickle
import weakref

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
import reference

from rcpsp_jax import InputError, Instance, core, solve
from rcpsp_jax.engine.compiling import program_cache, programs

KEY = jax.random.key(0)
PAIR = Instance([3, 1], [[1], [1]], [1])


@pytest.mark.parametrize("algorithm", ["hybrid", "eda"])
@pytest.mark.parametrize("objective", ["weighted_tardiness", "weighted_completion"])
def test_the_shipped_objectives_reach_their_optima(algorithm, objective):
    rng, instances = np.random.default_rng(0), []
    for _ in range(6):
        plain = reference.random_instance(rng, 6, kinds=2)
        aims = {"due": rng.integers(0, 15, 6), "weights": rng.integers(0, 9, 6) / 2}
        instances.append(
            Instance(plain.durations, plain.demands, plain.capacities, successors=plain.successors, **aims)
        )
    for instance, result in zip(instances, solve(instances, algorithm, 2000, objective=objective), strict=True):

        def value(start, instance=instance):
            due = np.array([*instance.due.values()]) * (objective == "weighted_tardiness")
            return float(np.maximum(start + instance.durations - due, 0) @ [*instance.weights.values()])

        lists = (
            p
            for p in itertools.permutations(range(6))
            if all(j in reference.eligible(instance, p[:n]) for n, j in enumerate(p))
        )
        assert (
            result.objective == value(result.start) == min(value(reference.serial(instance, order)) for order in lists)
        )
        assert result.optimal == (result.objective == value(instance.exact.heads))
        assert result.schedules == 2000 and result.lower_bound <= result.makespan


def test_an_objective_of_ones_own_is_never_called_optimal():
    instance = Instance([3, 1], [[1], [1]], [1], due=[0, 0])
    result = solve(instance, objective=lambda problem, start: -1.5 * start[0], schedules=99)
    assert (result.start, result.objective, result.optimal, result.makespan) == (
        [1, 0],
        -1.5,
        False,
        result.lower_bound,
    )
    assert solve(instance).feasible  # `due` binds nothing
    for objective, cause in ("tardy", "unknown objective"), (3, "must be a function"), (lambda p, s: s, "one number"):
        with pytest.raises(InputError, match=cause):
            solve(instance, objective=objective)
    with pytest.raises(InputError, match="needs a 'due' column"):
        solve(Instance([1]), objective=core.weighted_tardiness)


@pytest.mark.slow
@pytest.mark.parametrize("objective", ["weighted_tardiness", lambda problem, start: start[1]])
def test_a_state_is_optimal_only_in_what_it_was_searched_for(objective):
    instance = Instance([3, 1, 2], [[1]] * 3, [1], due=[3, 1, 2])
    state = core.run(core.pad(instance), core.parameters(schedules=60, objective=objective), KEY)
    expected = solve(instance, schedules=60, objective=objective)
    for searched in state, state.best:
        result = core.to_result(instance, searched)
        assert result == expected and result.makespan == result.lower_bound and not result.optimal
    assert core.to_result(instance, state.best.start).optimal


@dataclasses.dataclass
class Weighted:
    """It cannot be hashed."""

    weights: np.ndarray

    def __call__(self, problem, start):
        return start[:2] @ self.weights


@pytest.mark.thorough
@pytest.mark.slow
def test_a_callable_object_is_used_as_it_is_now():
    objective, problem = Weighted(np.int32([1, 0])), core.pad(PAIR)
    params, jitted = core.parameters(schedules=30, objective=objective), jax.jit(core.run)
    for weights, start in ([1, 0], [0, 3]), ([0, 1], [1, 0]):
        objective.weights[:] = weights
        assert solve(PAIR, schedules=30, objective=objective).start == start
        assert core.run(problem, params, KEY).best.start[:2].tolist() == start
        anew = core.parameters(schedules=30, objective=objective)
        assert jitted(problem, anew, KEY).best.start[:2].tolist() == start
    with pytest.raises(InputError, match="computes otherwise"):
        core.step(problem, anew, core.init(problem, params, KEY))


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))])
@pytest.mark.parametrize(
    "options", [{}, {"algorithm": "eda", "objective": "weighted_completion"}, {"objective": Weighted(np.int32([0, 1]))}]
)
def test_parameters_and_states_can_be_copied_and_pickled(clone, options):
    problem, params = core.pad(PAIR), core.parameters(schedules=30, **options)
    state = core.init(problem, params, KEY)
    jax.tree.map(
        np.testing.assert_array_equal, core.step(*clone((problem, params, state))), core.step(problem, params, state)
    )
    assert clone(params).replace(alpha=2).alpha == 2


def test_like_learning_rates_share_a_compilation():
    one, same, other = (core.parameters(learning_rate=optax.linear_schedule(rate, 0, 9)) for rate in (0.5, 0.5, 0.4))
    assert jax.tree.structure(one) == jax.tree.structure(same) != jax.tree.structure(other)


@pytest.mark.parametrize("algorithm", ["hybrid", "eda"])
@pytest.mark.parametrize(("dtype", "scale"), [(np.int32, 10**7), (np.int64, 10**15), (np.float64, 10**12)])
def test_an_objective_keeps_all_its_digits(algorithm, dtype, scale):
    instance = Instance([12] * 12, [[1]] * 12, [1], due=12 * np.random.default_rng(0).permutation(12) + 24)

    def objective(problem, start):
        finish = start + problem.duration
        return finish.max().astype(dtype) * scale + (finish > problem.due).sum(dtype=dtype)

    with jax.enable_x64(dtype != np.int32):
        result = solve(instance, algorithm, objective=objective)
    assert result.objective == 144 * scale and isinstance(result.objective, float) == (dtype == np.float64)


@pytest.mark.slow
def test_what_cannot_be_ranked_exactly_is_said(caplog):
    with pytest.raises(InputError, match="overflows int32: it is 4,000,000,000"):
        solve(PAIR, schedules=30, objective=lambda problem, start: jnp.max(start + problem.duration) * 10**9)
    solve(Instance([3, 1], [[1], [1]], [1], weights=[10**8, 1]), schedules=30, objective="weighted_completion")
    assert "to seven digits" in caplog.text


@pytest.mark.thorough
@pytest.mark.slow
def test_new_lambdas_share_programs_and_only_so_many_are_kept(monkeypatch):
    monkeypatch.setattr(program_cache, "MAX_PROGRAMS", 2)
    made, compile_for = [], programs.compile_for

    def watched(*args):
        made.append(weakref.ref(compiled := compile_for(*args)))
        return compiled

    monkeypatch.setattr(programs, "compile_for", watched)
    for weight in 71, 71, 71, 72, 73, 74:
        assert solve(PAIR, schedules=30, objective=lambda p, start, w=weight: w + start[0]).objective == weight
    gc.collect()
    assert [alive() is not None for alive in made] == [False, False, True, True]


@pytest.mark.slow
def test_an_offset_changes_nothing_in_the_search():
    def late(offset):
        return lambda problem, start: offset + (start > problem.head + 8).sum()

    plain, shifted = (solve(reference.hard(0), objective=late(own), schedules=1000) for own in (0, 2**28))
    assert shifted.start == plain.start
    assert shifted.objective == plain.objective + 2**28
