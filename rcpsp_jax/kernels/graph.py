"""Walking the links. Side `direction` holds the predecessors in that direction, and the other side the successors."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..exact import i32
from ..model.temporal import FROM_END, IS_MAXIMUM, TO_END
from ..model.ticks import NEVER
from ..problem import FEW_LINKS, Problem
from . import calendars
from .arrays import indices, pick, take, total, varying
from .contract import FORWARD


def arcs(problem: Problem, side: Array | int, activity: Array) -> tuple[Array, Array]:
    """For activities [L]: their arcs [L, degree] on a side, and the neighbours there. Spare entries have J."""
    arc = take(problem.graph.first, side, activity)[:, None] + indices(problem.degree)
    exists = arc < take(problem.graph.first, side, activity + 1)[:, None]
    arc = jnp.where(exists, arc, 0)
    return arc, jnp.where(exists, take(problem.graph.neighbour, side, arc), problem.padded)


def least_start(
    problem: Problem,
    side: Array | int,
    arc: Array,
    start: Array,
    finish: Array,
    duration: Array,
    *,
    ahead: bool,
    successor: Array | None = None,
) -> Array:
    """The start that arcs demand of a successor of this `duration`, given their predecessor's start and finish.

    With `ahead`, the arcs are read from the predecessor's side, where their ends are mirrored.
    A time that an arc reaches is NEVER at most. Only calendars need to know the `successor`.
    """
    if problem.rules is None:
        return finish
    ends = take(problem.rules.ends, side, arc)
    from_end, to_end = (ends & TO_END == 0, ends & FROM_END == 0) if ahead else (ends & FROM_END > 0, ends & TO_END > 0)
    lag = take(problem.rules.lag, side, arc)
    time = jnp.where(from_end, finish, start)
    if problem.calendars is not None:
        assert successor is not None
        own = calendars.of_activity(problem, 1 - side if ahead else side, successor)
        counted = take(problem.calendars.of_lag, side, arc)
        return calendars.least_start(own, counted, lag, ends & IS_MAXIMUM > 0, time, jnp.where(to_end, duration, 0))
    reached = jnp.maximum(jnp.minimum(time, NEVER - jnp.maximum(lag, 0)) + lag, 0)
    return reached - jnp.where(to_end, duration, 0)


def waiting(problem: Problem, direction: Array | int, lanes: int) -> Array:
    """How many arcs each activity waits for [L, J]. Padding waits for ever."""
    count = jnp.diff(take(problem.graph.first, direction))
    return jnp.tile(jnp.where(indices(problem.padded) < problem.size, count, -1), (lanes, 1))


def counted_off(problem: Problem, waits: Array, activity: Array, successors: Array) -> Array:
    """`waits` once `activity` [L] is taken. An activity of J takes nothing."""
    every = indices(problem.padded)
    if problem.degree <= FEW_LINKS:  # a mask fuses with its neighbours, where a scatter is a kernel of its own
        waits -= sum(i32(every == successors[:, k, None]) for k in range(problem.degree))
    else:
        waits = waits.at[indices(len(waits))[:, None], successors].add(-1, mode="drop")
    return jnp.where(every == activity[:, None], -1, waits)


def raised(problem: Problem, values: Array, activities: Array, least: Array) -> Array:
    """`values` [L, J], with those of `activities` [L, degree] raised to `least`."""
    if problem.degree > FEW_LINKS:
        return values.at[indices(len(values))[:, None], activities].max(least, mode="drop")
    for k in range(problem.degree):
        values = jnp.maximum(values, jnp.where(indices(problem.padded) == activities[:, k, None], least[:, k, None], 0))
    return values


def positions(problem: Problem, lists: Array) -> tuple[Array, Array]:
    """Each activity's place [L, J], and whether the list [L] is a permutation."""
    every = indices(problem.padded)
    real = every < problem.size
    lists = jnp.where(real & (lists >= 0), lists, problem.padded)
    place = jnp.full_like(lists, -1).at[indices(len(lists))[:, None], lists].max(every, mode="drop")
    return place, total(real & (place >= 0)) == problem.size


def places(problem: Problem, lists: Array) -> tuple[Array, Array]:
    """As `positions`, where a list must also respect the links."""
    place, is_permutation = positions(problem, lists)
    before, after = take(place.T, problem.graph.neighbour[0]).T, take(place.T, problem.graph.target).T
    broken = (before > after) & (indices(before.shape[1]) < problem.graph.first[0, -1])
    return place, is_permutation & ~broken.any(1)


def count_successors(problem: Problem, order: Array) -> Array:
    """Count the direct and indirect successors [J], from sets of bits that go backward through a list [J]."""
    first = take(problem.graph.first, 1)
    word = indices(problem.padded // 32)

    def with_those_of(turn: Array, sets: Array) -> Array:
        activity = take(order, problem.size - 1 - turn)

        def joined(arc: Array, own: Array) -> Array:
            after = take(problem.graph.neighbour, 1, arc)
            return own | take(sets, after) | jnp.where(word == after // 32, 1 << after % 32, 0)

        own = lax.fori_loop(take(first, activity), take(first, activity + 1), joined, take(sets, activity))
        return sets.at[activity].set(own)

    empty = varying(jnp.zeros((problem.padded, len(word)), np.int32), order)
    return total(lax.population_count(lax.fori_loop(i32(0), problem.size, with_those_of, empty)))


def in_turn(problem: Problem, direction: Array | int, lists: Array) -> Array:
    """Lists [L, J] in the order in which a pass in `direction` takes them, or back."""
    place = indices(problem.padded)
    turned = (direction != FORWARD) & (place < problem.size)
    return lists[:, jnp.where(turned, problem.size - 1 - place, place)]


def of_neighbours(problem: Problem, values: Array, neighbours: Array) -> Array:
    """values [L, J] at neighbours [L, degree]. What a spare entry gets means nothing."""
    return pick(values, jnp.minimum(neighbours, problem.padded - 1))
