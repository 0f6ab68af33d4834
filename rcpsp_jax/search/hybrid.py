"""The default search: two populations that breed each other, one decoded forward and one backward.

A child costs one pass. Its parents come from the other population, mirrored in time, so decoding it also justifies it.
"""

from __future__ import annotations

import dataclasses
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .. import kernels
from ..kernels import PARALLEL, SERIAL, SKIP
from ..kernels.arrays import f32, i32, indices, reciprocal, take, total
from ..problem import Problem
from . import breeding, ledger, mix, noise, population
from .knobs import TUNING, HybridConfig
from .params import Params, Setup, roomy
from .population import Members
from .settings import Settings
from .state import Proposal, Scored, State

Config = HybridConfig
ROOM = {"population": "members", "final_population": "members", "children": "lanes"}
IN_ORDER = (("shortest_window", "longest_window"), ("final_population", "population"))


def setup(settings: Settings, expected: float, size: int) -> Setup:
    """Knobs that are left to be derived become -1."""
    numbers = {name: -1 if value is None else value for name, value in dataclasses.asdict(settings.config).items()}
    numbers["anytime"] = settings.anytime
    numbers["area"] = int(min(TUNING.coefficient * expected**TUNING.exponent, 4000) ** 2 * TUNING.reference_size)
    wider = min(max(1, (10_000 if settings.anytime else expected) / 2000) ** TUNING.widening, TUNING.widest)
    numbers["wider_32"], numbers["wider_64"] = round(wider * 256), round(wider**0.5 * 256)
    first, _, children = _sizes(np, numbers, size, np.int32(2**30))
    return Setup(numbers, int(children), int(first))


def spare_room(lanes: int, members: int) -> tuple[int, int]:
    return roomy(max(lanes, members), 64), roomy(members, 64)


def occupancy(params: Params, size: int, padded: int) -> tuple[float, int, bool]:
    """For benchmarks: of a step's decoded lanes, those that count and all, and whether they mix schemes."""
    return int(_sizes(np, params.numbers, size, np.int32(0))[2]), params.lanes, True


def _sizes(xp: Any, numbers: dict[str, Any], size: Any, used: Any) -> tuple[Any, Any, Any]:
    """The first and last population and the children a generation, with `xp` as NumPy or jax.numpy."""

    def given_or(name: str, derived: Any, least: int) -> Any:
        return xp.where(numbers[name] >= 0, numbers[name], xp.maximum(derived.astype(np.int32), least))

    anytime = numbers["anytime"] > 0
    grown = (xp.minimum(used, 10**7) + TUNING.steady_from) * TUNING.steady_area
    area = xp.where(anytime, grown, numbers["area"]) // (xp.maximum(size + 31, 32) & -32)
    root = area * 0
    for bit in reversed(range(TUNING.most_population.bit_length())):  # a square root in whole numbers, bit by bit
        root = xp.where((root + 2**bit) ** 2 <= area, root + 2**bit, root)
    root = xp.minimum(root, xp.where(anytime, TUNING.steady_most, TUNING.most_population))
    first = xp.maximum(given_or("population", root, TUNING.least_population), numbers["final_population"])
    last = xp.where(
        anytime, first, given_or("final_population", first.astype(np.float32) * np.float32(TUNING.final_share), 2)
    )
    children = first.astype(np.float32) * np.float32(TUNING.children_share)
    children = xp.where(anytime, xp.minimum(children, np.float32(TUNING.steady_lanes)), children)
    return first, last, given_or("children", children, TUNING.least_population)


class Memory(NamedTuple):
    parents: Members  # fittest first
    rivals: Members  # those that the next children compete with
    mix: mix.Mix
    drawn: Array | None  # [L, J] the first lists, if the caller gave a matrix to draw them from


def init(problem: Problem, params: Params, state: State) -> Memory:
    drawn = None
    if state.memory is not None:
        drawn = kernels.sample(problem, noise.grid(state.stream, params.lanes, problem.padded), state.memory)
    nobody = population.blank(problem, params.members)
    return Memory(nobody, nobody, mix.init(), drawn)


def ask(problem: Problem, params: Params, state: State) -> Proposal:
    """Generations alternate in direction. But a backward pass pulls activities late, which only a makespan allows."""
    memory, generation, stream = state.memory, state.generation, noise.draw(state.stream, state.generation)
    way, seeding = (
        generation & int(params.objective is None),
        (generation < 2 * TUNING.seed_rounds) & (generation & 1 == 0),
    )
    breeds, bits = ~seeding & (generation > 1), noise.grid(~stream, params.lanes, problem.padded)

    share = jnp.where(breeds, mix.share(memory.mix, i32(params.parallel * 256)), i32(params.initial_parallel * 256))
    affordable = problem.size * total(problem.guard != 0) <= TUNING.parallel_cells
    in_parallel = mix.spread(share, params.lanes, noise.draw(stream, 0)) & affordable

    times, top = breeding.crossover(problem, params, memory.parents, generation == 1, noise.draw(stream, 1))
    keys = breeding.with_ties(problem, jnp.where(seeding, breeding.scattered(problem, params, bits), times), bits)
    keys = breeding.mutated(problem, params, keys, top, way, breeds, noise.draw(stream, 3))
    live = indices(params.lanes) < _sizes(jnp, params.numbers, problem.size, state.best.schedules)[2]
    lists = ledger.arranged(
        problem, keys, way, live & ~ledger.finished(problem, params, state.best), bits[:, 0] & 7 > 0
    )
    if memory.drawn is not None:
        lists = jnp.where(generation == 0, memory.drawn, lists)
    return Proposal(lists, live, jnp.where(in_parallel, PARALLEL, SERIAL), way)


def _left(params: Params, used: Array) -> Array:
    """The share of the search that lies ahead, which sets how freely it roams."""
    done = i32(jnp.minimum(jnp.maximum(f32(used) * reciprocal(params.schedules), params.elapsed), 1) * 2**12)
    # A float's mantissa runs from 0 to 1 in each doubling.
    phase = f32(lax.bitcast_convert_type(f32(used), np.int32) >> 11 & 2**12 - 1)
    steady = int(TUNING.steady_hot * 2**12) - i32((TUNING.steady_hot - TUNING.steady_cold) * phase)
    return f32(jnp.where(params.anytime, steady, 2**12 - done)) * 2**-12


def tell(problem: Problem, params: Params, state: State, proposal: Proposal, scored: Scored) -> Memory:
    """Let the children compete with the rivals, learn from who survives, and turn round."""
    memory, best = state.memory, state.best
    first, last, _ = _sizes(jnp, params.numbers, problem.size, best.schedules)
    left = _left(params, best.schedules)
    keep = jnp.minimum(last + (i32(f32(first - last) * left * 2) + 1 >> 1), params.members)
    spans = i32(params.radius * left * left * f32(problem.size) * 2**12) + i32(params.final_radius * 2**12)
    wider = jnp.where(problem.size <= 32, params.wider_32, jnp.where(problem.size <= 64, params.wider_64, 256))
    radius = f32(spans) * f32(wider) * f32(best.makespan) * 2**-20
    children, rivals = population.members(problem, params, scored), population.aged(memory.rivals, params.ageing * left)
    kept, rows = population.survivors(problem, children, rivals, radius, keep)

    learning = state.generation >= 2 * TUNING.seed_rounds
    rate = jnp.where(learning, params.rate(params.learning_rate, jnp.maximum(state.generation - 2, 0)), 0)
    schemes = jnp.where(scored.valid, proposal.scheme, SKIP)
    survivors = jnp.where((rows >= 0) & (rows < params.lanes), take(schemes, jnp.clip(rows, 0, params.lanes - 1)), SKIP)
    learned = mix.learn(memory.mix, schemes, survivors, rate)
    return Memory(kept, memory.parents if params.objective is None else kept, learned, memory.drawn)
