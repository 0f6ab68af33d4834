"""All that release 0.2.0 added: its names, arguments, fields and flags. Nothing here may ever be loosened."""

import inspect
import json
import shlex
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from matplotlib.figure import Figure

import rcpsp_jax
from rcpsp_jax import core, env, plots

KEY = jax.random.key(0)
PROJECT = rcpsp_jax.generate(20, resource_factor=1.0, resource_strength=0.25)
SIZE = len(PROJECT)
# A function's positional arguments in their order, then after the star its others.
SIGNATURES = {
    "Instance": "durations demands capacities * predecessors successors ids names resources name links releases "
    "deadlines fixed_starts capacity_changes due weights estimates",
    "Result": "instance makespan start schedules passes lower_bound optimal history seconds missed impossible "
    "objective policy order makespans cp_sat search_makespan *",
    "read": "path * capacities encoding sheet columns ignore start workdays holidays",
    "solve": "instances algorithm schedules seed * time_limit count config run plan threads kernels objective "
    "uncertainty anytime prove start progress",
    "suite": "instances out * algorithm schedules runs seed time_limit count config objective uncertainty anytime "
    "prove data_dir best_known plan threads kernels",
    "sweep": "config out * instances data_dir algorithm objective uncertainty plan threads kernels",
    "core.pad": "instances * like plan kernels uncertainty",
    "core.with_durations": "problem durations *",
    "core.features": "problem *",
    "core.from_result": "result *",
    "core.to_result": "instance schedule *",
    "core.decode": "problem activity_lists * scheme backward durations",
    "core.simulate": "problem activity_lists key count * policy durations",
    "core.parameters": "algorithm schedules * count config learning_rate objective anytime",
    "core.weighted_tardiness": "problem start *",
    "core.weighted_completion": "problem start *",
    "env.reset": "problem *",
    "env.step": "problem state activity *",
    "plots.distribution": "result * ax",
}


@pytest.mark.parametrize("name", SIGNATURES)
def test_signatures(name):
    module, _, own = name.rpartition(".")
    module = getattr(rcpsp_jax, module) if module else rcpsp_jax
    positional, named = map(str.split, SIGNATURES[name].split("*"))
    signature = inspect.signature(getattr(module, own))
    assert own in module.__all__
    bound = signature.bind(*positional, **{word: word for word in named})
    assert bound.arguments == {word: word for word in positional + named}
    assert signature.bind(**bound.arguments).arguments == bound.arguments


def test_time_rules_and_other_objectives():
    plan = rcpsp_jax.Instance(
        {"dig": 3, "pour": 2, "wire": 1},
        demands={"dig": {"crew": 2}, "pour": {"crew": 1}},
        capacities={"crew": 2},
        links=[("dig", "pour", "SS", 1)],
        releases={"dig": 1},
        deadlines={"pour": 3},
        fixed_starts={"wire": 4},
        capacity_changes={"crew": [(9, None, 3)]},
        due={"pour": 1},
        weights={"pour": 2},
        estimates={"dig": (2, 3, 5)},
    )
    result = rcpsp_jax.solve(plan, schedules=60, objective="weighted_tardiness", start=[1, 4, 4], progress=False)
    assert (result.start, result.objective, result.feasible) == ([1, 4, 4], 10, False)
    assert len(result.missed) == 1 and result.impossible and plan.best_known is None
    assert (result.cp_sat, result.search_makespan, result.policy) == (None, None, None)
    problem, ticks = core.pad(plan), jnp.pad(core.from_result(result), (0, 61))
    assert (problem.due[1], problem.weight[1], problem.kernels) == (1, 2, "auto")
    assert (core.weighted_tardiness(problem, ticks), core.weighted_completion(problem, ticks)) == (10, 21)


def test_random_durations():
    result = rcpsp_jax.solve(PROJECT, schedules=60, uncertainty="exp")
    assert result.policy in ("resource", "activity") and len(result.order) == SIZE and len(result.makespans) == 1000
    assert 0 < result.standard_error < result.expected_makespan and [*result.percentiles] == [50, 80, 95]
    assert plots.distribution(result=result, ax=(ax := Figure().subplots())) is ax
    for name in "u1", "u2", "exp", "b1", "b2":
        found = core.simulate(core.pad(PROJECT, uncertainty=name), result.order, KEY, 3, policy="activity")
        assert found._fields == ("makespan", "start", "duration", "valid") and found.valid.all()


def test_features_states_and_the_environment():
    problem = core.with_durations(core.pad(PROJECT, kernels="lax"), PROJECT.durations)
    assert core.features(problem)._fields == ("mask", "duration", "demand", "capacity", "adjacency", "head", "tail")
    state, reward = env.step(problem, env.reset(problem), 0)
    assert isinstance(state, env.State) and state._fields[:5] == ("action_mask", "start", "done", "invalid", "makespan")
    assert reward == -state.makespan
    params = core.parameters(schedules=60, anytime=True, objective=core.weighted_completion).replace(windows=16)
    best = (state := core.run(core.pad(PROJECT), params, KEY)).best
    assert (best.lateness, best.cost.dtype, best.cost) == (0, np.float32, core.weighted_completion(problem, best.start))
    assert core.to_result(PROJECT, state).schedules == core.to_result(PROJECT, best).passes == 60


class Mine:
    lanes = 4
    knobs = {"sigma": 3.0, "depth": 2}  # noqa: RUF012

    @staticmethod
    def init(problem, params, state):
        return -problem.tail

    @staticmethod
    def ask(problem, params, state):
        noise = jax.random.normal(state.key, (Mine.lanes, len(state.memory)))
        return core.to_lists(problem, state.memory + params.sigma * params.depth * noise)

    @staticmethod
    def tell(problem, params, state, proposal, scored):
        assert proposal.lists.shape == scored.start.shape and scored.cost.dtype == np.float32
        assert scored.makespan.shape == scored.lateness.shape == scored.valid.shape == (Mine.lanes,)
        return scored.start[scored.cost.argmin()]


def test_suites_sweeps_and_an_algorithm_of_ones_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert len(rcpsp_jax.load("demo")) == len(rcpsp_jax.load(name="demo", data_dir=None, best_known=None)) == 12
    mine = rcpsp_jax.suite([PROJECT], "mine", algorithm=Mine, schedules=30, config={"sigma": 1})
    ours = rcpsp_jax.suite([PROJECT], schedules=60)
    assert (mine.folder, mine.skipped, mine.late, mine.rows[0]["schedules"]) == (Path("mine"), {}, 0, 30)
    assert mine.deviation > 0 and mine.summary == str(mine)
    comparison = rcpsp_jax.compare(mine, ours.folder)
    assert len(comparison.rows) == 2 and "tabular" in comparison.table(style="latex")
    config = {"schedules": 30, "sweep": {"levels": {"depth": [1, 2]}}}
    assert rcpsp_jax.sweep(config, "sweep", instances=[PROJECT], algorithm=Mine).best.keys() == {"sigma", "depth"}


def test_commands_and_flags(cli, tmp_path, monkeypatch):
    pytest.importorskip("ortools")
    monkeypatch.chdir(tmp_path)
    Path("plan.csv").write_text("id,Czas,due,crew,colour\nA,2,1,1,red\nB,3,4,1,blue\n")
    rcpsp_jax.write(PROJECT, "p.rcp")
    reading = (
        "--capacity 'crew=1 0@9..10' --column duration=Czas --ignore colour "
        "--start 2027-03-01 --workdays Mon-Sat --holidays 2027-03-08"
    )
    printed = []
    for line in (
        f"solve plan.csv --json --out s.json --objective weighted_tardiness --schedules 60 --kernels auto {reading}",
        f"solve plan.csv --from s.json --anytime --prove 1 --schedules 60 --out s.tsv {reading}",
        f"check plan.csv s.tsv {reading}",
        "suite --set p.rcp --uncertainty exp --schedules 60 --kernels auto --out random",
        "suite --set p.rcp --anytime --prove 0.1 --objective makespan --schedules 60 --out proven",
        "sweep beta_grid --set p.rcp --algorithm eda --anytime --objective makespan --schedules 9 --out sweep",
        "compare proven proven --format latex",
    ):
        status, out, err = cli(*shlex.split(line))
        assert status == 0, err
        printed.append(out)
    assert json.loads(printed[0]).keys() >= {"objective", "feasible"}
    (contributor,) = json.loads(Path("random/run.json").read_text())["contributors"]
    assert contributor.keys() >= {"versions", "device", "kernels"}

    # These need other processes or long runs, so each is only taken as far as a later, deliberate refusal.
    hosts = "--distributed --coordinator 127.0.0.1:7311 --processes 2 --process-id 2 --wait 1"
    for line, cause in (
        (f"suite --set p.rcp {hosts}", "must be below --processes"),
        (f"sweep beta_grid --uncertainty u1 --kernels lax --out o {hosts}", "must be below --processes"),
        ("bench --only rollouts --compile-for a100 --kernels warp --set nope", "unknown set"),
    ):
        assert cause in cli(*shlex.split(line))[2]
