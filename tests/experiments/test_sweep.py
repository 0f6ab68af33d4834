"""Designs, sweeps and their statistics."""

import csv
import itertools
import tomllib
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import reference

import rcpsp_jax
from rcpsp_jax.engine.compiling import program_cache
from rcpsp_jax.experiments.designs import orthogonal_array
from rcpsp_jax.experiments.reporting import analysis
from rcpsp_jax.experiments.sweep import read_spec
from rcpsp_jax.settings.configs import resolve
from rcpsp_jax.settings.knobs import EdaConfig, HybridConfig

CONFIGS = Path(__file__).parents[2] / "configs"


@pytest.mark.parametrize(
    ("levels", "factors", "runs"), [(2, 3, 4), (2, 4, 8), (3, 4, 9), (4, 5, 16), (4, 6, 64), (5, 2, 25)]
)
def test_orthogonal_arrays(levels, factors, runs):
    array = np.array(orthogonal_array(levels, factors))
    assert array.shape == (runs, factors)
    for first, second in itertools.combinations(array.T, 2):
        assert list(Counter(zip(first, second, strict=True)).values()) == [runs // levels**2] * levels**2


def drawn(samples, levels, seed=0):
    sweep = {"design": "random", "samples": samples, "levels": levels, "seed": seed}
    return read_spec({"algorithm": "eda", "sweep": sweep}).points


def test_the_random_design_is_seeded_and_in_range():
    levels = {"pop": {"low": 10, "high": 12, "log": True}, "beta": {"low": 0.2, "high": 0.4}, "alpha": [0, 3]}
    points = drawn(60, levels, seed=1)
    assert points == drawn(60, levels, seed=1) != drawn(60, levels, seed=2)
    assert ({p["pop"] for p in points}, {p["alpha"] for p in points}) == ({10, 11, 12}, {0, 3})
    assert all(0.2 <= p["beta"] <= 0.4 for p in points)


def test_the_shipped_configs():
    paper = resolve(config=CONFIGS / "paper.toml").config
    for config in paper, EdaConfig(), resolve(config="paper").config:
        assert (config.init_pop, config.pop, config.best, config.beta, config.p_per) == (200, 50, 5, 0.1, 0.8)
    assert resolve(config=CONFIGS / "hybrid.toml").config == HybridConfig()
    plans = {path.stem: read_spec(path) for path in CONFIGS.glob("*.toml") if "[sweep]" in path.read_text()}
    assert (len(plans["paper_doe"].points), plans["paper_doe"].set, len(plans["beta_grid"].points)) == (
        16,
        "j120-sample",
        16,
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("algorithm", "levels"),
    [("eda", {"pop": [20, 70], "beta": [0.1, 0.9]}), ("hybrid", {"population": [30, 70], "mutation": [0.0, 1.0]})],
)
def test_a_row_equals_the_single_run_and_all_share_a_compilation(algorithm, levels, tmp_path):
    instances, before = [reference.hard(seed) for seed in range(3)], set(program_cache._recent)
    config = {"algorithm": algorithm, "schedules": 1500, "sweep": {"runs": 2, "seed": 9, "levels": levels}}
    found = rcpsp_jax.sweep(config, tmp_path, instances=instances)
    assert len(set(program_cache._recent) - before) == 1
    with open(tmp_path / "sweep.csv") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 4 * 3 * 2
    deviations = [[] for _ in range(4)]
    for row in rows:
        instance = next(item for item in instances if item.name == row["instance"])
        alone = rcpsp_jax.solve(
            instance, algorithm, 1500, 9, run=int(row["run"]), config={k: float(row[k]) for k in levels}
        )
        assert (int(row["makespan"]), int(row["schedules"])) == (alone.makespan, alone.schedules)
        deviations[int(row["configuration"])].append(100 * alone.makespan / instance.critical_path - 100)
    assert [row["deviation"] for row in found.ranking] == pytest.approx(sorted(np.mean(deviations, 1)), abs=1e-4)
    best = resolve(config=tmp_path / "best.toml")
    assert (best.algorithm, best.schedules, best.knobs()) == (algorithm, 1500, found.best)
    assert all(found.best[knob] == found.ranking[0][knob] for knob in levels)
    assert all((tmp_path / name).is_file() for name in ("ranking.csv", "main_effects.csv", "main_effects.png"))
    assert rcpsp_jax.sweep(config, tmp_path, instances=instances) == found


def test_intervals_and_main_effects_on_a_worked_example():
    points = [{"beta": beta, "pop": pop} for beta in (0.1, 0.5) for pop in (10, 20)]
    deviation = np.array([[10.0, 20, 30], [11, 22, 33], [14, 24, 34], [15, 26, 37]])
    found = analysis.scores(deviation[..., None], are_deviations=True)
    second = analysis.ranking(points, found)[1]
    # The differences from the best are 1, 2 and 3, and t(2) is 4.3027.
    assert (second["configuration"], second["behind"]) == (1, 2)
    assert second["behind_high"] == pytest.approx(2 + 4.3027 / 3**0.5, abs=1e-3)
    effects = [(row["level"], row["deviation"], row["best"]) for row in analysis.main_effects(points, found, False)]
    assert effects == [(0.1, 21, True), (0.5, 25, False), (10, 22, True), (20, 24, False)]
    assert analysis.ranking(points, found._replace(mean=deviation[:, :1]))[0]["low"] is None


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[sweep.levels]\nbta = [0.1]", "'bta'; did you mean 'beta'"),
        ("[sweep.levels]\nbeta = [0.1, 2]", "beta must be"),
        ("[sweep.levels]\npop = [2.5]", "pop must be a whole"),
        ("[sweep.levels]\nelite = [5, 99]", r"elite (99) cannot exceed"),
        ("[sweep]\ndesing = 'grid'", "'desing'"),
        ("schedule = 5", "'schedule'"),
        ("[eda]\nbeta = true", "beta must be"),
        ("[sweep]\ndesign = 'random'\nlevels.beta = [0.1]", "samples"),
        ("[sweep", "not valid TOML"),
        ("", "levels is missing"),
        ("[sweep]\ndesign = 'orthogonal'\nlevels = {beta = [0, 1], pop = [5, 6, 7]}", "pop has 3 levels"),
        ("format_version = 2", "format_version 2"),
    ],
)
def test_a_bad_config_is_refused_before_anything_runs(cli, tmp_path, text, cause):
    (tmp_path / "c.toml").write_text(f"algorithm = 'eda'\n{text}\n")
    status, _, err = cli("sweep", tmp_path / "c.toml", "--set", "demo", "--out", tmp_path / "out")
    assert status == 2 and "c.toml" in err and cause in err
    assert not (tmp_path / "out").exists()


def test_the_command_and_its_best_config(cli, small_set, tmp_path):
    status, out, _ = cli(
        "sweep", CONFIGS / "beta_grid.toml", "--set", small_set, "--schedules", 400, "--out", tmp_path / "out"
    )
    assert status == 0 and "Main effects" in out
    assert tomllib.loads((tmp_path / "out/best.toml").read_text())["eda"]["init_pop"] == 50
    assert "400 schedules" in cli("solve", small_set / "p_0.rcp", "--config", tmp_path / "out/best.toml")[1]


def test_a_random_design_draws_again():
    for samples in 6, 9:
        points = drawn(samples, {"pop": [10, 20], "alpha": [0, 1, 2]})
        assert len(points) == len({tuple(point.values()) for point in points}) == 6
    points = drawn(50, {"pop": {"low": 1, "high": 20}, "elite": {"low": 1, "high": 20}})
    assert len(points) == 50
    assert all(point["elite"] <= point["pop"] for point in points)
