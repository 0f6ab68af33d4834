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


@dataclass(frozen=True)
class Tuning:
    """What tuning chose for the hybrid, beyond the knobs that a config may set."""

    coefficient: float = 0.46  # population = coefficient * budget ** exponent * sqrt(reference_size / size)
    exponent: float = 0.525
    reference_size: int = 128  # sizes count in whole 32s, so that like projects share a compilation
    least_population: int = 4
    most_population: int = 768  # clearing's cost a pass grows with the population
    final_share: float = 0.42
    children_share: float = 0.75
    greedy_size: int = 80  # from this size up, `alpha` is 2 rather than 1
    scatter: float = 1.7  # of the first lists' priorities at an `alpha` of 1, as a share of the critical path
    seed_rounds: int = 2  # generations of first lists
    widening: float = 0.3  # up to 32 activities, clearing widens by (budget / 2,000) ** widening; up to 64, half that
    widest: float = 2.8
    strictness: int = 4  # the ticks of makespan that one of lateness counts as
    parallel_cells: int = 100_000  # above this many activities times words, the parallel SGS is too slow to pay
    # In each doubling of its passes, an anytime search cools from hot to cold, as shares left of a plan.
    steady_hot: float = 0.8
    steady_cold: float = 0.2
    steady_area: int = 6  # its population's square is this times the passes so far, over the size
    steady_from: int = 300
    steady_most: int = 160
    steady_lanes: int = 48


TUNING = Tuning()
