"""Laying out a project's links: the graph, the time rules, and what lags add to them."""

from functools import cached_property

import numpy as np
from jax import Array

from ..model import cycles
from ..model.temporal import FROM_END, IS_MAXIMUM, TO_END, Arcs
from ..model.ticks import NEVER, Ints, Ticks
from .tree import Bucket, Graph, Lags, Rules, leaf, next_power_of_two, padded

_FAR = 2**29  # ticks; no schedule of such a project is as long, so a path further back binds nothing
_ALL_PAIRS_UP_TO = 128  # padded activities whose bucket has room for one structure of them all


class _Edges:
    def __init__(self, size: int, source: Ints, target: Ints) -> None:
        self._source = source
        self._target = target
        self._sides = np.argsort(target, kind="stable"), np.argsort(source, kind="stable")
        self.degrees = np.stack([np.bincount(own, minlength=size) for own in (target, source)])
        self.count = len(source)

    def by_side(self, bucket: Bucket, forward: Ints, backward: Ints) -> Array:
        return leaf(
            [padded(own[side], bucket.arcs) for own, side in zip((forward, backward), self._sides, strict=True)]
        )

    def graph(self, bucket: Bucket) -> Graph:
        first = np.zeros((2, bucket.activities + 1), np.int32)
        first[:, 1 : self.degrees.shape[1] + 1] = self.degrees
        neighbour = self.by_side(bucket, self._source, self._target)
        return Graph(leaf(first.cumsum(1)), neighbour, padded(self._target[self._sides[0]], bucket.arcs))


class Links:
    def __init__(self, project: Ticks) -> None:
        self._project = project
        self._size = len(project.duration)
        # On calendars, a structure's paths are only bounds, and so cannot stand for its arcs.
        kept = project.is_outer if project.structures and not project.calendars else slice(None)
        self._arcs = Arcs(*(field[kept] for field in project.arcs))
        self._edges = _Edges(self._size, self._arcs.source, self._arcs.target)

    @cached_property
    def _paths(self) -> list[Ints]:
        """For each structure. One that cannot be kept gets paths that no schedule keeps either."""
        pairs = zip(self._project.structures, self._project.tightened, strict=True)
        return [1 - np.eye(len(own.members), dtype=np.int64) if paths is None else paths for own, (paths, _) in pairs]

    @cached_property
    def _order(self) -> _Edges:
        """Lists are ordered only by what must start first."""
        project = self._project
        if not project.overtakes:
            return self._edges
        leads = project.is_outer & (project.distance >= 0)
        sources = [project.arcs.source[leads]]
        targets = [project.arcs.target[leads]]
        for structure, paths in zip(project.structures, self._paths, strict=True):
            earlier, later = np.nonzero(cycles.start_order(paths))
            sources.append(structure.members[earlier])
            targets.append(structure.members[later])
        return _Edges(self._size, np.concatenate(sources), np.concatenate(targets))

    @property
    def degree(self) -> int:
        return int(max(self._edges.degrees.max(), self._order.degrees.max()))

    @property
    def arcs(self) -> int:
        return max(self._edges.count, self._order.count)

    def cells(self, activities: int) -> int:
        """For a bucket of so many."""
        if not (pairs := sum(len(structure.members) ** 2 for structure in self._project.structures)):
            return int(self._project.overtakes)
        return activities**2 if activities <= _ALL_PAIRS_UP_TO else next_power_of_two(pairs, _ALL_PAIRS_UP_TO**2)

    def graph(self, bucket: Bucket) -> Graph:
        return self._edges.graph(bucket)

    def rules(self, bucket: Bucket) -> Rules | None:
        if not bucket.changes:
            return None
        project = self._project
        _, _, ends, lag = self._arcs

        def dates(values: Ints | list[int]) -> Array:
            return padded(values, bucket.activities, filler=NEVER)

        # In a mirror, the two activities swap roles and each start becomes a finish.
        mirrored = FROM_END * (ends & TO_END == 0) + TO_END * (ends & FROM_END == 0) + (ends & IS_MAXIMUM)
        every = range(self._size)
        return Rules(
            ends=self._edges.by_side(bucket, ends, mirrored),
            lag=self._edges.by_side(bucket, lag, lag),
            release=padded(project.release, bucket.activities),
            deadline=dates(project.deadline),
            latest_finish=dates(project.latest),
            own_deadline=dates([project.rules.deadline.get(j, NEVER) for j in every]),
            fixed_start=dates([project.rules.fixed.get(j, NEVER) for j in every]),
            least_lateness=leaf(min(project.least_lateness, NEVER - 1)),
            delay=leaf(project.horizon * (1 + project.has_passing_modes) - project.duration.sum()),
            end=leaf(project.horizon if project.has_passing_modes else NEVER),
        )

    def lag_calendars(self, bucket: Bucket) -> Array:
        of_lag = self._project.calendars.of_lag if self._project.calendars else ()
        numbers = np.concatenate([np.zeros(self._edges.count - len(of_lag)), of_lag]).astype(np.int64)
        return self._edges.by_side(bucket, numbers, numbers)

    def lags(self, bucket: Bucket) -> Lags | None:
        if not bucket.cells:
            return None
        member = np.array([*self._project.order, *range(self._size, bucket.activities)])
        slot = np.argsort(member)
        begin, count, row = np.zeros((3, bucket.activities), np.int32)
        distance = np.zeros((2, bucket.cells), np.int32)
        filled = 0
        for structure, paths in zip(self._project.structures, self._paths, strict=True):
            members = structure.members
            begin[members] = slot[members[0]]
            count[members] = len(members)
            row[members] = filled + len(members) * np.arange(len(members))
            distance[:, filled : filled + paths.size] = np.maximum([paths.T.ravel(), paths.ravel()], -_FAR)
            filled += paths.size
        return Lags(self._order.graph(bucket), *map(leaf, (slot, member, begin, count, row, distance)))
