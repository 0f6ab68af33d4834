"""The benchmark formats with modes (.mm) and with maximum lags (.sch), and what becomes of such projects."""

import json
import zipfile

import pytest
from outputs import rows

import rcpsp_jax
from rcpsp_jax import InputError, Instance, check, generate, read, write
from rcpsp_jax.formats import parse
from rcpsp_jax.model import conflicts, stocks
from rcpsp_jax.model.bounds import lower_bound

MMLIB = """jobs  (incl. supersource/sink ):\t4
RESOURCES
- renewable                 : 1 R
- nonrenewable              : 2 N
- doubly constrained        : 0 D
************
PRECEDENCE RELATIONS:
jobnr.    #modes  #successors   successors
1\t1\t2\t\t3 2
2\t3\t1\t\t4
3\t2\t1\t\t4
4\t1\t0
************
REQUESTS/DURATIONS
jobnr.\tmode\tdur\tR1\tN1\tN2
------------
1\t1\t0\t0\t0\t0
2\t1\t1\t9\t0\t0
\t2\t2\t3\t4\t0
\t3\t5\t1\t0\t4
3\t1\t2\t3\t4\t0
\t2\t4\t1\t0\t4
4\t1\t0\t0\t0\t0
************

 RESOURCE AVAILABILITIES
\tR 1\tN 1\tN 2
\t4\t4\t4

************
"""
SCH = """2\t1\t0\t0
0\t1\t2\t1\t2\t[0]\t[0]
1\t1\t2\t2\t3\t[1]\t[3]
2\t1\t2\t1\t3\t[-4]\t[2]
3\t1\t0
0\t1\t0\t0
1\t1\t3\t2
2\t1\t2\t2
3\t1\t0\t0
3
"""
SHORT = MMLIB.replace("\t4\t4\t4", "\t4\t4\t3")
CLASH = SCH.replace("[-4]", "[-2]")


def load(text):
    return parse(text.encode(), "file", "x")


def test_mmlibs_spelling_and_a_mode_that_exceeds_a_capacity():
    instance = load(MMLIB)
    assert instance.modes[1] == [(1, (9,), (0, 0)), (2, (3,), (4, 0)), (5, (1,), (0, 4))]
    assert (instance.stocks, instance.critical_path) == ({"N1": 4, "N2": 4}, 2)
    assert load(MMLIB.replace("\n\t2\t4", "\n3\t2\t4")) == instance
    assert check(instance, [0, 0, 0, 4], [1, 2, 2, 1]) == []
    assert check(instance, [0, 0, 2, 4], [1, 2, 1, 1]) == ["the stock N1 is overdrawn: 8 of 4 are used"]
    assert "over capacity" in check(instance, [0, 0, 0, 4], {"2": 1, "3": 2})[0]
    with pytest.raises(InputError, match="mode of activity 2 is missing"):
        check(instance, [0, 0, 0, 4])


def test_a_greatest_lag_is_an_arc_back():
    instance = load(SCH.replace("\n", "\r\n"))
    assert check(instance, [0, 0, 3, 5]) == [] and "lag of -4" in check(instance, [0, 0, 5, 7])[0]
    assert lower_bound(instance) == 5
    assert not load(SCH.replace("2\t2\t3\t[1]\t[3]", "1\t2\t[0]")).exact.tails[3]
    assert check(load(SCH.replace("2\t2\t3\t[1]\t[3]", "1\t2\t[-9]")), [0, 2, 0, 2])  # all lies before the end


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (MMLIB.replace("\t3\t5\t1\t0\t4\n", ""), "line 20: 6 values, where mode 3 of job 2 needs 5"),
        (MMLIB.replace("\t3\t5\t1", "\t4\t5\t1"), "line 20: mode 4 of job 2, where mode 3 is due"),
        (MMLIB.replace("4\t1\t0\t0\t0\t0\n", ""), "job 4 has rows for 0 of its 1 modes"),
        (MMLIB.replace("0 D", "1 D"), "line 5: doubly constrained"),
        (SCH.replace("[1]\t", ""), "line 3: activity 1 should have 2 successors, but has 2 and 1 lags"),
        (SCH.replace("[1]", "[1.5]"), "line 3: .* is not a lag"),
        (SCH.replace("2\t3\t[1]", "2\t9\t[1]"), "line 3: .* unknown successor 9"),
        (SCH.replace("1\t1\t2\t2", "1\t2\t2\t2"), "line 3: activity 1 has modes"),
        (SCH[:-2], "ends before the capacities"),
        (SCH + "7\n", "line 11: leftover"),
    ],
    ids=lambda value: value[:30],
)
def test_refusals(text, cause):
    with pytest.raises(InputError, match=f"^file.*{cause}"):
        load(text)


def test_they_are_written_back(tmp_path):
    for instance, suffix in (load(MMLIB), "mm"), (generate(9, modes=4, stocks=3), "mm"), (load(SCH), "sch"):
        write(instance, path := tmp_path / f"x.{suffix}")
        assert read(path) == instance
    write(Instance([2, 3], links=[(0, 1, "FS", 1, 4)]), path)
    assert not check(read(path), [0, 0, 6, 9]) and check(read(path), [0, 0, 7, 10])
    with pytest.raises(InputError, match="cannot hold modes"):
        write(load(MMLIB), tmp_path / "x.sm")


@pytest.mark.parametrize(
    ("instance", "reason"),
    [
        (load(SCH.replace("[-4]", "[0]")), r"around the cycle (1 -> 2 -> 1|2 -> 1 -> 2)"),
        (load(CLASH), "activities 1 and 2 overlap"),
        (load(SCH[:-2] + "1\n"), "activity 1 needs 2 of resource R1, which has 1"),
        (load(SHORT), "at least 8 of the stock N1"),
        (Instance([[1, 1]] * 3, stocks=[1, 1], uses=[[[1, 0], [0, 1]]] * 3), "every choice of modes"),
    ],
)
def test_a_proof_names_its_reason(instance, reason):
    with pytest.raises(ValueError, match=reason):
        raise ValueError(conflicts.on_reflection(instance))


def test_stocks_too_large_to_enumerate_are_refuted_by_weights():
    uses = [[[10**6 + j, 0, 0], [0, 10**6 + j, 0], [0, 0, 10**6 + j]] for j in range(7)]
    for stock, is_short in (2 * 10**6 + 20, True), (3 * 10**6 + 20, False):
        assert stocks.cannot_last(Instance([[1] * 3] * 7, stocks=[stock] * 3, uses=uses).exact.modes) == is_short


def test_what_is_not_served_is_refused_by_name():
    with pytest.raises(InputError, match="modes of different durations and lies on a cycle of lags"):
        Instance([[1, 2], 1], links=[(0, 1, "FS", 0, 2)])
    with pytest.raises(InputError, match="1,201 activities together both ways"):
        Instance([1] * 1201, links=[(j, j + 1, "FS", 0, 2) for j in range(1200)])
    with pytest.raises(InputError, match="the links form a cycle"):
        Instance([1, 1], links=[(0, 1, "SS", 1), (1, 0, "SS", 0)])
    for instance, what in (load(MMLIB), "modes and stocks"), (Instance([1, 1], links=[(0, 1, "FS", 0, 2)]), "maximum"):
        with pytest.raises(InputError, match=what):
            rcpsp_jax.solve(instance, uncertainty="exp")


@pytest.mark.slow
def test_solve_check_and_a_suite(cli, tmp_path):
    (folder := tmp_path / "set").mkdir()
    for name, text in {"a.mm": MMLIB, "b.mm": SHORT, "c.sch": SCH, "d.sch": CLASH}.items():
        (folder / name).write_text(text)
    for out in tmp_path / "s.json", tmp_path / "s.csv":
        status, shown, _ = cli("solve", folder / "a.mm", "--json", "--out", out, "--plot", tmp_path / "a.png")
        assert status == 0 and [json.loads(shown)[key] for key in ("makespan", "mode", "status")] == [
            4,
            [1, 2, 2, 1],
            "solved",
        ]
        assert cli("check", folder / "a.mm", out)[0] == 0 and cli("check", folder / "b.mm", out)[0] == 1
    assert json.loads(cli("solve", folder / "a.mm", "--json", "--from", out, "--schedules", 1)[1])["makespan"] == 4
    status, shown, _ = cli("solve", folder / "d.sch", "--json", "--out", out)
    assert status == 1 and [json.loads(shown)[key] for key in ("makespan", "start", "status")] == [
        None,
        None,
        "infeasible",
    ]

    status, shown, _ = cli("suite", "--set", folder, "--out", tmp_path / "out")
    assert status == 0 and "Solved: 2 of 4. The figures leave out 2 proven infeasible and 0 unknown" in shown
    table = [(row["makespan"], row["status"]) for row in rows(tmp_path / "out/results.csv")]
    assert table == [("4", "solved"), ("", "infeasible"), ("5", "solved"), ("", "infeasible")]
    assert f"{(100 + 200 / 3) / 2:.3f}" in shown
    assert cli("check", folder / "a.mm", tmp_path / "out/schedules.jsonl")[0] == 0
    assert "holds no schedule" in cli("check", folder / "b.mm", tmp_path / "out/schedules.jsonl")[2]
    assert "2/4" in cli("compare", tmp_path / "out", tmp_path / "out")[1]


def test_the_named_sets(shared, tmp_path, monkeypatch):
    from rcpsp_jax.experiments.datasets import open_set

    for name, size, known in (
        ("j10mm", 536, 536),
        ("j20mm", 554, 554),
        ("j30mm", 640, 552),
        ("mmlib100-sample", 108, 108),
    ):
        found = open_set(name, shared / "data")
        assert (len(found.entries), sum(entry.name in found.best_known for entry in found.entries)) == (size, known)
    with zipfile.ZipFile(tmp_path / "MMLIB_v2_1.zip", "w") as archive:  # as it is served
        archive.write(shared / "data/mmlib50.zip", "MMLIB/MMLIB50.zip")
    monkeypatch.setenv("RCPSP_JAX_URL", tmp_path.as_uri())
    monkeypatch.setenv("RCPSP_JAX_CACHE", str(tmp_path / "cache"))
    assert len(open_set("mmlib50").entries) == 540


@pytest.mark.parametrize("name", ["max_j30", "max_ubo50"])
def test_proofs_and_bounds_agree_with_the_published_table(shared, name):
    best = {row["instance"][:-4]: row["best_known"] for row in rows(shared / f"data/{name}_best.csv")}
    for instance in rcpsp_jax.load(shared / f"data/{name}.zip"):
        assert bool(conflicts.at_sight(instance)) == (best[instance.name] == "infeasible")
        assert best[instance.name] == "infeasible" or lower_bound(instance) <= int(best[instance.name])


@pytest.mark.parametrize(
    ("cell", "least"), [("aFS+1..4", 1), ("aFS<=4", 0), ("a <= 4", 0), ("aFS..4", 0), ("aFS*..4", None)]
)
def test_a_greatest_lag_keeps_the_link_unless_the_cell_says_otherwise(cell, least, tmp_path):
    (tmp_path / "p.csv").write_text(f"id,duration,predecessors\na,2,\nb,3,{cell}\n")
    instance = read(tmp_path / "p.csv")
    kept = [start for start in range(9) if not check(instance, [0, start])]
    assert kept == list(range(0 if least is None else 2 + least, 7))
    write(instance, tmp_path / "again.csv")
    assert read(tmp_path / "again.csv").exact.digest == instance.exact.digest
