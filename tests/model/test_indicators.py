"""Indicators, against PSPLIB's design, and the generator against the indicators."""

import itertools

import numpy as np
import pytest

import rcpsp_jax
from rcpsp_jax import InputError, Instance, generate, indicators
from rcpsp_jax.experiments.datasets import open_set


def test_a_project_by_hand_with_a_redundant_arc_and_no_dummies():
    plan = Instance([2, 2, 2, 2], [[2, 0], [1, 0], [1, 1], [3, 0]], [4, 1], predecessors=[[], [0], [0, 1], []])
    assert indicators(plan) == pytest.approx((6 / 6, 5 / 8, 1 / 2, 3 / 6))


@pytest.mark.parametrize(("name", "strengths"), [("j30", (0.2, 0.5, 0.7, 1)), ("j120", (0.1, 0.2, 0.3, 0.4, 0.5))])
def test_psplib_has_its_design(name, strengths, shared):
    design = list(itertools.product((1.5, 1.8, 2.1), (0.25, 0.5, 0.75, 1), strengths))
    found = [indicators(entry.load())[:3] for entry in open_set(name, shared / "data").entries]
    # Capacities are whole numbers, so a single instance's strength may be far from the design's.
    assert np.allclose(np.reshape(found, (-1, 10, 3)).mean(1), design, rtol=0, atol=[0.03, 0.01, 0.08])


def test_rg300_has_its_order_strengths(shared):
    found = {
        round(indicators(instance).os * 4, 1) for instance in rcpsp_jax.load(shared / "data/rg300_sample.zip")[::8]
    }
    assert found == {1, 2, 3}


@pytest.mark.parametrize(
    ("activities", "complexity"), [(2, 1), (5, 1.5), (30, 1), (30, 1.5), (30, 4), (30, 7.96), (60, 9)]
)
def test_the_generator_reaches_the_network_complexity(activities, complexity):
    instance = generate(activities, network_complexity=complexity)
    assert indicators(instance).nc == sum(map(len, instance.successors)) / len(instance)
    assert indicators(instance).nc == pytest.approx(complexity, abs=0.51 / len(instance))


def test_or_it_names_the_most_that_is_possible():
    with pytest.raises(InputError, match=r"7\.96 at most"):
        generate(30, network_complexity=8)


def test_generated_names_carry_their_parameters():
    changes = [{"resources": 2}, {"network_complexity": 2}, {"resource_factor": 1}, {"resource_strength": 0.5}]
    changes += [{"modes": 2}, {"stocks": 1}, {"stocks": 1, "stock_strength": 1}, {"seed": 1}, {}]
    assert len({generate(10, **own).name for own in changes}) == len(changes)
