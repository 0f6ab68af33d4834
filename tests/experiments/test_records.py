"""The schedules that the manual says are below PSPLIB's table."""

import json
import re
from pathlib import Path

import rcpsp_jax
from rcpsp_jax.experiments.datasets import open_set

ROOT = Path(__file__).parents[2]
RECORDS = [json.loads(line) for line in (ROOT / "docs/records.jsonl").read_text().splitlines()]


def test_each_record_is_feasible_and_below_the_table(shared):
    sets = {name: open_set(name, shared / "data") for name in {record["set"] for record in RECORDS}}
    for record in RECORDS:
        found = sets[record["set"]]
        instance = next(entry for entry in found.entries if entry.name == record["instance"]).load()
        assert rcpsp_jax.check(instance, record["start"]) == []
        assert max(record["start"] + instance.durations) == record["makespan"] < found.best_known[instance.name]
        assert record["best_known"] == found.best_known[instance.name]
        assert f"{instance.name}.sm" in record["command"] and f"--seed {record['seed']}" in record["command"]


def test_the_manual_counts_them_rightly():
    claimed = re.search(r"(\d+)\s+of our schedules are below", (ROOT / "README.md").read_text())
    assert int(claimed[1]) == len({record["instance"] for record in RECORDS}) == len(RECORDS)
