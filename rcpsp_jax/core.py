"""The jitted level: pure functions of pytrees, for use inside your own `jit`, `vmap` and `scan`.

Every function takes one Problem; map over a batch with `jax.vmap`. J is the padded number of
activities, `problem.duration.shape[-1]`. An activity list is an int array [J] whose first
`problem.size` entries are the instance's indices in an order that respects precedence; the rest is
ignored, and may be left off. Times are int32 ticks. Nothing here runs the independent checker.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from . import arguments, search
from .errors import InputError
from .files import PathLike
from .kernels import graph, lists, noise, sampling, sgs
from .kernels.loops import NEVER, ZERO, at, choose, each, first, indices, kernel, total
from .problem import Problem, pad
from .search import Params, State, hybrid, record
from .search.record import Schedules
from .settings import choice, resolve

__all__ = [
    "Problem", "Schedules", "ask", "decode", "decode_priorities", "finished", "init", "justify", "log_prob", "pad",
    "parameters", "run", "sample", "step", "tell", "to_lists",
]  # fmt: skip


def _map_members(problem: Problem, function: Callable[[Array], Any], members: Array) -> Any:
    if problem.plan == "gpu":
        return jax.vmap(function)(members)
    return lax.map(function, members)


def _decoder(scheme: Callable[[Problem, Any, Array], Array], direction: int) -> Any:
    @kernel
    def decode_all(problem: Problem, orders: Array) -> Schedules:
        def one(order: Array) -> Schedules:
            order, valid = lists.sanitize(problem, order)
            start = scheme(problem, direction, lists.reverse(problem, order) if direction else order)
            makespan = sgs.makespan(problem, start)
            return record.flagged(sgs.mirror(problem, start, makespan) if direction else start, makespan, valid)

        return _map_members(problem, one, orders)

    return decode_all


_DECODERS = {
    (name, bool(direction)): _decoder(scheme, direction)
    for name, scheme in (("serial", sgs.serial), ("parallel", sgs.parallel))
    for direction in (0, 1)
}


def decode(problem: Problem, activity_lists: Any, *, scheme: str = "serial", backward: bool = False) -> Schedules:
    """One pass of the "serial" or "parallel" SGS over each list [..., J].

    With `backward`, a list is taken from its end and each activity placed as late as it can be.
    A bad list raises InputError outside `jit`; inside, its `valid` flag is False.
    """
    decoder = _DECODERS[choice("scheme", scheme, ("serial", "parallel")), bool(backward)]
    orders, batch = arguments.members(problem, activity_lists, "activity lists")
    schedules = decoder(problem, orders)
    arguments.refuse_bad_lists(problem, orders, schedules.valid)
    return arguments.restore(schedules, batch)


@kernel
def _by_priority(problem: Problem, keys: Array) -> Array:
    return _map_members(problem, lambda key: lists.by_priority(problem, key), keys)


def to_lists(problem: Problem, priorities: Any) -> Array:
    """For each vector [..., J], the list that always takes the eligible activity with the lowest number.

    Start times are such priorities. A vector with a NaN raises InputError outside `jit`; inside, its list is all -1.
    """
    values, batch = arguments.members(problem, priorities, "priorities", floats=True)
    usable = ~(jnp.isnan(values) & graph.real(problem)).any(-1)
    arguments.refuse(usable, "priorities: member {} holds a NaN")
    return arguments.restore(jnp.where(usable[:, None], _by_priority(problem, arguments.sortable(values)), -1), batch)


def decode_priorities(problem: Problem, priorities: Any, *, scheme: str = "serial") -> Schedules:
    """`decode` of `to_lists`."""
    return decode(problem, to_lists(problem, priorities), scheme=scheme)


@kernel
def _justify(problem: Problem, starts: Array) -> Schedules:
    def one(start: Array) -> Schedules:
        valid = lists.keeps_precedence(problem, start)
        # Any times will do as priorities, so this pass ranks them without assuming a schedule's range.
        order = lists.by_time_unbounded(problem, 1, (NEVER - start - problem.duration) * valid)
        start = sgs.turn(problem, 0, sgs.serial(problem, 1, jnp.where(valid, order, lists.topological(problem, 1))))
        return record.flagged(start, sgs.makespan(problem, start), valid)

    return _map_members(problem, one, starts)


def justify(problem: Problem, start: Any) -> Schedules:
    """One round of FBI, two passes, on each schedule [..., J]. A feasible one never gets longer.

    Starts that are negative or break precedence are treated like a bad list. Overloads are resolved.
    """
    starts, batch = arguments.members(problem, start, "start times")
    schedules = _justify(problem, starts)
    arguments.refuse(schedules.valid, "start times: member {} has a negative start or breaks precedence")
    return arguments.restore(schedules, batch)


@kernel
def _sample(problem: Problem, matrix: Array, key_words: Array, lanes: Array) -> Array:
    stream, weights = noise.stream_of(key_words, problem.salt), sampling.matrix_weights(matrix)
    return _map_members(problem, lambda n: sampling.sample(problem, weights, noise.draw(stream, n)), lanes)


def sample(problem: Problem, matrix: Any, key: Array, count: int) -> Array:
    """Lists [count, J] drawn by eq. 7 from matrix[place, activity], whose rows need not add up to 1.

    Each place goes to an eligible activity in proportion to its entry, or uniformly if those are all zero.
    """
    return _sample(problem, arguments.matrix(problem, matrix), arguments.key_words(key), indices(count))


@kernel
def _eligibility(problem: Problem, orders: Array) -> tuple[Array, Array, Array]:
    def one(order: Array) -> tuple[Array, Array, Array]:
        order, valid = lists.sanitize(problem, order)
        place = lists.invert(problem, order)
        return place, lists.after_predecessors(problem, place + 1), valid

    return _map_members(problem, one, orders)


def log_prob(problem: Problem, matrix: Any, activity_lists: Any) -> Array:
    """The log-probability [...] that `sample` draws each list. Differentiable in the matrix; NaN for a bad list."""
    orders, batch = arguments.members(problem, activity_lists, "activity lists")
    place, opens, valid = _eligibility(problem, orders)
    arguments.refuse_bad_lists(problem, orders, valid)
    return arguments.restore(_log_prob(problem, arguments.matrix(problem, matrix), place, opens, valid), batch)


@jax.jit
def _log_prob(problem: Problem, matrix: Array, place: Array, opens: Array, valid: Array) -> Array:
    step, real = indices(problem.padded)[:, None], graph.real(problem)
    eligible = (opens[:, None] <= step) & (step <= place[:, None])  # [member, place, activity]
    weights = jnp.where(eligible & real, matrix, 0)
    whole, own = weights.sum(-1), jnp.where(step == place[:, None], weights, 0).sum(-1)
    uniform = whole == 0  # also true of every place in the padding
    # The inner `where` keeps gradients finite where a list has probability 0.
    chosen = jnp.where(uniform | (own > 0), jnp.log(jnp.where(own > 0, own, 1)), -jnp.inf)
    choices = jnp.maximum((eligible & real).sum(-1), 1).astype(matrix.dtype)
    return jnp.where(valid, (chosen - jnp.log(jnp.where(uniform, choices, whole))).sum(-1), jnp.nan)


def parameters(
    algorithm: str | None = None,
    schedules: int | None = None,
    *,
    count: str | None = None,
    config: PathLike | Mapping[str, Any] | None = None,
    learning_rate: Callable[[Array], Any] | None = None,
) -> Params:
    """Validated settings as a pytree; the arguments are those of `solve`. Call it outside `jit`.

    `learning_rate` is an optax schedule over the number of updates. It replaces the EDA's beta, or the
    rate at which the hybrid learns its operator mix. `.replace(beta=...)` takes traced numbers.
    """
    if learning_rate is not None and not callable(learning_rate):
        raise InputError("learning_rate takes an optax schedule; give a constant in config")
    params = search.parameters(resolve(algorithm, config, schedules, count))
    return jax.device_put(dataclasses.replace(params, rate_schedule=learning_rate))


def init(problem: Problem, params: Params, key: Array, *, start: Any = None, matrix: Any = None) -> State:
    """A search that has decoded nothing yet. `state.best` has its `start`, `makespan` and `schedules`.

    Args:
        start: Schedules [..., J] to decode first. The result is no longer than a feasible one among them,
            provided that the budget covers them.
        matrix: The EDA starts from it, with no initial population; the hybrid samples its first lists from it.
    """
    arguments.refuse_batch(problem)
    given = None
    if start is not None:
        starts = arguments.members(problem, start, "start times")[0]
        room = min(params.lanes, params.members) if isinstance(params, hybrid.Params) else params.lanes
        if len(starts) > room:
            raise InputError(f"a warm start holds at most {room} schedules with these parameters, not {len(starts)}")
        arguments.refuse(((starts >= 0) | ~graph.real(problem)).all(-1), "start times: member {} has a negative start")
        given = _by_priority(problem, starts)
    matrix = None if matrix is None else arguments.matrix(problem, matrix)
    return search.start(problem, params, arguments.key_words(key), given, matrix)


def step(problem: Problem, params: Params, state: State) -> State:
    """One generation. A finished state comes back unchanged."""
    return search.advance(problem, params, state, ZERO + 1)


def run(problem: Problem, params: Params, key: Array, *, start: Any = None, matrix: Any = None) -> State:
    """`init`, then `step` until finished. With `jax.random.key(seed)` it finds what `solve` finds with that seed."""
    return search.advance(problem, params, init(problem, params, key, start=start, matrix=matrix), NEVER)


def finished(problem: Problem, params: Params, state: State) -> Array:
    """Whether the budget is spent or the best schedule meets the lower bound."""
    return record.finished(problem, state.best, params.schedules)


def _turned(problem: Problem, state: State, orders: Array) -> Array:
    """Callers always see forward lists, also when the hybrid decodes backward."""
    if not isinstance(state, hybrid.State):
        return orders
    return jnp.where(
        hybrid.direction(state) == 1, jax.vmap(lambda order: lists.reverse(problem, order))(orders), orders
    )


@kernel
def _ask(problem: Problem, params: Params, state: State) -> tuple[Array, Array]:
    algorithm = search.module(params)
    live = algorithm.wanted(problem, params, state)
    orders = _turned(problem, state, algorithm.ask(problem, params, state, live))
    return jnp.where(live[:, None], orders, lists.topological(problem, 0)), live


def ask(problem: Problem, params: Params, state: State) -> tuple[Array, Array]:
    """The lists [L, J] that the next step would decode, and a mask [L] of the rows that it would use."""
    return _ask(problem, params, state)


@kernel
def _tell(
    problem: Problem, params: Params, state: State, orders: Array, offered: Array
) -> tuple[State, Schedules, Array]:
    orders, valid = each(problem, offered, lambda n: lists.sanitize(problem, at(orders, n)), (orders, ~offered))
    live = first(offered & valid, record.allowance(problem, state.best, params.schedules))
    told, schedules = search.module(params).tell(problem, params, state, _turned(problem, state, orders), live)
    return choose(total(live) > 0, told, state), schedules, valid


def tell(
    problem: Problem, params: Params, state: State, activity_lists: Any, mask: Any = None
) -> tuple[State, Schedules]:
    """Take a step with these lists [n, J], n <= L: decode, improve, charge and learn as the algorithm does.

    `tell(..., *ask(...))` is `step`. Rows that are masked, bad or beyond the budget cost nothing, teach
    nothing, and come back with `valid` False. Outside `jit`, a bad list raises InputError.
    """
    orders = arguments.members(problem, activity_lists, "activity lists")[0]
    count, spare = len(orders), params.lanes - len(orders)
    if spare < 0:
        raise InputError(f"tell takes at most {params.lanes} lists with these parameters, not {count}")
    offered = jnp.ones(count, bool) if mask is None else jnp.asarray(mask, bool)
    if offered.shape != (count,):
        raise InputError(f"the mask has shape {offered.shape}, but there are {count} lists")
    state, schedules, valid = _tell(
        problem, params, state, jnp.pad(orders, ((0, spare), (0, 0))), jnp.pad(offered, (0, spare))
    )
    arguments.refuse_bad_lists(problem, orders, valid[:count])
    return state, jax.tree.map(lambda array: array[:count], schedules)
