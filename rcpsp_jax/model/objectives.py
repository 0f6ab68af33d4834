"""The exact values of the objectives that we ship. Neither ever gains by a delay, so heads give a bound."""

import dataclasses
from fractions import Fraction
from typing import Any

import numpy as np

from ..errors import InputError, note
from .instance import Instance
from .result import Result
from .units import Exact, Number, in_units

SHIPPED = ("weighted_tardiness", "weighted_completion")
_FLOAT32_EXACT = 2**24


def refuse_unfit(instance: Instance, objective: Any) -> None:
    needs = [] if objective is None else ["weight"] if objective == "weighted_completion" else ["weight", "due"]
    for aim in (aim for aim in needs if aim in instance.unreadable):
        raise InputError(f"{instance.unreadable[aim]}; mend that for the objective, or --ignore the column")
    if objective == "weighted_tardiness" and not instance.due:
        raise InputError(f"{instance.name}: weighted_tardiness needs a 'due' column, and --start if that holds dates")


def _value(instance: Instance, objective: str, ticks: Any) -> Exact:
    finish = [Fraction(end, instance.time_scale) for end in instance.exact.finish(ticks).tolist()]
    if objective == "weighted_completion":
        return sum(instance.weights.get(j, 1) * end for j, end in enumerate(finish))
    return sum(instance.weights.get(j, 1) * (finish[j] - due) for j, due in instance.due.items() if finish[j] > due)


def bound(instance: Instance, objective: str) -> Number:
    return in_units(_value(instance, objective, instance.exact.heads), 1)


def judged(result: Result, objective: str | None, ticks: Any, value: Any) -> Result:
    """The result of a search for an objective. `value` is what a caller's own function gave for these starts."""
    if objective is None or not result.start:
        return result
    if result.instance.unreadable:
        refuse_unfit(result.instance, objective)
    if objective not in SHIPPED:
        return dataclasses.replace(result, objective=np.asarray(value).item(), optimal=False)
    instance = result.instance
    exact = _value(result.as_planned, objective, ticks)
    optimal = exact == _value(instance, objective, instance.exact.heads) and result.feasible
    lightest = min(filter(None, (instance.weights.get(j, 1) for j in range(len(instance)))), default=1)
    if not optimal and exact * instance.time_scale > _FLOAT32_EXACT * lightest:
        note(
            f"{instance.name}: the search ranks {objective} to seven digits, too few to see a small move of the "
            "lightest activity; the value is exact, but closer weights or a coarser unit may find a lower one"
        )
    return dataclasses.replace(result, objective=in_units(exact, 1), optimal=optimal)
