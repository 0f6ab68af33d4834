"""What the driver and the algorithms hand each other."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ..kernels import SERIAL
from ..kernels.arrays import u32
from ..problem import brief


class Proposal(NamedTuple):
    """Lists for the driver to decode and to charge for."""

    lists: Array  # [L, J], in the order of `way`
    mask: Any = True  # [L] the rows that count
    scheme: Any = SERIAL  # one for all, or [L]
    way: Any = 0  # 1 decodes backward


class Scored(NamedTuple):
    """What became of a Proposal. Rows that were masked, bad or beyond the budget are not `valid`."""

    start: Array  # [L, J] ticks, on the clock of the proposal's `way`
    makespan: Array  # [L] 2**31 - 1 where not valid
    valid: Array  # [L]
    lateness: Array  # [L] the ticks by which deadlines and fixed starts are missed in all, which counts first
    cost: Array  # [L] float32: the objective, or else the makespan


class Record(NamedTuple):
    """The best schedule so far, and what it took."""

    start: Array  # [J] in ticks; -1 before the first step
    makespan: Array
    schedules: Array  # charged to the budget
    passes: Array  # of an SGS
    history: Array  # [H, 2] (schedules, makespan) at improvements; rows of zeros are unused
    lateness: Array
    cost: Array
    policy: Array  # under random durations [J + 1]: the best list, then its scheme; else empty

    def __repr__(self) -> str:
        return (
            f"Record(makespan={brief(self.makespan)}, schedules={brief(self.schedules)}, passes={brief(self.passes)})"
        )


@jax.tree_util.register_static
@dataclass(frozen=True)
class Origin:
    """The fixed parts of the problem and the parameters that a state was made for."""

    algorithm: str
    lanes: int
    members: int
    padded: int
    objective: Any


class State(NamedTuple):
    best: Record
    generation: Array  # steps taken
    memory: Any  # the algorithm's own pytree
    stream: Array  # of random numbers
    stalled: Array  # a step decoded nothing, so no later one would
    warm: Array | None  # [n, J] lists to decode first
    owner: Array  # a hash of the problem
    origin: Origin

    @property
    def key(self) -> Array:
        """A JAX key that is new in each generation."""
        return jax.random.wrap_key_data(jnp.stack([self.stream, u32(self.generation)], -1), impl="threefry2x32")

    @property
    def matrix(self) -> Array:
        """The EDA's probabilities [place, activity]."""
        matrix: Array = self.memory.matrix
        return matrix

    def __repr__(self) -> str:
        return f"State({self.origin.algorithm}, generation={brief(self.generation)}, best={self.best})"
