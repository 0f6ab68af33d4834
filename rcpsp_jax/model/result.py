"""What a search hands out. No JAX."""

from __future__ import annotations

from dataclasses import dataclass, field

from .instance import Instance
from .units import Number, in_units, plain


@dataclass(frozen=True, repr=False)
class Result:
    """A schedule that has passed the independent checker, but for what `missed` names. Times are in the instance's own unit.

    Attributes:
        start: One time an activity, in the instance's order.
        schedules: How much of the budget was used.
        passes: The passes of a schedule generation scheme behind that count.
        optimal: True only if the makespan meets `lower_bound`, which proves it.
        history: (schedules, makespan) as the best improved, at most eight points for each doubling of the count.
        seconds: Time spent searching, without compiling.
        missed: A sentence for each deadline or fixed start that it misses. Then it is the least late one found.
        impossible: Why no schedule can keep them all, where that is proven.
    """

    instance: Instance
    makespan: Number
    start: list[Number]
    schedules: int
    passes: int
    lower_bound: Number
    optimal: bool
    history: list[tuple[int, Number]]
    seconds: float = field(compare=False)
    missed: list[str] = field(default_factory=list)
    impossible: str | None = None

    @property
    def feasible(self) -> bool:
        """Whether it keeps every rule, deadlines and fixed starts included."""
        return not self.missed

    @property
    def finish(self) -> list[Number]:
        scale = self.instance.time_scale
        ticks = zip(self.start, self.instance.exact.duration.tolist(), strict=True)
        return [in_units(round(start * scale) + duration, scale) for start, duration in ticks]

    def __str__(self) -> str:
        if self.missed:
            verdict = f"LATE: it misses {len(self.missed)} deadline(s) or fixed start(s)"
        elif self.optimal:
            verdict = f"optimal: it meets the lower bound {plain(self.lower_bound)}, gap 0%"
        else:
            verdict = (
                f"gap {100 * (self.makespan / self.lower_bound - 1):.2f}% to the lower bound {plain(self.lower_bound)}"
            )
        return f"{self.instance.name}: makespan {plain(self.makespan)}, {verdict}; {self.schedules:,} schedules"

    def __repr__(self) -> str:
        return f"<Result {self}>"
