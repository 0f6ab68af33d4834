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


def test_every_sample_input(shared, cli):
    for row in rows(shared / "inputs/expected.csv"):
        status, out, _ = cli("solve", shared / "inputs" / row["file"], "--json", "--schedules", 500)
        if row["optimal_makespan"] == "error":
            assert status == 2, row
        else:
            assert json.loads(out)["makespan"] == pytest.approx(float(row["optimal_makespan"])), row
