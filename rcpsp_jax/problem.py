"""An Instance as a padded pytree of fixed shapes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray

from .model.bounds import lower_bound
from .model.instance import Instance
from .model.spread import Spread, spread
from .model.ticks import FROM_END, NEVER, TO_END

Array = Any  # a NumPy array until it reaches a device, then a JAX array
FEW_LINKS = 3  # PSPLIB's most neighbours on a side
LOAD_BITS = 14
_FOCUS = 4  # `load` weighs a resource by its total work to this power, so that bottlenecks dominate
_MOST_SPARE_ARCS = 2**16  # up to this many, a bucket has room for every pair of activities
STATIC = {"static": True}
LEAST_PADDED = {"cpu": 64, "gpu": 32}  # by `core.pad`'s plan


class Bucket(NamedTuple):
    """The shapes that a compiled function is made for."""

    activities: int
    words: int
    degree: int  # the most neighbours on one side of an activity
    arcs: int
    changes: int  # rows of the capacity profile; 0 if there is no time rule of any kind
    resources: int  # columns of `demand`; 0 leaves out all that only callers' own code reads


class Graph(NamedTuple):
    """Side 0 lists predecessors, side 1 successors: j's are neighbour[side, first[side, j] : first[side, j + 1]]."""

    first: Array  # [2, J + 1]
    neighbour: Array  # [2, A]
    target: Array  # [A] the activity that each entry of side 0 precedes


class Rules(NamedTuple):
    ends: Array  # [2, A] FROM_END and TO_END, as the pass that reads this side as predecessors sees them
    lag: Array  # [2, A]
    release: Array  # [J]
    deadline: Array  # [J] NEVER where there is none. A fixed start counts as a release and a deadline
    latest_finish: Array  # [J] what the deadlines imply through the links
    own_deadline: Array  # [J] without the fixed starts, which give other deadlines when durations change
    fixed_start: Array  # [J] NEVER where there is none
    delay: Array  # [] the most that rules add to the sum of the durations


@jax.tree_util.register_dataclass
@dataclass(frozen=True, repr=False)
class Problem:
    """One project, padded to J activities; a batch has a leading axis on every array.

    Activities keep the instance's indices. Padding follows them, with no duration, demand or link.
    Times are int32 ticks: the instance's unit times its `time_scale`.
    Only `size`, `duration`, `head`, `tail`, `load`, `lower_bound`, `due`, `weight`, `plan` and `kernels` are public.
    """

    size: Array  # [] real activities
    duration: Array  # [J]
    head: Array  # [J] the earliest start, if resources were unlimited
    tail: Array  # [J] the longest path from the activity's end to the project's
    load: Array  # [J] float32: the share of the resources that it holds, bottlenecks counting most
    lower_bound: Array  # []
    planned: Array  # [J] the durations that `head`, `tail` and `lower_bound` hold for
    oversized: Array  # [J] milestones that ask for more than there is, and so cannot be given a duration
    # Each resource that can bind is a bit field in one of W words, with a guard bit above it. A field starts so far
    # up that the first unit beyond the capacity carries into its guard. So one addition tests a word's resources.
    need: Array  # [W, J] uint32
    guard: Array  # [W] uint32: the guard bits
    change: Array  # [B] the times from which each row of `level` holds; the first is 0, and spare ones are NEVER
    level: Array  # [W, B] uint32: the fields while nothing runs
    graph: Graph
    rules: Rules | None
    spread: Spread | None  # of random durations
    salt: Array  # [] from the content, so that instances with one seed do not share random numbers
    # The next four are None in a bucket without `resources`.
    due: Array  # [J] float32 ticks; 2**31 where there is none
    weight: Array  # [J] float32; 1 where none is given, and 0 in the padding
    demand: Array  # [J, K] float32, in the instance's units
    capacity: Array  # [K] float32
    degree: int = field(metadata=STATIC)
    plan: str = field(metadata=STATIC)
    kernels: str = field(metadata=STATIC)

    @property
    def padded(self) -> int:
        return int(self.duration.shape[-1])

    @property
    def bucket(self) -> Bucket:
        changes = 0 if self.rules is None else self.change.shape[-1]
        resources = 0 if self.capacity is None else self.capacity.shape[-1]
        return Bucket(self.padded, self.guard.shape[-1], self.degree, self.graph.target.shape[-1], changes, resources)

    def __repr__(self) -> str:
        if not getattr(self.duration, "shape", ()):  # JAX's own trees hold other leaves
            return "Problem(...)"
        batch = self.duration.shape[:-1]
        facts = f"batch={batch}" if batch else f"size={brief(self.size)}, lower_bound={brief(self.lower_bound)}"
        return f"Problem({facts}, padded={self.padded}, rules={self.rules is not None}, kernels={self.kernels!r})"


def brief(value: Any) -> str:
    """A number, or else an array's shape."""
    if isinstance(value, jax.core.Tracer) or bool(getattr(value, "shape", None)):
        return f"{value.dtype}{list(value.shape)}"
    return str(value)


def round_up(count: int, least: int) -> int:
    """The first of 32, 64, 96, 128, 192, 256, 320, ... (then four sizes an octave) that holds `count`."""
    step = 32 if count <= 128 else max(64, 1 << (count - 1).bit_length() - 3)
    return max(least, -(-count // step) * step)


def _power_of_two(count: int, least: int = 1) -> int:
    return max(least, 1 << (count - 1).bit_length())


def common(buckets: Sequence[Bucket]) -> Bucket:
    """The smallest bucket that holds all that these do."""
    activities, words, degree, arcs, changes, resources = map(max, zip(*buckets, strict=True))
    # Small projects all get room for any graph, so that they share a compilation.
    if degree <= FEW_LINKS and activities > 64:
        return Bucket(activities, words, FEW_LINKS, _round_arcs(arcs, FEW_LINKS * activities), changes, resources)
    usual = min(activities**2 // 2, _MOST_SPARE_ARCS)
    degree = _power_of_two(degree) if degree > activities else activities
    return Bucket(activities, words, degree, _round_arcs(arcs, usual), changes, resources)


def _round_arcs(arcs: int, usual: int) -> int:
    return usual if arcs <= usual else _power_of_two(arcs)


class Packing:
    """An instance with its resources laid out in words."""

    def __init__(self, instance: Instance) -> None:
        self.instance, project = instance, instance.exact
        levels = project.profile[1]
        self.oversized = (project.demand > levels[-1]).any(1)
        demand = np.where(self.oversized[:, None], 0, project.demand)
        binding = demand.sum(0) > levels.min(0)  # the others can never delay anything
        unit = np.gcd.reduce(demand[:, binding], axis=0)
        self.demand, self.levels = demand[:, binding] // unit, levels[:, binding] // unit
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
    def _degrees(self) -> NDArray[np.int64]:
        arcs = self.instance.exact.arcs
        return np.stack([np.bincount(own, minlength=len(self.instance)) for own in (arcs.target, arcs.source)])

    def bucket(self, least: int = 32, *, detailed: bool = False) -> Bucket:
        if (least, detailed) not in self._buckets:
            self._buckets[least, detailed] = self._bucket(least, detailed)
        return self._buckets[least, detailed]

    def _bucket(self, least: int, detailed: bool) -> Bucket:
        project = self.instance.exact
        changes = _power_of_two(len(project.profile[0]) + 1, 8) if project.rules.changes else int(bool(project.rules))
        resources = _power_of_two(len(project.capacity), 4) * detailed
        size, degree, arcs = round_up(len(self.instance), least), int(self._degrees.max()), len(project.arcs.lag)
        return common([Bucket(size, _power_of_two(self.words), degree, arcs, changes, resources)])

    @cached_property
    def lower_bound(self) -> int:
        return lower_bound(self.instance)

    def problem(self, bucket: Bucket, kernels: str, plan: str = "cpu", uncertainty: str | None = None) -> Problem:
        instance, project = self.instance, self.instance.exact

        def padded(values: Any, dtype: Any = np.int32, filler: Any = 0) -> NDArray[Any]:
            return _padded(values, bucket.activities, dtype, filler)

        source, target, ends, lag = project.arcs
        sides = np.argsort(target, kind="stable"), np.argsort(source, kind="stable")

        def by_side(forward: Any, backward: Any) -> NDArray[np.int32]:
            return np.stack([_padded(forward[sides[0]], bucket.arcs), _padded(backward[sides[1]], bucket.arcs)])

        first = np.zeros((2, bucket.activities + 1), np.int32)
        first[:, 1 : len(instance) + 1] = self._degrees
        graph = Graph(first.cumsum(1, np.int32), by_side(source, target), _padded(target[sides[0]], bucket.arcs))
        rules = None
        if bucket.changes:
            # In a mirror, the two activities swap roles and each start becomes a finish.
            mirrored = FROM_END * (ends & TO_END == 0) + TO_END * (ends & FROM_END == 0)
            every = range(len(instance))
            rules = Rules(
                ends=by_side(ends, mirrored),
                lag=by_side(lag, lag),
                release=padded(project.release),
                deadline=padded(project.deadline, filler=NEVER),
                latest_finish=padded(project.latest, filler=NEVER),
                own_deadline=padded([project.rules.deadline.get(j, NEVER) for j in every], filler=NEVER),
                fixed_start=padded([project.rules.fixed.get(j, NEVER) for j in every], filler=NEVER),
                delay=np.int32(project.rules.delay()),
            )
        return Problem(
            size=np.int32(len(instance)),
            duration=padded(project.duration),
            head=padded(project.heads),
            tail=padded(project.tails),
            load=padded(self._load(), np.float32),
            lower_bound=np.int32(self.lower_bound),
            planned=padded(project.duration),
            oversized=padded(self.oversized, bool),
            **self._resources(bucket),
            graph=graph,
            rules=rules,
            spread=spread(instance, uncertainty, bucket.activities) if uncertainty else None,
            salt=np.uint32(int(project.digest[:8], 16)),
            **self._details(bucket),
            degree=bucket.degree,
            plan=plan,
            kernels=kernels,
        )

    def _resources(self, bucket: Bucket) -> dict[str, NDArray[Any]]:
        rows = max(bucket.changes, 1)
        levels = self.levels[np.minimum(np.arange(rows), len(self.levels) - 1)]
        need, level = (np.zeros((bucket.words, count), np.uint32) for count in (bucket.activities, rows))
        guard = np.zeros(bucket.words, np.uint32)
        for k, (word, shift, width) in enumerate(self.fields):
            need[word, : len(self.demand)] |= (self.demand[:, k] << shift).astype(np.uint32)
            level[word] |= ((1 << width) - 1 - levels[:, k] << shift).astype(np.uint32)
            guard[word] |= 1 << shift + width
        change = _padded(self.instance.exact.profile[0], rows, filler=NEVER)
        return {"need": need, "guard": guard, "change": change, "level": level}

    def _details(self, bucket: Bucket) -> dict[str, Any]:
        if not bucket.resources:
            return dict.fromkeys(("due", "weight", "demand", "capacity"))
        instance, every = self.instance, range(len(self.instance))
        demand = np.zeros((bucket.activities, bucket.resources), np.float32)
        demand[: len(instance), : len(instance.resources)] = instance.demands
        due = [float(instance.due[j] * instance.time_scale) if j in instance.due else 2**31 for j in every]
        return {
            "due": _padded(due, bucket.activities, np.float32, 2**31),
            "weight": _padded([float(instance.weights.get(j, 1)) for j in every], bucket.activities, np.float32),
            "demand": demand,
            "capacity": _padded(instance.capacities, bucket.resources, np.float32),
        }

    def _load(self) -> NDArray[np.float64]:
        room = self.levels.max(0)
        work = (self.instance.exact.duration[:, None] * self.demand).sum(0) / room
        weight = np.prod([work / work.max(initial=1e-30)] * _FOCUS, axis=0)
        return np.floor((self.demand / room * weight).sum(1) / max(weight.sum(), 1) * 2**LOAD_BITS) / 2**LOAD_BITS


def _padded(values: Any, length: int, dtype: Any = np.int32, filler: Any = 0) -> NDArray[Any]:
    array = np.full(length, filler, dtype)
    array[: len(values)] = values
    return array


def stack(trees: Sequence[Any]) -> Any:
    return jax.tree.map(lambda *leaves: np.array(leaves), *trees)
