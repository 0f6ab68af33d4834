"""The sample files, each with the result that it must give."""

import json
import shlex

import pytest
from outputs import rows


@pytest.mark.slow
@pytest.mark.parametrize("folder", ["plans", "tables"])
def test_every_sample_plan(shared, cli, folder):
    expected = rows(shared / folder / "expected.csv")
    assert len(expected) >= 30
    for row in expected:
        status, out, err = cli(
            "solve", shared / folder / row["file"], "--json", "--schedules", 500, *shlex.split(row["flags"])
        )
        found = {0: out and str(json.loads(out)["makespan"]), 1: "late", 2: "error"}[status]
        assert found in row["result"].split(" or ")[: 1 if folder == "tables" else None], (row, err)
        assert not status or row["message_names"] in err, (row, err)


@pytest.mark.slow
@pytest.mark.parametrize("is_a_tools", [False, True])
def test_every_sample_of_planning(shared, cli, is_a_tools, request):
    if is_a_tools:
        request.getfixturevalue("java")
    every = rows(shared / "planning/expected.csv")
    expected = [row for row in every if row["file"].endswith((".xer", ".xml", ".gan")) == is_a_tools]
    assert len(expected) >= 15
    wrong = []
    for row in expected:
        status, out, err = cli("solve", shared / "planning" / row["file"], "--json", *shlex.split(row["flags"]))
        answer = json.loads(out) if status == 0 else {}
        found = {0: str(answer.get("makespan")), 1: "late", 2: "error"}[status]
        found = max(answer["finish_date"]) if "finish_date" in answer else found
        if found not in row["result"].split(" or ") or (status and row["message_names"] not in err):
            wrong.append((row["file"], found, err))
    assert wrong == []


def test_every_sample_input(shared, cli):
    for row in rows(shared / "inputs/expected.csv"):
        status, out, _ = cli("solve", shared / "inputs" / row["file"], "--json", "--schedules", 500)
        if row["optimal_makespan"] == "error":
            assert status == 2, row
        else:
            assert json.loads(out)["makespan"] == pytest.approx(float(row["optimal_makespan"])), row
