"""The algorithms' knobs, with their defaults and ranges. No JAX."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..errors import InputError
from .values import choice, number, table

MAX_MEMBERS = 2048
MAX_WINDOWS = 16
MAX_LANES = 2**14 - 1
MAX_REGRET_POWER = 4


class KnobRange(NamedTuple):
    low: float
    high: float
    kind: type
    words: tuple[str, ...] = ()  # that a knob of the kind `str` may be; none for any

    def checked(self, key: str, value: Any) -> Any:
        if self.kind is not str:
            return number(key, value, self.low, self.high, self.kind)
        if not self.words and not isinstance(value, str):
            raise InputError(f"{key} must be a word, not {value!r}")
        return choice(key, value, self.words or [value])


def knob(default: float | None, low: float, high: float, kind: type = float) -> Any:
    return field(default=default, metadata={"range": KnobRange(low, high, kind)})


def word(default: str, words: tuple[str, ...] = ()) -> Any:
    return field(default=default, metadata={"range": KnobRange(0, 0, str, words)})


@dataclass(frozen=True)
class EdaConfig:
    """The paper's parameters, with its values (section 4.1). configs/paper.toml explains each."""

    init_pop: int = knob(200, 1, 1_000_000, int)
    pop: int = knob(50, 1, MAX_MEMBERS, int)
    elite: int | None = knob(None, 1, MAX_MEMBERS, int)
    elite_share: float | None = knob(None, 0, 1)
    beta: float = knob(0.1, 0, 1)
    p_per: float = knob(0.8, 0, 1)
    epsilon: float = knob(1.0, 0.001, 1e6)
    alpha: int = knob(1, 0, 4, int)
    # Ours, which configs/adaptive_eda.toml explains. None is the paper's way.
    cumulative: bool | None = knob(None, 0, 1, bool)
    sharpness: int | None = knob(None, 1, 4, int)
    parallel: float | None = knob(None, 0, 1)
    init_elite: int | None = knob(None, 0, MAX_MEMBERS, int)
    restart: float | None = knob(None, 0, 1000)

    @property
    def best(self) -> int:
        """The paper's N."""
        return self.elite or max(1, round(self.pop * (0.1 if self.elite_share is None else self.elite_share)))

    def check(self) -> None:
        if self.elite is not None and self.elite_share is not None:
            raise InputError("give elite or elite_share, not both")
        if self.best > self.pop:
            raise InputError(f"elite ({self.best}) cannot exceed pop ({self.pop})")
        if (self.init_elite or 0) > self.init_pop:
            raise InputError(f"init_elite ({self.init_elite}) cannot exceed init_pop ({self.init_pop})")


@dataclass(frozen=True)
class HybridConfig:
    """configs/hybrid.toml explains each. None is derived from the budget and the instance's size."""

    population: int | None = knob(None, 2, MAX_MEMBERS, int)
    final_population: int | None = knob(None, 1, MAX_MEMBERS, int)
    children: int | None = knob(None, 1, MAX_MEMBERS, int)
    alpha: int | None = knob(None, 0, 4, int)
    initial_parallel: float = knob(0.8, 0, 1)
    parallel: float = knob(0.28, 0, 1)
    learning_rate: float = knob(0.1, 0, 1)
    tournament: float = knob(0.5, 0, 1)
    windows: int | None = knob(None, 1, MAX_WINDOWS, int)
    shortest_window: float = knob(0.12, 0, 1)
    longest_window: float = knob(0.58, 0, 1)
    mutation: float = knob(0.9, 0, 1)
    compactness: float = knob(2.0, 0, 100)
    ageing: float = knob(0.016, 0, 1)
    radius: float = knob(0.05, 0, 1)
    final_radius: float = knob(0.3, 0, 100)

    def check(self) -> None:
        if self.shortest_window > self.longest_window:
            raise InputError(
                f"shortest_window ({self.shortest_window}) cannot exceed longest_window ({self.longest_window})"
            )
        if self.population and self.final_population and self.final_population > self.population:
            raise InputError(f"final_population ({self.final_population}) cannot exceed population ({self.population})")


@dataclass(frozen=True)
class SamplingConfig:
    """The baselines' knobs. docs/algorithms.md explains each."""

    lanes: int = knob(64, 1, MAX_LANES, int)
    scheme: str = word("serial", ("serial", "parallel"))


@dataclass(frozen=True)
class RuleConfig(SamplingConfig):
    alpha: int = knob(1, 0, MAX_REGRET_POWER, int)


@dataclass(frozen=True)
class GaConfig:
    lanes: int = knob(32, 1, MAX_LANES, int)
    mutation: float = knob(0.05, 0, 1)
    scatter: float = knob(0.5, 0, 100)
    parallel: float = knob(0.5, 0, 1)


SEARCHES: dict[str, type] = {"hybrid": HybridConfig, "eda": EdaConfig}
BASELINES: dict[str, type] = {
    **dict.fromkeys(("lft", "lst", "mts", "grpw"), RuleConfig),
    "random": SamplingConfig,
    "ga": GaConfig,
}
ALGORITHMS = SEARCHES | BASELINES


def knob_ranges(config: Any) -> dict[str, KnobRange]:
    return {knob.name: knob.metadata["range"] for knob in dataclasses.fields(config)}


def configure(kind: type, algorithm: str, knobs: Mapping[str, Any]) -> Any:
    ranges = knob_ranges(kind)
    config = kind(**{key: ranges[key].checked(key, value) for key, value in table(algorithm, knobs, ranges).items()})
    if isinstance(config, EdaConfig | HybridConfig):
        config.check()
    return config
