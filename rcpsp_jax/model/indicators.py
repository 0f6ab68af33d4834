"""The indicators by which the field classes its instances (Kolisch, Sprecher and Drexl 1995; Mastor 1970)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .instance import Instance
from .ticks import Ints, Ticks


class Indicators(NamedTuple):
    """Of one project.

    Attributes:
        nc: Network complexity: non-redundant arcs per activity, with a dummy source and sink.
        rf: Resource factor: the mean share of the renewable resources that an activity uses.
        rs: Resource strength: where a capacity lies between the largest single demand (0) and the peak of the
            earliest-start schedule (1), as a mean over the resources for which those two differ.
        os: Order strength: the share of the pairs of activities that the network orders, directly or not.
    """

    nc: float
    rf: float
    rs: float
    os: float


def indicators(instance: Instance) -> Indicators:
    """Compute a project's network complexity, resource factor, resource strength and order strength.

    A project counts as if it had one dummy source and one dummy sink, whether or not it has them. Modes count as in
    ProGen. Of the time lags, only those that make one activity start no sooner than another are arcs.

    Args:
        instance: The project.
    """
    if not isinstance(instance, Instance):
        raise InputError(f"indicators needs an Instance, not {type(instance).__name__}")
    project = instance.exact
    later = _successors(project)
    is_real = _is_real(project, later)
    complexity, order_strength = _of_network(project, later, is_real)
    return Indicators(complexity, _resource_factor(project, is_real), _resource_strength(project), order_strength)


def _successors(project: Ticks) -> list[list[int]]:
    if not project.rules.links and not project.rules.maximum:
        return list(map(list, project.successors))
    source, target, _, _ = project.arcs
    leads = project.distance >= 0
    later: list[set[int]] = [set() for _ in project.duration]
    for i, j in zip(source[leads].tolist(), target[leads].tolist(), strict=True):
        later[i].add(j)
    return list(map(sorted, later))


def _is_real(project: Ticks, later: list[list[int]]) -> NDArray[np.bool_]:
    """Mark all but a dummy source and sink: the only first or the only last activity, if it takes no time."""
    is_real = np.ones(len(later), bool)
    first = set(range(len(later))).difference(*later)
    last = {j for j, own in enumerate(later) if not own}
    for ends in first, last:
        if len(ends) == 1 and not project.longest[dummy := min(ends)]:
            is_real[dummy] = False
    return is_real


def _in_order(project: Ticks) -> tuple[int, ...]:
    """Sort the activities so that arcs lead forward, but for those between activities that must start together."""
    return project.topological or tuple(np.lexsort((np.argsort(project.order), project.heads)).tolist())


def _of_network(project: Ticks, later: list[list[int]], is_real: NDArray[np.bool_]) -> tuple[float, float]:
    real = is_real.tolist()
    reach = [0] * len(later)  # each real activity's direct and indirect successors, as a set of bits
    arcs = reached = 0
    for j in reversed(_in_order(project)):
        if real[j]:
            direct = indirect = 0
            for after in later[j]:
                direct |= real[after] << after
                indirect |= reach[after]
            reach[j] = direct | indirect
            reached |= direct
            arcs += (direct & ~indirect).bit_count() or 1  # or the one to the sink
    count = sum(real)
    arcs += count - reached.bit_count()  # from the source
    pairs = count * (count - 1) // 2
    return max(arcs, 1) / (count + 2), sum(map(int.bit_count, reach)) / max(pairs, 1)


def _by_mode(project: Ticks) -> tuple[Ints, Ints, Ints]:
    """Durations [J, M], demands [J, M, K] and each activity's count of modes [J]."""
    if project.modes is None:
        return project.duration[:, None], project.demand[:, None], np.ones_like(project.duration)
    return project.modes.duration, project.modes.demand, project.modes.count


def _resource_factor(project: Ticks, is_real: NDArray[np.bool_]) -> float:
    _, demand, count = _by_mode(project)
    exists = np.arange(demand.shape[1]) < count[:, None]
    used = (np.count_nonzero(demand, 2) * exists).sum(1) / count
    return float(used[is_real].sum() / max(is_real.sum() * demand.shape[2], 1))


def _resource_strength(project: Ticks) -> float:
    strengths = []
    for k, capacity in enumerate(project.capacity.tolist()):
        own, need, least = _at_most_demanding(project, k)
        times = np.concatenate([own.heads + own.duration, own.heads])  # so that at one time, ends come first
        peak = int(np.concatenate([-need, need])[times.argsort(kind="stable")].cumsum().max())
        if peak > least:  # else it never binds
            strengths.append((capacity - least) / (peak - least))
    return sum(strengths) / len(strengths) if strengths else 1.0


def _at_most_demanding(project: Ticks, k: int) -> tuple[Ticks, Ints, int]:
    """The project in the modes that need the most of a resource, those needs [J], and the least that would do."""
    if project.modes is None:
        need = project.demand[:, k] * (project.duration > 0)
        return project, need, int(need.max())
    duration, demand, count = _by_mode(project)
    exists = np.arange(duration.shape[1]) < count[:, None]
    needs = demand[..., k] * (duration > 0)
    mode = np.where(exists, needs, -1).argmax(1)
    least = np.where(exists, needs, needs.max()).min(1).max()
    return project.in_modes(mode), needs[np.arange(len(mode)), mode], int(least)
