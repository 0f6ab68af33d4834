"""Priority rules: one pass of the rule itself, and then regret-based biased random sampling (Kolisch 1996)."""

from collections.abc import Callable
from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array

from .. import core
from . import modes


@dataclass(frozen=True)
class Rule:
    priorities: Callable[[core.Problem], Array] | None  # [J], of which the lowest goes first; None for no bias

    def init(self, problem: core.Problem, params: core.Params, state: core.State) -> Array:
        return self.priorities(problem) if self.priorities else jnp.zeros_like(problem.duration)

    def ask(self, problem: core.Problem, params: core.Params, state: core.State) -> core.Proposal:
        listing, choosing, repairing = jax.random.split(state.key, 3)
        alpha = params.alpha if self.priorities else 0
        lists = core.sample_by_regret(problem, state.memory, listing, params.lanes, alpha=alpha)
        chosen = modes.at_random(problem, choosing, params.lanes)
        if self.priorities:
            is_rule = (state.generation == 0) & (jnp.arange(params.lanes) == 0)[:, None]
            lists = jnp.where(is_rule, core.to_lists(problem, state.memory), lists)
            chosen = None if chosen is None else jnp.where(is_rule, modes.shortest(problem), chosen)
        return core.Proposal(lists, scheme=params.scheme, modes=modes.repaired(problem, chosen, repairing))

    def tell(self, problem: core.Problem, params: core.Params, state: core.State, *_: object) -> Array:
        priorities: Array = state.memory
        return priorities


def latest_finish_time(problem: core.Problem) -> Array:
    return -problem.tail


def latest_start_time(problem: core.Problem) -> Array:
    return -problem.tail - problem.duration


def most_total_successors(problem: core.Problem) -> Array:
    return -core.total_successors(problem)


def greatest_rank_positional_weight(problem: core.Problem) -> Array:
    """An activity's duration plus those of its direct successors."""
    successors = jnp.where(core.features(problem).adjacency, problem.duration, 0)
    return -problem.duration - successors.sum(1, dtype=jnp.int32)


LFT = Rule(latest_finish_time)
LST = Rule(latest_start_time)
MTS = Rule(most_total_successors)
GRPW = Rule(greatest_rank_positional_weight)
RANDOM = Rule(None)
