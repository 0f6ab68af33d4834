"""On small projects the search finds the exact optimum, and calls nothing infeasible that is not."""

from collections import Counter

import numpy as np
import pytest
import reference

import rcpsp_jax
from rcpsp_jax import core
from rcpsp_jax.problem import Packing

pytest.importorskip("ortools")


def small(rng, size, **rules):
    return reference.with_rules(reference.random_instance(rng, size, longest=5, kinds=2, density=0.4), rng, **rules)


def with_any_lags(rng):
    """All four types of link, with lags of both signs, of which some close cycles."""
    ruled = small(rng, rng.integers(3, 8), dates=False, absences=False)
    return reference.with_maximum_lags(ruled, rng, rng.choice([0, 0.5]))


def with_modes(rng):
    has_rules = rng.random() < 0.6
    return reference.with_modes(
        small(rng, rng.integers(3, 7), links=has_rules, dates=has_rules, absences=has_rules), rng
    )


def with_lags_and_dates(rng):
    ruled = reference.with_maximum_lags(small(rng, rng.integers(3, 7)), rng)
    return reference.with_modes(ruled, rng, most=2, alike=True) if rng.random() < 0.3 else ruled


def in_few_buckets(instances, count=3):
    """Those of the commonest buckets, since each costs a compilation."""
    buckets = [Packing(instance).bucket() for instance in instances]
    common = dict(Counter(buckets).most_common(count))
    return [instance for instance, bucket in zip(instances, buckets, strict=True) if bucket in common]


def compare(instances, **options):
    statuses = []
    for n, result in enumerate(rcpsp_jax.solve(instances, **options)):
        optimum = reference.optimum_by_cp_sat(result.instance)
        assert (result.makespan if result.feasible else None) == optimum, n
        assert optimum is None or result.lower_bound <= optimum
        assert result.schedules <= options.get("schedules", 5000)
        statuses.append(result.status)
    return statuses


@pytest.mark.thorough
@pytest.mark.slow
def test_lags():
    rng = np.random.default_rng(0)
    statuses = compare([with_any_lags(rng) for _ in range(100)])
    assert statuses.count("solved") > 50 and "infeasible" in statuses


@pytest.mark.thorough
@pytest.mark.slow
@pytest.mark.parametrize("make", [with_modes, with_lags_and_dates])
def test_modes_and_time_rules(make):
    rng = np.random.default_rng(0)
    assert compare(in_few_buckets([make(rng) for _ in range(80)])).count("solved") > 15


@pytest.mark.thorough
@pytest.mark.slow
def test_prove_closes_what_one_schedule_leaves_open():
    rng = np.random.default_rng(1)
    statuses = compare(in_few_buckets([make(rng) for make in [with_modes, with_any_lags] * 14]), schedules=1, prove=20)
    assert {*statuses} == {"solved", "infeasible"}


def test_some_list_decodes_to_the_optimum_where_a_successor_must_start_first():
    instance = rcpsp_jax.Instance([2, 6, 2], [[1], [1], [1]], [1], links=[(0, 1, "SS", -6)], releases={0: 6, 2: 8})
    problem = core.pad(instance)
    assert core.decode(problem, [1, 0, 2]).makespan == 10
    assert core.decode_priorities(problem, [6, 0, 8]).start[:3].tolist() == [6, 0, 8]
