"""A population: how its members are scored, how they age, and which of them survive."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ... import kernels
from ...exact import divide, f32, fixed, halvings, i32, power_of_two, real, remainder, rounded, sortable
from ...kernels import views
from ...kernels.arrays import choose, indices, take, take_rows, total
from ...model.ticks import NEVER
from ...problem import Problem
from ...search.algorithm import Params
from ...search.state import Incumbent, Scored
from . import weights

_FINE = 2**16  # the fixed point of factors on a fitness
_STRICTNESS = 4  # the ticks of makespan that one of lateness counts as
_MAX_LATENESS = NEVER // 64
_LATE = np.float32(2**90)  # above any objective's value
_OBJECTIVE_AGEING = 3  # times `ageing`, times how far the median child is behind the best
_CLEARING_BITS = 14  # the most that times may take when schedules are compared
_WIDEST_RADIUS = np.float32(2**30)


class Members(NamedTuple):
    start: Array  # [N, J] on the clock of the pass that made them
    makespan: Array  # [N]
    fitness: Array  # [N] float32: lower is better, and an empty row has infinity
    value: Array | None  # [N] any objective; the fitness of a schedule that is on time then holds only its age
    mode: Array | None  # [N, J] with modes
    overdraws: Array | None  # [N] with modes
    span: Array | None  # [N, J] with calendars


class Population(NamedTuple):
    members: Members  # fittest first
    share: Array  # [N, J] each activity's, of the time of each member's schedule


def empty(problem: Problem, params: Params, like: Incumbent) -> Population:
    """Make the populations, for schedules that have the modes and the objective of `like`.

    They are in one array, in which a generation rewrites its own. Only a makespan allows a backward one.
    """
    rows = 2 if params.objective is None else 1, params.members
    value, mode = jax.tree.map(lambda own: jnp.broadcast_to(own, (*rows, *own.shape)), (like.value, like.mode))
    members = Members(
        start=jnp.zeros((*rows, problem.padded), np.int32),
        makespan=jnp.zeros(rows, np.int32),
        fitness=jnp.full(rows, np.inf, np.float32),
        value=value,
        mode=mode,
        overdraws=None if mode is None else jnp.zeros(rows, bool),
        span=None if problem.calendars is None else jnp.zeros((*rows, problem.padded), np.int32),
    )
    return Population(members, jnp.zeros_like(members.start, np.int16))


def of(populations: Population, generation: Array) -> Population:
    """Take the population that a generation's children compete with. That of the next one holds their parents."""
    return take_rows(populations, remainder(generation, len(populations.share)))


def replaced(populations: Population, generation: Array, new: Population) -> Population:
    """Put another population in the place of a generation's."""
    sides = len(populations.share)
    return choose(indices(sides) == remainder(generation, sides), jax.tree.map(lambda own: own[None], new), populations)


def score(problem: Problem, params: Params, scored: Scored, direction: Array | int, portion: Array) -> Members:
    """Make members of schedules, given each activity's portion [J] of the work."""
    own = views.as_placed(problem, scored.mode, scored.span)
    start = kernels.on_clock(own, direction, scored.start, scored.makespan)
    makespan = jnp.where(scored.valid, scored.makespan, 0)
    if params.objective is None:
        centre = weights.centre(portion, scored.start, own.duration, makespan, direction)
        fitness = _fitness(params, makespan, scored.lateness, centre)
    else:
        fitness = f32(scored.lateness) * _LATE
    overdraws = None
    if scored.mode is not None:  # any excess ranks last
        overdraws = scored.breach > 0
        fitness = jnp.where(overdraws, f32(scored.lateness) * _LATE, fitness)
    fitness = jnp.where(scored.valid, fitness, np.inf)
    return Members(start, makespan, fitness, scored.value, scored.mode, overdraws, scored.span)


def _fitness(params: Params, makespan: Array, lateness: Array, centre: Array) -> Array:
    """The makespan plus `compactness` times the time at which the mean unit of work is done.

    Of two schedules with one makespan, the one that works earlier leaves more room at its end.
    """
    penalty = jnp.minimum(lateness, _MAX_LATENESS) * _STRICTNESS
    length = f32(makespan) + f32(penalty)
    return length * f32(_FINE + fixed(centre * params.compactness, _FINE))


def _behind(members: Members, best: Incumbent) -> Array:
    """How far the objective [N] of those that are on time is above the best. Its offset thus costs no digits."""
    assert members.value is not None and best.value is not None
    own, least = (rounded(value) if value.dtype == np.float32 else value for value in (members.value, best.value))
    gap = own - least
    if jnp.issubdtype(gap.dtype, np.integer):
        gap = gap.astype(f"uint{8 * gap.dtype.itemsize}")  # it may have wrapped round
    return jnp.where((members.fitness < _LATE) & (members.value > best.value), jnp.minimum(f32(gap), _LATE / 4), 0)


def age(members: Members, ageing: Array, children: Members, best: Incumbent) -> Members:
    """Worsen each fitness by the share `ageing`. An objective has no natural zero, and goes by the children."""
    older = members.fitness * real(_FINE + fixed(ageing, _FINE), _FINE)
    if members.value is None:
        return members._replace(fitness=older)
    is_on_time = children.fitness < _LATE
    gaps = jnp.sort(jnp.where(is_on_time, _behind(children, best), np.inf))
    median = jnp.where(is_on_time.any(), take(gaps, divide(total(is_on_time), 2)), 0)
    aged = jnp.minimum(rounded(members.fitness) + rounded(median * (ageing * _OBJECTIVE_AGEING)), _LATE / 2)
    return members._replace(fitness=jnp.where(members.fitness < _LATE, aged, older))


def survive(
    problem: Problem, children: Members, rivals: Members, best: Incumbent, radius: Array, keep: Array
) -> tuple[Members, Array]:
    """Survival with clearing: a member whose starts are within `radius` of a fitter one's goes last.

    Returns:
        The best `keep` in order, and their rows among the children and then the rivals, or -1.
    """
    pool = jax.tree.map(lambda *parts: jnp.concatenate(parts), children, rivals)
    present = pool.fitness < np.inf
    coarser = halvings(jnp.where(present, pool.makespan, 0).max(), _CLEARING_BITS)
    reach = i32(lax.min(radius * power_of_two(-coarser), _WIDEST_RADIUS))
    rank = jnp.where(present, _rank(pool, best), NEVER)
    rows = kernels.survive(problem, pool.start, rank, coarser, reach, keep, len(rivals.start))
    kept = take_rows(pool, jnp.maximum(rows, 0))
    return kept._replace(fitness=jnp.where(rows >= 0, kept.fitness, np.inf)), rows


def _rank(pool: Members, best: Incumbent) -> Array:
    """Whole numbers in the order of fitness. The objective decides where a fitness is too coarse to."""
    if pool.value is None:
        return sortable(pool.fitness)
    order = jnp.lexsort((pool.value, sortable(rounded(pool.fitness) + _behind(pool, best))))
    return i32(jnp.argsort(order))
