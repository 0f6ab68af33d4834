"""Change a baseline: `--algorithm ga` is Hartmann's genetic algorithm, and this gives it a uniform crossover.

From this folder: rcpsp-jax suite --set demo --algorithm genetic_algorithm:Uniform
"""

import jax
import jax.numpy as jnp

import rcpsp_jax
from rcpsp_jax.baselines import Genetic


class Uniform(Genetic):
    @staticmethod
    def cross(key, mother, father, size):
        """From the parents' places [J]: each activity keeps the place that it has in one of them."""
        is_fathers = jax.random.bernoulli(key, 0.5, mother.shape)
        return jnp.where(is_fathers, father, mother), is_fathers


if __name__ == "__main__":
    instance = rcpsp_jax.generate(60, resource_factor=1.0, resource_strength=0.2)
    first, last = (rcpsp_jax.solve(instance, Uniform, schedules) for schedules in (96, 3000))
    print(first, last, sep="\n")
    assert last.makespan < first.makespan and last.schedules == last.passes == 3000
