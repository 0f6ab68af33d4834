"""`justify` and `swap` in every form, against plain Python and against each other, at every kind of budget."""

import jax
import numpy as np
import pytest
import reference

from rcpsp_jax import kernels
from rcpsp_jax.problem import Packing, common, stack

LANES = 6
KINDS = {
    "short": ({"longest": 9, "kinds": 3, "density": 0.1}, None),
    "long, many words and links": ({"longest": 10**6, "kinds": 6, "largest": 10**6, "degree": 9}, None),
    "time rules": ({"kinds": 2, "density": 0.1}, {"links": True}),
}


def cases(kind, sizes=(1, 2, 12, 25, 32, 32)):
    shape, rules = KINDS[kind]
    rng = np.random.default_rng(len(kind))
    instances = [reference.random_instance(rng, size, **shape) for size in sizes]
    instances = [reference.with_rules(instance, rng, **rules) for instance in instances] if rules else instances
    bucket = common([Packing(instance).bucket() for instance in instances])
    padding = [range(len(instance), 32) for instance in instances]
    lists = [
        [[*reference.random_list(own, rng), *rest] for _ in range(LANES)]
        for own, rest in zip(instances, padding, strict=True)
    ]
    return (
        instances,
        lambda form: stack([Packing(own).problem(bucket, form) for own in instances]),
        np.int32(lists),
        rng,
    )


@jax.jit
@jax.vmap
def schedules_of(problem, lists):
    """Half are by the parallel SGS, so that a list's serial pass gives another schedule."""
    start, makespan = kernels.decode(problem, lists, kernels.SERIAL + np.arange(LANES, dtype=np.int32) % 2)
    return kernels.RankedSchedules(start, makespan, kernels.lateness(problem, start))


justify = jax.jit(jax.vmap(kernels.justify, (0, 0, 0, None, 0)))
swap = jax.jit(jax.vmap(kernels.swap, (0, 0, 0, 0, None)))


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_justify_equals_its_lax_form(kind, form):
    _, problems, lists, rng = cases(kind)
    own, specified, cut = problems(form), problems("lax"), 0
    old = schedules_of(specified, lists)
    for allowed in 10**9, *range(30):
        arguments = old, np.int32(rng.choice([0, 1, 2, 2**31 - 1], (len(lists), LANES))), allowed, old.makespan.min(1)
        new, passes = found = justify(own, *arguments)
        jax.tree.map(np.testing.assert_array_equal, found, justify(specified, *arguments))
        assert (passes <= allowed).all() and (new.lateness <= old.lateness).all()
        cut += (passes >= allowed - 1).sum()
    assert cut > 40 and (new.makespan < old.makespan).any()


@pytest.mark.parametrize("kind", KINDS)
def test_swap_equals_its_lax_form(kind, form):
    _, problems, lists, rng = cases(kind)
    own, specified = problems(form), problems("lax")
    old = schedules_of(specified, lists)
    for allowed in 0, 1, 2, 5, 17, 40, 77, *[10**9] * 8:
        drawn = rng.random(lists.shape) < rng.choice([0, 0.3, 1], (len(lists), LANES, 1))
        swapped, new, swaps = found = swap(own, lists, old, drawn, allowed)
        jax.tree.map(np.testing.assert_array_equal, found, swap(specified, lists, old, drawn, allowed))
        assert (swaps <= allowed).all() and (new.lateness <= old.lateness).all()
        lists = swapped if allowed > 100 else lists
    assert swaps.max() > 20 and (new.makespan < old.makespan).any()


def test_swap_equals_plain_python(form):
    instances, problems, lists, _ = cases("short")
    old, allowed = schedules_of(problems("lax"), lists), 70
    swapped, new, swaps = swap(problems(form), lists, old, np.ones(lists.shape, bool), allowed)
    for n, instance in enumerate(instances):
        size, tried = len(instance), 0
        orders, spans = lists[n, :, :size].tolist(), old.makespan[n].tolist()
        for place, lane in np.ndindex(size - 1, LANES):
            order = list(orders[lane])
            if tried < allowed and order[place] not in instance.predecessors[order[place + 1]]:
                order[place : place + 2] = order[place + 1], order[place]
                tried += 1
                if (span := reference.makespan(instance, reference.serial(instance, order))) <= spans[lane]:
                    orders[lane], spans[lane] = order, span
        assert (swapped[n, :, :size].tolist(), new.makespan[n].tolist(), swaps[n]) == (orders, spans, tried)
