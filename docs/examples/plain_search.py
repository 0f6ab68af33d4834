"""A search in plain NumPy: the cross-entropy method on random keys. `evaluate` decodes, counts and keeps the best.

From this folder: rcpsp-jax suite --set demo --algorithm plain_search:search
"""

import numpy as np

import rcpsp_jax


def search(instance, evaluate, rng, population=50, elite=5, noise=0.1):
    """The arguments with defaults are its knobs. The loop is ended from outside, when the budget is spent."""
    mean, spread = np.zeros(len(instance)), instance.critical_path
    while True:
        priorities = rng.normal(mean, spread, (population, len(instance)))
        schedules = evaluate(priorities, justify=1)
        best = schedules.start[np.lexsort((schedules.cost, schedules.lateness))[:elite]]
        mean, spread = best.mean(0), best.std(0) + noise * instance.critical_path


if __name__ == "__main__":
    instance = rcpsp_jax.generate(40, resource_factor=1.0, resource_strength=0.2)
    first, last = (rcpsp_jax.solve(instance, search, schedules) for schedules in (150, 5000))
    print(first, last, sep="\n")
    assert last.makespan < first.makespan and last.schedules == 5000
