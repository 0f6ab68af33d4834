"""What a search hands out, and the gate that every schedule passes on its way there."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from . import conflicts
from .checker import are_flawless, examine
from .instance import Instance
from .ticks import Ints
from .units import Number, in_units, plain


@dataclass(frozen=True, repr=False)
class Result:
    """A schedule that passed the independent checker, but for what `missed` names. Times are in the instance's unit.

    Where stocks or lags allowed the search no schedule, `start` is empty and `makespan` is None; see `status`.

    Attributes:
        instance: The project.
        makespan: The latest finish.
        start: One time per activity, in the instance's order.
        schedules: How much of the budget was used.
        passes: The passes of a schedule generation scheme behind that count.
        lower_bound: No schedule's makespan is below it.
        optimal: True only if it is proven that no schedule is better at what was searched for.
        history: (schedules, makespan) as the best improved, at most eight points for each doubling of the count.
            It ends on `makespan`; what CP-SAT gained stands at the search's last count.
        seconds: Time spent searching, without compiling. Searches in one batch share its time by their passes.
        seconds_to_best: The part of that before this schedule was found.
        missed: A sentence for each deadline or fixed start that it misses. Then it is the least late one found.
        impossible: Why no schedule can keep every rule, where that is proven.
        objective: The value of the objective, if that is not the makespan.
        policy, order: Under random durations, "resource" or "activity", and every activity's index by priority.
            `start` is then what the policy does if each activity takes its planned time.
        makespans: What the policy takes on 1,000 scenarios that the search never saw.
        cp_sat: With `prove`, what CP-SAT contributed: any of "makespan", "lower_bound" and "impossible".
        search_makespan: With `prove`, the makespan before CP-SAT ran.
        mode: In a project with modes or stocks, each activity's mode, numbered from 1.
        notes: What was noted while the project was read and searched.
    """

    instance: Instance
    makespan: Any
    start: list[Number]
    schedules: int
    passes: int
    lower_bound: Number
    optimal: bool
    history: list[tuple[int, Number]]
    seconds: float = field(compare=False)
    missed: list[str] = field(default_factory=list)
    impossible: str | None = None
    objective: Number | None = None
    policy: str | None = None
    order: list[int] | None = None
    makespans: list[float] | None = None
    cp_sat: list[str] | None = None
    search_makespan: Number | None = None
    mode: list[int] | None = None
    notes: list[str] = field(default_factory=list, compare=False)
    seconds_to_best: float = field(default=0, compare=False)

    @property
    def feasible(self) -> bool:
        """Whether it keeps every rule, deadlines and fixed starts included."""
        return bool(self.start) and not self.missed

    @property
    def status(self) -> str:
        """One of "solved" if it is feasible, "infeasible" if it is proven that nothing is, and "unknown"."""
        return "solved" if self.feasible else "infeasible" if self.impossible else "unknown"

    @property
    def as_planned(self) -> Instance:
        """The project in this schedule's modes."""
        return self.instance.in_modes(self.mode)

    @property
    def finish(self) -> list[Number]:
        scale = self.instance.time_scale
        ticks = self.as_planned.exact.finish(self.ticks).tolist() if self.start else []
        return [in_units(finish, scale) for finish in ticks]

    @property
    def ticks(self) -> Ints:
        """The starts in whole ticks."""
        return np.rint(np.array(self.start) * self.instance.time_scale).astype(np.int64)

    @property
    def expected_makespan(self) -> float | None:
        return None if self.makespans is None else _significant(np.mean(self.makespans))

    @property
    def standard_error(self) -> float | None:
        """Of `expected_makespan`."""
        return (
            None
            if self.makespans is None
            else _significant(np.std(self.makespans, ddof=1) / len(self.makespans) ** 0.5, 3)
        )

    @property
    def percentiles(self) -> dict[int, float] | None:
        """The 50th, 80th and 95th of `makespans`."""
        return (
            None
            if self.makespans is None
            else {n: _significant(np.percentile(self.makespans, n)) for n in (50, 80, 95)}
        )

    def __str__(self) -> str:
        if self.impossible and not self.start:
            return f"{self.instance.name}: infeasible: {self.impossible}"
        if not self.start:
            return f"{self.instance.name}: unknown: nothing feasible was found in {self.schedules:,} schedules"
        head, bound = f"makespan {plain(self.makespan)}", f"the lower bound {plain(self.lower_bound)}"
        if self.makespans is not None:
            head, verdict = (
                f"expected makespan {self.expected_makespan:.5g} ± {self.standard_error:.2g}",
                f"{self.policy} policy",
            )
        elif self.missed:
            verdict = f"LATE: it misses {len(self.missed)} deadline(s) or fixed start(s)"
        elif self.objective is not None:
            verdict = f"objective {plain(self.objective)}{', optimal' * self.optimal}"
        elif self.optimal:
            verdict = f"optimal: it meets {bound}, gap 0%"
        else:
            verdict = f"gap {100 * (self.makespan / (self.lower_bound or self.makespan) - 1):.2f}% to {bound}"
        gave = " and ".join(f"the {part.replace('_', ' ')}" for part in self.cp_sat or () if part != "impossible")
        proof = "" if self.cp_sat is None else f", then CP-SAT{f', which improved {gave}' * bool(gave)}"
        return f"{self.instance.name}: {head}, {verdict}; {self.schedules:,} schedules{proof}"

    def __repr__(self) -> str:
        return f"<Result {self}>"


def _significant(value: Any, digits: int = 7) -> float:
    return float(f"{value:.{digits}g}")


class Effort(NamedTuple):
    """What a search took."""

    schedules: int = 0
    passes: int = 0
    history: Any = None  # an Incumbent's
    seconds: float = 0
    seconds_to_best: float = 0


def unsolved(instance: Instance, bound: int, effort: Effort) -> Result:
    """For a project of which no schedule was found, with a proof that there is none if we have one."""
    return Result(
        instance=instance,
        makespan=None,
        start=[],
        schedules=effort.schedules,
        passes=effort.passes,
        lower_bound=in_units(bound, instance.time_scale),
        optimal=False,
        history=[],
        seconds=effort.seconds,
        impossible=conflicts.on_reflection(instance),
    )


def checked(instance: Instance, ticks: Any, bound: int, effort: Effort | None = None, mode: Any = None) -> Result:
    """Starts in ticks and any modes, counted from 0, as a Result, once the checker has passed them."""
    return all_checked(instance, np.asarray(ticks)[None], bound, [effort or Effort()], [mode])[0]


def all_checked(
    instance: Instance, ticks: Any, bound: int, efforts: Sequence[Effort], modes: Sequence[Any]
) -> list[Result]:
    """As `checked`, for several schedules [n, J] of one instance."""
    project = instance.exact
    ticks = np.asarray(ticks, np.int64)
    modes = [project.modes and np.asarray(mode)[: len(instance)] for mode in modes]
    makespans = np.max([project.in_modes(mode).finish(row) for row, mode in zip(ticks, modes, strict=True)], 1).tolist()
    numbers = [None if mode is None else (mode + 1).tolist() for mode in modes]
    rows = zip(ticks.tolist(), numbers, makespans, are_flawless(instance, ticks).tolist(), efforts, strict=True)
    return [_result(instance, bound, *row) for row in rows]


def _result(
    instance: Instance,
    bound: int,
    ticks: list[Any],
    mode: list[int] | None,
    makespan: int,
    is_flawless: bool,
    effort: Effort,
) -> Result:
    scale = instance.time_scale
    schedules, passes, history, seconds, seconds_to_best = effort
    start = ticks if scale == 1 else [in_units(tick, scale) for tick in ticks]
    faults, missed = ([], []) if is_flawless else examine(instance, start, mode)
    if makespan < bound and not missed:
        faults.append(f"the makespan {makespan} is below the bound {bound}")
    if faults:
        raise bug(instance, faults[0])
    pairs = [] if history is None else history[history[:, 0] > 0].tolist()
    steps = [(used, in_units(best, scale)) for used, best in pairs]
    return Result(
        instance=instance,
        makespan=in_units(makespan, scale),
        start=start,
        schedules=schedules,
        passes=passes,
        lower_bound=in_units(min(bound, makespan), scale),
        optimal=makespan == bound and not missed,
        history=ending_on(steps, schedules, in_units(makespan, scale)),
        seconds=seconds,
        seconds_to_best=seconds_to_best,
        missed=missed,
        impossible=conflicts.impossibility(instance) if missed else None,
        mode=mode,
    )


def ending_on(history: list[tuple[int, Number]], schedules: int, makespan: Number) -> list[tuple[int, Number]]:
    """A search's history, with a last point for a schedule that came from elsewhere: CP-SAT or a warm start."""
    if not history or history[-1][1] == makespan:
        return history
    return [*(point for point in history if point[0] < schedules), (schedules, makespan)]


def bug(instance: Instance, fault: str) -> RuntimeError:
    return RuntimeError(f"a bug in rcpsp-jax, please report it with {instance.name}: {fault}")
