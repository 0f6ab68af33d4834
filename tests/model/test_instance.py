"""Building, generating and checking instances."""

from decimal import Decimal

import numpy as np
import pytest
import reference

from rcpsp_jax import InputError, Instance, check, generate
from rcpsp_jax.model import checker


def test_lists_arrays_and_dicts_build_the_same_project():
    labels = {"ids": "abc", "resources": ["crew"]}
    lists = Instance([1, 0.1, 2], [[1], [0], [2]], [2], predecessors=[[], ["a"], ["a", "b"]], **labels)
    arrays = Instance(
        np.float32([1, 0.1, 2]), np.array([[1], [0], [2]]), np.array([2.0]), successors=[["b", "c"], "c", []], **labels
    )
    dicts = Instance(
        {"a": 1, "b": Decimal("0.10"), "c": 2},
        {"a": {"crew": 1}, "c": [2]},
        {"crew": 2},
        predecessors={"b": "a", "c": ["b", "a"]},
    )
    assert lists == arrays == dicts != Instance([1, 0.1, 2], [[1], [0], [2]], [2], **labels)
    assert (lists.time_scale, lists.critical_path, lists.predecessors) == (10, 3.1, ((), (0,), (0, 1)))


@pytest.mark.parametrize(
    ("arguments", "options", "cause"),
    [
        ([[]], {}, "no activities"),
        ([[1, -2]], {}, "duration of activity 1 is negative"),
        ([[float("nan")]], {}, "not a finite number"),
        ([[None]], {}, "is missing"),
        ([[1 / 3]], {}, "decimal places"),
        ([["1e999999999"]], {}, "out of range"),
        ([[2 * 10**9, 1]], {}, "above the limit"),
        ([[1] * 16_001], {}, "above the limit"),
        ([[1], [[3]], [2]], {}, "needs 3 of resource R1, whose capacity is only 2"),
        ([[1], [[1]], [2**31]], {}, "above the limit"),
        ([[1], [[1, 1]], [2]], {}, "2 entries where 1 are needed"),
        ([{"a": 1}, {"a": {"crane": 1}}, {"crew": 1}], {}, "unknown resource 'crane'"),
        ([[1, 1]], {"predecessors": [[-1], []]}, "unknown predecessor '-1'"),
        ([[1, 1]], {"ids": "aa"}, "'a' is repeated"),
        ([[1, 1, 1, 1]], {"successors": [[1], [2], [3], [1]]}, "cycle: 1 -> 2 -> 3 -> 1"),
        ([[1]], {"successors": [[0]]}, "cycle: 0 -> 0"),
    ],
)
def test_refusals(arguments, options, cause):
    with pytest.raises(InputError, match=cause):
        Instance(*arguments, **options)


def test_the_checker_names_each_violation():
    instance = Instance({"a": 2, "b": 1.5, "c": 1, "m": 0}, [[2], [2], [1], [9]], {"crew": 3}, predecessors={"c": "a"})
    assert check(instance, [0, 2, 2, 1]) == check(instance, {"m": 0, "c": 2.25, "b": 2, "a": 0}) == []
    assert check(instance, [0, 1, 1.9, -1]) == [
        "activity c starts at 1.9, before its predecessor a ends at 2",
        "activity m starts at -1, before time 0",
        "resource crew is over capacity from 1 to 1.9: 4 of 3 used by a, b",
        "resource crew is over capacity from 1.9 to 2: 5 of 3 used by a, b, c",
    ]
    for start in [0, 1], [0, 1, 2, "x"], {"a": 0}, {"z": 0}:
        with pytest.raises(InputError):
            check(instance, start)


@pytest.mark.parametrize("activities", [1, 2, 3, 7, 30, 120])
def test_generated_projects_have_one_source_and_sink_and_no_redundant_arc(activities):
    for seed in range(5):
        instance = generate(activities, network_complexity=2.1 if activities > 6 else None, seed=seed)
        assert instance == generate(activities, network_complexity=2.1 if activities > 6 else None, seed=seed)
        assert [j for j, row in enumerate(instance.predecessors) if not row] == [0]
        assert [j for j, row in enumerate(instance.successors) if not row] == [activities + 1]
        below = [set() for _ in instance.ids]
        for j in reversed(range(len(instance))):
            indirect = set().union(*(below[s] for s in instance.successors[j]))
            assert not indirect & set(instance.successors[j])
            below[j] = indirect | set(instance.successors[j])


def test_the_generators_knobs():
    instance = generate(60, network_complexity=1.8, resource_factor=0.75, resource_strength=0)
    assert sum(map(len, instance.successors)) == round(1.8 * 62)
    assert (instance.demands > 0).sum() == 0.75 * 60 * 4
    assert instance.capacities.tolist() == instance.demands.max(0).tolist()
    ample = generate(60, resource_strength=1)
    assert check(ample, ample.exact.heads) == [] != check(generate(60, resource_strength=0.9), ample.exact.heads)
    assert generate(seed=1) != generate(seed=2)
    with pytest.raises(InputError, match="resource_factor"):
        generate(resource_factor=2)


def test_the_quick_screen_passes_just_what_the_checker_passes():
    rng, verdicts = np.random.default_rng(0), []
    for n in range(150):
        instance = reference.random_instance(rng, rng.integers(1, 12), largest=(5, 2 * 10**9)[n % 2])
        ticks = np.array([reference.serial(instance, reference.random_list(instance, rng)) for _ in range(9)])
        ticks += rng.integers(-2, 3, ticks.shape) * (rng.random(ticks.shape) < 0.1)
        verdicts += [check(instance, row) == [] for row in ticks]
        assert checker.are_flawless(instance, ticks).tolist() == verdicts[-9:]
    assert 0.2 < np.mean(verdicts) < 0.8
    assert not checker.are_flawless(Instance([1], releases=[5]), np.array([[0]])).any()
