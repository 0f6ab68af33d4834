"""No file is lost to an output."""

import json
import os
import stat
from pathlib import Path

import pytest

PLAN = "id,duration,predecessors\nA,2,\nB,3,A\n"


@pytest.fixture(autouse=True)
def plans(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("plan.csv").write_text(PLAN)
    Path("impossible.csv").write_text("id,duration,after,crew\nA,2,,1\nB,3,ASS+0..1,1\ncapacity,,,1\n")


@pytest.mark.parametrize("more", [(), ("--force",)])
@pytest.mark.parametrize(
    ("inputs", "output"),
    [
        (["p.csv"], ["--out", "p.csv"]),
        (["p-2.xml", "p-1.xml"], ["--out", "p.xml"]),
        (["p-1.svg", "q.csv"], ["--plot", "p.svg"]),
    ],
)
def test_an_input_is_never_replaced(cli, inputs, output, more):
    for name in inputs:
        Path(name).write_text(PLAN)
    status, _, err = cli("solve", *inputs, *output, *more)
    assert status == 2
    assert "would overwrite an input" in err
    assert [Path(name).read_text() for name in inputs] == [PLAN] * len(inputs)


def test_nor_is_a_link_to_one_or_the_schedule_to_begin_from(cli):
    Path("link.csv").symlink_to("plan.csv")
    cli("solve", "plan.csv", "--out", "schedule.csv")
    assert "overwrite an input" in cli("solve", "plan.csv", "--out", "link.csv")[2]
    assert "overwrite an input" in cli("solve", "plan.csv", "--from", "schedule.csv", "--out", "schedule.csv")[2]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("other.csv", PLAN),
        ("other.csv", "id,name,start,finish,duration\nA,Dig,2027-03-01,2027-03-02,2\n"),
        ("other.csv", "id,name,start,finish,duration,resources\nA,Dig,0,2,2,Ann\n"),
        ("other.tsv", "id\tname\tstart\tfinish\tduration\nA\n"),
        ("other.json", '{"start": [0, 2]}'),
        ("other.xml", "<Project/>"),
        ("other.png", "\x89PNG"),
    ],
)
def test_another_file_is_replaced_only_by_force(cli, name, content):
    Path(name).write_text(content)
    command = "solve", "plan.csv", "--plot" if name.endswith("png") else "--out", name
    status, _, err = cli(*command)
    assert (status, Path(name).read_text()) == (2, content)
    assert "--force" in err
    assert cli(*command, "--force")[0] == 0
    assert Path(name).read_bytes() != content.encode()


@pytest.mark.parametrize("suffix", ["csv", "tsv", "json", "xml", "png", "svg", "pdf", "jpg"])
def test_an_earlier_output_is_replaced_and_keeps_its_mode(cli, suffix):
    flag = "--out" if suffix in ("csv", "tsv", "json", "xml") else "--plot"
    target = Path(f"out.{suffix}")
    cli("solve", "plan.csv", "--start", "2027-03-01", flag, target)
    before = target.read_bytes()
    target.chmod(0o600)
    Path("plan.csv").write_text(PLAN + "C,4,B\n")
    assert cli("solve", "plan.csv", flag, target)[0] == 0
    assert target.read_bytes() != before
    assert stat.S_IMODE(os.stat(target).st_mode) == 0o600


def test_an_edited_output_is_the_planners_own(cli):
    cli("solve", "plan.csv", "--out", "out.xml")
    Path("out.xml").write_text(Path("out.xml").read_text().replace("<Name>A<", "<Name>Dig<"))
    assert cli("solve", "plan.csv", "--out", "out.xml")[0] == 2


@pytest.mark.parametrize("name", ["out.csv", "out.json", "out.xml"])
def test_a_run_without_a_schedule_leaves_the_earlier_one(cli, name):
    cli("solve", "plan.csv", "--out", name)
    before = Path(name).read_bytes()
    assert cli("solve", "impossible.csv", "--out", name)[0] == 1
    assert Path(name).read_bytes() == before


def test_json_has_each_files_own_notes(cli):
    Path("costed.csv").write_text("id,duration,predecessors,Cost\nA,2,,5\nB,3,A,7\n")
    plain, costed = map(json.loads, cli("solve", "plan.csv", "costed.csv", "--json")[1].splitlines())
    assert plain["notes"] == []
    assert "ignored 'Cost'" in costed["notes"][0]
