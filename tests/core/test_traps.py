"""Ways to get a wrong number without being told."""

import contextlib
import dataclasses
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import reference

from rcpsp_jax import InputError, Instance, check, core, env, solve

INSTANCE, KEY = reference.hard(0), jax.random.key(0)
SIZE, ORDER = len(INSTANCE), list(INSTANCE.exact.order)


def resized(durations):
    return Instance(np.asarray(durations)[:SIZE], INSTANCE.demands, INSTANCE.capacities, successors=INSTANCE.successors)


@pytest.mark.slow
@pytest.mark.parametrize(
    "change", [lambda problem, durations: dataclasses.replace(problem, duration=durations), core.with_durations]
)
def test_a_changed_problem_is_right(change):
    problem = core.pad(INSTANCE)
    for durations in 4 * problem.duration, problem.duration // 2, problem.duration + 1:
        changed, instance = jax.jit(change)(problem, durations), resized(durations)
        for scheme in "serial", "parallel":
            assert core.decode(changed, ORDER, scheme=scheme).start[:SIZE].tolist() == getattr(reference, scheme)(
                instance, ORDER
            )
        best = core.run(changed, core.parameters(schedules=300), KEY).best
        assert best.schedules == 300 and check(instance, best.start[:SIZE]) == []
        graph = core.features(changed)
        assert (graph.head[:SIZE].tolist(), graph.tail[:SIZE].tolist()) == (
            instance.exact.heads.tolist(),
            instance.exact.tails.tolist(),
        )
    assert core.with_durations(problem, durations).lower_bound == instance.critical_path


def test_a_change_that_cannot_be_right_is_flagged():
    problem = core.pad(Instance([2, 0], [[1], [5]], [1]))
    for values in [-1, 0], [2 * 10**9 + 1, 0], [2, 1]:
        durations = jnp.pad(jnp.array(values), (0, problem.padded - 2))
        changed = dataclasses.replace(problem, duration=durations)
        for call in lambda p: core.decode(p, [0, 1]), lambda p: core.run(p, core.parameters(), KEY), env.reset:
            with pytest.raises(InputError, match="must not be negative"):
                call(changed)
        assert not jax.jit(core.decode)(changed, jnp.arange(2)).valid
        assert jax.jit(core.run)(changed, core.parameters(), KEY).best.start[0] == -1
    with pytest.raises(InputError, match="whole ticks"):
        core.decode(dataclasses.replace(problem, duration=1.5 * problem.duration), [0, 1])


@pytest.mark.parametrize(
    "values",
    [
        [10**10, 3, 2, 1],
        [2**63 - 1, 2**63 - 2, 0, -(2**63)],
        np.uint64([2**64 - 1, 2**63, 2**32, 0]),
        np.uint32([2**32 - 1, 2**31, 5, 0]),
        [1 + 3e-12, 1 + 2e-12, 1 + 1e-12, 1],
        [1e300, 1e200, 1e-300, 0],
        np.int8([127, 0, -1, -128]),
        np.float16([4, 3, -0.0, -1]),
        np.float32([np.inf, 1e-40, 0, -np.inf]),
    ],
    ids=str,
)
def test_priorities_of_every_width(values):
    problem = core.pad(Instance([1] * 4))
    assert core.to_lists(problem, values)[:4].tolist() == [3, 2, 1, 0]
    with jax.enable_x64(True):
        assert jax.jit(core.to_lists)(problem, jnp.asarray(values))[:4].tolist() == [3, 2, 1, 0]


@pytest.mark.slow
@pytest.mark.parametrize("entry", [-1, np.nan, np.inf])
def test_a_diverged_matrix_shows_inside_jit(entry):
    problem, matrix = core.pad(INSTANCE), jnp.ones((SIZE, SIZE)).at[3, 4].set(entry)
    assert np.isnan(jax.jit(core.log_prob)(problem, matrix, jnp.array(ORDER)))
    assert (jax.jit(core.sample, static_argnums=3)(problem, matrix, KEY, 2) == -1).all()
    assert jax.jit(core.run)(problem, core.parameters(), KEY, matrix=matrix).best.schedules == 0


def test_a_tiny_entry_is_drawn_as_rarely_as_log_prob_says():
    problem = core.pad(Instance([1, 1]), plan="gpu")
    for entry, least, most in (1e-12, 0, 0), (1e-4, 60, 140):
        drawn = core.sample(problem, np.array([[1, entry], [1, 1]]), KEY, 10**6)
        assert least <= (drawn[:, 0] == 1).sum() <= most


@pytest.mark.slow
def test_ticks_and_units_convert_exactly():
    instance = Instance([1234567.1, 0.1, 2345678.3, 0.7], [[1]] * 4, [1], predecessors=[[], [0], [1], [2]])
    problem, result, params = core.pad(instance), solve(instance), core.parameters()
    assert core.from_result(result).tolist() == [0, 12345671, 12345672, 35802455]
    assert core.to_result(instance, core.run(problem, params, KEY, start=result)).start == result.start
    assert core.to_result(instance, core.decode(problem, [0, 1, 2, 3])).makespan == 3580246.2
    with pytest.raises(InputError, match=r"core\.from_result"):
        core.init(problem, params, KEY, start=result.start)
    with pytest.raises(InputError, match="no schedule of project: activity 1 starts at 0"):
        core.to_result(instance, np.zeros(4, int))


@pytest.mark.slow
def test_a_state_goes_with_its_problem_and_parameters():
    problem, other, params = core.pad(INSTANCE), core.pad(reference.hard(1)), core.parameters(schedules=300)
    state = core.step(problem, params, core.init(problem, params, KEY))
    batch = jax.tree.map(lambda leaf: jnp.stack([leaf, leaf]), state)
    for cause, call in [
        ("another problem", lambda: core.step(other, params, state)),
        ("another problem", lambda: core.ask(core.pad(reference.hard(0, 100)), params, state)),
        ("another problem", lambda: env.step(other, env.reset(problem), 0)),
        ("other parameters", lambda: core.step(problem, core.parameters("eda"), state)),
        ("other parameters", lambda: core.tell(problem, core.parameters(schedules=10**6), state, [ORDER])),
        ("batch of states", lambda: core.step(problem, params, batch)),
        ("batch of problems", lambda: core.step(core.pad([INSTANCE] * 2), params, batch)),
        ("batch of parameters", lambda: core.step(problem, params.replace(mutation=[0.1, 0.2]), state)),
        ("mutation must be", lambda: params.replace(mutation=7)),
        ("schedules must be", lambda: params.replace(schedules=-1)),
        ("population must be a whole", lambda: params.replace(population=2.5)),
        ("no room for population = 999", lambda: params.replace(population=999)),
        ("cannot exceed", lambda: params.replace(shortest_window=0.9)),
        ("cannot exceed", lambda: core.parameters("eda").replace(pop=3)),
    ]:
        with pytest.raises(InputError, match=cause):
            call()
    lost = jax.jit(core.step)(other, params, state)
    assert lost.best.start[0] == -1 and jax.jit(core.finished)(other, params, lost)
    assert core.finished(problem, params, batch).tolist() == [False, False]


def everything(problem, key):
    lists = core.sample(problem, jnp.ones((SIZE, SIZE)), key, 2)
    schedules = core.justify(problem, core.decode_priorities(problem, lists, scheme="parallel").start)
    late = core.decode(core.with_durations(problem, problem.duration + 1), lists, backward=True)
    found = [
        schedules.makespan,
        late.makespan,
        core.log_prob(problem, jnp.ones((SIZE, SIZE)), lists),
        core.features(problem).tail,
    ]
    for algorithm in "hybrid", "eda":
        params = core.parameters(algorithm, 90, config={"init_pop": 6, "pop": 4} if algorithm == "eda" else None)
        state = core.step(problem, params, core.init(problem, params, key, start=schedules.start))
        found.append(core.tell(problem, params, state, *core.ask(problem, params, state))[1].makespan)
        found.append(core.run(problem, params, key).best.start)
    episode = jax.lax.scan(lambda state, action: env.step(problem, state, action), env.reset(problem), lists[0])
    return [*found, episode[1], core.simulate(problem, lists, key, 3).makespan]


@pytest.mark.thorough
@pytest.mark.slow
def test_the_core_runs_in_jaxs_strict_modes():
    problem = core.pad(INSTANCE, uncertainty="exp")
    expected = everything(problem, KEY)
    with contextlib.ExitStack() as modes:
        for mode in jax.numpy_rank_promotion("raise"), jax.numpy_dtype_promotion("strict"), jax.debug_nans(True):
            modes.enter_context(mode)
        jax.tree.map(np.testing.assert_array_equal, everything(problem, KEY), expected)


@pytest.mark.thorough
@pytest.mark.slow
@pytest.mark.parametrize("form", ["warp"], indirect=True)  # the default form has a test of its own
def test_the_core_runs_under_shard_map_with_its_checks(form):
    script = f"""
import functools, jax, numpy as np
jax.config.update("jax_num_cpu_devices", 2)
from jax.sharding import PartitionSpec as P
from test_traps import INSTANCE, core, everything, reference
batch = core.pad([INSTANCE, reference.hard(1)], kernels={form!r}, uncertainty="u1", plan="gpu")
keys, mesh = jax.random.split(jax.random.key(0), 2), jax.sharding.Mesh(np.array(jax.devices("cpu")), ["x"])
function = jax.vmap(lambda problem, key: core.run(problem, core.parameters(schedules=40), key).best.start)
sharded = functools.partial(jax.shard_map, mesh=mesh, in_specs=P("x"), out_specs=P("x"))
alone = core.pad([INSTANCE, reference.hard(1)], plan="gpu")
np.testing.assert_array_equal(jax.jit(sharded(function))(batch, keys), jax.jit(function)(alone, keys))
one = jax.tree.map(lambda leaf: leaf[0], batch)  # and with only the keys sharded
run = jax.vmap(lambda key: core.run(one, core.parameters("eda", 40), key).best.makespan)
assert jax.eval_shape(sharded(run), keys).shape == (2,)
"""
    done = python(script, JAX_PLATFORMS="cpu")
    assert done.returncode == 0, done.stderr[-3000:]


def python(script, **variables):
    import os

    environment = os.environ | variables | {"PYTHONPATH": os.pathsep.join(sys.path)}
    return subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, env=environment)


def test_python_exits_cleanly_if_solve_is_left_while_a_program_compiles():
    done = python("""
import signal, jax, rcpsp_jax
def leave(*_):
    raise SystemExit(7)
signal.signal(signal.SIGALRM, leave)
compile = jax.stages.Lowered.compile
def interrupted_once(*args):
    jax.stages.Lowered.compile = compile
    signal.setitimer(signal.ITIMER_REAL, 0.05)
    return compile(*args)
jax.stages.Lowered.compile = interrupted_once
rcpsp_jax.solve(rcpsp_jax.generate(100))
""")
    assert (done.returncode, done.stderr) == (7, "")


def test_everything_prints_in_a_line():
    problem, params = core.pad(INSTANCE), core.parameters()
    state = core.init(problem, params, KEY)
    for value in problem, core.pad([INSTANCE] * 3), params, state, state.best, env.reset(problem):
        assert len(repr(value)) < 120 and "\n" not in repr(value)
    assert "size=30" in str(problem) and "schedules=5000" in str(params)


@pytest.mark.parametrize(
    "change", [lambda p, durations: dataclasses.replace(p, duration=durations), core.with_durations]
)
@pytest.mark.parametrize("durations", [[1, 4, 1], [5, 4, 1]])
def test_a_fixed_start_stays_when_durations_change(change, durations):
    def made(durations):
        return Instance(durations, [[1]] * 3, [1], predecessors=[[2], [], []], fixed_starts={0: 3}, deadlines={1: 20})

    changed = change(core.pad(made([3, 4, 1])), jnp.pad(jnp.array(durations), (0, 61)))
    best = core.run(changed, core.parameters(schedules=60), KEY).best
    assert best.start[0] == 3 and best.lateness == 0 and core.to_result(made(durations), best).feasible
    if change is core.with_durations:
        jax.tree.map(np.testing.assert_array_equal, changed.rules[2:-1], core.pad(made(durations)).rules[2:-1])


@pytest.mark.slow
@pytest.mark.parametrize("batch", [(0,), (2, 0)])
def test_a_batch_of_none_gives_an_empty_batch(batch, form):
    problem, none = core.pad(INSTANCE, kernels=form, uncertainty="u1"), np.zeros((*batch, SIZE), int)
    for function in core.decode, core.decode_priorities, core.justify:
        assert function(problem, none).start.shape == (*batch, 64)
    assert core.decode(problem, ORDER, durations=none, backward=True).makespan.shape == batch
    assert core.log_prob(problem, np.ones((SIZE, SIZE)), none).shape == batch
    assert core.simulate(problem, none, KEY, 3).makespan.shape == (*batch, 3)
    assert core.simulate(problem, ORDER, durations=none).makespan.shape == (0,)
    assert core.sample(problem, np.ones((SIZE, SIZE)), KEY, 0).shape == (0, 64)
    if form == "native":
        state = core.init(problem, params := core.parameters(), KEY, start=none)
        state, schedules = core.tell(problem, params, state, none)
        assert state.best.schedules == 0 and schedules.valid.shape == (0,)


@pytest.mark.thorough
@pytest.mark.slow
def test_every_documented_transformation_with_the_default_arguments():
    script = """
import functools, jax, numpy as np
jax.config.update("jax_num_cpu_devices", 2)
from jax.sharding import PartitionSpec as P
from test_traps import INSTANCE, core, everything, reference
batch, params = core.pad([INSTANCE, reference.hard(1)]), core.parameters()
keys, mesh = jax.random.split(jax.random.key(0), 2), jax.sharding.Mesh(np.array(jax.devices("cpu")), ["x"])
sharded = functools.partial(jax.shard_map, mesh=mesh, in_specs=P("x"), out_specs=P("x"))
run = lambda problem, key: core.run(problem, params, key).best.start
expected = jax.vmap(run)(batch, keys)
np.testing.assert_array_equal(jax.jit(sharded(jax.vmap(run)))(batch, keys), expected)
np.testing.assert_array_equal(jax.lax.map(lambda pair: run(*pair), (batch, keys)), expected)
jax.eval_shape(sharded(jax.vmap(everything)), core.pad([INSTANCE, reference.hard(1)], uncertainty="u1"), keys)
"""
    done = python(script, JAX_PLATFORMS="cpu")
    assert done.returncode == 0, done.stderr[-3000:]
