"""The solver inside your own jit and vmap: instances by settings by seeds, in one call."""

import jax
import jax.numpy as jnp

import rcpsp_jax
from rcpsp_jax import core

instances = [rcpsp_jax.generate(100, resource_factor=1.0, resource_strength=0.2, seed=seed) for seed in range(4)]
batch = core.pad(instances)
params = core.parameters("hybrid", schedules=2000)
radii, keys = jnp.array([0.0, 0.05, 0.5]), jax.random.split(jax.random.key(0), 5)


@jax.jit
def experiment(batch, radii, keys):
    def one(problem, radius, key):
        return core.run(problem, params.replace(radius=radius, final_radius=6 * radius), key).best

    over_keys = jax.vmap(one, (None, None, 0))
    over_radii = jax.vmap(over_keys, (None, 0, None))
    return jax.vmap(over_radii, (0, None, None))(batch, radii, keys)


best = experiment(batch, radii, keys)  # every field is [instance, radius, seed, ...]
means = best.makespan.mean((0, 2))
for radius, makespan in zip(radii, means, strict=True):
    print(f"clearing radius {radius:.2f}: mean makespan {makespan:.2f}")
assert means[1] < min(means[0], means[2])  # too little variety in the population hurts, and so does too much

# The jitted level does not run the checker; `to_result` does.
print(core.to_result(instances[0], best.start[0, 1, 0]))
