"""The field's usual baseline: Hartmann's genetic algorithm (1998) with the double justification of Valls et al. (2005).

The driver decodes, justifies and counts, so a child costs three schedules.
From this folder: rcpsp-jax suite --set demo --algorithm genetic_algorithm:Genetic
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

import rcpsp_jax
from rcpsp_jax import core


class Population(NamedTuple):
    priorities: jax.Array  # [lanes, J] each member's start times, which give its list
    cost: jax.Array  # [lanes]


def two_point_crossover(key, mother, father, size):
    """From the parents' places [J]: the mother's order, but the father's between two cuts."""
    first, second = jnp.sort(jax.random.randint(key, (2,), 0, size))
    padded = len(mother)
    ranks = jnp.argsort(jnp.argsort(jnp.where(mother < first, -1, father)))
    return jnp.where(mother < first, mother, jnp.where(ranks < second, padded + father, 2 * padded + mother))


class Genetic:
    lanes = 32  # the population; a config or a sweep may set another
    knobs = {"mutation": 0.05, "scatter": 0.5, "parallel": 0.5}  # noqa: RUF012

    @staticmethod
    def init(problem, params, state):
        return Population(jnp.zeros((params.lanes, len(problem.duration)), int), jnp.full(params.lanes, jnp.inf))

    @staticmethod
    def ask(problem, params, state):
        pairing, cutting, mutating, scattering, decoding = jax.random.split(state.key, 5)
        shape = state.memory.priorities.shape
        is_first = state.generation == 0

        # The first lists follow latest finish times, each moved at random.
        scattered = params.scatter * problem.tail.max() * jax.random.uniform(scattering, shape) - problem.tail

        mothers = jnp.argsort(core.to_lists(problem, state.memory.priorities))
        fathers = jax.random.permutation(pairing, mothers)
        keys = jax.random.split(cutting, params.lanes)
        children = jax.vmap(two_point_crossover, (0, 0, 0, None))(keys, mothers, fathers, problem.size)
        places = jnp.argsort(jnp.argsort(children))
        mutated = places + 1.5 * jax.random.bernoulli(mutating, params.mutation, shape)  # swaps with the next

        in_parallel = is_first & jax.random.bernoulli(decoding, params.parallel, (params.lanes,))
        return core.Proposal(
            core.to_lists(problem, jnp.where(is_first, scattered, mutated)),
            scheme=jnp.where(in_parallel, core.PARALLEL, core.SERIAL),
            justify=1,
        )

    @staticmethod
    def tell(problem, params, state, proposal, scored):
        """The best of children and parents survive."""
        priorities = jnp.concatenate([scored.start, state.memory.priorities])
        cost = jnp.concatenate([scored.cost, state.memory.cost])
        best = jnp.argsort(cost)[: params.lanes]
        return Population(priorities[best], cost[best])


if __name__ == "__main__":
    instance = rcpsp_jax.generate(60, resource_factor=1.0, resource_strength=0.2)
    first, last = (rcpsp_jax.solve(instance, Genetic, schedules) for schedules in (96, 3000))
    print(first, last, sep="\n")
    assert last.makespan < first.makespan and last.schedules == last.passes == 3000
