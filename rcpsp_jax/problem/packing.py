"""From an Instance to its bucket, and to a Problem in a bucket."""

from functools import cached_property
from typing import Any

import numpy as np
from jax import Array
from numpy.typing import DTypeLike, NDArray

from ..model.bounds import lower_bound
from ..model.instance import Instance
from ..model.spread import spread
from ..model.ticks import NEVER, Ints
from . import calendars, modes
from .links import Links
from .tree import LOAD_BITS, Bucket, Modes, Problem, common, leaf, next_power_of_two, round_up
from .tree import padded as _padded

_FOCUS = 4  # `load` weighs a resource by its total work to this power, so that bottlenecks dominate


class Packing:
    """An instance with its resources laid out in words."""

    def __init__(self, instance: Instance) -> None:
        self.instance, project = instance, instance.exact
        self._changes, levels = project.profile
        if project.has_passing_modes:  # see Rules.end
            self._changes, levels = np.append(self._changes, project.horizon), np.vstack([levels, levels.max(0)])
        self.oversized = (project.demand > levels[-1]).any(1)
        demand = np.where(self.oversized[:, None], 0, project.demand)
        by_mode = demand[:, None]
        if project.modes:
            holds = project.modes.usable & (project.modes.duration > 0)
            by_mode = project.modes.demand * holds[..., None]
            demand = np.minimum(demand, by_mode.max(1))
        binding = by_mode.max(1).sum(0) > levels.min(0)  # the others can never delay anything
        unit = np.gcd.reduce(by_mode[..., binding], axis=(0, 1))
        self.demand = demand[:, binding] // unit
        self._by_mode = by_mode[..., binding] // unit
        self.levels = levels[:, binding] // unit
        self.fields: list[tuple[int, int, int]] = []  # word, shift and width of each resource, without its guard
        filled = [0]
        for capacity in self.levels.max(0).tolist():
            width = capacity.bit_length()
            word = next((w for w, bits in enumerate(filled) if bits + width < 32), len(filled))
            filled += [0] * (word == len(filled))
            self.fields.append((word, filled[word], width))
            filled[word] += width + 1
        self.words = len(filled)
        self._buckets: dict[tuple[int, bool], Bucket] = {}

    @cached_property
    def _links(self) -> Links:
        return Links(self.instance.exact)

    @cached_property
    def _modes(self) -> modes.ModePacking:
        return modes.ModePacking(self.instance.exact)

    def bucket(self, least: int = 32, *, detailed: bool = False) -> Bucket:
        if (least, detailed) not in self._buckets:
            self._buckets[least, detailed] = self._bucket(least, detailed)
        return self._buckets[least, detailed]

    def _bucket(self, least: int, detailed: bool) -> Bucket:
        project = self.instance.exact
        has_rules = bool(project.rules or project.calendars)
        changes = next_power_of_two(len(self._changes) + 1, 8) if project.rules.changes else int(has_rules)
        resources = next_power_of_two(len(project.capacity), 4) * detailed
        size = round_up(len(self.instance), least)
        links = self._links
        shapes = size, next_power_of_two(self.words), links.degree, links.arcs, changes, resources
        return common([Bucket(*shapes, *modes.room(project), links.cells(size), *calendars.room(project))])

    @cached_property
    def lower_bound(self) -> int:
        return lower_bound(self.instance)

    def problem(self, bucket: Bucket, kernels: str, plan: str = "cpu", uncertainty: str | None = None) -> Problem:
        instance, project = self.instance, self.instance.exact
        durations = project.modes.duration if project.modes else project.duration

        def padded(values: NDArray[Any], dtype: DTypeLike = np.int32) -> Array:
            return _padded(values, bucket.activities, dtype)

        return Problem(
            size=leaf(len(instance)),
            duration=padded(project.duration),
            head=padded(project.heads),
            tail=padded(project.tails),
            load=padded(self._load(), np.float32),
            lower_bound=leaf(self.lower_bound),
            planned=padded(project.duration),
            oversized=padded(self.oversized, bool),
            **self._resources(bucket),
            graph=self._links.graph(bucket),
            rules=self._links.rules(bucket),
            spread=spread(instance, uncertainty, bucket.activities) if uncertainty else None,
            salt=leaf(int(project.digest[:8], 16), np.uint32),
            **self._details(bucket),
            modes=self._mode_tables(bucket),
            lags=self._links.lags(bucket),
            calendars=calendars.tables(project, bucket, self._links.lag_calendars(bucket))
            if bucket.calendars
            else None,
            counted=leaf(max(int(np.count_nonzero(project.longest)), 1)),
            period=leaf(project.grid if project.calendars else max(np.gcd.reduce(durations, None), 1)),
            degree=bucket.degree,
            plan=plan,
            kernels=kernels,
        )

    def _resources(self, bucket: Bucket) -> dict[str, Array]:
        rows = max(bucket.changes, 1)
        levels = self.levels[np.minimum(np.arange(rows), len(self.levels) - 1)]
        level = np.zeros((bucket.words, rows), np.uint32)
        guard = np.zeros(bucket.words, np.uint32)
        for k, (word, shift, width) in enumerate(self.fields):
            level[word] |= ((1 << width) - 1 - levels[:, k] << shift).astype(np.uint32)
            guard[word] |= 1 << shift + width
        change = _padded(self._changes, rows, filler=NEVER)
        need = self._in_words(self.demand, bucket.words, bucket.activities)
        return {"need": need, "guard": leaf(guard, np.uint32), "change": change, "level": leaf(level, np.uint32)}

    def _in_words(self, demand: Ints, *shape: int) -> Array:
        """Demands [..., resources] as bit fields [words, ...], padded to that shape."""
        need = np.zeros(shape, np.uint32)
        corner = tuple(map(slice, demand.shape[:-1]))
        for k, (word, shift, _) in enumerate(self.fields):
            need[word][corner] |= (demand[..., k] << shift).astype(np.uint32)
        return leaf(need, np.uint32)

    def _mode_tables(self, bucket: Bucket) -> Modes | None:
        if not bucket.modes:
            return None
        return self._modes.tables(bucket, self._in_words(self._by_mode, bucket.words, bucket.activities, bucket.modes))

    def _details(self, bucket: Bucket) -> dict[str, Any]:
        if not bucket.resources:
            return dict.fromkeys(("due", "weight", "demand", "capacity", "profile"))
        instance, every = self.instance, range(len(self.instance))
        demand = np.zeros((bucket.activities, bucket.resources), np.float32)
        demand[: len(instance), : len(instance.resources)] = instance.demands
        due = [float(instance.due[j] * instance.time_scale) if j in instance.due else 2**31 for j in every]
        levels = instance.exact.profile[1] / instance.exact.scales
        profile = np.zeros((max(bucket.changes, 1), bucket.resources), np.float32)
        profile[:, : levels.shape[1]] = levels[np.minimum(np.arange(len(profile)), len(levels) - 1)]
        return {
            "profile": leaf(profile, np.float32),
            "due": _padded(due, bucket.activities, np.float32, 2**31),
            "weight": _padded([float(instance.weights.get(j, 1)) for j in every], bucket.activities, np.float32),
            "demand": leaf(demand, np.float32),
            "capacity": _padded(instance.capacities, bucket.resources, np.float32),
        }

    def _load(self) -> NDArray[np.float64]:
        room = np.maximum(self.levels.max(0), 1)
        work = (self.instance.exact.duration[:, None] * self.demand).sum(0) / room
        weight = np.prod([work / work.max(initial=1e-30)] * _FOCUS, axis=0)
        return np.floor((self.demand / room * weight).sum(1) / max(weight.sum(), 1) * 2**LOAD_BITS) / 2**LOAD_BITS
