"""Proofs that no schedule keeps every deadline and fixed start."""

from __future__ import annotations

import numpy as np

from .instance import Instance
from .ticks import NEVER
from .units import in_units

_MOST_WINDOWS = 64  # beginnings, and as many ends


def impossibility(instance: Instance) -> str | None:
    """A reason that is sure to hold, or None if none was found."""
    project, scale = instance.exact, instance.time_scale
    duration, heads, latest = project.duration, project.heads, project.latest
    for j in np.flatnonzero(heads + duration > project.deadline).tolist():
        end = in_units(int(heads[j] + duration[j]), scale)
        return f"even with unlimited resources, activity {instance.ids[j]} cannot end before {end}"

    bound = np.flatnonzero((latest < NEVER) & (duration > 0))
    times, levels = project.profile
    for begin in np.unique(heads[bound])[:_MOST_WINDOWS].tolist():
        for end in np.unique(latest[bound][latest[bound] > begin])[:_MOST_WINDOWS].tolist():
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
