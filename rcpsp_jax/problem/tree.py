"""The pytree of a padded project, and the buckets of shapes that it comes in."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar, cast

import jax
import numpy as np
from jax import Array
from numpy.typing import ArrayLike, DTypeLike, NDArray

from ..model.spread import Spread

T = TypeVar("T")
FEW_LINKS = 3  # PSPLIB's most neighbours on a side
LOAD_BITS = 14
FAR = 2**30  # ticks; on calendars no activity ends so late, which leaves room in int32 for any lag
_MAX_SPARE_ARCS = 2**16  # up to this many, a bucket has room for every pair of activities
STATIC = {"static": True}
MIN_PADDED = {"cpu": 64, "gpu": 32}  # by `core.pad`'s plan


class Bucket(NamedTuple):
    """The shapes that a compiled function is made for."""

    activities: int
    words: int
    degree: int  # the most neighbours on one side of an activity
    arcs: int
    changes: int  # rows of the capacity profile; 0 if there is no time rule of any kind
    resources: int  # columns of `demand`; 0 leaves out all that only callers' own code reads
    modes: int = 0  # of one activity; 0 for a project without modes and stocks
    stocks: int = 0
    cells: int = 0  # of the cycle structures' matrices; 1 if there are none, and 0 if no activity can overtake
    calendars: int = 0
    spans: int = 0  # of work, in one calendar; a power of two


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
    least_lateness: Array  # [] that of the earliest schedule without resources
    delay: Array  # [] the most that rules add to the sum of the durations
    end: Array  # [] from here on, `level` pretends that every mode fits, so that a pass always ends; else NEVER


class ModeDetails(NamedTuple):
    """float32, in the instance's units."""

    demand: Array  # [J, M, K]
    use: Array  # [J, M, N]
    stock: Array  # [N]


class Modes(NamedTuple):
    """Padding has one usable mode, in which it asks for nothing. model/prices.py explains the three prices."""

    usable: Array  # [J, M] 1 or 0
    duration: Array  # [J, M]
    need: Array  # [W, J, M] as Problem.need
    use: Array  # [N, J, M] beyond the activity's least, in units that are alike for all stocks
    stock: Array  # [N] what is left for that
    work: Array  # [J, M]
    spend: Array  # [J, M]
    path: Array  # [J, M]
    late: Array  # [] the price of each tick by which a due time is missed
    mean_price: Array  # [] of an activity
    coarser: Array  # [] halvings that make a use small enough to divide a price by
    step: Array  # [] the ticks that count as a gain
    details: ModeDetails | None


class Lags(NamedTuple):
    """For a project in which an activity may start before one that it has a link from.

    `Problem.graph` then holds the links outside the cycle structures. Each structure has a run of slots.
    """

    order: Graph  # what must start first, which is all that a list has to respect
    slot: Array  # [J] by activity
    member: Array  # [J] by slot
    begin: Array  # [J] the first slot of an activity's structure
    slots: Array  # [J] its slots; 0 for an activity on no cycle
    row: Array  # [J] where an activity's distances begin; it has one for each of those slots
    distance: Array  # [2, C] longest paths between starts: to the activity on side 0, and from it on side 1


class Calendars(NamedTuple):
    """As model/working_time.py has them. `Problem.graph` then holds the links inside the cycle structures too."""

    begin: Array  # [C, S] of each span of work. The first is an empty one at 0, and spare ones are at NEVER
    done: Array  # [C, S + 1] the work before each
    repeat: Array  # [C, 4] the time from which the spans repeat, their period, the work in it, and all work before FAR
    cells: Array  # [C, 2, S + 1] to speed up a search of `begin` and of `done`: see calendars.py
    own: Array  # [J] each activity's calendar
    opens: Array  # [J] 1 if it waits for that even without a duration
    of_lag: Array  # [2, A] as Rules.lag
    longest: Array  # [] time that any activity can take
    horizon: Array  # [] the forward time that is 0 on the clock of a backward pass


@jax.tree_util.register_dataclass
@dataclass(frozen=True, repr=False)
class Problem:
    """One project, padded to J activities; a batch has a leading axis on every array.

    Activities keep the instance's indices. Padding follows them, with no duration, demand or link.
    Times are int32 ticks: the instance's unit times its `time_scale`.
    With modes, `duration` is that of each activity's shortest. With calendars, it is the work without the breaks.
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
    # The next five are None in a bucket without `resources`.
    due: Array | None  # [J] float32 ticks; 2**31 where there is none
    weight: Array | None  # [J] float32; 1 where none is given, and 0 in the padding
    demand: Array | None  # [J, K] float32, in the instance's units
    capacity: Array | None  # [K] float32
    profile: Array | None  # [B, K] float32: the capacities from each `change` on
    modes: Modes | None
    lags: Lags | None
    calendars: Calendars | None
    counted: Array  # [] the starts that make one schedule, which are those of all but the dummies
    period: Array  # [] the ticks that divide every duration
    degree: int = field(metadata=STATIC)
    plan: str = field(metadata=STATIC)
    kernels: str = field(metadata=STATIC)

    @property
    def padded(self) -> int:
        return int(self.duration.shape[-1])

    @property
    def revises(self) -> bool:
        """Whether its decoder may give an activity more than one start, or another duration."""
        return self.modes is not None or self.lags is not None or self.calendars is not None

    @property
    def has_cycles(self) -> bool:
        return self.lags is not None and self.lags.distance.shape[-1] > 1

    @property
    def needs_serial_sgs(self) -> bool:
        return self.has_cycles or self.calendars is not None

    @property
    def suits_any_sgs(self) -> bool:
        """Whether the plain decoder serves it too, under any durations."""
        return self.modes is None and not self.needs_serial_sgs

    @property
    def bucket(self) -> Bucket:
        changes = 0 if self.rules is None else self.change.shape[-1]
        resources = 0 if self.capacity is None else self.capacity.shape[-1]
        return Bucket(
            activities=self.padded,
            words=self.guard.shape[-1],
            degree=self.degree,
            arcs=self.graph.target.shape[-1],
            changes=changes,
            resources=resources,
            modes=0 if self.modes is None else self.modes.usable.shape[-1],
            stocks=0 if self.modes is None else self.modes.stock.shape[-1],
            cells=0 if self.lags is None else self.lags.distance.shape[-1],
            calendars=0 if self.calendars is None else self.calendars.begin.shape[-2],
            spans=0 if self.calendars is None else self.calendars.begin.shape[-1],
        )

    def __repr__(self) -> str:
        if not getattr(self.duration, "shape", ()):  # JAX's own trees hold other leaves
            return "Problem(...)"
        batch = self.duration.shape[:-1]
        facts = f"batch={batch}" if batch else f"size={brief(self.size)}, lower_bound={brief(self.lower_bound)}"
        return f"Problem({facts}, padded={self.padded}, rules={self.rules is not None}, kernels={self.kernels!r})"


def brief(value: Array) -> str:
    """A number, or else an array's shape."""
    if isinstance(value, jax.core.Tracer) or bool(getattr(value, "shape", None)):
        return f"{value.dtype}{list(value.shape)}"
    return str(value)


def round_up(count: int, least: int) -> int:
    """The first of 32, 64, 96, 128, 192, 256, 320, ... (then four sizes an octave) that holds `count`."""
    step = 32 if count <= 128 else max(64, 1 << (count - 1).bit_length() - 3)
    return max(least, -(-count // step) * step)


def next_power_of_two(count: int, least: int = 1) -> int:
    return max(least, 1 << (count - 1).bit_length())


def common(buckets: Sequence[Bucket]) -> Bucket:
    """The smallest bucket that holds all that these do."""
    largest = Bucket(*map(max, zip(*buckets, strict=True)))
    activities = largest.activities
    if largest.degree <= FEW_LINKS and activities > 64:
        return largest._replace(degree=FEW_LINKS, arcs=_round_arcs(largest.arcs, FEW_LINKS * activities))
    # Small projects all get room for any graph, so that they share a compilation.
    usual = min(activities**2 // 2, _MAX_SPARE_ARCS)
    degree = next_power_of_two(largest.degree) if largest.degree > activities else activities
    return largest._replace(degree=degree, arcs=_round_arcs(largest.arcs, usual))


def _round_arcs(arcs: int, usual: int) -> int:
    return usual if arcs <= usual else next_power_of_two(arcs)


def leaf(values: ArrayLike, dtype: DTypeLike = np.int32) -> Array:
    """Make a leaf of a pytree on the host. It is NumPy's until it reaches a device, and JAX takes it for its own."""
    return cast(Array, np.asarray(values, dtype))


def padded(
    values: Sequence[float] | NDArray[Any], length: int, dtype: DTypeLike = np.int32, filler: float = 0
) -> Array:
    array = np.full(length, filler, dtype)
    array[: len(values)] = values
    return leaf(array, dtype)


def stack(trees: Sequence[T]) -> T:
    stacked: T = jax.tree.map(lambda *leaves: np.array(leaves), *trees)
    return stacked
