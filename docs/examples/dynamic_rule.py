"""A dynamic priority rule on `env`: worst case slack (Kolisch 1996) in the parallel SGS, batched over instances."""

import jax
import jax.numpy as jnp
import numpy as np

import rcpsp_jax
from rcpsp_jax import core, env

LAST = np.iinfo(np.int32).max


def latest_start(problem, state):
    return -problem.tail - problem.duration


def worst_case_slack(problem, state):
    """An activity's latest start, less the longest that it may have to wait if another one starts now."""
    activities = jnp.arange(len(problem.duration))
    earliest = jax.vmap(lambda other: env.step(problem, state, other)[0].earliest)(activities)  # [other, activity]
    return latest_start(problem, state) - jnp.where(state.action_mask[:, None], earliest, state.time).max(0)


def episode(rule, problem):
    def act(state):
        return env.step(problem, state, jnp.where(state.action_mask, rule(problem, state), LAST).argmin())[0]

    return jax.lax.while_loop(lambda state: ~state.done, act, env.reset(problem, "parallel")).start


def mean_makespan(rule, instances):
    starts = jax.jit(jax.vmap(episode, (None, 0)), static_argnums=0)(rule, core.pad(instances))
    return np.mean([core.to_result(*pair).makespan for pair in zip(instances, starts, strict=True)])


if __name__ == "__main__":
    instances = [rcpsp_jax.generate(30, resource_factor=0.75, resource_strength=0.2, seed=seed) for seed in range(24)]
    dynamic, static = (mean_makespan(rule, instances) for rule in (worst_case_slack, latest_start))
    print(f"mean makespan: {dynamic:.2f} by worst case slack, {static:.2f} by latest start time")
    assert dynamic < static
