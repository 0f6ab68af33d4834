"""What a result may claim of a project that is only an approximation of its file."""

import dataclasses
from collections.abc import Iterable
from fractions import Fraction

from . import conflicts, objectives
from .bounds import lower_bound
from .result import Result
from .units import exact, in_units


def finalised(result: Result, objective: str | None = None, notes: Iterable[str] = ()) -> Result:
    """Add the notes, and take bounds and proofs from the project's relaxation if it has one.

    Every Result passes here on its way out.
    """
    result = dataclasses.replace(result, notes=list(dict.fromkeys([*result.instance.notes, *result.notes, *notes])))
    if (relaxation := result.instance.relaxation) is None:
        return result
    bound = Fraction(lower_bound(relaxation), relaxation.time_scale)
    if result.objective is None:
        is_met = result.optimal and exact(result.makespan) == bound
    else:
        is_met = result.optimal and result.objective == objectives.bound(relaxation, str(objective))
    impossible = conflicts.on_reflection(relaxation) or conflicts.impossibility(relaxation)
    return dataclasses.replace(
        result,
        lower_bound=in_units(bound, 1),
        optimal=is_met,
        impossible=None if result.feasible else impossible,
        cp_sat=result.cp_sat and [part for part in result.cp_sat if part == "makespan"],
    )
