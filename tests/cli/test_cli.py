"""`solve`, `check`, `generate` and `bench`, and the pictures."""

import csv
import itertools
import json
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import reference
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import rcpsp_jax
from rcpsp_jax import Instance, plots
from rcpsp_jax.experiments.benchmarks import measure, quality
from rcpsp_jax.plots import timeline

WORKSHOP = Path(__file__).parents[2] / "docs/examples/workshop.csv"


def test_json_lines_come_in_the_files_order_and_a_bad_file_spares_the_rest(cli, small_set, tmp_path):
    files = WORKSHOP, tmp_path / "missing.csv", small_set / "p_0.rcp"
    status, out, err = cli("solve", *files, "--json", "--schedules", 200, "--out", tmp_path / "all.csv")
    first, second = map(json.loads, out.splitlines())
    assert status == 2 and "missing.csv: cannot be read" in err
    assert first.keys() >= {"instance", "makespan", "start", "ids", "schedules", "lower_bound", "optimal"}
    assert (first["instance"], first["ids"][:2], second["instance"]) == ("workshop", ["S", "1"], "p_0")
    assert first["start"] == rcpsp_jax.solve(rcpsp_jax.read(WORKSHOP), schedules=200).start
    assert cli("check", files[2], tmp_path / "all.csv")[0] == 0


@pytest.mark.parametrize("name", ["s.csv", "s.tsv", "s.json"])
def test_what_solve_writes_passes_check(cli, tmp_path, name):
    assert "lower bound" in cli("solve", WORKSHOP, "--schedules", 50, "--out", tmp_path / name)[1]
    status, out, _ = cli("check", WORKSHOP, tmp_path / name)
    assert status == 0 and "feasible, makespan" in out


@pytest.mark.parametrize(
    ("text", "status", "says"),
    [
        ("0 2", 0, "feasible, makespan 3.5"),
        ('{"b": 2, "a": 0}', 0, "feasible"),
        ("Task;Start\nb;2,5\na;0\n", 0, "makespan 4"),
        ('{"ids": ["b", "a"], "start": [2, 0]}', 0, "feasible"),
        ("[0, 1]", 1, "before its predecessor a ends at 2"),
        ("[0, 1.5]", 1, "crew is over capacity from 1.5 to 2"),
        ('{"start": [0, 2], "makespan": 3}', 1, "given as 3, but is 3.5"),
        ("id,start,end\na,0,1\nb,2,3.5\n", 1, "finish of activity a is given as 1"),
        ("[0]", 2, "1 start times"),
        ("id,start\na,0\n", 2, "activity b is missing"),
        ("id,start\na,0\na,2\n", 2, "row 3: the activity 'a' is repeated"),
        ("[0, 2", 2, "line 1: not valid JSON"),
        ("[0, true]", 2, "not a number"),
        ('{"a": 0, "a": 1}', 2, "repeated"),
    ],
)
def test_check(cli, tmp_path, text, status, says):
    (tmp_path / "p.csv").write_text("id,duration,after,crew\na,2,,2\nb,1.5,a,1\n")
    (tmp_path / "s").write_text(text)
    found, out, err = cli("check", tmp_path / "p.csv", tmp_path / "s", "--capacity", "crew=2")
    assert found == status and says in (err if status == 2 else out)


def test_ctrl_c_gives_the_best_schedule_so_far(spawn, tmp_path):
    rcpsp_jax.write(instance := reference.hard(0), tmp_path / "a.rcp")
    process = spawn(
        "solve", tmp_path / "a.rcp", "--json", "--schedules", 10**9, "--threads", 1, "--out", tmp_path / "s.csv"
    )
    assert "running on" in process.stderr.readline()
    process.send_signal(signal.SIGINT)
    assert process.wait() == 130
    assert rcpsp_jax.check(instance, json.loads(process.stdout.read())["start"]) == []
    assert (tmp_path / "s.csv").is_file()


def test_users_text_stays_text(cli, tmp_path):
    names = ["=cmd|' /C calc'!A0", "\x1b[31mred\u202e", r"$\notacommand{$"]
    rcpsp_jax.write(Instance({"@a": 1, "+b": 1, "$c$": 0}, [[1]] * 3, {r"$\x$": 1}, names=names), tmp_path / "p.csv")
    status, out, _ = cli("solve", tmp_path / "p.csv", "--out", tmp_path / "s.csv", "--plot", tmp_path / "s.png")
    assert status == 0 and "\x1b" not in out and "\u202e" not in out and r"\x1b[31mred" in out
    with open(tmp_path / "s.csv") as file:
        assert [row[:2] for row in csv.reader(file)][1] == ["'@a", "'" + names[0]]
    assert cli("check", tmp_path / "p.csv", tmp_path / "s.csv")[0] == 0


def test_help_check_and_refusals_do_not_start_jax(tmp_path):
    (tmp_path / "p.csv").write_text("id,duration\na,1\n")
    (tmp_path / "s").write_text("0")
    (tmp_path / "bad.rcp").write_text("2 0\n1 1 2\n1 1 1\n")
    script = """
import contextlib, io, sys
from rcpsp_jax.cli.commands import main
for command in "", "solve", "check", "generate", "suite", "sweep", "compare", "bench":
    with contextlib.suppress(SystemExit), contextlib.redirect_stdout(text := io.StringIO()):
        main([*command.split(), "--help"])
    assert f"  rcpsp-jax {command or 'bench'} " in text.getvalue()
assert main(["check", "p.csv", "s"]) == 0
for line in ["solve bad.rcp", "solve p.csv --schedules 0", "solve p.csv --out p.csv", "solve p.csv --plot no/x.png",
             "solve p.csv --capacity crew=1", "solve p.csv --config s", "solve p.csv --time-limit -1",
             "suite --set nope", "suite --set demo --out s", "suite --set demo --processes 2", "sweep s --out o",
             "generate --activities 0", "nope"]:
    with contextlib.redirect_stderr(text := io.StringIO()):
        assert main(line.split()) == 2, line
    assert text.getvalue().splitlines()[-1].startswith("error: "), line
assert not {"jax", "matplotlib", "scipy"} & set(sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_generate(cli, tmp_path):
    assert (
        cli("generate", "--activities", 9, "--seed", 4, "--instances", 2, "--format", "rcp", "--out", tmp_path / "set")[
            0
        ]
        == 0
    )
    assert rcpsp_jax.read(tmp_path / "set/generated9-nc1.5-rf0.5-rs0.3_5.rcp") == rcpsp_jax.generate(9, seed=5)
    assert cli("generate", "--out", tmp_path / "one.sm")[0] == 0
    assert (tmp_path / "one.sm").read_text() == cli("generate")[1]
    assert cli("generate", "--seed", 1, "--out", tmp_path / "one.sm")[0] == 2


@pytest.mark.slow
def test_bench(cli, tmp_path):
    flags = "--sizes", 20, "--batches", 2, "--schedules", 100, "--peers", "--only", "decoder", "search", "rollouts"
    status, out, _ = cli("bench", *flags, "--json", tmp_path / "b.json")
    report = json.loads((tmp_path / "b.json").read_text())
    assert status == 0 and "serial, plain JAX" in out
    assert [row["algorithm"] for row in report["search"]] == ["hybrid", "eda"]
    assert all(row["passes_per_s"] > 0 and row["peak_mib"] > 0 for row in report["decoder"] + report["search"])
    assert [row["work"].split()[0] for row in report["rollouts"] if row["per_s"] > 0] == [
        "scenarios,",
        "scenarios,",
        "environment",
    ]


@pytest.mark.parametrize(("platform", "stats"), [("cpu", None), ("gpu", {"peak_bytes_in_use": 3 << 20})])
def test_bench_gauges_the_device_that_does_the_work(platform, stats):
    device = SimpleNamespace(platform=platform, memory_stats=lambda: stats)
    with measure.PeakMemory(device) as memory:
        speed = measure.rates(lambda: sum(range(1000)), 1, device)
    assert (speed["per_core"] is None) == (memory.mib == 3) == (platform == "gpu")


@pytest.mark.thorough
@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # from the compiled modules of OR-Tools
@pytest.mark.slow
def test_bench_against_cp_sat(cli, small_set, tmp_path, monkeypatch):
    monkeypatch.setattr(quality, "_BUDGETS", [200])
    flags = "--set", small_set, "--peers", "--only", "quality", "--peer-seconds", 1, "--plot", tmp_path / "q.png"
    assert cli("bench", *flags, "--json", tmp_path / "b.json")[0] == 0
    cold, warm, timed, peer = json.loads((tmp_path / "b.json").read_text())["quality"]
    assert cold["deviation"] == warm["deviation"] > 0
    assert timed["budget"] == peer["budget"] == "1 s" and timed["above_best"] <= cold["above_best"]
    assert (peer["solver"], peer["solved"]) == ("OR-Tools CP-SAT", 4)
    assert (tmp_path / "q.png").is_file()


@pytest.mark.parametrize("activities", [8, 298, 1500])
def test_labels_do_not_overlap_and_milestones_show(activities):
    instance = rcpsp_jax.generate(activities, resource_strength=1)
    start = instance.exact.heads.tolist()
    result = rcpsp_jax.Result(instance, instance.critical_path, start, 1, 1, instance.critical_path, True, [], 0)
    canvas = FigureCanvasAgg(figure := Figure(timeline.size(result), layout="constrained"))
    chart, *strips = plots.schedule(result, ax=figure.add_subplot()).child_axes
    canvas.draw()
    boxes = [label.get_window_extent() for label in chart.get_yticklabels()]
    assert len(boxes) == len(instance) or activities > 350
    assert not any(upper.overlaps(lower) for upper, lower in itertools.pairwise(boxes))
    assert chart.collections[1].get_offsets()[:, 0].tolist() == [0, result.makespan]
    assert [
        strip.collections[0].get_paths()[0].vertices[:, 1].max() for strip in strips
    ] == instance.capacities.tolist()


def test_every_plot_takes_an_axes():
    result = rcpsp_jax.solve(reference.hard(0), schedules=300)
    axes = Figure().subplots(4)
    assert plots.gantt(result, ax=axes[0]) is axes[0]
    assert plots.resource_use(result, "R2", ax=axes[1]).get_ylabel() == "R2"
    assert plots.convergence(result, ax=axes[2]).lines[0].get_xydata()[-1].tolist() == [300, result.makespan]
    assert plots.matrix(np.eye(64), 30, ax=axes[3]).images[0].get_array().shape == (30, 30)


@pytest.mark.slow
def test_bench_times_the_interfaces(cli, tmp_path, monkeypatch):
    from rcpsp_jax.experiments.benchmarks import interfaces

    monkeypatch.setattr(interfaces, "VARIANTS", ["plain"])
    monkeypatch.setattr(interfaces, "_SECONDS", 0)
    monkeypatch.setattr(interfaces, "_TURNS", 1)
    monkeypatch.setattr(interfaces, "_INTERFACES", {name: interfaces._INTERFACES[name] for name in ("solve", "env")})
    assert cli("bench", "--only", "interfaces", "--sizes", 28, "--json", tmp_path / "b.json")[0] == 0
    rows = json.loads((tmp_path / "b.json").read_text())["interfaces"]
    assert [row["interface"] for row in rows] == ["solve", "env"]
    assert all(row["share"] == pytest.approx(row["passes_per_s"] / row["decoder_per_s"], abs=1e-3) for row in rows)
