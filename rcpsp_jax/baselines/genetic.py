"""Hartmann's genetic algorithm (1998) with the double justification of Valls et al. (2005).

The driver decodes, justifies and counts, so a child costs three schedules.
"""

import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from .. import core
from ..settings.knobs import GaConfig
from . import modes

_MAX_SCATTER = 2**30


class Population(NamedTuple):
    start: Array  # [lanes, J] which gives each member's list
    mode: Array | None  # [lanes, J]
    rank: tuple[Array, ...]  # [lanes] the keys by which members are compared, the weightiest last


def _population(scored: core.Scored) -> Population:
    value = () if scored.value is None else (scored.value,)
    return Population(scored.start, scored.mode, (scored.makespan, *value, scored.lateness))


class Genetic:
    knobs = dataclasses.asdict(GaConfig())  # `lanes` is the population

    @classmethod
    def init(cls, problem: core.Problem, params: core.Params, state: core.State) -> Population:
        """Fill the population with the scores of lists that are not decoded, which are the worst."""
        lists = jnp.zeros((params.lanes, len(problem.duration)), jnp.int32)
        nothing = core.Proposal(lists, mask=False, modes=lists)
        return _population(core.evaluate(problem, params, state, nothing)[1])

    @staticmethod
    def cross(key: Array, mother: Array, father: Array, size: Array) -> tuple[Array, Array]:
        """Cross parents' places [J] at two points: the mother's order, but the father's between the cuts.

        Returns:
            The child's priorities [J], and which activities [J] come from the father.
        """
        first, second = jnp.sort(jax.random.randint(key, (2,), 0, size, jnp.int32))
        is_head = mother < first
        is_fathers = ~is_head & (jnp.argsort(jnp.argsort(jnp.where(is_head, -1, father))) < second)
        middle = len(mother) + father
        tail = 2 * len(mother) + mother
        return jnp.where(is_head, mother, jnp.where(is_fathers, middle, tail)), is_fathers

    @classmethod
    def ask(cls, problem: core.Problem, params: core.Params, state: core.State) -> core.Proposal:
        pairing, cutting, mutating, scattering, decoding, choosing, switching, repairing = jax.random.split(
            state.key, 8
        )
        parents: Population = state.memory
        shape = parents.start.shape
        is_first = state.generation == 0

        # The first lists follow latest finish times, each moved at random.
        reach = jnp.minimum(params.scatter * problem.tail.max(), _MAX_SCATTER).astype(jnp.int32)
        scattered = jax.random.randint(scattering, shape, 0, reach + 1, jnp.int32) - problem.tail

        mothers = jnp.argsort(core.to_lists(problem, parents.start))
        fathers = jax.random.permutation(pairing, params.lanes)
        cuts = jax.random.split(cutting, params.lanes)
        children, is_fathers = jax.vmap(cls.cross, (0, 0, 0, None))(cuts, mothers, mothers[fathers], problem.size)
        swaps_with_next = jax.random.bernoulli(mutating, params.mutation, shape)
        places = jnp.argsort(jnp.argsort(children))
        mutated = 2 * places + 3 * swaps_with_next  # a place and a half later

        chosen = modes.at_random(problem, choosing, params.lanes)
        if chosen is not None and parents.mode is not None:
            is_new = is_first | jax.random.bernoulli(switching, params.mutation, shape)
            chosen = jnp.where(is_new, chosen, jnp.where(is_fathers, parents.mode[fathers], parents.mode))

        in_parallel = is_first & jax.random.bernoulli(decoding, params.parallel, (params.lanes,))
        return core.Proposal(
            core.to_lists(problem, jnp.where(is_first, scattered, mutated)),
            scheme=jnp.where(in_parallel, core.PARALLEL, core.SERIAL),
            justify=1,
            modes=modes.repaired(problem, chosen, repairing),
        )

    @classmethod
    def tell(
        cls, problem: core.Problem, params: core.Params, state: core.State, proposal: core.Proposal, scored: core.Scored
    ) -> Population:
        """Keep the best of children and parents."""
        pool = jax.tree.map(lambda *parts: jnp.concatenate(parts), _population(scored), state.memory)
        best = jnp.lexsort(pool.rank)[: params.lanes]
        survivors: Population = jax.tree.map(lambda rows: rows[best], pool)
        return survivors
