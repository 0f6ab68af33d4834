"""The exact values of the objectives that we ship. Neither ever gains by a delay, so heads give a bound."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

from ..errors import InputError
from .instance import Instance
from .units import Exact, Number, in_units

SHIPPED = ("weighted_tardiness", "weighted_completion")


def refuse_unfit(instance: Instance, objective: Any) -> None:
    if objective == "weighted_tardiness" and not instance.due:
        raise InputError(f"{instance.name}: weighted_tardiness needs a 'due' column, and --start if that holds dates")


def _value(instance: Instance, objective: str, ticks: Any) -> Exact:
    finish = [Fraction(end, instance.time_scale) for end in (ticks + instance.exact.duration).tolist()]
    if objective == "weighted_completion":
        return sum(instance.weights.get(j, 1) * end for j, end in enumerate(finish))
    return sum(instance.weights.get(j, 1) * (finish[j] - due) for j, due in instance.due.items() if finish[j] > due)


def judge(instance: Instance, objective: Any, ticks: Any, cost: Any) -> tuple[Number, bool]:
    """A schedule's value, and whether it is proven best. `cost` is what a caller's own function gave."""
    if objective not in SHIPPED:
        return float(cost), False
    value = _value(instance, objective, ticks)
    return in_units(value, 1), value == _value(instance, objective, instance.exact.heads)
