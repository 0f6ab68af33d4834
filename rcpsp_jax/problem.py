"""An Instance as a padded pytree of fixed shapes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray

from .bounds import lower_bound
from .errors import InputError
from .instance import Instance

Array = Any  # a NumPy array until it reaches a device, then a JAX array
SHORT = 16  # the longest duration that a table with a row a period handles
FEW_WORDS = 4  # likewise, the most words of resources
FEW_LINKS = 3  # up to this many neighbours are listed; more make an adjacency matrix
LOAD_BITS = 16
_FOCUS = 4  # `load` weighs a resource by its total work to this power, so that bottlenecks dominate


class Bucket(NamedTuple):
    """The shapes that a compiled function is made for."""

    activities: int
    words: int
    dense: bool
    short: bool


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Problem:
    """One project, padded to J activities; a batch has a leading axis on every array.

    Activities keep the instance's indices. Padding follows them, with no duration, demand or link.
    Times are int32 ticks: the instance's unit times its `time_scale`.
    Only `size`, `duration`, `head`, `tail`, `load`, `lower_bound` and `plan` are public.
    """

    size: Array  # [] real activities
    duration: Array  # [J]
    head: Array  # [J] the earliest start, by precedence alone
    tail: Array  # [J] the longest path from the activity's end to the project's
    load: Array  # [J] float32: the share of the resources that it holds, bottlenecks counting most
    lower_bound: Array  # []
    demand: Array  # [J, W] uint32: each resource is a bit field in one of W words
    capacity: Array  # [W] the same fields, each with a guard bit set above it
    guard: Array  # [W] the guard bits alone
    links: Array  # predecessors, then successors: [2, J, FEW_LINKS] padded with the activity itself, or [2, J, J] 0/1
    degree: Array  # [2, J] their numbers
    topological: Array  # [2, J] the place in one feasible list, forward and backward
    salt: Array  # [] from the content, so that instances with one seed do not share random numbers
    short: bool = field(metadata={"static": True})
    plan: str = field(metadata={"static": True})

    @property
    def padded(self) -> int:
        return int(self.duration.shape[-1])

    @property
    def words(self) -> int:
        return int(self.guard.shape[-1])

    @property
    def dense(self) -> bool:
        return bool(self.links.shape[-1] != FEW_LINKS)


def round_up(count: int, least: int) -> int:
    """The first of 32, 64, 96, 128, 192, 256, 320, ... (then four sizes an octave) that holds `count`."""
    step = 32 if count <= 128 else max(64, 1 << (count - 1).bit_length() - 3)
    return max(least, -(-count // step) * step)


def choose_plan(plan: str) -> str:
    if plan not in ("auto", "cpu", "gpu"):
        raise InputError(f"plan must be auto, cpu or gpu, not {plan!r}")
    return plan if plan != "auto" else "cpu" if jax.default_backend() == "cpu" else "gpu"


class Packing:
    """An instance with its resources laid out in words."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        needs = np.where(instance._ticks[:, None] > 0, instance._needs, 0)
        binding = needs.sum(0) > instance._room  # the others can never delay anything
        unit = np.gcd.reduce(needs[:, binding], axis=0)
        self.needs, self.room = needs[:, binding] // unit, instance._room[binding] // unit
        self.fields: list[tuple[int, int, int]] = []  # word, shift and width of each resource
        filled = [0]
        for capacity in self.room.tolist():
            width = capacity.bit_length() + 1
            word = next((w for w, bits in enumerate(filled) if bits + width <= 32), len(filled))
            filled += [0] * (word == len(filled))
            self.fields.append((word, filled[word], width))
            filled[word] += width
        self.words = len(filled)

    def bucket(self, plan: str) -> Bucket:
        instance = self.instance
        # A CPU gains nothing from fewer than 64: shorter loops are not vectorized.
        activities = round_up(len(instance), 64 if plan == "cpu" else 32)
        return Bucket(
            activities,
            1 << (self.words - 1).bit_length(),
            # For a small project a matrix is as fast, and one layout for all of them saves compilations.
            activities <= 64 or max(map(len, instance.predecessors + instance.successors)) > FEW_LINKS,
            plan == "cpu" and self.words <= FEW_WORDS and bool(instance._ticks.max() <= SHORT),
        )

    @cached_property
    def lower_bound(self) -> int:
        return lower_bound(self.instance)

    def problem(self, bucket: Bucket, plan: str) -> Problem:
        instance, size = self.instance, len(self.instance)

        def padded(values: Any, dtype: Any = np.int32) -> NDArray[Any]:
            array = np.zeros(bucket.activities, dtype)
            array[:size] = values
            return array

        demand = np.zeros((bucket.activities, bucket.words), np.uint32)
        capacity, guard = np.zeros((2, bucket.words), np.uint32)
        for k, (word, shift, width) in enumerate(self.fields):
            demand[:size, word] |= (self.needs[:, k] << shift).astype(np.uint32)
            capacity[word] |= int(self.room[k]) << shift
            guard[word] |= 1 << (shift + width - 1)
        topological = np.tile(np.arange(bucket.activities, dtype=np.uint32), (2, 1))
        topological[0, list(instance._order)] = topological[1, list(instance._order[::-1])] = np.arange(size)
        return Problem(
            size=np.int32(size),
            duration=padded(instance._ticks),
            head=padded(instance._heads),
            tail=padded(instance._tails),
            load=padded(self._load(), np.float32),
            lower_bound=np.int32(self.lower_bound),
            demand=demand,
            capacity=capacity | guard,
            guard=guard,
            links=self._links(bucket),
            degree=np.stack([padded(list(map(len, rows))) for rows in (instance.predecessors, instance.successors)]),
            topological=topological,
            salt=np.uint32(int(instance._digest[:8], 16)),
            short=bucket.short,
            plan=plan,
        )

    def _load(self) -> NDArray[np.float64]:
        share = self.needs / self.room
        work = (self.instance._ticks[:, None] * self.needs).sum(0) / self.room
        weight = (work / work.max(initial=1e-30)) ** _FOCUS
        return np.floor((share * weight).sum(1) / max(weight.sum(), 1) * 2**LOAD_BITS) / 2**LOAD_BITS

    def _links(self, bucket: Bucket) -> NDArray[Any]:
        count = bucket.activities
        links: NDArray[Any] = (
            np.zeros((2, count, count), np.uint8) if bucket.dense else np.empty((2, count, FEW_LINKS), np.uint32)
        )
        if not bucket.dense:
            links[:] = np.arange(count)[:, None]
        for side, rows in enumerate((self.instance.predecessors, self.instance.successors)):
            for j, row in enumerate(rows):
                if bucket.dense:
                    links[side, j, list(row)] = 1
                else:
                    links[side, j, : len(row)] = row
        return links


def stack(trees: Sequence[Any]) -> Any:
    return jax.tree.map(lambda *leaves: np.stack(leaves), *trees)


def pad(instances: Instance | Sequence[Instance], *, like: Problem | None = None, plan: str = "auto") -> Problem:
    """One instance as a Problem, or several as a batch in the smallest bucket that holds them all.

    Args:
        like: A Problem whose bucket and plan to use, so that what was compiled for it serves again.
        plan: How kernels are laid out: "cpu", "gpu", or "auto" for JAX's default device. Results are the same.
    """
    listed = [instances] if isinstance(instances, Instance) else list(instances)
    if not listed or not all(isinstance(instance, Instance) for instance in listed):
        raise InputError("pad needs an Instance or a non-empty list of them")
    plan = like.plan if like else choose_plan(plan)
    packings = [Packing(instance) for instance in listed]
    buckets = [packing.bucket(plan) for packing in packings]
    if like:
        buckets.append(Bucket(like.padded, like.words, like.dense, like.short))
    activities, words, dense, short = zip(*buckets, strict=True)
    bucket = Bucket(max(activities), max(words), any(dense), all(short))
    if like and bucket != buckets[-1]:
        raise InputError(f"the instances need {bucket}, but `like` has {buckets[-1]}")
    problems = [packing.problem(bucket, plan) for packing in packings]
    return jax.device_put(problems[0] if isinstance(instances, Instance) else stack(problems))
