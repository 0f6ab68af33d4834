"""The budget: what is left of it, and when a search is over. docs/algorithms.md says what counts."""

import jax.numpy as jnp
from jax import Array, lax

from ..exact import i32, ratio
from ..kernels.arrays import total
from ..problem import Problem
from .algorithm import Params
from .state import Incumbent

# With lifts, a left shift takes several passes. So many schedules are set aside for it:
_SHIFT_RESERVE = 12
_SHIFT_SHARE = 3  # but no more than one in so many
_SHIFT_GROWTH = 1000  # and one more for each so many
MAX_SHIFT = 256


def left(problem: Problem, params: Params, best: Incumbent) -> Array:
    """Count the schedules that the search itself may still use. Any left shift that it owes is set aside."""
    if best.owes_shift is None:
        return params.schedules - best.schedules
    reserve = jnp.minimum(params.schedules - 1, 1)
    if problem.lags is not None:
        wanted = jnp.minimum(_SHIFT_RESERVE + lax.div(params.schedules, i32(_SHIFT_GROWTH)), MAX_SHIFT)
        reserve = jnp.minimum(wanted, lax.div(params.schedules, i32(_SHIFT_SHARE)))
    return params.schedules - best.schedules - reserve * best.owes_shift


def is_over(problem: Problem, params: Params, best: Incumbent) -> Array:
    """Whether the budget is spent, or the incumbent meets the lower bounds on makespan and lateness."""
    spent = left(problem, params, best) <= 0
    if not params.seeks_makespan:
        return spent
    bound_holds = (problem.duration == problem.planned).all()
    bound = jnp.where(bound_holds, problem.lower_bound, 0)
    lateness = 0 if problem.rules is None else jnp.where(bound_holds, problem.rules.least_lateness, 0)
    return spent | ((best.makespan <= bound) & (best.lateness <= lateness))


def finished(problem: Problem, params: Params, best: Incumbent) -> Array:
    """Whether the search is over, or paused by its limit on passes."""
    return is_over(problem, params, best) | (best.passes >= params.pass_limit)


def allowance(problem: Problem, params: Params, best: Incumbent) -> Array:
    """Count the schedules that may still be decoded."""
    both = jnp.minimum(left(problem, params, best), params.pass_limit - best.passes)
    return jnp.where(finished(problem, params, best), 0, both)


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

    room = jnp.maximum(left(problem, params, best), 0)
    is_paid = schedules(lax.cumsum(starts)) <= room
    paid = total(starts * is_paid)
    used = best.schedules + jnp.where(is_paid.all(), schedules(paid), room)
    credit = schedules(paid) * problem.counted + held - paid
    return best._replace(schedules=used, credit=credit), is_paid
