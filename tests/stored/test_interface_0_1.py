"""Everything that release 0.1.0 offered: its names, arguments, fields and flags. Nothing here may ever be loosened."""

import csv
import json
import shlex
from pathlib import Path

import jax
import numpy as np
import optax
import pytest
from matplotlib.figure import Figure

import rcpsp_jax
from rcpsp_jax import core, plots

ROOT = Path(__file__).parents[2]
HYBRID = {
    "population": 8,
    "final_population": 4,
    "children": 6,
    "alpha": 2,
    "initial_parallel": 0.8,
    "parallel": 0.28,
    "learning_rate": 0.1,
    "tournament": 0.5,
    "windows": 16,
    "shortest_window": 0.12,
    "longest_window": 0.58,
    "mutation": 0.9,
    "compactness": 2.0,
    "ageing": 0.016,
    "radius": 0.05,
    "final_radius": 0.3,
}
EDA = {"init_pop": 9, "pop": 6, "elite": 2, "beta": 0.1, "p_per": 0.8, "epsilon": 1.0, "alpha": 1}
PROJECT = rcpsp_jax.generate(
    activities=20, resources=4, network_complexity=1.5, resource_factor=1.0, resource_strength=0.25, seed=0
)
SIZE = len(PROJECT)


def test_projects_and_files(tmp_path):
    assert {"InputError", "Instance", "Result", "check", "generate", "read", "solve", "sweep", "write"} <= {
        *rcpsp_jax.__all__
    }
    assert issubclass(rcpsp_jax.InputError, ValueError) and isinstance(rcpsp_jax.__version__, str)
    plan = rcpsp_jax.Instance(
        durations=[3, 2.5],
        demands=[[2], [1]],
        capacities=[3],
        predecessors=[[], ["a"]],
        successors=[["b"], []],
        ids="ab",
        names=["Dig", ""],
        resources=["crew"],
        name="plan",
    )
    assert (plan.name, plan.ids, plan.names, plan.resources) == ("plan", ("a", "b"), ("Dig", ""), ("crew",))
    assert (plan.durations.tolist(), plan.demands.tolist(), plan.capacities.tolist()) == ([3, 2.5], [[2], [1]], [3])
    assert (plan.predecessors, plan.successors) == (((), (0,)), ((1,), ()))
    assert (plan.time_scale, plan.critical_path, len(plan)) == (10, 5.5, 2)
    rcpsp_jax.write(instance=plan, path=tmp_path / "p.csv")
    again = rcpsp_jax.read(path=tmp_path / "p.csv", capacities={"crew": 3}, encoding="utf-8", sheet=None)
    assert again == plan and hash(again) == hash(plan)
    assert rcpsp_jax.check(instance=plan, start={"a": 0, "b": 3}) == [] != rcpsp_jax.check(plan, [0, 0])
    result = rcpsp_jax.Result(plan, 5.5, [0, 3], 1, 1, 5.5, True, [(1, 5.5)], 0.0)
    assert result.finish == [3, 5.5] and "makespan 5.5" in str(result)


@pytest.mark.parametrize(("algorithm", "knobs"), [("hybrid", HYBRID), ("eda", EDA)])
def test_solve_and_sweep(algorithm, knobs, tmp_path):
    options = {"time_limit": None, "count": "passes", "config": knobs, "run": 1, "threads": 1}
    result = rcpsp_jax.solve(PROJECT, algorithm, 60, 2, plan="cpu", **options)
    named = {"instances": [PROJECT], "algorithm": algorithm, "schedules": 60, "seed": 2}
    assert rcpsp_jax.solve(**named, plan="gpu", **options) == rcpsp_jax.solve(**named, **options) == [result]
    assert (result.instance, result.schedules, result.passes) == (PROJECT, 60, 60)
    assert result.lower_bound <= result.makespan == max(result.finish) == result.history[-1][1]
    assert result.optimal in (True, False) and result.seconds > 0 and len(result.start) == SIZE

    config = {"algorithm": algorithm, "schedules": 60, algorithm: knobs, "sweep": {"levels": {"alpha": [1, 2]}}}
    swept = rcpsp_jax.sweep(config=config, out=tmp_path, instances=[PROJECT], data_dir=None)
    assert (len(swept.ranking), len(swept.main_effects), swept.skipped) == (2, 2, {})
    assert swept.best.keys() >= knobs.keys()


@pytest.mark.parametrize("plan", ["auto", "cpu", "gpu"])
def test_the_jitted_evaluator(plan):
    problem, key = core.pad(instances=PROJECT, plan=plan), jax.random.key(0)
    assert isinstance(problem, core.Problem) and problem.plan in ({plan} if plan != "auto" else {"cpu", "gpu"})
    assert core.pad([PROJECT], like=problem).duration.shape == (1, 64 if problem.plan == "cpu" else 32)
    assert problem.size == SIZE and problem.lower_bound >= (problem.head + problem.duration + problem.tail).max()
    assert problem.load.dtype == np.float32 and 0 < problem.load.max() <= 1
    lists = core.to_lists(problem=problem, priorities=-problem.tail)
    late = core.decode(problem=problem, activity_lists=lists, scheme="parallel", backward=True)
    early = core.decode_priorities(problem=problem, priorities=late.start, scheme="serial")
    start, makespan, valid = justified = core.justify(problem=problem, start=early.start)
    assert isinstance(justified, core.Schedules) and valid and makespan <= early.makespan <= late.makespan
    assert rcpsp_jax.check(PROJECT, start[:SIZE]) == []
    drawn = core.sample(problem=problem, matrix=np.ones((SIZE, SIZE)), key=key, count=2)
    assert (core.log_prob(problem=problem, matrix=np.ones((SIZE, SIZE)), activity_lists=drawn) < 0).all()


@pytest.mark.parametrize(("algorithm", "knobs"), [("hybrid", HYBRID), ("eda", EDA)])
def test_the_jitted_searches(algorithm, knobs):
    problem, key, rate = core.pad(PROJECT), jax.random.PRNGKey(0), optax.linear_schedule(0.5, 0.05, 10)
    params = core.parameters(algorithm=algorithm, schedules=90, count="passes", config=knobs, learning_rate=rate)
    params = params.replace(schedules=80, **knobs)
    warm = {"start": core.decode_priorities(problem, -problem.tail).start, "matrix": np.ones((SIZE, SIZE))}
    state = core.init(problem=problem, params=params, key=key, **warm)
    lists, mask = core.ask(problem=problem, params=params, state=state)
    assert lists.shape == (64, *problem.duration.shape) and mask.shape == (64,) and state.best.schedules == 0
    told, members = core.tell(problem=problem, params=params, state=state, activity_lists=lists, mask=mask)
    stepped = core.step(problem=problem, params=params, state=state)
    assert told.generation == stepped.generation == 1 and told.best.makespan == stepped.best.makespan
    assert (members.valid == mask).all() and not core.finished(problem=problem, params=params, state=state)
    best = core.run(problem=problem, params=params, key=key, **warm).best
    assert best.schedules == best.passes == 80 and best.makespan == (best.start + problem.duration).max()
    assert algorithm != "eda" or told.matrix.shape == 2 * problem.duration.shape


def test_pictures():
    result, axes = rcpsp_jax.solve(PROJECT, schedules=60, config=HYBRID), Figure().subplots(5)
    assert len(plots.schedule(result=result, ax=axes[0]).child_axes) == 5
    assert plots.gantt(result=result, ax=axes[1]) is axes[1]
    assert plots.resource_use(result=result, resource="R1", ax=axes[2]) is axes[2]
    assert plots.convergence(results=[result], ax=axes[3]) is axes[3]
    assert plots.matrix(probabilities=np.eye(9), size=5, ax=axes[4]) is axes[4]


def test_commands_and_flags(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    machine = "--plan cpu --threads 1 --max-memory 1G --no-cache"
    search = "--algorithm eda --config paper --schedules 20 --count individuals --time-limit 600 --seed 1"
    reading = "--capacity R1=30 --encoding utf-8 --sheet Plan"
    Path("best.csv").write_text("instance,best_known\ngenerated9_3,40\n")
    printed = {}
    for line in (
        "generate --activities 9 --resources 2 --network-complexity 1.5 --resource-factor 1 --resource-strength 0.2 "
        "--seed 3 --instances 2 --format csv --out set",
        f"solve set/generated9_3.csv --json --out s.csv --plot s.svg {reading} {search} {machine}",
        f"check set/generated9_3.csv s.csv {reading}",
        f"suite --set set --data-dir . --best-known best.csv --runs 2 --out suite {search} {machine}",
        f"sweep beta_grid --set set --data-dir . --schedules 20 --count passes --runs 1 --seed 1 --out sweep {machine}",
        "compare suite suite --format markdown",
        f"bench --sizes 9 --batches 2 --schedules 20 --only search --peer-seconds 1 --json b.json {machine}",
    ):
        status, printed[line.split()[0]], err = cli(*shlex.split(line))
        assert status == 0, err
    keys = {"instance", "makespan", "start", "ids", "schedules", "lower_bound", "optimal", "history", "format_version"}
    assert json.loads(printed["solve"]).keys() >= keys
    assert Path("s.csv").read_text().startswith("id,name,start,finish,duration\n")
    with open("suite/results.csv") as file:
        columns = "instance run makespan critical_path best_known schedules lower_bound optimal passes"
        assert next(csv.reader(file))[:9] == columns.split()
    keys = {"format_version", "settings", "seed", "versions", "device", "compile_seconds", "solve_seconds", "skipped"}
    assert json.loads(Path("suite/run.json").read_text()).keys() >= keys | {"complete"}
    assert json.loads(Path("b.json").read_text()).keys() >= {"format_version", "set", "device", "versions", "search"}
    written = {path.as_posix() for path in Path().glob("s*/*")}
    for folder, names in (
        ("suite", "schedules.jsonl history.jsonl summary.txt convergence.png groups.png progress.sqlite"),
        ("sweep", "sweep.csv ranking.csv main_effects.csv main_effects.png best.toml"),
    ):
        assert written >= {f"{folder}/{name}" for name in names.split()}

    # These need other processes or long runs, so each is only taken as far as a later, deliberate refusal.
    hosts = "--distributed --coordinator 127.0.0.1:7311 --processes 2 --process-id 2"
    for line, cause in (
        (f"suite --set set {hosts}", "must be below --processes"),
        (f"sweep beta_grid --out o {hosts}", "must be below --processes"),
        ("bench --peers --only decoder search quality --plot p.png --data-dir . --plan gpu --set nope", "unknown set"),
    ):
        assert cause in cli(*shlex.split(line))[2]
    assert all((ROOT / "scripts" / name).is_file() for name in ("run_suite.py", "run_sweep.py"))
    presets = {"beta_grid", "hybrid", "hybrid_random", "paper", "paper_doe"}
    assert {path.stem for path in (ROOT / "configs").glob("*.toml")} >= presets
