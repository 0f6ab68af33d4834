"""Comparisons and rankings. The searches are plain functions, whose results are known beforehand."""

import csv
import json
import sqlite3

import numpy as np
import pytest
from scipy import stats

import rcpsp_jax
from rcpsp_jax import InputError, Instance, compare, generate, suite
from rcpsp_jax.experiments.reporting import analysis


def one_pass(instance, evaluate, rng, order="forward"):
    evaluate(np.arange(len(instance)) * (1 if order == "forward" else -1))


def sampling(instance, evaluate, rng):
    while True:
        evaluate(rng.random((8, len(instance))))


def with_a_deadline(n):
    """Forward is shorter, and misses the deadline."""
    demands = [[1], [0], [1]]
    return Instance([2, 9 + n, 3], demands, [1], predecessors=[[], [0], []], deadlines={"2": 3}, name=f"d{n}")


def test_a_missed_deadline_is_a_loss_everywhere(tmp_path):
    plans = [with_a_deadline(n) for n in range(8)]
    late, on_time = (
        suite(plans, tmp_path / order, algorithm=one_pass, config={"order": order}) for order in ("forward", "back")
    )
    assert all(own["makespan"] < theirs["makespan"] for own, theirs in zip(late.rows, on_time.rows, strict=True))
    assert (late.solved, on_time.solved) == (0, 8)
    assert np.isnan(late.deviation)
    assert "0/8" in late.summary
    row = compare(on_time, late).rows[1]
    assert (row["Wins"], row["Losses"], row["Solved"], row["Effect"]) == (0, 8, "0/8", "-1.00")

    found = rcpsp_jax.sweep(
        [{"order": "forward"}, {"order": "back"}], tmp_path / "s", instances=plans, algorithm=one_pass
    )
    assert [(row["order"], row["solved"]) for row in found.ranking] == [("back", 8), ("forward", 0)]
    assert [row["level"] for row in found.main_effects if row["best"]] == ["back"]
    assert 'order = "back"' in (tmp_path / "s/best.toml").read_text()


def test_solving_one_instance_well_does_not_beat_solving_all():
    runs = [[np.array([1.0])] + [np.array([np.nan])] * 9, [np.array([50.0])] * 10]
    ranking = analysis.ranking([{}, {}], analysis.scores(runs, are_deviations=True))
    assert [(row["configuration"], row["solved"]) for row in ranking] == [(1, 10), (0, 1)]
    assert ranking[0]["deviation"] < ranking[1]["deviation"]


def test_holm_and_the_effect_size_on_textbook_figures():
    assert analysis.holm([0.01, 0.04, 0.03, 0.005]) == pytest.approx([0.03, 0.06, 0.06, 0.02])
    change = np.array([-5.0, -4, 3, -2, 1, 0])
    test = analysis.paired(change, np.zeros(6))
    assert test == pytest.approx((3, 1, 2, stats.wilcoxon(change[:5]).pvalue, (11 - 4) / 15))


@pytest.fixture(scope="module")
def projects():
    return [generate(20, resource_factor=1, resource_strength=rs, seed=seed) for rs in (0.1, 0.4) for seed in range(3)]


@pytest.fixture
def ours(projects, tmp_path):
    return suite(projects, tmp_path / "ours", algorithm=sampling, schedules=40, runs=2)


def test_a_suite_writes_its_instances_and_times(ours, projects):
    described = list(csv.DictReader((ours.folder / "instances.csv").read_text().splitlines()))
    assert [row["instance"] for row in described] == [instance.name for instance in projects]
    for row, instance in zip(described, projects, strict=True):
        assert [float(row[key]) for key in ("nc", "rf", "rs", "os")] == pytest.approx(
            rcpsp_jax.indicators(instance), abs=1e-4
        )
    times = list(csv.DictReader((ours.folder / "times.csv").read_text().splitlines()))
    assert [(row["instance"], int(row["run"])) for row in times] == [(row["instance"], row["run"]) for row in ours.rows]
    assert all(0 < float(row["seconds_to_best"]) <= float(row["seconds"]) for row in times)


def test_outside_makespans(ours, tmp_path):
    lines = [f"sets/{row['instance']}.sm;{row['run']};{row['makespan'] + 1}" for row in ours.rows]
    table = tmp_path / "theirs.csv"
    table.write_text("\n".join(["Instance;Run;Makespan", *lines, ""]), "utf-8-sig")
    row = compare(ours, table).rows[1]
    assert (row["Algorithm"], row["Runs"], row["Losses"], row["Solved"]) == ("theirs", 2, 6, "12/12")

    table.write_text("\n".join(["instance;run;makespan", *lines[:2], ""]))
    assert compare(ours, table).rows[1]["Solved"] == "2/12"
    name = ours.rows[0]["instance"]
    for rows, message in (f"{name},1", "row 2: no schedule of"), (f"{name},99\n{name},98", "row 3: .* column 'run'"):
        table.write_text(f"instance,makespan\n{rows}\n")
        with pytest.raises(InputError, match=message):
            compare(ours, table)


def test_outside_schedules_are_checked(ours, projects, tmp_path):
    lines = [json.loads(line) for line in (ours.folder / "schedules.jsonl").read_text().splitlines()]
    rows = [f"{own['instance']},{own['run']},{j},{start}" for own in lines for j, start in enumerate(own["start"], 1)]
    (table := tmp_path / "theirs.csv").write_text("\n".join(["instance,run,id,start", *rows, ""]))
    found = compare(ours, ours.folder / "schedules.jsonl", table, instances=projects)
    assert [row["Ties"] for row in found.rows[1:]] == [6, 6]
    with pytest.raises(InputError, match="give --set"):
        compare(ours, table)
    lines[3]["start"][5] = 0
    (bad := tmp_path / "bad.jsonl").write_text("\n".join(map(json.dumps, lines)))
    with pytest.raises(InputError, match=r"line 4: .* not feasible"):
        compare(ours, bad, instances=projects)


def test_tables_by_class_and_budget_and_the_picture(ours, projects, tmp_path, cli):
    short = suite(projects, tmp_path / "short", algorithm=sampling, schedules=8)
    found = compare(ours, short, by="rs")
    assert list(found.by_budget[0].values())[1:] == [f"{short.deviation:.3f}", f"{ours.deviation:.3f}"]
    assert sum(row["Instances"] for row in found.by_class) == 6
    status, out, _ = cli(
        "compare", ours.folder, short.folder, "--by", "rs", "--format", "latex", "--plot", tmp_path / "a.svg"
    )
    assert (status, out.count(r"\begin{tabular}")) == (0, 3)
    assert "ratio to the best" in (tmp_path / "a.svg").read_text()


def test_classes_are_the_levels_of_a_design_or_else_quartiles():
    rng = np.random.default_rng(0)
    levels = np.repeat([0.1, 0.2, 0.3, 0.4, 0.5], 20)
    assert [set(levels[own]) for own in analysis.classes(levels + rng.uniform(-0.02, 0.02, 100)).values()] == [
        {n} for n in levels[::20]
    ]
    assert list(map(len, analysis.classes(np.linspace(0, 1, 100)).values())) == [25] * 4


def test_other_projects_under_the_same_names_are_refused(ours, projects, tmp_path):
    others = [
        Instance(own.durations, own.demands, own.capacities + 1, successors=own.successors, name=own.name)
        for own in projects
    ]
    theirs = suite(others, tmp_path / "theirs", algorithm=sampling, schedules=8)
    with pytest.raises(InputError, match="not the same project"):
        compare(ours, theirs)


@pytest.mark.slow
def test_other_objectives_under_one_name_are_refused(projects, tmp_path):
    def run(weight, algorithm):
        def objective(problem, start):
            return weight * start.sum()

        return suite(
            projects, tmp_path / f"{weight}{algorithm.__name__}", algorithm=algorithm, objective=objective, schedules=8
        )

    first = run(1, sampling)
    assert len(compare(first, run(1, one_pass)).rows) == 2
    with pytest.raises(InputError, match="computes something else"):
        compare(first, run(2, sampling))


@pytest.mark.parametrize(
    "change", ["record = replace(record, '\"makespan\":', '\"makespan\":1')", "record = '{'", "run = 7"]
)
def test_a_damaged_record_is_searched_again(change, ours, projects, caplog):
    with sqlite3.connect(ours.folder / "progress.sqlite") as database:
        database.execute(f"UPDATE results SET {change} WHERE instance = 2 AND run = 1")
    database.close()
    assert suite(projects, ours.folder, algorithm=sampling, schedules=40, runs=2).rows == ours.rows
    assert "1 record(s)" in caplog.text


def test_the_algorithm_and_the_budget_are_factors(projects, tmp_path):
    levels = {"algorithm": [one_pass, sampling], "schedules": [8, 40], "order": ["forward", "back"]}
    found = rcpsp_jax.sweep({"sweep": {"levels": levels}}, tmp_path / "out", instances=projects)
    assert len(found.ranking) == 6
    assert found.best == {"algorithm": f"{__name__}:sampling", "schedules": 40}
    assert "schedules = 40" in (tmp_path / "out/best.toml").read_text()
