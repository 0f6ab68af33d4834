"""Random durations: search for a policy, and set it against the latest-finish-time rule on the same scenarios."""

import jax
import jax.numpy as jnp

import rcpsp_jax
from rcpsp_jax import core

instance = rcpsp_jax.generate(40, resource_factor=1.0, resource_strength=0.2, seed=3)
result = rcpsp_jax.solve(instance, uncertainty="u1", schedules=3000)
print(result, result.percentiles)

problem, key = core.pad(instance, uncertainty="u1"), jax.random.key(0)
rule = core.simulate(problem, core.to_lists(problem, -problem.tail), key, 2000, policy="resource")
found = core.simulate(problem, jnp.array(result.order), key, 2000, policy=result.policy)
print(f"expected makespan: {rule.makespan.mean():.1f} by the rule, {found.makespan.mean():.1f} by the policy")
assert found.makespan.mean() < rule.makespan.mean()
