"""The EDA of Fang, Wang and Xu (2010), Fig. 5. docs/algorithms.md lists the readings chosen.

A step handles `pop` individuals: first those of the initial population, then a generation.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .. import kernels
from ..kernels.arrays import choose, f32, first, i32, indices, reciprocal, rounded, take, total, varying
from ..problem import Problem
from . import ledger, noise
from .knobs import EdaConfig
from .params import Params, Setup, roomy
from .settings import Settings
from .state import Proposal, Record, Scored, State

Config = EdaConfig
ROOM = {"pop": "lanes", "elite": "members"}
IN_ORDER = (("elite", "pop"),)
SQUARES = 4  # arrays [J, J] that a step holds at once


def setup(settings: Settings, expected: float, size: int) -> Setup:
    config = settings.config
    numbers = {name: getattr(config, name) for name in ("init_pop", "pop", "beta", "p_per", "epsilon", "alpha")}
    return Setup(numbers | {"elite": config.best}, config.pop, config.best)


def spare_room(lanes: int, members: int) -> tuple[int, int]:
    return roomy(lanes, 64), roomy(members, 8)


def occupancy(params: Params, size: int, padded: int) -> tuple[float, int, bool]:
    """For benchmarks: of a step's decoded lanes, those that count at most and all, with one round of FBI."""
    swaps = float(params.p_per) * int(params.elite) * (size - 1)
    return 3 * int(params.pop) + swaps, 3 * params.lanes + params.members * padded, False


class Memory(NamedTuple):
    matrix: Array  # [place, activity]
    seeded: Array  # individuals of the initial population so far
    updates: Array  # by eq. 11
    lists: Array  # [L, J] this step's individuals, best first, as FBI and PBLS left them


def init(problem: Problem, params: Params, state: State) -> Memory:
    lists = jnp.zeros((params.lanes, problem.padded), np.int32)
    if state.memory is not None:
        return Memory(state.memory, i32(params.init_pop), i32(0), lists)
    return Memory(jnp.zeros((problem.padded, problem.padded), np.float32), i32(0), i32(0), lists)


def ask(problem: Problem, params: Params, state: State) -> Proposal:
    """Steps 1 and 4: lists by the regret rule for the initial population, and from the matrix after it."""
    missing = params.init_pop - state.memory.seeded
    count = jnp.minimum(jnp.where(missing > 0, missing, params.pop), params.pop)
    live = indices(params.lanes) < jnp.minimum(count, ledger.allowance(problem, params, state.best))
    bits = noise.grid(noise.draw(state.stream, 2 * state.generation), params.lanes, problem.padded)
    regret: dict[str, Any] = {"urgency": ledger.urgency(problem), "bias": params.epsilon, "power": params.alpha}
    return Proposal(
        kernels.sample(problem, bits, state.memory.matrix, live=live, by_regret=missing > 0, **regret), live
    )


def improve(problem: Problem, params: Params, state: State, proposal: Proposal, scored: Scored) -> tuple[State, Scored]:
    """Steps 2 and 5, FBI on everyone, and step 6, PBLS on the best N."""
    best = state.best
    if params.objective is None:  # justifying is sure to help only a makespan
        best, scored = _fbi(problem, params, best, scored)
    ranked = lax.sort(
        (*ledger.standing(params, scored), indices(params.lanes)), num_keys=len(ledger.standing(params, scored)) + 1
    )[-1]
    lists = take(kernels.arrange(problem, scored.start, live=scored.valid), ranked)
    elite = Scored(*(take(field, ranked[: params.members]) for field in scored))
    live = elite.valid & (indices(len(elite.valid)) < params.elite) & (state.memory.seeded >= params.init_pop)
    best, swapped = _pbls(
        problem, params, best, lists[: params.members], elite, live, noise.draw(state.stream, 2 * state.generation + 1)
    )
    memory = state.memory._replace(lists=jnp.concatenate([swapped, lists[params.members :]]))
    return state._replace(best=best, memory=memory), scored


def tell(problem: Problem, params: Params, state: State, proposal: Proposal, scored: Scored) -> Memory:
    """Steps 3 and 7. The initial matrix is a running mean of position frequencies, or eq. 11 at a falling rate."""
    matrix, seeded, updates, lists = state.memory
    count, initial = total(scored.valid), seeded < params.init_pop
    teachers = jnp.where(initial, count, jnp.minimum(count, jnp.minimum(params.elite, params.members)))
    rate = jnp.where(initial, f32(count) * reciprocal(seeded + count), params.rate(params.beta, updates))
    matrix = learn(matrix, lists, teachers, jnp.where(count > 0, rate, 0))
    return Memory(matrix, seeded + jnp.where(initial, count, 0), updates + i32(~initial & (count > 0)), lists)


def learn(matrix: Array, lists: Array, count: Array, rate: Array) -> Array:
    """Eq. 11, from the first `count` lists: a gradient step on the distance to their position frequencies."""
    import optax  # only tracing needs it, so a run from the compilation cache does not pay for the import

    teaches = i32(indices(len(lists)) < count)[:, None]
    seen = jnp.zeros(matrix.shape, np.int16).at[indices(len(matrix)), lists].add(teaches.astype(np.int16))
    descent = optax.scale(-rate)
    change, _ = descent.update(matrix - rounded(f32(seen) * reciprocal(count)), descent.init(matrix))
    return jnp.maximum(optax.apply_updates(matrix, rounded(change)), 0)


def _fbi(problem: Problem, params: Params, best: Record, scored: Scored) -> tuple[Record, Scored]:
    """Section 3.5: justify each schedule until a round brings no gain. Each round is paid for in lane order."""
    allowed = jnp.where(params.count_passes, params.schedules - best.schedules, params.ration)
    allowed = jnp.minimum(allowed, params.ration - best.passes)

    def half(way: Array, carry: tuple[Scored, Array]) -> tuple[Scored, Array]:
        last, going = carry
        lists = ledger.arranged(problem, kernels.mirror(problem, last.start, last.makespan), 1 - way, going)
        return ledger.score(problem, params, best, Proposal(lists, going, way=1 - way)), going

    def round_(carry: tuple[Scored, Array, Array]) -> tuple[Scored, Array, Array]:
        old, going, passes = carry
        new, _ = lax.fori_loop(np.int32(0), np.int32(2), half, (old, going))
        passes += 2 * total(going)
        gained = first(ledger.is_better(params, new, old), allowed - passes >> 1)
        return choose(going & ~ledger.is_better(params, old, new), new, old), gained, passes

    begin = varying((scored, first(scored.valid, allowed >> 1), i32(0)), scored, allowed)
    scored, _, passes = lax.while_loop(lambda carry: carry[1].any(), round_, begin)
    return ledger.note(problem, params, best, scored, 0, jnp.where(params.count_passes, passes, 0), passes), scored


def _pbls(
    problem: Problem, params: Params, best: Record, lists: Array, elite: Scored, live: Array, stream: Array
) -> tuple[Record, Array]:
    """Fig. 3 on the live individuals, place by place. A swap stays unless it makes the schedule worse."""
    allowed, every = ledger.allowance(problem, params, best), indices(problem.padded)
    drawn = live & noise.chance(noise.grid(stream, problem.padded, len(lists)), params.p_per)

    def swap(place: Array, carry: tuple[Array, Scored, Array]) -> tuple[Array, Scored, Array]:
        lists, old, spent = carry
        ahead, behind = take(lists.T, place), take(lists.T, jnp.minimum(place + 1, problem.padded - 1))
        free = (kernels.neighbours(problem, 0, behind) != ahead[:, None]).all(1)
        tries = first(take(drawn, place) & free & (place < problem.size - 1), allowed - spent)
        swapped = jnp.where(every == place, behind[:, None], jnp.where(every == place + 1, ahead[:, None], lists))
        new = ledger.score(problem, params, best, Proposal(swapped, tries))
        stays = tries & ~ledger.is_better(params, old, new)
        return *choose(stays, (swapped, new), (lists, old)), spent + total(tries)

    # The loops have fixed lengths, so a GPU never waits for the host. Only a search on its own skips idle stretches.
    def stretch(carry: Any, places: Array) -> tuple[Any, None]:
        def swaps() -> Any:
            return lax.scan(lambda carry, place: (swap(place, carry), None), carry, places)[0]

        return lax.cond(live.any() & (carry[2] < allowed) & (places[0] < problem.size - 1), swaps, lambda: carry), None

    places = every.reshape(-1, 32)
    lists, elite, spent = lax.scan(stretch, varying((lists, elite, i32(0)), lists, live, allowed), places)[0]
    return ledger.note(problem, params, best, elite, 0, spent, spent), lists
