"""What the driver and the algorithms hand each other."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ..exact import u32
from ..kernels import FORWARD, SERIAL, RankedSchedules
from ..problem import brief

PATIENCE = 1000  # steps in a row without a valid list, after which a search is given up


class Proposal(NamedTuple):
    """Lists to decode and to be charged for. Each option is one value for all lanes, or an array [L].

    Args:
        lists: [L, J] activity lists, always with predecessors first.
        mask: The lanes that count. The others are not decoded, and cost nothing.
        scheme: SERIAL or PARALLEL.
        direction: FORWARD, or BACKWARD to take the list from its end and place each activity late.
        justify: The most rounds of forward-backward iteration to follow, at two passes each. They
            stop once a round brings no gain, and are left out under any objective but the makespan.
        modes: [L, J] counted from 0. A project with modes needs them.
        due: [L, J] finish times on the clock of the pass, by which the serial SGS may try one other mode for an
            activity, at the price of a start; 2**31 - 1 for no trial.
    """

    lists: Array
    mask: Array | bool = True
    scheme: Array | int = SERIAL
    direction: Array | int = FORWARD
    justify: Array | int = 0
    modes: Array | None = None
    due: Array | None = None


class Scored(NamedTuple):
    """What became of a Proposal. Lanes that were masked, bad or beyond the budget are not `valid`."""

    start: Array  # [L, J] ticks from the project's start, in whichever direction they were decoded
    makespan: Array  # [L] 2**31 - 1 where not valid
    valid: Array  # [L]
    lateness: Array  # [L] the ticks by which deadlines and fixed starts are missed, plus `breach`; it counts first
    cost: Array  # [L] float32: the objective, or else the makespan
    value: Array | None  # [L] any objective, in the type that it has
    mode: Array | None  # [L, J] with modes, as the decoder left them
    breach: Array  # [L] above 0 if it overdraws a non-renewable resource or misses a time lag
    extra_starts: Array  # [L] that trials of modes and lifts took, beyond one per activity
    span: Array | None  # [L, J] with calendars: the ticks from each start to its finish, breaks included

    @property
    def schedules(self) -> RankedSchedules:
        return RankedSchedules(self.start, self.makespan, self.lateness)


@jax.tree_util.register_static
@dataclass(frozen=True)
class Aim:
    """What is searched for: an objective's name, or None for the makespan."""

    objective: str | None


class Incumbent(NamedTuple):
    """The best schedule so far, and what it took."""

    start: Array  # [J] in ticks; -1 until there is a schedule
    makespan: Array
    schedules: Array  # charged to the budget
    passes: Array  # of an SGS
    history: Array  # [H, 2] (schedules, makespan) at improvements; rows of zeros are unused
    lateness: Array
    cost: Array
    policy: Array  # under random durations [J + 1]: the best list, then its scheme; else empty
    value: Array | None
    aim: Aim
    mode: Array | None  # [J] with modes, counted from 0
    credit: Array | None  # where starts are counted: those that are paid for in `schedules` and not yet used
    owes_shift: Array | None  # whether a left shift must end the search; None where that cannot be

    def __repr__(self) -> str:
        counts = f"schedules={brief(self.schedules)}, passes={brief(self.passes)}"
        return f"Incumbent(makespan={brief(self.makespan)}, {counts})"


@jax.tree_util.register_static
@dataclass(frozen=True)
class Origin:
    """The fixed parts of the problem and the parameters that a state was made for."""

    algorithm: str
    array_sizes: tuple[int, ...]
    padded: int
    objective: str | None
    # Any code of the caller's: what it computes for this bucket, and what their parameters know it by.
    computes: Hashable = field(default=None, repr=False)
    digests: tuple[str | None, ...] = field(default=(), repr=False)


class WarmStart(NamedTuple):
    """Schedules to begin from."""

    rows: Array  # [n, J] their starts, or once in a State their lists
    modes: Array | None  # [n, J]


class State(NamedTuple):
    best: Incumbent
    generation: Array  # steps taken
    memory: Any  # the algorithm's own pytree
    stream: Array  # of random numbers
    idle: Array  # the latest steps in a row that decoded nothing
    warm: WarmStart | None  # to decode first
    owner: Array  # a hash of the problem
    origin: Origin

    @property
    def stalled(self) -> Array:
        return self.idle >= PATIENCE

    @property
    def key(self) -> Array:
        """A JAX key that is new in each generation."""
        words = jnp.stack([self.stream, u32(self.generation)], -1)
        return jax.random.wrap_key_data(words, impl="threefry2x32")

    @property
    def matrix(self) -> Array:
        """The EDA's probabilities [place, activity]."""
        matrix: Array = self.memory.matrix
        return matrix

    def __repr__(self) -> str:
        return f"State({self.origin.algorithm}, generation={brief(self.generation)}, best={self.best})"
