"""Proofs that a project has no schedule, or none that keeps every deadline and fixed start. Each is a sentence."""

import numpy as np

from . import stocks
from .instance import Instance
from .network import spelt_out
from .ticks import NEVER
from .units import in_units

_MAX_WINDOWS = 64  # beginnings, and as many ends


def at_sight(instance: Instance) -> str | None:
    """Why there is no schedule at all, by the quick proofs. A search need not begin then."""
    return overload(instance) or _shortage(instance) or _contradiction(instance)


def on_reflection(instance: Instance) -> str | None:
    """As `at_sight`, with the proofs that pay only once a search has found nothing."""
    modes = instance.exact.modes
    if not (reason := at_sight(instance)) and modes and stocks.cannot_last(modes):
        return f"every choice of modes overdraws one of the stocks {', '.join(instance.stocks)}"
    return reason


def overload(instance: Instance) -> str | None:
    project = instance.exact
    if project.modes:
        for j in np.flatnonzero(~project.modes.fits.any(1)):
            return f"every mode of activity {instance.ids[j]} needs more of a resource than there is"
    for j, k in np.argwhere((project.demand > project.profile[1].max(0)) & (project.duration[:, None] > 0)):
        need, capacity = instance.demands[j, k], instance.capacities[k]
        return f"activity {instance.ids[j]} needs {need} of resource {instance.resources[k]}, which has {capacity}"
    return None


def _shortage(instance: Instance) -> str | None:
    if (modes := instance.exact.modes) is None:
        return None
    for n, (name, least) in enumerate(zip(instance.stocks, modes.least(modes.use).sum(0).tolist(), strict=True)):
        if least > modes.stock[n]:
            needed = in_units(least, modes.scales[n])
            return f"the activities use at least {needed} of the stock {name}, which has {instance.stocks[name]}"
    return None


def _contradiction(instance: Instance) -> str | None:
    project = instance.exact
    for structure in project.structures:
        if structure.paths is None:
            cycle = spelt_out(instance.ids, structure.positive_cycle())
            return f"the lags contradict each other around the cycle {cycle}"
    for tightened in project.tightened if project.structures else ():
        labels = [instance.ids[j] for j in tightened.clash]
        if len(labels) == 2:
            return f"the lags make activities {' and '.join(labels)} overlap, which the resources do not allow"
        if labels:
            return f"the lags make some of the activities {', '.join(labels)} overlap that the resources keep apart"
    return None


def impossibility(instance: Instance) -> str | None:
    """Why no schedule keeps every deadline and fixed start, or None if no sure reason was found."""
    project, scale = instance.exact, instance.time_scale
    duration, heads, latest = project.duration, project.heads, project.latest
    for j in np.flatnonzero(project.earliest_finish > project.deadline).tolist():
        end = in_units(int(project.earliest_finish[j]), scale)
        return f"even with unlimited resources, activity {instance.ids[j]} cannot end before {end}"

    bound = np.flatnonzero((latest < NEVER) & (duration > 0))
    times, levels = project.profile
    for begin in np.unique(heads[bound])[:_MAX_WINDOWS].tolist():
        for end in np.unique(latest[bound][latest[bound] > begin])[:_MAX_WINDOWS].tolist():
            # However it is placed, this much of an activity falls between `begin` and `end`.
            inside = np.minimum(
                np.minimum(duration, end - begin), np.minimum(heads + duration - begin, end - latest + duration)
            )
            work = np.maximum(inside[bound], 0) @ project.demand[bound]
            there = np.diff(np.clip(np.append(times, NEVER), begin, end)) @ levels
            for k in np.flatnonzero(work > there).tolist():
                needed, had = (in_units(int(value), scale * project.scales[k]) for value in (work[k], there[k]))
                return (
                    f"between {in_units(begin, scale)} and {in_units(end, scale)} "
                    f"they need {needed} units of work from "
                    f"resource {instance.resources[k]}, which has {had}"
                )
    return None
