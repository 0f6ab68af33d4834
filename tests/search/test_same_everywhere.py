"""A result depends on no version of JAX, NumPy or Python: all of them must give these schedules."""

import hashlib
import json
import os
from pathlib import Path

import pytest

import rcpsp_jax

FOLDER = Path(__file__).parent


@pytest.mark.parametrize("algorithm", ["hybrid", "eda"])
def test_the_schedules_are_those_of_another_environment(algorithm):
    """The first run with RCPSP_JAX_COMPARE writes its schedules into that folder, and later ones compare with them."""
    if not (folder := os.environ.get("RCPSP_JAX_COMPARE")):
        pytest.skip("set RCPSP_JAX_COMPARE to a folder, and run this in two environments")
    examples = FOLDER.parents[1] / "docs/examples"
    instances = [
        rcpsp_jax.read(path) for path in (examples / "workshop.csv", FOLDER.parent / "stored/v1/set/small.rcp")
    ]
    for stretch in 1, 61:
        size = 100
        durations, demands = (
            [(j * j % 10 + 1) * stretch + j % stretch for j in range(size)],
            [[j % 7, j * j % 5] for j in range(size)],
        )
        instances.append(
            rcpsp_jax.Instance(durations, demands, [9, 6], predecessors=[[j // 3] * (j > 5) for j in range(size)])
        )
    found = [(r.start, r.history, r.passes) for r in rcpsp_jax.solve(instances, algorithm, 3000, seed=5)]
    digest, stored = hashlib.sha256(json.dumps(found).encode()).hexdigest(), Path(folder, algorithm)
    if not stored.exists():
        stored.write_text(digest)
    assert stored.read_text() == digest
