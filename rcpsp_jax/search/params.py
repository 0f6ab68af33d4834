"""Settings as a pytree."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np

from ..errors import InputError, suggest
from ..kernels.arrays import f32
from ..model import limits
from ..model.ticks import NEVER
from ..problem import STATIC, Array, brief
from .settings import Settings, knob_ranges, number

_ACTIVITIES_A_SECOND = 1.5e7  # a nominal speed, to size a population for a time limit


class Setup(NamedTuple):
    """What an algorithm makes of its knobs."""

    numbers: dict[str, Any]  # they become attributes of Params
    lanes: int  # room for the lists of one step
    members: int = 0  # room for whatever else it keeps a row of


@jax.tree_util.register_dataclass
@dataclass(frozen=True, repr=False)
class Params:
    """Numbers are traced, and each knob is an attribute. `lanes` and `members` set shapes, and never a result."""

    schedules: Array
    count_passes: Array  # whether every pass is charged, or only individuals
    ration: Array  # the passes after which to pause, so that the host can keep a time limit
    elapsed: Array  # the share of that limit that has passed
    numbers: dict[str, Array]
    name: str = field(metadata=STATIC)
    algorithm: Any = field(metadata=STATIC)
    lanes: int = field(metadata=STATIC)
    members: int = field(metadata=STATIC)
    objective: Callable[..., Any] | None = field(default=None, metadata=STATIC)
    rate_schedule: Callable[[Array], Any] | None = field(default=None, metadata=STATIC)
    uncertain: bool = field(default=False, metadata=STATIC)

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
        """A copy with other numbers. Those that are not traced are validated."""
        ranges = {"schedules": {"low": 1, "high": limits.SCHEDULES}, **knob_ranges(self.algorithm.Config)}
        known = self.numbers | {"schedules": self.schedules}
        room = getattr(self.algorithm, "ROOM", {})
        for name, value in numbers.items():
            if name not in known:
                raise InputError(f"unknown parameter '{name}'; {suggest(name, ranges.keys() & known.keys())}")
            if name in ranges and not isinstance(value, jax.core.Tracer):
                for each in np.ravel(value).tolist():
                    if number(name, each, **ranges[name]) > getattr(self, room.get(name, ""), np.inf):
                        raise InputError(f"these parameters have no room for {name} = {each}; give it to `parameters`")
            known[name] = jnp.asarray(value, known[name].dtype)
        for lower, upper in getattr(self.algorithm, "IN_ORDER", ()):
            pair = [numbers.get(name, self.numbers[name]) for name in (lower, upper)]
            if not any(isinstance(value, jax.core.Tracer) for value in pair):
                low, high = (np.asarray(value, np.float32) for value in pair)
                if np.any((low > high) & (high >= 0)):
                    raise InputError(f"{lower} ({low:}) cannot exceed {upper} ({high:})")
        return dataclasses.replace(self, schedules=known.pop("schedules"), numbers=known)

    def rate(self, constant: Array, updates: Array) -> Array:
        return constant if self.rate_schedule is None else f32(self.rate_schedule(updates))

    def __repr__(self) -> str:
        return f"Params({self.name}, schedules={brief(self.schedules)}, lanes={self.lanes})"


def roomy(count: int, least: int) -> int:
    """A lane count that holds `count`. There are few, so that nearby settings share a compilation."""
    step = 1 << max((count - 1).bit_length() - 2, 3)
    return max(least, -(-count // step) * step)


def setup_of(algorithm: Any, settings: Settings, expected: float, size: int) -> Setup:
    """`expected` is the number of passes to plan for."""
    if hasattr(algorithm, "setup"):
        setup: Setup = algorithm.setup(settings, expected, size)
        return setup
    return Setup(settings.knobs(), algorithm.lanes)


def parameters(settings: Settings, size: int = 0) -> Params:
    """The settings as a pytree, with just the room that projects of `size` activities and up need."""
    algorithm, schedules = settings.module(), settings.schedules or limits.SCHEDULES
    if settings.uncertainty:
        from .policy import PolicySearch

        algorithm = PolicySearch(algorithm)
    speed = _ACTIVITIES_A_SECOND / (max(size, 32) * max(1, size / 500))
    expected = min(schedules, settings.time_limit * speed) if settings.time_limit else schedules
    setup = setup_of(algorithm, settings, expected, size)
    numbers = {
        name: (np.float32 if isinstance(value, float) else np.int32)(value) for name, value in setup.numbers.items()
    }
    return Params(
        np.int32(schedules), np.bool_(settings.count == "passes"), np.int32(NEVER), np.float32(0), numbers,
        settings.algorithm, algorithm, setup.lanes, setup.members, settings.objective_function(),
        uncertain=bool(settings.uncertainty),
    )  # fmt: skip
