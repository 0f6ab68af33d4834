"""Tune knobs with Optuna's ask and tell. A batch of trials on all instances is one compiled call.

It needs `pip install optuna`.
"""

import jax
import numpy as np
import optuna

import rcpsp_jax
from rcpsp_jax import core

TRIALS_PER_BATCH, BATCHES = 8, 4
RANGES = {"ageing": (0.0, 0.2), "radius": (0.0, 0.5), "parallel": (0.0, 1.0)}

instances = rcpsp_jax.load("demo")
problems, params = core.pad(instances), core.parameters("hybrid", schedules=1000)
critical_paths = np.array([instance.critical_path for instance in instances])


@jax.jit
def makespans(knobs, key):
    """Search with each trial's knobs on each instance: [trials, instances]. All trials share their random numbers."""

    def one(knobs, problem):
        return core.run(problem, params.replace(**knobs), key).best.makespan

    return jax.vmap(jax.vmap(one, (None, 0)), (0, None))(knobs, problems)


optuna.logging.set_verbosity(optuna.logging.WARNING)
study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=0))
for _ in range(BATCHES):
    trials = [study.ask() for _ in range(TRIALS_PER_BATCH)]
    knobs = {name: np.float32([trial.suggest_float(name, *ends) for trial in trials]) for name, ends in RANGES.items()}
    deviations = 100 * (makespans(knobs, jax.random.key(0)) / critical_paths - 1).mean(1)
    for trial, deviation in zip(trials, deviations.tolist(), strict=True):
        study.tell(trial, deviation)

print(f"{study.best_value:.2f}% above the critical path with {study.best_params}")
assert study.best_value < np.median([trial.value for trial in study.trials])
