"""What an algorithm is, ours or a caller's, and the parameters that it runs with."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol, Self, TypeVar, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from ..errors import InputError, suggest
from ..exact import f32
from ..model import limits
from ..problem import STATIC, Problem, brief
from ..settings.knobs import KnobRange
from ..settings.plugins import Code
from .sizing import ArraySizes, Sizing
from .state import Proposal, Scored, State

Memory = TypeVar("Memory", covariant=True)
Objective = Callable[[Problem, Array], Array]  # of one schedule's starts [J]


class Algorithm(Protocol[Memory]):
    """The steps of a search. A module, a class or an object will do, and need not inherit from this.

    A plug-in also has `lanes`, the number of lists in a step, and perhaps `knobs`, a dict of names and default
    numbers or words. Beside those and a `LocalSearch`'s `improve`, none of its attributes is read.
    """

    def init(self, problem: Problem, params: Params, state: State, /) -> Memory:
        """Make the first memory: any pytree, which comes back as `state.memory`."""

    def ask(self, problem: Problem, params: Params, state: State, /) -> Proposal | Array:
        """Propose lists [lanes, J]. `state.key` is a new PRNG key in each step."""

    def tell(self, problem: Problem, params: Params, state: State, proposal: Proposal, scored: Scored, /) -> Memory:
        """Learn from what became of the proposal, and return the next memory."""


class LocalSearch(Protocol):
    """What an `Algorithm` may do between `ask` and `tell`."""

    def improve(
        self, problem: Problem, params: Params, state: State, proposal: Proposal, scored: Scored, /
    ) -> tuple[State, Scored]:
        """Improve the schedules. Call `core.evaluate` for further passes, and hand on the state that it returns."""


@dataclass(frozen=True, kw_only=True)
class Method(Code[Algorithm[Any]]):
    """An algorithm as a static part of a pytree, with all that goes with its steps."""

    has_local_search: bool = field(compare=False, repr=False)
    is_forward_only: bool = field(default=False, compare=False, repr=False)  # as far as its proposals go
    knob_ranges: Mapping[str, KnobRange] = field(compare=False, repr=False)
    sizing: Sizing = field(compare=False, repr=False)

    @property
    def local_search(self) -> LocalSearch | None:
        return cast(LocalSearch, self.target) if self.has_local_search else None


@jax.tree_util.register_dataclass
@dataclass(frozen=True, repr=False)
class Params:
    """Numbers are traced, and each knob is an attribute. The rest sets shapes or code."""

    schedules: Array
    count_passes: Array  # whether every pass is charged, or only individuals
    pass_limit: Array  # the passes after which to pause, so that the host can keep a time limit
    elapsed: Array  # the share of that limit that has passed
    numbers: dict[str, Array]
    algorithm: Method = field(metadata=STATIC)
    array_sizes: ArraySizes = field(metadata=STATIC)
    words: tuple[tuple[str, str], ...] = field(default=(), metadata=STATIC)  # the knobs that are no numbers
    objective: Code[Objective] | None = field(default=None, metadata=STATIC)
    rate_schedule: Code[Callable[[Array], ArrayLike]] | None = field(default=None, metadata=STATIC)
    uncertain: bool = field(default=False, metadata=STATIC)

    @property
    def lanes(self) -> int:
        return self.array_sizes.lanes

    @property
    def members(self) -> int:
        return self.array_sizes.members

    @property
    def seeks_makespan(self) -> bool:
        """Whether a schedule that meets the lower bound ends the search."""
        return self.objective is None and not self.uncertain

    def __getattr__(self, name: str) -> Any:
        try:
            return (self.__dict__["numbers"] | dict(self.__dict__["words"]))[name]
        except KeyError:
            raise AttributeError(f"the parameters have no {name!r}") from None

    def replace(self, **numbers: ArrayLike) -> Self:
        """Copy the parameters with other numbers.

        Args:
            numbers: `schedules`, or knobs by name. Those that are not traced are validated.
        """
        ranges = {"schedules": KnobRange(1, limits.SCHEDULES, int), **self.algorithm.knob_ranges}
        known = self.numbers | {"schedules": self.schedules}
        for name, value in numbers.items():
            if name == "lanes":
                raise InputError("lanes set shapes, so they cannot be replaced; give them in `config`")
            if name in dict(self.words):
                raise InputError(f"{name} is a word, which sets code and so cannot be replaced; give it in `config`")
            if name not in known:
                raise InputError(f"unknown parameter '{name}'; {suggest(name, ranges.keys() & known.keys())}")
            if name in ranges and not isinstance(value, jax.core.Tracer):
                for each in np.ravel(value).tolist():
                    self._refuse_without_room(name, ranges[name].checked(name, each))
            known[name] = jnp.asarray(value, known[name].dtype)
        for lower, upper in self.algorithm.sizing.ordered_knobs:
            pair = [numbers.get(name, self.numbers[name]) for name in (lower, upper)]
            if not any(isinstance(value, jax.core.Tracer) for value in pair):
                low, high = (np.asarray(value, np.float32) for value in pair)
                if np.any((low > high) & (high >= 0)):
                    raise InputError(f"{lower} ({low:}) cannot exceed {upper} ({high:})")
        return dataclasses.replace(self, schedules=known.pop("schedules"), numbers=known)

    def _refuse_without_room(self, name: str, value: float) -> None:
        limit = dict(self.algorithm.sizing.limited_knobs).get(name)
        if limit and value > getattr(self.array_sizes, limit):
            raise InputError(f"these parameters have no room for {name} = {value}; give it to `parameters`")

    def __repr__(self) -> str:
        return f"Params({self.algorithm.name}, schedules={brief(self.schedules)}, lanes={self.lanes})"


def learning_rate(params: Params, constant: Array, updates: Array) -> Array:
    """Take the knob's rate, or what the caller's schedule gives after so many updates."""
    return constant if params.rate_schedule is None else f32(params.rate_schedule.target(updates))
