"""A result depends on no version of JAX, NumPy or Python, and on no rewrite: all must give these schedules.

A change of the search that is meant renews the digests, and raises its version in `settings/search.py`.
"""

import hashlib
import json

import jax
import pytest
from reference import tight_job_shop

from rcpsp_jax import Instance, core, solve

DIGESTS = {
    "hybrid": {
        "plain": "010b3512797c",
        "small": "c7f5b4a7eb7b",
        "time rules": "23e1d6bf5003",
        "objective": "a3fbb1a1b9ab",
        "random durations": "869fed6a4ea9",
        "modes": "fae208d3a4f7",
        "modes and time rules": "3c8099bd0ce8",
        "cycles of lags": "f9930ef7d2a6",
        "tight lags": "1d134a864c3e",
        "negative lags": "722743f4e370",
    },
    "eda": {
        "plain": "dbd12488b056",
        "small": "e66451790415",
        "time rules": "c82a583ff8f6",
        "objective": "adaecd4410f5",
        "random durations": "e15dfe83ef45",
        "modes": "78981d053e2b",
        "modes and time rules": "7a7290f0504e",
        "cycles of lags": "51082f0c0090",
        "negative lags": "c14e61817095",
    },
}


def project(size, stretch=1, **rules):
    durations = [(j * j % 10 + 1) * stretch + j % stretch for j in range(size)]
    demands = [[j * 5 % 11, j * j % 7, j * 7 % 9] for j in range(size)]
    return Instance(durations, demands, [19, 12, 15], predecessors=[[j // 3] * (j > 5) for j in range(size)], **rules)


def with_modes(size, **rules):
    """Three modes each, of which the longer ask for less, and two non-renewable resources that bind."""
    return Instance(
        [[j * j % 5 + 1 + 2 * m for m in range(3)] for j in range(size)],
        [[[j * 5 % 11 + 2 - m, j * j % 7 + 4 - 2 * m] for m in range(3)] for j in range(size)],
        [19, 14],
        predecessors=[[j // 3] * (j > 5) for j in range(size)],
        uses=[[[j % 4 + 6 - 3 * m, (j + 2 * m) % 5] for m in range(3)] for j in range(size)],
        stocks=[4 * size, 2 * size],
        **rules,
    )


MAXIMUM_LAGS = [(j // 3, j, "SS", None, 14 + j) for j in range(6, 30, 2)]
OVERTAKING = [(j - 7, j, "FF", -2) for j in range(10, 30, 2)]
RULES = {
    "links": [(2, 20, "SS", -1), (9, 21, "FF", 3)],
    "releases": {3: 7},
    "deadlines": {8: 40},
    "fixed_starts": {4: 30},
    "capacity_changes": [[(10, 14, 2)], None, None],
}
CASES = {
    "plain": ([project(100), project(100, 61)], {}),
    "small": ([project(30)], {}),
    "time rules": ([project(30, **RULES)], {}),
    "objective": ([project(30)], {"objective": "weighted_completion"}),
    "random durations": ([project(30)], {"uncertainty": "u1"}),
    "modes": ([with_modes(30)], {}),
    "modes and time rules": ([with_modes(30, links=OVERTAKING, releases={3: 7}, deadlines={8: 40})], {}),
    "cycles of lags": ([project(30, links=MAXIMUM_LAGS)], {}),
    "tight lags": ([tight_job_shop(0)], {}),
    "negative lags": ([project(30, links=OVERTAKING)], {}),
}


def digest(algorithm, case, **more):
    instances, options = CASES[case]
    results = solve(instances, algorithm, 3000, seed=5, **options, **more)
    assert all(result.schedules == 3000 for result in results)
    assert all(result.start for result in results)
    found = [(result.start, result.history, result.passes, result.order or result.mode) for result in results]
    return hashlib.sha256(json.dumps(found).encode()).hexdigest()[:12]


@pytest.mark.parametrize(
    ("algorithm", "case"),
    [
        pytest.param(name, case, marks=[pytest.mark.slow] * (case not in ("plain", "small", "modes")))
        for name, cases in DIGESTS.items()
        for case in cases
    ],
)
def test_the_schedules_are_the_known_ones(algorithm, case):
    assert digest(algorithm, case) == DIGESTS[algorithm][case]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("algorithm", "case", "form"),
    [("hybrid", "modes", "lax"), ("hybrid", "modes", "warp"), ("eda", "cycles of lags", "warp")],
    indirect=["form"],
)
def test_they_are_on_the_other_forms_too(algorithm, case, form, caplog):
    assert digest(algorithm, case, kernels=form) == DIGESTS[algorithm][case]
    assert "kernels" not in caplog.text


@pytest.mark.slow
def test_every_number_of_windows_counts():
    assert len({digest("hybrid", "plain", config={"windows": windows}) for windows in (7, 8, 9, 16)}) == 4


@pytest.mark.slow
def test_parameters_for_one_problem_have_fewer_lanes_and_the_same_search():
    instance = project(100)
    params = core.parameters(schedules=1000, like=core.pad(instance))
    assert params.lanes < core.parameters(schedules=1000).lanes
    state = core.run(core.pad(instance), params, jax.random.key(0))
    assert core.to_result(instance, state) == solve(instance, schedules=1000)
