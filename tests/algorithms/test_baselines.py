"""The field's baselines, against the rules' definitions and published figures."""

import numpy as np
import pytest
import reference

import rcpsp_jax
from rcpsp_jax import core, generate, solve


def priorities(rule, instance):
    """By the textbook: the lowest goes first."""
    duration, later = instance.durations.tolist(), instance.successors
    finish, reached = [0] * len(later), [set() for _ in later]
    for j in reversed(range(len(later))):
        finish[j] = min((finish[after] - duration[after] for after in later[j]), default=0)
        reached[j] = set(later[j]).union(*(reached[after] for after in later[j]))
    return {
        "lft": finish,
        "lst": np.subtract(finish, duration).tolist(),
        "mts": [-len(own) for own in reached],
        "grpw": [-duration[j] - sum(duration[after] for after in own) for j, own in enumerate(later)],
    }[rule]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rule", "scheme"), [("lft", "serial"), ("lst", "parallel"), ("mts", "serial"), ("grpw", "serial")]
)
def test_the_first_pass_is_the_rule_and_sampling_improves_on_it(rule, scheme):
    instances = [generate(40, resource_factor=1, resource_strength=0.2, seed=seed) for seed in range(4)]
    first, later = (solve(instances, rule, budget, config={"scheme": scheme}) for budget in (1, 200))
    for instance, result in zip(instances, first, strict=True):
        order = reference.by_key(instance, priorities(rule, instance), 0)
        assert result.start == core.decode(core.pad(instance), order, scheme=scheme).start[: len(instance)].tolist()
    assert sum(result.makespan for result in later) < sum(result.makespan for result in first)


@pytest.mark.slow
def test_random_sampling_on_j30_is_as_published(shared):
    """Table 3 of Fang, Wang and Xu has 1.44, after Kolisch (1995)."""
    instances = rcpsp_jax.load("j30", data_dir=shared / "data")
    deviations = [result.makespan / result.instance.best_known - 1 for result in solve(instances, "random", 1000)]
    assert 100 * np.mean(deviations) == pytest.approx(1.44, abs=0.15)


@pytest.mark.slow
def test_the_genetic_algorithm_serves_modes():
    instance = generate(20, modes=3, stocks=2)
    first, later = (solve(instance, "ga", budget) for budget in (32, 3000))
    assert later.makespan < first.makespan
    assert later.schedules <= 3000
