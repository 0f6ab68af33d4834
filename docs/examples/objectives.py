"""Other objectives: one that we ship, and one of your own."""

import jax.numpy as jnp

import rcpsp_jax

orders = rcpsp_jax.Instance(
    {"table": 5, "chairs": 4, "shelf": 1, "door": 2},
    demands={job: {"joiner": 1} for job in ("table", "chairs", "shelf", "door")},
    capacities={"joiner": 1},
    due={"chairs": 4, "shelf": 3, "door": 6},
    weights={"chairs": 3},
)
result = rcpsp_jax.solve(orders, objective="weighted_tardiness", schedules=200)
print(result, result.start)
assert result.objective == 3


def worst_lateness(problem, start):
    """Any JAX function of a problem and one schedule's starts, in ticks."""
    return jnp.max(start + problem.duration - problem.due)


result = rcpsp_jax.solve(orders, objective=worst_lateness, schedules=200)
print(result, result.start)
assert result.objective == 1
