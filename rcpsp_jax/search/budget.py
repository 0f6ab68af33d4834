"""The budget: what is left of it, and when a search is over. docs/algorithms.md says what counts."""

import jax.numpy as jnp
from jax import Array, lax

from ..exact import ratio
from ..kernels.arrays import total
from ..problem import Problem
from .algorithm import Params
from .state import Incumbent


def finished(problem: Problem, params: Params, best: Incumbent) -> Array:
    """Whether the budget is spent, or the incumbent meets the lower bound."""
    spent = (best.schedules >= params.schedules) | (best.passes >= params.pass_limit)
    if not params.seeks_makespan:
        return spent
    bound_holds = (problem.duration == problem.planned).all()
    bound = jnp.where(bound_holds, problem.lower_bound, 0)
    return spent | ((best.makespan <= bound) & (best.lateness == 0))


def allowance(problem: Problem, params: Params, best: Incumbent) -> Array:
    """Count the schedules that may still be decoded."""
    left = jnp.minimum(params.schedules - best.schedules, params.pass_limit - best.passes)
    return jnp.where(finished(problem, params, best), 0, left)


def share_spent(params: Params, used: Array) -> Array:
    """The share of the budget or of the time limit that is gone, whichever is more."""
    return jnp.maximum(ratio(used, params.schedules), params.elapsed)


def charge(best: Incumbent, schedules: Array | int, passes: Array) -> Incumbent:
    return best._replace(schedules=best.schedules + schedules, passes=best.passes + passes)


def charge_starts(problem: Problem, params: Params, best: Incumbent, starts: Array) -> tuple[Incumbent, Array]:
    """Charge for each lane's starts [L], of which `problem.counted` make a schedule; and say which lanes are paid for.

    A part of a schedule counts as a whole one, and the rest is credit. A lane that the budget cannot pay for
    must be thrown away with all that follow it, and spends the budget.
    """
    held = best.credit
    assert held is not None

    def schedules(starts: Array) -> Array:
        whole: Array = lax.div(starts - held + problem.counted - 1, problem.counted)
        return whole

    is_paid = schedules(lax.cumsum(starts)) <= params.schedules - best.schedules
    paid = total(starts * is_paid)
    used = jnp.where(is_paid.all(), best.schedules + schedules(paid), params.schedules)
    credit = schedules(paid) * problem.counted + held - paid
    return best._replace(schedules=used, credit=credit), is_paid
