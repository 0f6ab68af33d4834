"""Both searches, the checker and the bounds, on projects that mix all the time rules."""

import json

import numpy as np
import pytest
import reference
from ortools.sat.python import cp_model

from rcpsp_jax import InputError, Instance, check, core, solve
from rcpsp_jax.model.bounds import lower_bound
from rcpsp_jax.model.checker import examine
from rcpsp_jax.model.conflicts import impossibility

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")  # from the compiled modules of OR-Tools


def optimum(instance):
    """By a model with a variable for each start and period, which shares nothing with ours. None if there is none."""
    rules, duration, model = instance.exact.rules, instance.durations.tolist(), cp_model.CpModel()
    horizon = sum(duration) + int(rules.delay())
    at = [[model.new_bool_var("") for _ in range(horizon + 1)] for _ in duration]
    start = [sum(t * flag for t, flag in enumerate(row)) for row in at]
    makespan = model.new_int_var(0, 2 * horizon, "")
    for j, row in enumerate(at):
        model.add_exactly_one(row)
        model.add(makespan >= start[j] + duration[j])
        model.add_linear_constraint(start[j], rules.release.get(j, 0), rules.deadline.get(j, 3 * horizon) - duration[j])
        model.add_linear_constraint(start[j], rules.fixed.get(j, 0), rules.fixed.get(j, horizon))
    plain = [(i, j, "FS", 0) for j, row in enumerate(instance.exact.follows) for i in row]
    for i, j, kind, lag in [*plain, *rules.links]:
        model.add(start[j] + duration[j] * (kind[1] == "F") >= start[i] + duration[i] * (kind[0] == "F") + lag)
    for k, usual in enumerate(instance.capacities.tolist()):
        for t in range(2 * horizon):
            room = next((level for r, begin, end, level in rules.changes if r == k and begin <= t < end), usual)
            running = [
                int(instance.demands[j, k]) * flag
                for j, d in enumerate(duration)
                for flag in at[j][max(0, t - d + 1) : t + 1]
            ]
            model.add(sum(running) <= room)
    model.minimize(makespan)
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 1
    return solver.value(makespan) if solver.solve(model) == cp_model.OPTIMAL else None


@pytest.fixture(scope="module")
def projects():
    rng = np.random.default_rng(0)
    instances = [
        reference.with_rules(reference.random_instance(rng, rng.integers(2, 8), longest=4, kinds=2), rng)
        for _ in range(80)
    ]
    return instances, [optimum(instance) for instance in instances]


def test_no_bound_or_proof_contradicts_cp_sat(projects):
    proofs = 0
    for instance, best in zip(*projects, strict=True):
        proofs += bool(impossibility(instance))
        assert best is None or (lower_bound(instance) <= best and not impossibility(instance))
    assert proofs > 3


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["hybrid", "eda"])
def test_the_searches_keep_the_rules_or_say_what_they_miss(projects, algorithm):
    instances, optima = projects
    results = solve(instances, algorithm, 600)
    for instance, best, result in zip(instances, optima, results, strict=True):
        assert check(instance, result.start) == result.missed and result.feasible == (not result.missed)
        assert ("LATE" in str(result)) == (not result.feasible)
        assert not result.feasible if best is None else not result.optimal or result.makespan == best
    reached = [
        result.feasible and result.makespan == best
        for result, best in zip(results, optima, strict=True)
        if best is not None
    ]
    assert np.mean(reached) > 0.95


@pytest.mark.thorough
@pytest.mark.slow
def test_the_jitted_level_keeps_the_rules(projects):
    rng = np.random.default_rng(1)
    for instance in projects[0][:25]:
        problem, size = core.pad(instance), len(instance)
        early = core.decode_priorities(problem, rng.random((4, size)), scheme="parallel")
        for old, new in zip(early.start[:, :size], core.justify(problem, early.start).start[:, :size], strict=True):
            broken, missed = examine(instance, new)
            assert broken == [] and (
                check(instance, old) or (not missed and max(new + instance.durations) <= max(old + instance.durations))
            )
        unbroken = reference.with_rules(reference.random_instance(rng, 9), rng, absences=False)
        late = core.decode(core.pad(unbroken), reference.random_list(unbroken, rng), backward=True)
        assert examine(unbroken, late.start[:9])[0] == []
    with pytest.raises(InputError, match="capacities that change"):
        core.decode(core.pad(Instance([1], [[1]], [1], capacity_changes=[[(0, 1, 0)]])), [0], backward=True)


@pytest.mark.parametrize(
    ("rule", "good", "bad", "says"),
    [
        ({"links": [(0, 1, "FS", 1)]}, [0, 3], [0, 2], "FS link from 0 with a lag of 1 needs 3"),
        ({"links": [(0, 1, "SS", -1)]}, [2, 1], [2, 0], "starts at 0, but its SS link"),
        ({"links": [(0, 1, "FF", 2)]}, [0, 1], [0, 0.5], "ends at 3.5, but its FF link"),
        ({"links": [(0, 1, "SF", 5)]}, [0, 2], [1, 2], "ends at 5, but its SF link"),
        ({"releases": [1, None]}, [1, 0], [0, 0], "before its release at 1"),
        ({"deadlines": {1: 4}}, [0, 1], [0, 2], "misses its deadline at 4 by 1"),
        ({"fixed_starts": {0: 2}}, [2, 0], [1, 0], "before its fixed start at 2"),
        ({"fixed_starts": {0: 2}}, [2, 0], [5, 0], "misses its fixed start at 2 by 3"),
        ({"capacity_changes": [[(1, 2, 1)]]}, [0, 2], [0, 0], "over capacity from 1 to 2: 2 of 1"),
        ({"capacity_changes": [[(0, 1, 0), (1, 9, 1)]]}, [1, 3], [0, 3], "over capacity from 0 to 1: 1 of 0"),
    ],
)
def test_the_checker_rejects_each_kind_of_broken_rule(rule, good, bad, says):
    instance = Instance([2, 3], [[1], [1]], [2], **rule)
    assert check(instance, good) == []
    assert [says in fault for fault in check(instance, bad)] == [True]


@pytest.mark.slow
def test_a_miss_is_named_and_is_called_impossible_only_with_a_proof(cli, tmp_path):
    (plan := tmp_path / "p.csv").write_text("id,duration,deadline,oven\nA,4,5,1\nB,3,3,1\ncapacity,,,1\n")
    status, out, err = cli("solve", plan, "--schedules", 50)
    assert status == 1 and "activity A misses its deadline at 5 by 2" in out and "No schedule keeps them all" in out
    assert "read p as 2 tasks, 0 links, 1 resource, 2 deadlines" in err
    # Neither fits before the absence, which no proof of ours sees.
    plan.write_text("id,duration,deadline,oven\nA,2,5,1\nB,2,5,1\ncapacity,,,1 0@1..2\n")
    status, out, err = cli("solve", plan, "--schedules", 50, "--json")
    assert status == 1 and not json.loads(out)["feasible"] and "may exist" in err and "No schedule" not in err
    (tmp_path / "set").mkdir()
    plan.rename(tmp_path / "set/p.csv")
    assert cli("suite", "--set", tmp_path / "set", "--schedules", 20, "--out", tmp_path / "out")[0] == 1
    assert (tmp_path / "out/results.csv").read_text().split()[0].endswith(",missed")
