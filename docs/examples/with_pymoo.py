"""Let pymoo's biased random-key genetic algorithm search, on the compiled decoder. It needs `pip install pymoo`.

From this folder: rcpsp-jax suite --set demo --algorithm with_pymoo:search
"""

from pymoo.algorithms.soo.nonconvex.brkga import BRKGA
from pymoo.core.problem import Problem
from pymoo.core.termination import NoTermination
from pymoo.optimize import minimize

import rcpsp_jax


def search(instance, evaluate, rng, elites=10, offspring=30, mutants=10):
    class RandomKeys(Problem):
        def _evaluate(self, keys, out):
            schedules = evaluate(keys, justify=1)
            out["F"], out["G"] = schedules.cost, schedules.lateness

    problem = RandomKeys(n_var=len(instance), n_obj=1, n_ieq_constr=1, xl=0, xu=1)
    algorithm = BRKGA(n_elites=elites, n_offsprings=offspring, n_mutants=mutants)
    minimize(problem, algorithm, NoTermination(), seed=int(rng.integers(2**31)))


if __name__ == "__main__":
    instance = rcpsp_jax.generate(40, resource_factor=1.0, resource_strength=0.2)
    first, last = (rcpsp_jax.solve(instance, search, schedules) for schedules in (150, 3000))
    print(first, last, sep="\n")
    assert last.makespan < first.makespan and last.schedules == 3000
