"""Budgets, against counts made in plain Python."""

import dataclasses

import jax
import numpy as np
import pytest
import reference

from rcpsp_jax import check, core, solve
from rcpsp_jax.kernels import reference as reference_form
from rcpsp_jax.search import driver


def plain_generation(instance, lists, elite, left, count):
    """One step of Fig. 5 with Pper = 1: the lists that teach, the best makespan, and what it cost."""
    starts = [reference.serial(instance, order) for order in lists]
    spent, going = len(lists), list(range(len(lists)))
    while going := going[: (left - spent) // 2] if count == "passes" else going:
        spent += 2 * len(going) * (count == "passes")
        before = {n: reference.makespan(instance, starts[n]) for n in going}
        for n in going:
            starts[n] = reference.justify(instance, starts[n])
        going = [n for n in going if reference.makespan(instance, starts[n]) < before[n]]
    members = sorted(
        ([reference.makespan(instance, s), reference.by_key(instance, s)] for s in starts), key=lambda m: m[0]
    )
    for place in range(len(instance) - 1):
        for member in members[:elite]:
            order = list(member[1])
            if spent < left and order[place] not in instance.predecessors[order[place + 1]]:
                order[place], order[place + 1] = order[place + 1], order[place]
                spent += 1
                if (span := reference.makespan(instance, reference.serial(instance, order))) <= member[0]:
                    member[:] = span, order
    return [order for _, order in members[: elite or None]], min(span for span, _ in members), spent


@pytest.mark.parametrize(
    ("count", "budget"), [("passes", 150), ("passes", 11), ("individuals", 90), ("individuals", 3)]
)
def test_eda_equals_plain_python(count, budget):
    instance = reference.hard(5, 14)
    problem, size = dataclasses.replace(core.pad(instance), lower_bound=np.int32(0)), len(instance)
    config = {"init_pop": 6, "pop": 4, "elite": 2, "p_per": 1, "beta": 0.25}
    params = core.parameters("eda", budget, count=count, config=config)
    state = core.init(problem, params, jax.random.key(1))
    used, best, initial, matrix = 0, np.inf, [], None
    while not core.finished(problem, params, state):
        lists, live = map(np.asarray, core.ask(problem, params, state))
        learning = len(initial) == 6
        assert live.sum() == min(budget - used, 4 if learning else min(4, 6 - len(initial)))
        taught, span, spent = plain_generation(
            instance, lists[live, :size].tolist(), 2 * learning, budget - used, count
        )
        initial += taught * (not learning)
        frequencies = np.eye(size)[taught if learning else initial].mean(0)
        matrix = 0.75 * matrix + 0.25 * frequencies if learning else frequencies
        used, best, state = used + spent, min(best, span), core.step(problem, params, state)
        assert (state.best.schedules, state.best.makespan) == (used, best)
        np.testing.assert_allclose(state.matrix[:size, :size], matrix, atol=1e-6)
    assert used == budget


@pytest.mark.parametrize("algorithm", ["hybrid", "eda"])
@pytest.mark.slow
def test_every_call_of_a_decoder_is_counted(algorithm, monkeypatch):
    calls, decode = [], reference_form.decode

    def counted(*args, **options):
        start, makespan = decode(*args, **options)
        jax.debug.callback(lambda spans: calls.extend(spans[spans < 2**31 - 1].tolist()), makespan)
        return start, makespan

    monkeypatch.setattr(reference_form.sgs, "decode", counted)
    monkeypatch.setattr(reference_form, "decode", counted)
    problem = core.pad(reference.hard(0), kernels="lax")  # whose FBI and PBLS call its decoder for every pass
    params = core.parameters(algorithm, 333, config={"init_pop": 9, "pop": 7} if algorithm == "eda" else None)
    state = core.init(problem, params, jax.random.key(0))
    best = jax.device_get(jax.jit(lambda state: driver.run(problem, params, state))(state).best)
    jax.effects_barrier()
    assert len(calls) == best.schedules == best.passes == 333


@pytest.mark.parametrize("algorithm", ["hybrid", "eda"])
@pytest.mark.parametrize("count", ["passes", "individuals"])
def test_any_budget_is_met_exactly(algorithm, count):
    instance = reference.hard(0)
    for budget in 1, 2, 3, 7, 199, 200, 201:
        result = solve(instance, algorithm, budget, count=count)
        assert result.schedules == budget
        assert (result.passes > budget) == (algorithm == "eda" and count == "individuals")
        assert check(instance, result.start) == []
