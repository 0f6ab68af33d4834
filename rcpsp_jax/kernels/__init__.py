"""The primitives: the loops that XLA cannot do well. Their contracts are here, and `forms` picks who runs them.

Each takes one Problem, padded to J activities, and L lanes. `vmap` adds more of either, in the same call.
A list holds the activity at each place, with predecessors first; entries past `problem.size` are ignored. A
BACKWARD pass takes it from its end. Only `revise` and `repair` know of modes, and only `revise` of cycles of lags
and of calendars.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from types import ModuleType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..exact import f32, i32, ratio, reciprocal
from ..model.limits import CALENDAR_DURATION
from ..model.ticks import NEVER
from ..problem import Problem
from . import graph, views
from .arrays import total, varying
from .contract import (
    BACKWARD,
    FORWARD,
    MAX_BREACH,
    MAX_SHARE,
    ORDERED,
    PARALLEL,
    SERIAL,
    SKIP,
    WHOLE_CELL,
    RankedSchedules,
    Revised,
    SamplingWeights,
    grid_cells,
)
from .forms import dispatch
from .times import fixed_first, is_real, is_timeless, lateness, mirror, on_clock, with_durations


def _run(name: str, problem: Problem, *arrays: Any, **static: Any) -> Any:
    def bind(form: ModuleType) -> Callable[..., Any]:
        def call(*operands: Any) -> Any:
            # Under `shard_map`, a foreign call forgets which values vary, and all forms must agree on that.
            return varying(getattr(form, name)(*operands, **static), operands)

        return call

    problem, arrays = varying((dataclasses.replace(problem, spread=None), arrays), problem, arrays)
    if any(
        isinstance(array, Array | np.ndarray) and array.ndim == 2 and not len(array) for array in arrays
    ):  # no lanes, which a GPU cannot launch
        problem = dataclasses.replace(problem, kernels="lax")
    return dispatch(problem, bind, *arrays)


def decode(
    problem: Problem,
    lists: Array,
    scheme: Array | int,
    direction: Array | int = FORWARD,
    *,
    live: Array | bool = True,
    durations: Array | None = None,
    horizon: Array | int = 0,
) -> tuple[Array, Array]:
    """Make one pass over each of lists [L, J]: starts [L, J] and makespans [L], on the clock of `direction`.

    A lane that is not `live` costs nothing. It gets starts of 0 and the makespan NEVER, and so does one whose
    list is not a permutation that respects the links.

    Args:
        scheme: SERIAL, PARALLEL or ORDERED, for all lanes or as an array [L].
        durations: [L, J] in place of the problem's. Callers see to it that no time can exceed int32.
        horizon: The forward time that is 0 on the backward clock. It places deadlines and changes of capacity.
    """
    schemes = jnp.broadcast_to(jnp.where(live, i32(scheme), SKIP), (len(lists),))
    possible = (scheme,) if isinstance(scheme, int) else (SERIAL, PARALLEL, ORDERED)
    durations = jnp.asarray(problem.duration)[None] if durations is None else durations
    oriented = _oriented(views.plain(problem), i32(direction), i32(horizon))
    found: tuple[Array, Array] = _run("decode", oriented, i32(direction), lists, schemes, durations, possible=possible)
    return found


def place(
    problem: Problem, time: Array, used: Array, need: Array, ready: Array, duration: Array, live: Array
) -> tuple[Array, Array, Array]:
    """Take one step of the serial SGS, on a table of events: return its rows' times and uses after it, and the start.

    The activity takes the first start from `ready` on at which its `need` [W] has room for its duration. Unless it
    is `live`, the table stays as it is.

    Args:
        time: [R] as in `reference.sgs.Table`, as is `used` [W, R].
    """
    need = jnp.where(duration > 0, need, 0)
    time, used, start = _run("place", views.plain(problem), time, used, need, ready, duration, i32(live))
    return time, used, start


def decode_in_modes(
    problem: Problem,
    lists: Array,
    modes: Array | None,
    scheme: Array | int,
    direction: Array | int,
    *,
    live: Array | bool,
    horizon: Array | int = 0,
) -> Revised:
    """Decode a problem that `revises` but needs no serial SGS, with each lane in its modes [L, J] as they are."""
    lists, is_sound = relinked(problem, lists, direction, True)
    live &= is_sound
    none = jnp.zeros(len(lists), np.int32)
    if modes is None:
        start, makespan = decode(problem, lists, scheme, direction, live=live, horizon=horizon)
        return Revised(
            start, makespan, jnp.zeros_like(lists), jnp.broadcast_to(problem.duration, lists.shape), none, none
        )

    def one_lane(order: Array, mode: Array, scheme: Array, live: Array) -> tuple[Array, Array, Array]:
        own = views.in_modes(problem, mode)
        start, makespan = decode(own, order[None], scheme, direction, live=live, horizon=horizon)
        return start[0], makespan[0], own.duration

    modes, are_usable = views.usable_modes(problem, modes)
    schemes = jnp.broadcast_to(i32(scheme), len(lists))
    start, makespan, duration = jax.vmap(one_lane)(lists, modes, schemes, live & are_usable)
    excess = views.excess(views.overdrafts(problem, modes))
    return _with_overrun(problem, direction, Revised(start, makespan, modes, duration, none, excess))


def _with_overrun(problem: Problem, direction: Array | int, found: Revised) -> Revised:
    """A mode that fits only for a while, and comes too late, lands beyond the `end`. That is a breach."""
    if problem.modes is None or problem.rules is None:
        return found
    overrun = jnp.clip(found.makespan - problem.rules.end, 0, MAX_BREACH)
    return found._replace(
        breach=found.breach + jnp.where((direction == FORWARD) & (found.makespan < NEVER), overrun, 0)
    )


def relinked(problem: Problem, lists: Array, direction: Array | int, lanes: Array | bool) -> tuple[Array, Array | bool]:
    """Reorder these lanes' lists [L, J] to respect every arc outside a cycle, and say which [L] are permutations."""
    if problem.lags is None:
        return lists, True
    place, is_sound = graph.positions(problem, lists)
    lanes &= is_sound
    linked = keys_to_lists(views.plain(problem), jnp.where(direction == FORWARD, place, -place), direction, live=lanes)
    return jnp.where(lanes[:, None], linked, lists), is_sound


def revise(
    problem: Problem,
    lists: Array,
    direction: Array | int = FORWARD,
    *,
    modes: Array | None = None,
    due: Array | None = None,
    live: Array | bool = True,
    horizon: Array | int = 0,
) -> Revised:
    """Run the serial SGS that may try a second mode, and lift activities for a time lag.

    Each turn places the first activity of the list that has no start, at its earliest feasible one.

    In the first `problem.size` turns, an activity with a due time may have a trial. A mode costs its `work`, its
    `spend` and `late` for each tick past the due time. Of the modes that add no excess, the one that costs
    least at the start that its links allow gets a start too, if it could win; and it stays if it does.

    With `problem.lags`, a list is any permutation. Placed activities that a turn finds too early get a release and
    are lifted: at first with all that are listed after them, later alone, and in the end not at all, which is a
    breach. Without dates and absences, the schedule is then shifted to begin at 0.

    With calendars, an activity starts in a working period and holds its resources through its breaks, which the
    returned durations include.

    A lane that is not `live`, has a bad list or mode, or would end beyond int32 (on calendars, at FAR - 1 or later),
    gets the makespan NEVER and zeros elsewhere.

    Args:
        modes: [L, J] counted from 0.
        due: [L, J] on the direction's clock, from 0 up; NEVER for no trial.
        horizon: As for `decode`.
    """
    modes = jnp.zeros_like(lists) if modes is None else modes
    due = jnp.full_like(lists, NEVER) if due is None else due
    oriented = _oriented(views.with_modes(problem), i32(direction), i32(horizon))
    lives = jnp.broadcast_to(i32(live), (len(lists),))
    found = _with_overrun(
        problem, direction, Revised(*_run("revise", oriented, i32(direction), lists, lives, modes, due))
    )
    if problem.lags is None:
        return found
    shift = jnp.where(is_timeless(problem), jnp.where(is_real(problem), found.start, NEVER).min(1), 0)
    return found._replace(start=found.start - shift[:, None] * is_real(problem), makespan=found.makespan - shift)


def repair(
    problem: Problem, modes: Array, streams: Array, steps: Array | int, held: Array | int = -1
) -> tuple[Array, Array]:
    """Change usable modes [L, J], with 0 in the padding, until they keep the stocks: those modes, and their excess [L].

    A step looks at all modes of CANDIDATES activities from a random one on, and takes the one that adds the least
    `work` and `path`, under noise, for each unit of excess that it removes. If none removes any, it takes the
    least harmful change, and holds that activity in place of `held`.

    Args:
        streams: [L] uint32, from which each lane draws.
        steps: The most for each lane.
        held: [L] an activity that keeps its mode, or -1.
    """
    steps, held = (jnp.broadcast_to(i32(values), (len(modes),)) for values in (steps, held))
    own = views.with_modes(dataclasses.replace(problem, lags=None, calendars=None))
    found: tuple[Array, Array] = _run("repair", own, modes, streams, steps, held)
    return found


def _oriented(problem: Problem, direction: Array, horizon: Array) -> Problem:
    """Put the problem's releases, capacities and calendars on the clock of `direction`."""
    if (rules := problem.rules) is None:
        return problem
    horizon = jnp.clip(horizon, 0, NEVER - 1 - total(problem.duration) - rules.delay)
    if problem.calendars is not None:
        horizon = jnp.minimum(horizon, CALENDAR_DURATION)
        problem = dataclasses.replace(problem, calendars=problem.calendars._replace(horizon=horizon))
    release = jnp.where(direction == FORWARD, rules.release, jnp.maximum(horizon - rules.deadline, 0))
    change, level = problem.change, problem.level
    if len(change) > 1:  # the spare last row serves for all that the mirror puts before time 0
        change = jnp.where(direction == FORWARD, change, jnp.append(jnp.maximum(horizon - change[:0:-1], 0), horizon))
        level = jnp.where(direction == FORWARD, level, jnp.concatenate([level[:, -2::-1], level[:, -1:]], 1))
    return dataclasses.replace(problem, rules=rules._replace(release=release), change=change, level=level)


def keys_to_lists(
    problem: Problem, keys: Array, direction: Array | int = FORWARD, *, live: Array | bool = True
) -> Array:
    """Turn int32 keys [L, J] into lists whose pass in `direction` always takes the eligible activity of least key.

    Ties go to the lower index. Padding stays at the end, in order. A lane that is not `live` gets 0, 1, 2, ...
    """
    lists: Array = _run(
        "keys_to_lists", views.listed(problem), i32(direction), keys, jnp.broadcast_to(i32(live), (len(keys),))
    )
    return lists


def sample(
    problem: Problem,
    bits: Array,
    matrix: Array,
    *,
    live: Array | bool = True,
    by_regret: Array | bool = False,
    urgency: Array | None = None,
    bias: Array | float = 0,
    power: Array | int = 1,
) -> Array:
    """Draw forward lists [L, J] place by place from the eligible activities with the uint32 bits [L, J].

    SamplingWeights explains the weights; where all are 0, the choice is uniform.
    A lane that is not `live` gets 0, 1, 2, ...
    """
    lives = jnp.broadcast_to(i32(live), (len(bits),))
    urgency = problem.tail if urgency is None else urgency
    matrix, regret_bias = lax.stop_gradient((matrix, f32(bias)))
    weights = SamplingWeights(matrix, urgency, regret_bias, i32(by_regret), i32(power))
    lists: Array = _run("sample", views.listed(problem), bits, lives, weights)
    return lists


def justify(
    problem: Problem, schedules: RankedSchedules, rounds: Array, allowed: Array, horizon: Array | int
) -> tuple[RankedSchedules, Array]:
    """Apply forward-backward iteration: return the schedules after it, and the passes that it took.

    A round is a backward and a forward pass of the serial SGS, each over the activities by their times in the one
    before. Its schedule stays unless it is worse, and another round follows if it is better.

    Args:
        rounds: [L] the most for each schedule.
        allowed: The most passes in all. They go round by round, and within a round lane by lane.
        horizon: As for `decode`.
    """
    mirrored = _oriented(dataclasses.replace(problem, spread=None), i32(BACKWARD), i32(horizon))
    found: tuple[RankedSchedules, Array] = _run(
        "justify", problem, mirrored, schedules, rounds, jnp.maximum(allowed, 0)
    )
    return found


def swap(
    problem: Problem, lists: Array, schedules: RankedSchedules, drawn: Array, allowed: Array
) -> tuple[Array, RankedSchedules, Array]:
    """Swap neighbours in valid lists [L, J]: the lists and schedules after it, and the swaps that were tried.

    Place by place, a list's activity is swapped with the next one if that is `drawn` [L, J] and no link joins them.
    The swap stays unless the serial SGS makes of the new list a schedule that is worse than the lane's so far.

    Args:
        allowed: The most swaps in all. They go place by place, and at a place lane by lane.
    """
    drawn = i32(drawn & (jnp.arange(1, problem.padded + 1) < problem.size))
    found: tuple[Array, RankedSchedules, Array] = _run(
        "swap", problem, lists, schedules, drawn, jnp.maximum(allowed, 0)
    )
    return found


def shares(problem: Problem, start: Array, duration: Array, weight: Array, span: Array, live: Array) -> Array:
    """Divide the time of schedules [L, J] among their activities: int16 shares [L, J].

    Each period goes to the activities that run in it, in proportion to their weights. So a schedule's shares add up
    to the time in which anything runs, but for loads below MIN_LOAD. MAX_SHARE stands for the longest duration.
    Times are rounded to a grid of `problem.period`, or of the least multiple that covers the span with `grid_cells`.

    Args:
        duration: [J], or [L, J] where lanes differ in their modes or breaks.
        weight: Likewise, from 0 to MAX_WEIGHT.
        span: No schedule that is `live` [L] ends later. The other lanes cost nothing, and get zeros.
    """
    periods = lax.div(jnp.maximum(span - 1, 0), problem.period)
    width = problem.period * (lax.div(periods, i32(grid_cells(problem.padded))) + 1)
    longest = views.durations(problem).max() if problem.calendars is None else problem.calendars.longest
    factors = jnp.stack([reciprocal(width), ratio(width, longest) * (MAX_SHARE / WHOLE_CELL)])
    arrays = start, jnp.atleast_2d(duration), jnp.atleast_2d(weight), i32(live), factors
    share: Array = _run("shares", views.plain(problem), *arrays)
    return share


def window_gains(
    problem: Problem, share: Array, start: Array, template: Array, donor: Array, begin: Array, end: Array
) -> Array:
    """Add up the shares [T, L] that donors save on the activities in their templates' windows.

    Args:
        share: [N, J] of a population.
        start: [L, J] of each lane's template, below 2**15.
        template: [L] rows of the population, as are the donors [T, L]. T is a multiple of 4.
        begin: [T, L] the first time in a window; `end` is the first one after it, and is below 2**15.
    """
    gain: Array = _run("window_gains", views.plain(problem), share, start, template, donor, begin, end)
    return gain


def survive(
    problem: Problem,
    start: Array,
    fitness: Array,
    shift: Array | int,
    radius: Array | int,
    keep: Array | int,
    room: int,
) -> Array:
    """Select with clearing: the rows [room] of the best `keep` of schedules [N, J], best first, and then -1.

    Rows are ranked by int32 `fitness` [N], then index; a fitness of NEVER marks an empty row. One goes to the back
    if its starts, shifted right by `shift` bits to below 2**15, differ from a fitter one's by at most `radius` in all.
    """
    rows: Array = _run(
        "survive", views.plain(problem), start, fitness, jnp.stack([i32(shift), i32(radius), i32(keep)]), room=room
    )
    return rows


def neighbours(problem: Problem, side: Array | int, activity: Array) -> Array:
    """List the predecessors (side 0) or successors (side 1) [L, degree] of activities [L]. Spare entries are J."""
    return graph.arcs(views.listed(problem), side, activity)[1]
