"""An algorithm of your own: a (1 + 16) evolution strategy on start times. The driver decodes, counts and checks.

From this folder: rcpsp-jax suite --set demo --algorithm own_algorithm:Jitter
"""

import tempfile

import jax
import jax.numpy as jnp

import rcpsp_jax
from rcpsp_jax import core


class Jitter:
    lanes = 16  # lists in a step, unless a config sets another number
    knobs = {"sigma": 3.0}  # noqa: RUF012  # a config or a sweep may set these

    @staticmethod
    def init(problem, params, state):
        """Any pytree. It comes back as `state.memory`."""
        return -problem.tail, jnp.inf

    @staticmethod
    def ask(problem, params, state):
        priorities, _ = state.memory
        noise = jax.random.normal(state.key, (params.lanes, *priorities.shape))
        return core.to_lists(problem, priorities + params.sigma * noise)

    @staticmethod
    def tell(problem, params, state, proposal, scored):
        """The next memory. `scored.cost` is the objective, and infinite in rows that were not decoded."""
        (priorities, cost), best = state.memory, scored.cost.argmin()
        return jnp.where(scored.cost[best] <= cost, scored.start[best], priorities), jnp.minimum(
            cost, scored.cost[best]
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        mine = rcpsp_jax.suite("demo", f"{folder}/mine", algorithm=Jitter, schedules=1000)
        ours = rcpsp_jax.suite("demo", f"{folder}/ours", schedules=1000)
        print(rcpsp_jax.compare(ours, mine))
    assert max(row["schedules"] for row in mine.rows) == 1000
