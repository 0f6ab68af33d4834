"""The algorithms' knobs, with their defaults and ranges. No JAX."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from ..errors import InputError

MOST_MEMBERS = 2048


def _knob(default: float | None, low: float, high: float, kind: type = float) -> Any:
    return field(default=default, metadata={"low": low, "high": high, "kind": kind})


@dataclass(frozen=True)
class EdaConfig:
    """The paper's parameters, with its values (section 4.1). configs/paper.toml explains each."""

    init_pop: int = _knob(200, 1, 1_000_000, int)
    pop: int = _knob(50, 1, MOST_MEMBERS, int)
    elite: int | None = _knob(None, 1, MOST_MEMBERS, int)
    elite_share: float | None = _knob(None, 0, 1)
    beta: float = _knob(0.1, 0, 1)
    p_per: float = _knob(0.8, 0, 1)
    epsilon: float = _knob(1.0, 0.001, 1e6)
    alpha: int = _knob(1, 0, 4, int)

    @property
    def best(self) -> int:
        """The paper's N."""
        return self.elite or max(1, round(self.pop * (0.1 if self.elite_share is None else self.elite_share)))

    def check(self) -> None:
        if self.elite is not None and self.elite_share is not None:
            raise InputError("give elite or elite_share, not both")
        if self.best > self.pop:
            raise InputError(f"elite ({self.best}) cannot exceed pop ({self.pop})")


@dataclass(frozen=True)
class HybridConfig:
    """configs/hybrid.toml explains each. None is derived from the budget and the instance's size."""

    population: int | None = _knob(None, 2, MOST_MEMBERS, int)
    final_population: int | None = _knob(None, 1, MOST_MEMBERS, int)
    children: int | None = _knob(None, 1, MOST_MEMBERS, int)
    alpha: int | None = _knob(None, 0, 4, int)
    initial_parallel: float = _knob(0.8, 0, 1)
    parallel: float = _knob(0.28, 0, 1)
    learning_rate: float = _knob(0.1, 0, 1)
    tournament: float = _knob(0.5, 0, 1)
    windows: int = _knob(16, 1, 16, int)
    shortest_window: float = _knob(0.12, 0, 1)
    longest_window: float = _knob(0.58, 0, 1)
    mutation: float = _knob(0.9, 0, 1)
    compactness: float = _knob(2.0, 0, 100)
    ageing: float = _knob(0.016, 0, 1)
    radius: float = _knob(0.05, 0, 1)
    final_radius: float = _knob(0.3, 0, 100)

    def check(self) -> None:
        if self.shortest_window > self.longest_window:
            raise InputError(
                f"shortest_window ({self.shortest_window}) cannot exceed longest_window ({self.longest_window})"
            )
        if self.population and self.final_population and self.final_population > self.population:
            raise InputError(f"final_population ({self.final_population}) cannot exceed population ({self.population})")
