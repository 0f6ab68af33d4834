"""Modes and cycles of lags at the jitted level, under both algorithms and a caller's own."""

import operator
import types

import jax
import numpy as np
import pytest
import reference

from rcpsp_jax import InputError, Instance, check, core, env, generate, solve

KEY = jax.random.key(0)
MODES = generate(20, modes=3, stocks=2, resource_factor=1.0, resource_strength=0.2, stock_strength=0.3)
PLAIN = reference.hard(1, 20)
LAGS = reference.rebuilt(
    PLAIN, links=[(i, j, "FS", None, 12) for j in range(2, 21, 2) for i in PLAIN.predecessors[j][:1]]
)


def test_decoding_justifying_and_stepping_in_given_modes():
    problem, size = core.pad(MODES), len(MODES)
    usable = np.asarray(core.mode_features(problem).usable)
    modes, fits = core.repair(problem, usable.argmax(1), KEY)
    own, order = MODES.in_modes(modes[:size] + 1), reference.random_list(MODES, np.random.default_rng(0))
    assert fits and not core.decode(problem, order, modes=usable.argmax(1)).valid
    for scheme in "serial", "parallel":
        start, makespan, valid = found = core.decode(problem, order, modes=modes, scheme=scheme)
        assert valid and start[:size].tolist() == getattr(reference, scheme)(own, order)
        assert core.to_result(MODES, found).mode == (modes[:size] + 1).tolist()
    assert core.justify(problem, start, modes=modes).makespan <= makespan

    state = env.reset(problem)
    assert env.step(problem, state, order[0], 2)[0].invalid
    for j in order:
        state, _ = env.step(problem, state, j, modes[j])
    assert state.done and not state.breach and state.start[:size].tolist() == reference.serial(own, order)
    for call in lambda: core.decode(problem, order), lambda: env.step(problem, state, 0):
        with pytest.raises(InputError, match="has modes"):
            call()


@pytest.mark.slow
def test_cycles_are_kept_or_flagged():
    problem = core.pad(LAGS)
    found = core.decode_priorities(problem, np.random.default_rng(0).random((40, len(LAGS))))
    again = core.justify(problem, found.start[found.valid])
    assert found.valid.any() and again.valid.all() and (again.makespan <= found.makespan[found.valid]).all()
    assert not any(check(LAGS, start[: len(LAGS)]) for start in (*found.start[found.valid], *again.start))
    for call in lambda: env.reset(problem), lambda: core.with_durations(problem, problem.duration):
        with pytest.raises(InputError, match="cycles of lags"):
            call()


@pytest.mark.slow
@pytest.mark.parametrize(("instance", "algorithm"), [(MODES, "hybrid"), (LAGS, "eda")], ids=["modes", "lags"])
def test_every_start_is_charged_and_the_budget_holds(instance, algorithm):
    problem, params = core.pad(instance), core.parameters(algorithm, 1500)
    for budget in 1, 2, 77, 1500:
        best = core.run(problem, params.replace(schedules=budget), KEY).best
        assert best.passes <= best.schedules == budget
    assert best.passes < budget and core.to_result(instance, best) == solve(instance, algorithm, 1500)


@pytest.mark.thorough
@pytest.mark.slow
def test_the_mode_matrix_learns_and_tell_is_a_step():
    problem, params = core.pad(MODES), core.parameters("eda", 20_000, count="individuals")
    state = core.init(problem, params, KEY)
    assert np.asarray(state.memory.mode_matrix)[1 : len(MODES) - 1].max() <= 0.5
    told, schedules = core.tell(problem, params, state, *core.ask(problem, params, state))
    jax.tree.map(np.testing.assert_array_equal, told, core.step(problem, params, state))
    assert schedules.mode.shape == schedules.start.shape
    matrix = np.asarray(core.run(problem, params, KEY).memory.mode_matrix)[1 : len(MODES) - 1]
    assert np.allclose(matrix.sum(1), 1, atol=0.01) and matrix.max(1).mean() > 0.8


def test_a_proposals_modes_have_the_padded_shape():
    def ask(problem, params, state):
        return core.Proposal(core.to_lists(problem, -problem.tail[None]), modes=np.zeros((1, len(MODES)), int))

    with pytest.raises(InputError, match=r"`modes` must be integers of shape \(1, 64\)"):
        solve(MODES, types.SimpleNamespace(lanes=1, init=lambda *_: (), ask=ask, tell=lambda *_: ()))


def test_a_plug_in_proposes_modes_and_gets_no_credit_for_an_overdraft():
    def ask(problem, params, state):
        lists = core.to_lists(problem, jax.random.uniform(state.key, (params.lanes, problem.padded)))
        return core.Proposal(lists, modes=np.zeros(lists.shape, int))

    fastest = types.SimpleNamespace(lanes=8, init=lambda *_: (), ask=ask, tell=lambda *_: ())
    instance = Instance([[1, 5], [1, 5]], stocks=[3], uses=[[[2], [1]], [[2], [1]]])
    result = solve(instance, fastest, 20)
    assert (result.status, result.start, result.makespan, result.schedules) == ("unknown", [], None, 20)


@pytest.mark.thorough
@pytest.mark.slow
def test_other_objectives_and_the_adaptive_eda():
    result = solve(MODES, objective="weighted_completion", schedules=20_000)
    assert result.objective == sum(result.finish) < sum(solve(MODES).finish)
    assert all(result.feasible for result in solve([MODES, LAGS], config="adaptive_eda", schedules=2000))


@pytest.mark.slow
def test_the_environment_shows_the_start_that_each_activity_would_take_in_each_mode():
    durations, demands = [[2, 4], [3, 1], [5, 2], 2], [[[2], [1]], [[1], [3]], [[1], [2]], [2]]
    problem = core.pad(Instance(durations, demands, [3], links=[(0, 1, "FF", 3), (0, 2, "SS", 1)], releases={3: 1}))
    actions = np.indices((4, 2)).reshape(2, -1)
    try_all = jax.jit(jax.vmap(env.step, (None, None, 0, 0)))
    state = env.reset(problem)
    for activity, mode in (0, 1), (3, 0), (2, 1), (1, 0):
        tried, _ = try_all(problem, state, *actions)
        taken = np.where(tried.invalid, -1, tried.start[np.arange(8), actions[0]])
        assert state.earliest[:4, :2].ravel().tolist() == taken.tolist()
        state = jax.tree.map(operator.itemgetter(2 * activity + mode), tried)
    assert state.done
    assert tried.free[2].tolist() == [3, 0, 0, 0]
