"""Settings as a pytree."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np

from ..errors import InputError, suggest
from ..exact import f32
from ..model import limits
from ..problem import STATIC, Array, brief
from ..settings.knobs import knob_ranges
from ..settings.plugins import Code, Plugin
from ..settings.values import number


class Room(NamedTuple):
    """The lengths of an algorithm's arrays."""

    lanes: int  # for the lists of one step
    members: int = 0  # for whatever else it keeps a row of
    trials: int = 0  # for the alternatives that it weighs for each lane


class Setup(NamedTuple):
    """What an algorithm makes of its knobs."""

    numbers: dict[str, Any]  # they become attributes of Params
    room: Room


@jax.tree_util.register_dataclass
@dataclass(frozen=True, repr=False)
class Params:
    """Numbers are traced, and each knob is an attribute. The rest sets shapes or code."""

    schedules: Array
    count_passes: Array  # whether every pass is charged, or only individuals
    ration: Array  # the passes after which to pause, so that the host can keep a time limit
    elapsed: Array  # the share of that limit that has passed
    numbers: dict[str, Array]
    algorithm: Plugin = field(metadata=STATIC)
    array_room: Room = field(metadata=STATIC)
    objective: Code | None = field(default=None, metadata=STATIC)
    rate_schedule: Code | None = field(default=None, metadata=STATIC)
    uncertain: bool = field(default=False, metadata=STATIC)

    @property
    def lanes(self) -> int:
        return self.array_room.lanes

    @property
    def members(self) -> int:
        return self.array_room.members

    @property
    def seeks_makespan(self) -> bool:
        """Whether a schedule that meets the lower bound ends the search."""
        return self.objective is None and not self.uncertain

    def __getattr__(self, name: str) -> Array:
        try:
            return self.__dict__["numbers"][name]
        except KeyError:
            raise AttributeError(f"the parameters have no {name!r}") from None

    def replace(self, **numbers: Any) -> Self:
        """A copy with other numbers.

        Args:
            numbers: `schedules`, or knobs by name. Those that are not traced are validated.
        """
        ranges = {"schedules": {"low": 1, "high": limits.SCHEDULES}, **knob_ranges(self.algorithm.config_type)}
        known = self.numbers | {"schedules": self.schedules}
        for name, value in numbers.items():
            if name == "lanes":
                raise InputError("lanes set shapes, so they cannot be replaced; give them in `config`")
            if name not in known:
                raise InputError(f"unknown parameter '{name}'; {suggest(name, ranges.keys() & known.keys())}")
            if name in ranges and not isinstance(value, jax.core.Tracer):
                for each in np.ravel(value).tolist():
                    self._refuse_without_room(name, number(name, each, **ranges[name]))
            known[name] = jnp.asarray(value, known[name].dtype)
        for lower, upper in self.algorithm.optional("IN_ORDER", ()):
            pair = [numbers.get(name, self.numbers[name]) for name in (lower, upper)]
            if not any(isinstance(value, jax.core.Tracer) for value in pair):
                low, high = (np.asarray(value, np.float32) for value in pair)
                if np.any((low > high) & (high >= 0)):
                    raise InputError(f"{lower} ({low:}) cannot exceed {upper} ({high:})")
        return dataclasses.replace(self, schedules=known.pop("schedules"), numbers=known)

    def _refuse_without_room(self, name: str, value: float) -> None:
        room = self.algorithm.optional("ROOM", {}).get(name)
        if room and value > getattr(self.array_room, room):
            raise InputError(f"these parameters have no room for {name} = {value}; give it to `parameters`")

    def __repr__(self) -> str:
        return f"Params({self.algorithm.name}, schedules={brief(self.schedules)}, lanes={self.lanes})"


def learning_rate(params: Params, constant: Array, updates: Array) -> Array:
    """The knob's rate, or what the caller's schedule gives after so many updates."""
    return constant if params.rate_schedule is None else f32(params.rate_schedule.target(updates))


def shared_size(count: int, least: int) -> int:
    """A number of lanes that holds `count`. There are few, so that like settings share a compilation."""
    step = 2 ** max((count - 1).bit_length() - 2, 3)
    return max(least, math.ceil(count / step) * step)
