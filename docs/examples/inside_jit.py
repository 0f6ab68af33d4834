"""The solver inside your own jit and vmap: instances by mutation rates by seeds, in one call."""

import jax
import jax.numpy as jnp

import rcpsp_jax
from rcpsp_jax import core

instances = [rcpsp_jax.generate(30, resource_factor=1.0, resource_strength=0.2, seed=seed) for seed in range(4)]
batch = core.pad(instances)
params = core.parameters("hybrid", schedules=500)
rates, keys = jnp.array([0.0, 0.5, 1.0]), jax.random.split(jax.random.key(0), 5)


@jax.jit
def experiment(batch, rates, keys):
    def one(problem, rate, key):
        return core.run(problem, params.replace(mutation=rate), key).best

    over_keys = jax.vmap(one, (None, None, 0))
    over_rates = jax.vmap(over_keys, (None, 0, None))
    return jax.vmap(over_rates, (0, None, None))(batch, rates, keys)


best = experiment(batch, rates, keys)  # every field is [instance, rate, seed, ...]
for rate, makespan in zip(rates, best.makespan.mean((0, 2)), strict=True):
    print(f"mutation {rate:.1f}: mean makespan {makespan:.2f}")

# The jitted level does not run the checker, so run it on what you keep.
for instance, starts in zip(instances, best.start, strict=True):
    assert rcpsp_jax.check(instance, starts[0, 0, : len(instance)]) == []
