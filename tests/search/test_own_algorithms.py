"""Callers' own algorithms, which have the same means as ours."""

import dataclasses
import pickle
import sys
from pathlib import Path
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import reference
from outputs import rows

import rcpsp_jax
from rcpsp_jax import InputError, Instance, core, solve
from rcpsp_jax.settings.plugins import RESERVED

EXAMPLES = Path(__file__).parents[2] / "docs/examples"
INSTANCE, KEY = reference.hard(0), jax.random.key(0)
SIZE = len(INSTANCE)


def random_lists(problem, params, state):
    return core.to_lists(problem, jax.random.uniform(state.key, (params.lanes, len(problem.duration))))


def plug_in(ask=random_lists, lanes=4, **more):
    """Its memory is the last lists, starts and valid flags."""

    def init(problem, params, state):
        empty = jnp.zeros((params.lanes, len(problem.duration)), np.int32)
        return empty, empty, empty[:, 0] > 0

    def tell(problem, params, state, proposal, scored):
        return proposal.lists, scored.start, scored.valid

    return SimpleNamespace(init=init, ask=ask, tell=tell, lanes=lanes, **more)


def proposing(**options):
    return plug_in(lambda *args: core.Proposal(random_lists(*args), **options))


def first_step(algorithm, schedules=99, instance=INSTANCE):
    problem, params = core.pad(instance), core.parameters(algorithm, schedules)
    state = core.step(problem, params, core.init(problem, params, KEY))
    lists, start, valid = jax.device_get(state.memory)
    return lists[:, :SIZE].tolist(), start[:, :SIZE].tolist(), valid.tolist(), state.best


def test_an_algorithm_of_ones_own_in_suites_and_sweeps(cli, small_set, tmp_path, monkeypatch):
    monkeypatch.chdir(EXAMPLES)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    name = "own_algorithm:Jitter"
    command = "suite", "--set", small_set, "--algorithm", name, "--schedules", 100, "--out", tmp_path / "mine"
    assert cli(*command)[0] == 0 and "complete already" in cli(*command)[2]
    assert {row["schedules"] for row in rows(tmp_path / "mine/results.csv")} == {"100"}
    alone = solve(rcpsp_jax.read(small_set / "p_0.rcp"), sys.modules["own_algorithm"].Jitter, 100)
    assert int(rows(tmp_path / "mine/results.csv")[0]["makespan"]) == alone.makespan
    config = {"algorithm": name, "schedules": 100, "sweep": {"levels": {"sigma": [0.01, 4]}}}
    assert rcpsp_jax.sweep(config, tmp_path / "sweep", instances=small_set).best == {"sigma": 4}
    assert cli("solve", small_set / "p_0.rcp", "--config", tmp_path / "sweep/best.toml")[0] == 0
    assert "cannot be loaded" in cli("solve", small_set / "p_0.rcp", "--algorithm", "own_algorithm:Nope")[2]


def test_a_faulty_algorithm_is_explained():
    def algorithm(ask, **more):
        return SimpleNamespace(
            init=lambda p, params, state: state.key, ask=ask, tell=lambda p, q, state, *_: state.key, **more
        )

    for given, cause in (
        (SimpleNamespace(init=print), "no function `ask`"),
        (algorithm(print), "needs `lanes`"),
        (algorithm(lambda *_: jnp.zeros(3, int), lanes=2), "must return integers of shape"),
        (
            algorithm(lambda problem, *_: jnp.zeros((2, problem.duration.size), int), lanes=2),
            "gave no valid activity list",
        ),
    ):
        with pytest.raises(InputError, match=cause):
            solve(reference.hard(0), given)


@pytest.mark.slow
def test_each_lane_has_its_scheme_direction_and_mask():
    scheme = [core.SERIAL, core.PARALLEL, core.SERIAL, core.PARALLEL]
    direction = [core.FORWARD, core.FORWARD, core.BACKWARD, core.BACKWARD]
    lists, start, _, best = first_step(proposing(scheme=scheme, direction=direction))
    assert start[:2] == [reference.serial(INSTANCE, lists[0]), reference.parallel(INSTANCE, lists[1])]
    for lane, plain in (2, reference.serial), (3, reference.parallel):
        assert start[lane] == reference.mirror(INSTANCE, plain(INSTANCE, lists[lane][::-1], backward=True))
    assert best.start[:SIZE].tolist() == min(start, key=lambda own: reference.makespan(INSTANCE, own))
    assert first_step(proposing(scheme="parallel", direction="backward"))[1][3] == start[3]
    *_, valid, best = first_step(proposing(mask=[False, True, True, True]), schedules=2)
    assert valid == [False, True, True, False] and best.schedules == 2


@pytest.mark.parametrize(("schedules", "justified"), [(99, [0, 2, 3]), (9, [0, 2]), (5, [])])
def test_justifying_is_counted_and_stops_at_the_budget(schedules, justified):
    lists, start, _, best = first_step(proposing(justify=[1, 0, 1, 1]), schedules)
    plain = [reference.serial(INSTANCE, order) for order in lists]
    assert start == [reference.justify(INSTANCE, own) if n in justified else own for n, own in enumerate(plain)]
    assert best.schedules == best.passes == 4 + 2 * len(justified)


@pytest.mark.thorough
@pytest.mark.parametrize("options", [{"direction": [0, 1, 1, 1]}, {"direction": core.BACKWARD, "justify": 3}])
@pytest.mark.slow
def test_a_backward_pass_under_dates_is_never_taken_for_a_schedule(options):
    rng = np.random.default_rng(0)
    instances = [reference.with_rules(reference.hard(seed, 12), rng) for seed in range(6)]
    for result in solve(instances, proposing(**options), 120):  # the checker raises for a wrong one
        assert result.schedules == 120 or result.optimal


def test_further_passes_are_counted():
    def improve(problem, params, state, proposal, scored):
        state, _ = core.evaluate(problem, params, state, core.Proposal(proposal.lists[:3], scheme=core.PARALLEL))
        return state, scored

    lists, _, _, best = first_step(plug_in(improve=improve))
    assert best.schedules == 7 and first_step(plug_in(improve=improve), 6)[3].schedules == 6
    assert best.makespan <= min(reference.makespan(INSTANCE, reference.parallel(INSTANCE, own)) for own in lists[:3])


def test_only_the_documented_attributes_are_read():
    """These are names that a caller may well use for something else."""
    others = ("setup", "Config", "ROOM", "IN_ORDER", "SQUARES", "spare_room", "occupancy", "sizing", "name", "target")
    algorithm = plug_in(**dict.fromkeys(others, lambda: None))
    assert solve(INSTANCE, algorithm, 90) == solve(INSTANCE, plug_in(), 90)
    assert core.parameters(algorithm).replace(schedules=9).lanes == 4


CYCLES = reference.rebuilt(INSTANCE, links=[(1, SIZE - 1, "SS", None, 999)])


@pytest.mark.parametrize("scheme", [core.PARALLEL, "parallel", [core.SERIAL] * 3 + [core.PARALLEL]])
def test_the_parallel_sgs_is_refused_on_cycles_of_lags(scheme):
    with pytest.raises(InputError, match="parallel SGS cannot keep cycles"):
        solve(CYCLES, proposing(scheme=scheme))


def test_a_traced_wish_for_it_is_not_valid_there():
    def ask(problem, params, state):
        scheme = jnp.where(jnp.arange(4) <= state.generation, core.PARALLEL, core.SERIAL)
        return core.Proposal(random_lists(problem, params, state), scheme=scheme)

    assert first_step(plug_in(ask), instance=CYCLES)[2] == [False, True, True, True]


@pytest.mark.slow
def test_a_config_or_a_sweep_sets_the_lanes(tmp_path):
    algorithm = proposing(justify=1)
    assert core.parameters(algorithm, config={"lanes": 7}).lanes == 7
    config = {"schedules": 60, "sweep": {"levels": {"lanes": [1, 7]}}}
    rcpsp_jax.sweep(config, tmp_path, instances=[INSTANCE], algorithm=algorithm)
    alone = [solve(INSTANCE, algorithm, 60, config={"lanes": lanes}).makespan for lanes in (1, 7)]
    assert [int(row["makespan"]) for row in rows(tmp_path / "sweep.csv")] == alone


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"scheme": "fast"}, "`scheme` cannot be 'fast'"),
        ({"scheme": [0, 1, 0, 1]}, "core.SERIAL or core.PARALLEL"),
        ({"direction": -1}, "core.FORWARD or core.BACKWARD"),
        ({"mask": [True]}, "`mask` must be one value or 4"),
        ({"justify": 0.5}, "`justify` must hold integers"),
    ],
)
def test_a_faulty_proposal_is_explained(options, cause):
    with pytest.raises(InputError, match=cause):
        solve(INSTANCE, proposing(**options))


def test_a_knob_arrives_or_is_refused_by_name():
    params = core.parameters(plug_in(knobs={"rate": 2, "name": 3, "check": 4, "elite": 5}))
    assert (params.rate, params.name, params.check, params.replace(elite=6).elite) == (2, 3, 4, 6)
    ours = {name for name in [*dir(params), *(field.name for field in dataclasses.fields(params))] if name[0] != "_"}
    assert ours == {*RESERVED, "lanes"}
    for name in *RESERVED, "lambda", "my-knob":
        with pytest.raises(InputError, match=f"cannot be called '{name}'"):
            core.parameters(plug_in(knobs={name: 1}))


@pytest.mark.slow
def test_steps_without_a_valid_list_go_on_or_are_reported(caplog):
    def valid_while(wanted):
        return plug_in(lambda *args: jnp.where(wanted(args[2].generation), random_lists(*args), 0))

    assert solve(INSTANCE, valid_while(lambda step: step % 50 == 3), 90).schedules == 90 and not caplog.text
    tiring = valid_while(lambda step: step < 2)
    assert solve(INSTANCE, tiring, 90).schedules == 8
    assert core.run(core.pad(INSTANCE), core.parameters(tiring, 90), KEY).best.schedules == 8
    assert caplog.text.count("in 1,000 steps in a row, so its search ended after 8 schedules") == 2


@pytest.mark.parametrize("activities", [28, 70])
def test_core_and_solve_agree(activities):
    instance, algorithm = reference.hard(0, activities), plug_in()
    state = core.run(core.pad(instance, plan="cpu"), core.parameters(algorithm, 90), jax.random.key(4))
    assert core.to_result(instance, state) == solve(instance, algorithm, 90, seed=4)


class Biased:
    lanes, bias = 1, 1.0

    def init(self, problem, params, state):
        return ()

    def ask(self, problem, params, state):
        return core.to_lists(problem, self.bias * problem.duration[None])

    def tell(self, *_):
        return ()


def test_an_algorithm_is_known_by_what_it_computes(tmp_path):
    instance, algorithm = Instance([3, 1], [[1], [1]], [1]), Biased()
    rcpsp_jax.suite([instance], tmp_path, algorithm=algorithm)
    assert solve(instance, algorithm).start == [1, 0]
    algorithm.bias = -1.0
    assert solve(instance, algorithm).start == [0, 3]
    params = pickle.loads(pickle.dumps(core.parameters(algorithm)))
    assert core.run(core.pad(instance), params, KEY).best.start[:2].tolist() == [0, 3]
    with pytest.raises(InputError, match="computes something else"):
        rcpsp_jax.suite([instance], tmp_path, algorithm=algorithm)
