"""The searches, whole or a step at a time."""

import dataclasses
import functools
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

from .. import kernels
from ..errors import InputError, note
from ..kernels import graph, views
from ..kernels.arrays import choose, indices, varying
from ..model.result import Result
from ..problem import Problem
from ..search import driver, fingerprint, incumbent, passes, proposals, scoring
from ..search.algorithm import Params
from ..search.state import PATIENCE, Proposal, Scored, State, WarmStart
from . import arguments
from .arguments import public
from .decoding import Schedules, flagged
from .problems import from_result

T = TypeVar("T")
_MAX_PROGRAMS = 32  # of callers' own code; each holds some megabytes


@functools.lru_cache(_MAX_PROGRAMS)
def _jit_for_their_code(function: Callable[..., T], computes: Hashable) -> Callable[..., T]:
    """What JAX compiles lives as long as the function that it was compiled from, so this makes a new one."""
    return jax.jit(lambda *values: function(*values))


def _call(function: Callable[..., T], computes: Hashable, problem: Problem, params: Params, *others: Any) -> T:
    """Call a function jitted. Any code of the caller's is known by `computes`, its fingerprint."""
    if computes is None:
        return _jit(function)(problem, params, *others)
    return _jit_for_their_code(function, computes)(problem, fingerprint.known_by(params, computes), *others)


_jit: Callable[[Callable[..., T]], Callable[..., T]] = functools.cache(jax.jit)


def _checked(problem: Problem, params: Params, state: State | None = None) -> Problem:
    problem = arguments.one(problem)
    if not isinstance(params, Params):
        raise InputError(f"expected parameters from core.parameters(), not {type(params).__name__}")
    if any(jnp.ndim(leaf) for leaf in jax.tree.leaves(params)):
        raise InputError("this is a batch of parameters; map the function over it with jax.vmap")
    if state is None:
        return problem
    if not isinstance(state, State):
        raise InputError(f"expected a state from core.init(), not {type(state).__name__}")
    if jnp.ndim(state.generation):
        raise InputError("this is a batch of states; map the function over it with jax.vmap")
    if state.origin.padded != problem.padded or (
        arguments.known(problem, state) and not arguments.owns(problem, state.owner)
    ):
        raise InputError("this state belongs to another problem; begin anew with core.init, which takes `start`")
    if (own := dataclasses.replace(state.origin, computes=None, digests=())) != (
        wanted := driver.origin(problem, params)
    ):
        raise InputError(f"this state was made with other parameters: {own}, where these need {wanted}")
    if _digests(params) != state.origin.digests:
        raise InputError("this state was made with other parameters, whose algorithm or objective computes otherwise")
    return problem


def _digests(params: Params) -> tuple[str | None, ...]:
    return tuple(code.digest for code in fingerprint.foreign(params))


def _stalled_unless(fine: Array, state: State) -> State:
    return state._replace(idle=jnp.where(fine, state.idle, PATIENCE))


def _entered(problem: Problem, params: Params, state: State) -> tuple[Problem, State]:
    """Inside `jit` nothing can be raised. So a state that does not go with the problem ends, with no schedule."""
    problem, sound = arguments.sound(problem)
    fine = sound & (state.owner == driver.owner(problem))
    best = choose(fine, state.best, incumbent.empty(problem, params))
    return problem, _stalled_unless(fine, state._replace(best=best))


def _init(
    problem: Problem, params: Params, key_words: Array, warm: WarmStart | None, matrix: Array | None, fine: Array
) -> State:
    problem, sound = arguments.sound(problem)
    state = driver.init(problem, params, key_words, warm, matrix)
    return varying(_stalled_unless(sound & fine, state), state, fine)


def _warm_starts(problem: Problem, params: Params, start: Any, modes: Any) -> WarmStart:
    if isinstance(start, Result):
        modes = start.mode and [number - 1 for number in start.mode]
        start = from_result(start)
    starts, batch = arguments.members(problem, start, "start times")
    if len(starts) > params.lanes:
        raise InputError(
            f"a warm start holds at most {params.lanes} schedules with these parameters, not {len(starts)}"
        )
    is_sound = ((starts >= 0) | ~kernels.is_real(problem)).all(-1)
    arguments.refuse(is_sound, "start times: member {} has a negative start")
    return WarmStart(starts, arguments.modes(problem, modes, batch))


@public
def init(
    problem: Problem, params: Params, key: Array, *, start: Any = None, matrix: Any = None, modes: Any = None
) -> State:
    """Begin a search, and decode nothing yet. `state.best` has its `start`, `makespan` and `schedules`.

    Args:
        problem: From `pad`.
        params: From `parameters`.
        key: One PRNG key, typed or raw.
        start: A Result, or schedules [..., J] in ticks, to decode first. Without negative lags, the result is no
            longer than a feasible one among them, provided that the budget covers them.
        matrix: The EDA starts from it, with no initial population; the hybrid samples its first lists from it.
        modes: Those of the schedules in `start`, counted from 0. A Result has its own.
    """
    problem = _checked(problem, params)
    arguments.refuse_unsound(problem)
    warm = None if start is None else _warm_starts(problem, params, start, modes)
    matrix, fine = (None, jnp.bool_(True)) if matrix is None else arguments.matrix(problem, matrix)
    computes = fingerprint.key(problem, params)
    state = _call(_init, computes, problem, params, arguments.key_words(key), warm, matrix, fine)
    return state._replace(origin=dataclasses.replace(state.origin, computes=computes, digests=_digests(params)))


def _step(problem: Problem, params: Params, state: State) -> State:
    problem, state = _entered(problem, params, state)
    stepped = driver.close(problem, params, driver.step(problem, params, state))
    return choose(driver.finished(problem, params, state), state, stepped)


@public
def step(problem: Problem, params: Params, state: State) -> State:
    """Take one generation's step. A finished state comes back unchanged.

    Args:
        problem, params: Those that the state was made with.
        state: From `init`, `step` or `tell`.
    """
    problem = _checked(problem, params, state)
    return _call(_step, state.origin.computes, problem, params, state)


def _run(problem: Problem, params: Params, state: State) -> State:
    return driver.run(arguments.sound(problem)[0], params, state)


@public
def run(
    problem: Problem, params: Params, key: Array, *, start: Any = None, matrix: Any = None, modes: Any = None
) -> State:
    """Call `init`, then `step` until finished. With `jax.random.key(seed)` it finds what `solve` does with that seed.

    An algorithm of your own that draws for each of the J activities depends on J. `solve` pads for it as
    `pad(instance, plan="cpu")` does, which on a CPU is the default.

    Args:
        problem, params, key, start, matrix, modes: As for `init`.
    """
    state = init(problem, params, key, start=start, matrix=matrix, modes=modes)
    state = _call(_run, state.origin.computes, arguments.one(problem), params, state)
    if params.algorithm.is_foreign and arguments.known(state) and state.stalled:
        note(driver.explain_stall(params.algorithm.name, int(state.best.schedules)))
    return state


def _finished(problem: Problem, params: Params, state: State) -> Array:
    problem, state = _entered(problem, params, state)
    return driver.finished(problem, params, state)


@public
def finished(problem: Problem, params: Params, state: State) -> Array:
    """Say whether the budget is spent or the best schedule meets the lower bound.

    Args:
        problem, params, state: As for `step`, or batches of them.
    """
    if isinstance(state, State) and jnp.ndim(state.generation):
        batched = [0 if jnp.ndim(leaf) else None for leaf in (problem.size, *jax.tree.leaves(params))]
        axes = batched[0], jax.tree.unflatten(jax.tree.structure(params), batched[1:]), 0
        return jax.vmap(finished, axes)(problem, params, state)
    problem = _checked(problem, params, state)
    return _call(_finished, state.origin.computes, problem, params, state)


def _ask(problem: Problem, params: Params, state: State) -> tuple[Array, ...]:
    problem, state = _entered(problem, params, state)
    proposal = driver.ask(problem, params, state)
    filler = kernels.keys_to_lists(problem, indices(problem.padded)[None])
    mask = jnp.asarray(proposal.mask)
    asked = jnp.where(mask[:, None], proposal.lists, filler), mask
    return asked if proposal.modes is None else (*asked, proposal.modes)


@public
def ask(problem: Problem, params: Params, state: State) -> tuple[Array, ...]:
    """Return the lists [L, J] that the next step would decode, and a mask [L] of the rows that it would use.

    For a problem with modes, their modes [L, J] come third.

    Args:
        problem, params, state: As for `step`.
    """
    problem = _checked(problem, params, state)
    return _call(_ask, state.origin.computes, problem, params, state)


def _tell(
    problem: Problem, params: Params, state: State, lists: Array, offered: Array, modes: Array | None
) -> tuple[State, Schedules, Array]:
    problem, state = _entered(problem, params, state)
    _, valid = graph.places(views.listed(problem), lists)
    lists = jnp.where(kernels.is_real(problem), lists, indices(problem.padded))
    proposal = driver.ask(problem, params, state)._replace(lists=lists, mask=offered & valid, modes=modes)
    proposal = passes.affordable(problem, params, state, proposal)
    told, scored = driver.tell(problem, params, state, proposal)
    told = driver.counted(problem, params, state, told)
    ends = driver.finished(problem, params, told) & ~driver.finished(problem, params, state)
    told = driver.close(problem, params, told)
    is_schedule = scored.valid & scoring.gives_schedule(problem, proposal.direction)
    schedules = flagged(problem, scored.start, scored.makespan, is_schedule, scored.mode, scored.breach)
    return choose(jnp.any(proposal.mask) | ends, told, state), schedules, valid | ~offered


@public
def tell(
    problem: Problem, params: Params, state: State, activity_lists: Any, mask: Any = None, modes: Any = None
) -> tuple[State, Schedules]:
    """Take a step with these lists: decode, improve, charge and learn as the algorithm does.

    `tell(..., *ask(...))` is `step`. Rows that are masked, bad or beyond the budget cost nothing, teach
    nothing, and come back with `valid` False. Outside `jit`, a bad list raises InputError.

    Args:
        problem, params, state: As for `step`.
        activity_lists: Integers [n, J], for n up to the lanes L.
        mask: [n] the rows to use; all by default.
        modes: [n, J] counted from 0, for a problem with modes. The decoder's trials may change some.
    """
    problem = _checked(problem, params, state)
    lists, _ = arguments.members(problem, activity_lists, "activity lists")
    count = len(lists)
    if count > params.lanes:
        raise InputError(f"tell takes at most {params.lanes} lists with these parameters, not {count}")
    offered = jnp.ones(count, bool) if mask is None else jnp.asarray(mask, bool)
    if offered.shape != (count,):
        raise InputError(f"the mask has shape {offered.shape}, but there are {count} lists")
    spare = params.lanes - count

    def fill(rows: Array) -> Array:
        return jnp.pad(rows, ((0, spare),) + ((0, 0),) * (rows.ndim - 1))

    filled = jax.tree.map(fill, (lists, offered, arguments.modes(problem, modes, (count,))))
    state, schedules, valid = _call(_tell, state.origin.computes, problem, params, state, *filled)
    arguments.refuse_bad_lists(problem, lists, valid[:count])
    return state, jax.tree.map(lambda array: array[:count], schedules)


@public
def evaluate(problem: Problem, params: Params, state: State, proposal: Proposal | Array) -> tuple[State, Scored]:
    """Make further passes for an algorithm's `improve`: cut to the budget, charged, and with the best one kept.

    Args:
        problem, params, state: As `improve` got them. Hand the returned state on, or the passes are not counted.
        proposal: Lists [n, J] for any n, or a Proposal.
    """
    checked = proposals.checked(problem, params, proposal, None)
    return passes.decode(problem, params, state, passes.affordable(problem, params, state, checked))
