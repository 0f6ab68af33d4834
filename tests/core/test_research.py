"""Random durations, the environment and the features."""

import heapq

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import reference
from scipy import stats

from rcpsp_jax import InputError, Instance, check, core, env, solve

KEY = jax.random.key(0)


def simulated(instance, order, policy, durations):
    """Event by event. The policy learns of a duration only when the calendar says that its activity has ended."""
    start, ended, calendar, now, free = {}, set(), [], 0, instance.capacities.copy()
    while len(ended) < len(instance):
        waiting = [j for j in order if j not in start]
        needs = {j: instance.demands[j] * bool(instance.durations[j]) for j in waiting}
        able = (j for j in waiting[: 1 if policy == "activity" else None] if ended >= {*instance.predecessors[j]})
        j = None if calendar and calendar[0][0] <= now else next((j for j in able if (needs[j] <= free).all()), None)
        if j is None:
            now, j = heapq.heappop(calendar)
            ended.add(j)
            free += instance.demands[j] * bool(instance.durations[j])
        else:
            start[j], free = now, free - needs[j]
            heapq.heappush(calendar, (now + durations[j], j))
    return [start[j] for j in range(len(instance))], now


@pytest.mark.parametrize("policy", ["resource", "activity"])
def test_simulate_agrees_with_a_plain_simulator(policy, form):
    rng = np.random.default_rng(0)
    for uncertainty in "u1", "exp", "u2":
        instance = reference.random_instance(rng, 25, kinds=3)
        problem, lists = (
            core.pad(instance, uncertainty=uncertainty, kernels=form),
            [reference.random_list(instance, rng) for _ in range(2)],
        )
        own = rng.integers(1, 60_000_000, (6, 25)) * (instance.durations > 0)
        for found in (
            core.simulate(problem, lists, KEY, 6, policy=policy),
            core.simulate(problem, lists, durations=own, policy=policy),
        ):
            for (n, s), makespan in np.ndenumerate(found.makespan):
                start, end = simulated(instance, lists[n], policy, np.float64(found.duration[s]))
                np.testing.assert_allclose([*found.start[n, s, :25], makespan], [*start, end], rtol=1e-5)


@pytest.mark.parametrize("d", [1, 4, 70_000_000])
def test_draws_follow_the_protocol(d):
    instance = Instance([d, 0], estimates=[(d / 2, d, 3 * d), None])
    for name, law in {
        "u1": stats.uniform(d - d**0.5, 2 * d**0.5),
        "u2": stats.uniform(0, 2 * d),
        "exp": stats.expon(0, d),
        "b1": stats.beta(d / 2 - 1 / 3, d - 2 / 3, d / 2, 1.5 * d),
        "b2": stats.beta(1 / 6, 1 / 3, d / 2, 1.5 * d),
        "table": stats.beta(1.8, 4.2, d / 2, 2.5 * d),
    }.items():
        drawn = np.float64(
            core.simulate(core.pad(instance, uncertainty=name, plan="gpu"), [0, 1], KEY, 200_000).duration
        )
        assert abs(drawn[:, 0].mean() - law.mean()) < 4 * law.std() / len(drawn) ** 0.5 and not drawn[:, 1].any()
        assert drawn[:, 0].std() == pytest.approx(law.std(), rel=0.015)
        shares = [0.01, 0.2, 0.5, 0.8, 0.99]
        np.testing.assert_allclose(np.quantile(drawn[:, 0], shares), law.ppf(shares), atol=0.07 * law.std())


def test_durations_for_each_list():
    instance, rng = reference.hard(0), np.random.default_rng(0)
    problem, order = core.pad(instance), reference.random_list(instance, rng)
    durations = rng.integers(0, [[[9]], [[60_000_000]]], (2, 3, len(instance)))
    for backward in False, True:
        found = core.decode(problem, order, durations=durations, backward=backward)
        for index in np.ndindex(2, 3):
            own = Instance(durations[index], instance.demands, instance.capacities, successors=instance.successors)
            np.testing.assert_array_equal(
                found.start[index], core.decode(core.pad(own), order, backward=backward).start
            )
    durations[1, 1] = 10**8
    with pytest.raises(InputError, match="durations of member 4"):
        core.decode(problem, order, durations=durations)
    assert jax.jit(core.decode)(problem, jnp.array(order), durations=durations).valid.sum() == 5


@pytest.mark.slow
def test_a_policy_is_searched_within_the_budget_and_judged_on_fresh_scenarios():
    instance = reference.hard(0)
    for uncertainty, budget in ("u1", 1), ("u1", 37), ("exp", 2), ("exp", 1000), ("u1", 1000):
        result = solve(instance, uncertainty=uncertainty, schedules=budget)
        assert result.schedules == result.passes == budget and not result.optimal and len(result.makespans) == 1000
        assert check(instance, result.start) == [] and sorted(result.order) == list(range(len(instance)))
        again = core.simulate(
            core.pad(instance, uncertainty=uncertainty), result.order, KEY, 4000, policy=result.policy
        )
        assert abs(again.makespan.mean() - result.expected_makespan) < 5 * result.standard_error
    assert result.percentiles[50] < result.percentiles[80] < result.percentiles[95]


def test_what_no_policy_can_keep_is_refused():
    for rule in {"deadlines": [3, None]}, {"links": [(0, 1, "FF", 0)]}, {"links": [(0, 1, "FS", -1)]}:
        with pytest.raises(InputError, match="cannot be kept when durations are random"):
            solve(Instance([1, 1], **rule), uncertainty="u2")
    with pytest.raises(InputError, match="needs the columns optimistic"):
        solve(Instance([1]), uncertainty="table")
    lagged = Instance([1, 1], links=[(0, 1, "SS", 2.5)], releases=[1, None])
    assert set(core.simulate(core.pad(lagged, uncertainty="exp"), [0, 1], KEY, 9).start[:, 1].tolist()) == {35}


@pytest.mark.parametrize("ruled", [False, True])
def test_an_episode_is_the_serial_sgs(ruled):
    rng = np.random.default_rng(ruled)
    instances = [
        reference.random_instance(rng, size, longest=longest) for size, longest in ((1, 9), (12, 9), (30, 10**5))
    ]
    instances = [reference.with_rules(instance, rng) for instance in instances] if ruled else instances
    batch = core.pad(instances)

    def episode(problem, key):
        def act(state, key):
            action = jax.random.categorical(key, jnp.where(state.action_mask, 0, -jnp.inf))
            after, reward = env.step(problem, state, action)
            return after, (action, reward, after.done, after.invalid)

        return jax.lax.scan(act, env.reset(problem), jax.random.split(key, problem.duration.size))

    last, (actions, rewards, done, invalid) = jax.jit(jax.vmap(episode))(batch, jax.random.split(KEY, 3))
    decoded, steps = jax.vmap(core.decode)(batch, actions), np.arange(actions.shape[1])
    np.testing.assert_array_equal(last.start, decoded.start)
    np.testing.assert_array_equal(rewards.sum(1), -decoded.makespan)
    np.testing.assert_array_equal([done, invalid], [steps >= batch.size[:, None] - 1, steps >= batch.size[:, None]])


def test_a_masked_action_is_flagged_and_not_obeyed():
    problem = core.pad(Instance([1, 2, 3], predecessors=[[], [0], [1]]))
    state, _ = env.step(problem, env.reset(problem), 0)
    for action in 0, 2, 3, -1, 999, 2**32 + 1:
        after, reward = env.step(problem, state, action)
        assert after.invalid and reward == 0
        jax.tree.map(np.testing.assert_array_equal, after._replace(invalid=state.invalid), state)
    assert not env.step(problem, after, 1)[0].invalid


def test_features():
    instance = Instance([2, 0.5, 0], [[4, 0.5, 1], [2, 0, 0], [9, 0, 0]], [6, 1, 7], successors=[[1, 2], [2], []])
    graph = jax.jit(core.features)(core.pad(instance))
    assert graph.mask.sum() == 3 and graph.duration[:4].tolist() == [20, 5, 0, 0]
    assert graph.demand[:3, :3].tolist() == instance.demands.tolist() and graph.capacity.tolist() == [6, 1, 7, 0]
    assert np.argwhere(graph.adjacency).tolist() == [[0, 1], [0, 2], [1, 2]]
    assert (graph.head[:3].tolist(), graph.tail[:3].tolist()) == ([0, 20, 25], [5, 0, 0])
    assert core.features(core.pad([instance] * 2)).adjacency.shape == (2, *graph.adjacency.shape)


@pytest.mark.parametrize("has_rules", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_the_parallel_environment_and_what_its_state_shows(has_rules):
    plain = reference.hard(1)
    rules = {"releases": {"4": 9}, "capacity_changes": {"R1": [(5, 12, 3)]}, "links": [(2, 7, "SS", 4)]}
    instance = Instance(
        plain.durations, plain.demands, plain.capacities, successors=plain.successors, **rules if has_rules else {}
    )
    problem, size = core.pad(instance), len(instance)
    (order,) = core.to_lists(problem, -problem.tail[None])
    place, step = np.argsort(order), jax.jit(env.step)
    state = env.reset(problem, core.PARALLEL)
    while not state.done:
        start, time = np.asarray(state.start[:size]), int(state.time)
        runs = (start >= 0) & (start <= time) & (time < start + instance.durations)
        capacity = [3 if has_rules and 5 <= time < 12 else instance.capacities[0], *instance.capacities[1:]]
        assert state.free[: len(capacity)].tolist() == (capacity - runs @ instance.demands).tolist()
        for waiting in np.flatnonzero(state.eligible & ~state.action_mask)[:1]:
            assert state.earliest[waiting] > time
            assert step(problem, state, waiting)[0].invalid
        activity = np.where(state.action_mask, place, len(place)).argmin()
        state, _ = step(problem, state, activity)
        assert state.start[activity] == time
    assert state.start.tolist() == core.decode_priorities(problem, -problem.tail, scheme=core.PARALLEL).start.tolist()
