"""A search of your own on the evaluator: jitter the best schedule's start times, decode, justify, keep the best."""

import jax
import jax.numpy as jnp

import rcpsp_jax
from rcpsp_jax import core

POPULATION, GENERATIONS = 16, 60
instance = rcpsp_jax.generate(60, resource_factor=1.0, resource_strength=0.2, seed=1)
problem = core.pad(instance)


@jax.jit
def search(problem, key):
    def generation(best, key):
        noise = 3 * jax.random.normal(key, (POPULATION, *best.start.shape))
        children = core.decode_priorities(problem, best.start + noise)  # one pass each
        children = core.justify(problem, children.start)  # and two more
        pool = jax.tree.map(lambda new, old: jnp.concatenate([new, old[None]]), children, best)
        best = jax.tree.map(lambda field: field[pool.makespan.argmin()], pool)
        return best, best.makespan

    first = core.decode_priorities(problem, -problem.tail)  # the LFT rule
    return first, jax.lax.scan(generation, first, jax.random.split(key, GENERATIONS))[0]


first, best = search(problem, jax.random.key(0))
print(f"makespan {first.makespan} -> {best.makespan} in {1 + 3 * POPULATION * GENERATIONS} passes")
assert rcpsp_jax.check(instance, best.start[: len(instance)]) == []
assert best.makespan < first.makespan
