"""The EDA of Fang, Wang and Xu (2010), Fig. 5, on the public interface. Copy it, and change what you like.

It has the steps of `--algorithm eda` with other random numbers, for projects with finish-to-start precedence relations.
From this folder: rcpsp-jax suite --set demo --algorithm paper_eda:PaperEda
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

import rcpsp_jax
from rcpsp_jax import core

UNTIL_NO_GAIN = 1000  # rounds of FBI
BEST = 5  # the paper's N


class Memory(NamedTuple):
    matrix: jax.Array  # [place, activity] the paper's Prob
    individuals: jax.Array  # so far
    elite: jax.Array  # [BEST, J] the best lists, as PBLS left them


def sample_by_regret(problem, params, key):
    """Draw one list place by place, favouring the eligible activities with an early latest finish (eq. 8-10)."""
    features = core.features(problem)

    def draw(waiting, key):
        eligible = waiting & ~(features.adjacency & waiting[:, None]).any(0)
        regret = problem.tail - jnp.where(eligible, problem.tail, problem.tail.max()).min()
        weight = jnp.where(eligible, (regret + params.epsilon) ** params.alpha, 0)
        activity = jax.random.categorical(key, jnp.log(weight))
        return waiting.at[activity].set(False), activity

    return jax.lax.scan(draw, features.mask, jax.random.split(key, len(features.mask)))[1]


def frequencies(lists):
    """Give, as [place, activity], the share of the lists that have the activity at that place."""
    return jax.nn.one_hot(lists, lists.shape[1]).mean(0)


class PaperEda:
    lanes = 50  # the paper's pop
    knobs = {"init_pop": 200, "beta": 0.1, "p_per": 0.8, "epsilon": 1.0, "alpha": 1.0}  # noqa: RUF012

    @staticmethod
    def init(problem, params, state):
        padded = len(problem.duration)
        return Memory(jnp.zeros((padded, padded)), jnp.int32(0), jnp.zeros((BEST, padded), jnp.int32))

    @staticmethod
    def ask(problem, params, state):
        """Steps 1 and 4: sample by regret, and later from the matrix (eq. 7). Steps 2 and 5: FBI."""
        by_regret = jax.vmap(sample_by_regret, (None, None, 0))
        lists = jax.lax.cond(
            state.memory.individuals < params.init_pop,
            lambda: by_regret(problem, params, jax.random.split(state.key, params.lanes)).astype(jnp.int32),
            lambda: core.sample(problem, state.memory.matrix, state.key, params.lanes),
        )
        return core.Proposal(lists, justify=UNTIL_NO_GAIN)

    @staticmethod
    def improve(problem, params, state, proposal, scored):
        """Step 6: PBLS swaps neighbours in the best lists. A list that breaks precedence is not valid, and is free."""
        best = jnp.argsort(scored.cost)[:BEST]
        chance = jnp.where(state.memory.individuals < params.init_pop, 0, params.p_per)
        drawn = jax.random.bernoulli(jax.random.fold_in(state.key, 1), chance, (len(problem.duration), BEST))

        def swap(place, loop):
            state, lists, cost = loop
            swapped = lists.at[:, place].set(lists[:, place + 1]).at[:, place + 1].set(lists[:, place])
            state, tried = core.evaluate(problem, params, state, core.Proposal(swapped, drawn[place]))
            stays = tried.valid & (tried.cost <= cost)
            return state, jnp.where(stays[:, None], swapped, lists), jnp.where(stays, tried.cost, cost)

        loop = state, core.to_lists(problem, scored.start[best]), scored.cost[best]
        state, elite, _ = jax.lax.fori_loop(0, problem.size - 1, swap, loop)
        return state._replace(memory=state.memory._replace(elite=elite)), scored

    @staticmethod
    def tell(problem, params, state, proposal, scored):
        """Step 3: the first matrix is the mean of the initial population. Step 7: it moves toward the best (eq. 11)."""
        matrix, individuals, elite = state.memory
        is_initial = individuals < params.init_pop
        target = jnp.where(is_initial, frequencies(core.to_lists(problem, scored.start)), frequencies(elite))
        rate = jnp.where(is_initial, params.lanes / (individuals + params.lanes), params.beta)
        return Memory((1 - rate) * matrix + rate * target, individuals + params.lanes, elite)


if __name__ == "__main__":
    instances = rcpsp_jax.load("demo")
    ours, shipped = (sum(r.makespan for r in rcpsp_jax.solve(instances, own, 5000)) for own in (PaperEda, "eda"))
    print(f"the makespans add up to {ours} here, and to {shipped} with the shipped EDA")
    assert abs(ours - shipped) < 0.01 * shipped
