"""Scenarios of `core.simulate` and steps of `env` a second, with the drawing of durations and of actions included."""

import functools
from collections.abc import Iterator, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ... import core, env
from ...algorithms.stochastic.scenarios import POLICIES
from ...exact import i32
from ...kernels.arrays import indices
from ...model.instance import Instance
from ...problem import Problem
from ...search import noise
from .decoders import regret_lists, verify
from .measure import rates


@functools.partial(jax.jit, static_argnums=(0, 1))
def _scenarios(policy: str, count: int, problem: Problem, order: Array) -> Array:
    return core.simulate(problem, order, jax.random.key(0), count, policy=policy).makespan


@functools.partial(jax.jit, static_argnums=(0, 1))
def episodes(steps: int, count: int, problem: Problem, modes: Array | None = None) -> Array:
    """The starts of so many episodes, whose actions follow random priorities and any modes [J]."""

    def episode(bits: Array) -> Array:
        def act(state: env.State, _: None) -> tuple[env.State, Array]:
            activity = jnp.where(state.action_mask, i32(bits >> 1), -1).argmax()
            return env.step(problem, state, activity, None if modes is None else modes[activity])

        return lax.scan(act, env.reset(problem), length=steps)[0].start

    return jax.vmap(episode)(noise.draw(noise.draw(problem.salt, indices(count))[:, None], indices(problem.padded)))


def measure(instances: Sequence[Instance], batch: int, kernels: str, device: jax.Device) -> Iterator[dict[str, Any]]:
    """Rows for instances of one size, with `batch` scenarios or episodes a call. Those with time rules are left out."""
    if not (instances := [instance for instance in instances if not instance.exact.rules]):
        return
    size = len(instances[0])
    problems = [jax.device_put(core.pad(instance, kernels=kernels, uncertainty="exp")) for instance in instances]
    orders = [regret_lists(problem, 1)[0] for problem in problems]

    def row(name: str, calls: list[Any], units: int) -> dict[str, Any]:
        def run() -> None:
            for call in calls:
                call().block_until_ready()

        run()
        per_second, per_core = rates(run, units * len(calls), device).values()
        return {"work": name, "activities": size, "batch": batch, "per_s": per_second, "per_core": per_core}

    for policy in POLICIES:
        calls = [functools.partial(_scenarios, policy, batch, *pair) for pair in zip(problems, orders, strict=True)]
        yield row(f"scenarios, {policy} policy", calls, batch)
    calls = [functools.partial(episodes, size, batch, problem) for problem in problems]
    verify(instances[0], np.asarray(calls[0]())[0], "the environment")
    yield row("environment steps", calls, batch * size)
