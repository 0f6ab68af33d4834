"""Seeded random projects, steered by the parameters of ProGen (Kolisch, Sprecher and Drexl 1995)."""

import itertools
import numbers
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from . import limits
from .instance import Instance

_USUAL_COMPLEXITY = 1.5
_USUAL_RESOURCES = 4
_DEGREE = 3  # ProGen's usual limit on an activity's predecessors and successors; lifted if the arcs do not fit
_LARGEST = 10  # durations and demands are uniform from 1 to this


def generate(
    activities: int = 30,
    *,
    resources: int = _USUAL_RESOURCES,
    network_complexity: float | None = None,
    resource_factor: float = 0.5,
    resource_strength: float = 0.3,
    seed: int = 0,
    modes: int = 1,
    stocks: int = 0,
    stock_strength: float = 0.5,
) -> Instance:
    """Generate a random project of `activities` real activities, between a dummy source and a dummy sink.

    Its name has the parameters and the seed.

    Args:
        activities, resources: How many.
        seed: The same one gives the same project.
        network_complexity: Non-redundant arcs per activity, dummies included. By default it is 1.5, or as many
            as a project of under five activities holds. More than a project can hold is refused.
        resource_factor: The mean share of the resources that an activity uses, from 0 to 1.
        resource_strength: Where each capacity lies between the largest single demand (0) and the
            peak of the earliest-start schedule (1).
        modes, stocks: How many modes each real activity has, and how many non-renewable resources there are. A
            longer mode asks for no more of anything.
        stock_strength: Where each stock lies between the least (0) and the most (1) that can be used. Each can be kept.
    """
    complexity = _USUAL_COMPLEXITY if network_complexity is None else network_complexity
    for what, value, low, high, kind in (
        ("activities", activities, 1, limits.ACTIVITIES - 2, numbers.Integral),
        ("resources", resources, 0, limits.RESOURCES, numbers.Integral),
        ("network_complexity", complexity, 1, 20, numbers.Real),
        ("resource_factor", resource_factor, 0, 1, numbers.Real),
        ("resource_strength", resource_strength, 0, 1, numbers.Real),
        ("modes", modes, 1, limits.MODES, numbers.Integral),
        ("stocks", stocks, 0, limits.STOCKS, numbers.Integral),
        ("stock_strength", stock_strength, 0, 1, numbers.Real),
        ("seed", seed, 0, 2**63 - 1, numbers.Integral),
    ):
        if not isinstance(value, kind) or not low <= float(value) <= high:
            whole = "a whole number" if kind is numbers.Integral else "a number"
            raise InputError(f"{what} must be {whole} from {low} to {high:,}, not {value!r}")
    rng = np.random.default_rng(seed)
    size = activities + 2
    arcs = round(complexity * size)
    if arcs > (most := _most_arcs(activities)) and network_complexity is not None:
        raise InputError(
            f"{activities:,} activities hold at most {most:,} non-redundant arcs, "
            f"so network_complexity can be {most * 100 // size / 100} at most, not {complexity}"
        )
    successors = _network(size, arcs, rng)
    if sum(map(len, successors)) != arcs <= most:
        successors = _layered(activities, arcs, rng)
    dummies = (1, 1), (0, 0), (0, 0)
    durations = np.pad(np.sort(rng.integers(1, _LARGEST + 1, (activities, modes))), dummies[:2])
    demands = np.pad(_demands(activities, modes, resources, resource_factor, rng), dummies)
    uses = np.pad(_demands(activities, modes, stocks, resource_factor, rng), dummies)

    earliest = Instance(durations[:, 0], successors=successors).exact.heads
    change = np.zeros((durations[:, 0].sum() + 1, resources), np.int64)
    np.add.at(change, earliest, demands[:, 0])
    np.subtract.at(change, earliest + durations[:, 0], demands[:, 0])

    def between(least: NDArray[np.int64], most: NDArray[np.int64], strength: float) -> NDArray[np.int64]:
        return least + np.rint(strength * (most - least)).astype(np.int64)

    def by_activity(values: NDArray[np.int64]) -> list[Any]:
        return [own if modes > 1 and 0 < j < size - 1 else own[0] for j, own in enumerate(values.tolist())]

    name = f"generated{activities}-nc{complexity:g}-rf{resource_factor:g}-rs{resource_strength:g}"
    name += f"-r{resources}" * (resources != _USUAL_RESOURCES) + f"-m{modes}" * (modes > 1)
    name += f"-n{stocks}-ns{stock_strength:g}" * bool(stocks)
    return Instance(
        by_activity(durations),
        by_activity(demands),
        between(demands[:, -1].max(0), change.cumsum(0).max(0), resource_strength),
        successors=[[j + 1 for j in row] for row in successors],
        ids=range(1, size + 1),
        name=f"{name}_{seed}",
        stocks=between(uses[:, -1].sum(0), uses[:, 0].sum(0), stock_strength),
        uses=by_activity(uses) if stocks else None,
    )


def _demands(activities: int, modes: int, resources: int, factor: float, rng: np.random.Generator) -> NDArray[np.int64]:
    """[activities, modes, resources], falling from mode to mode."""
    lot = rng.random((activities, resources))
    if resources:  # one resource for every activity comes first
        lot[np.arange(activities), rng.integers(resources, size=activities)] -= 1
    used = lot.argsort(axis=None).argsort().reshape(lot.shape) < round(factor * lot.size)
    amounts = np.sort(rng.integers(1, _LARGEST + 1, (activities, modes, resources)), 1)[:, ::-1]
    demands: NDArray[np.int64] = used[:, None] * amounts
    return demands


def _most_arcs(activities: int) -> int:
    """Count the arcs of one layer, or of two that are wholly joined. With any more, one is redundant."""
    return max(2 * activities, activities**2 // 4 + activities)


def _layered(activities: int, arcs: int, rng: np.random.Generator) -> list[list[int]]:
    """Make a network of just so many arcs, where random ones get stuck: no arc between two layers is redundant.

    It has as many layers as leave room for them.
    """

    def room(count: int) -> int:
        narrow, wider = divmod(activities, count)
        widths = np.array([1, *[narrow + 1] * wider, *[narrow] * (count - wider), 1])
        return int(widths[:-1] @ widths[1:])

    count = next(count for count in range(activities, 0, -1) if room(count) >= arcs)
    layers = [[0], *(own.tolist() for own in np.array_split(np.arange(1, activities + 1), count)), [activities + 1]]
    needed: list[tuple[int, int]] = []
    spare: list[tuple[int, int]] = []
    for earlier, later in itertools.pairwise(layers):
        one, other = rng.permutation(earlier).tolist(), rng.permutation(later).tolist()
        joins = {(one[n % len(one)], other[n % len(other)]) for n in range(max(len(one), len(other)))}
        needed += joins
        spare += (arc for arc in itertools.product(earlier, later) if arc not in joins)
    successors: list[list[int]] = [[] for _ in range(activities + 2)]
    for i, j in sorted([*needed, *(spare[n] for n in rng.permutation(len(spare))[: arcs - len(needed)])]):
        successors[i].append(j)
    return successors


class _Network:
    """An acyclic graph whose arcs run from lower to higher numbers, with its reachability as bit sets."""

    def __init__(self, size: int) -> None:
        self.successors: list[list[int]] = [[] for _ in range(size)]
        self.predecessors: list[list[int]] = [[] for _ in range(size)]
        self.below = [1 << j for j in range(size)]  # j and all that follows it
        self.arcs = 0

    def allows(self, i: int, j: int, degree: int) -> bool:
        """Whether i -> j keeps to the degree, is not implied already, and makes no other arc implied."""
        if max(len(self.successors[i]), len(self.predecessors[j])) >= degree or self.below[i] >> j & 1:
            return False
        stack, seen = [i], {i}
        while stack:
            ancestor = stack.pop()
            if any(self.below[j] >> s & 1 for s in self.successors[ancestor]):
                return False
            fresh = [p for p in self.predecessors[ancestor] if p not in seen]
            seen.update(fresh)
            stack += fresh
        return True

    def add(self, i: int, j: int) -> None:
        self.successors[i].append(j)
        self.predecessors[j].append(i)
        self.arcs += 1
        gained, stack = self.below[j], [i]
        while stack:
            ancestor = stack.pop()
            if gained & ~self.below[ancestor]:
                self.below[ancestor] |= gained
                stack += self.predecessors[ancestor]


def _network(size: int, arcs: int, rng: np.random.Generator) -> list[list[int]]:
    net, sink = _Network(size), size - 1
    ends = max(1, min(_DEGREE, (size - 2) // 3))  # the numbers of first and of last activities
    last = sink - ends

    def link(fixed: int, low: int, high: int) -> bool:
        """Join `fixed` to a random activity from low up to high, within the degree if that can be done."""
        tries = rng.integers(low, high, 8).tolist() if high > low else []
        for degree in _DEGREE, size:
            for group in tries, None:
                for other in rng.permutation(range(low, high)).tolist() if group is None else group:
                    if net.allows(min(fixed, other), max(fixed, other), degree):
                        net.add(min(fixed, other), max(fixed, other))
                        return True
        return False

    for j in range(1, ends + 1):
        net.add(0, j)
    for j in range(ends + 1, sink):
        link(j, 1, min(j, last))
    for i in range(last, sink):
        net.add(i, sink)
    for i in range(last - 1, 0, -1):
        if not net.successors[i] and not link(i, max(i, ends) + 1, sink):
            net.add(i, sink)
    for degree in _DEGREE, size:
        failures = 0
        while net.arcs < arcs and failures < 2000 and size > 3:
            i, j = sorted(rng.integers(1, sink, 2).tolist())
            failures += 1
            if i < last and j > ends and net.allows(i, j, degree):
                net.add(i, j)
                failures = 0
    return [sorted(row) for row in net.successors]
