"""The default search: two populations that breed each other, one decoded forward and one backward.

A child costs one pass. Its parents come from the other population, mirrored in time, so decoding it also justifies it.
"""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from .. import kernels
from ..kernels import PARALLEL, PARTS, SERIAL
from ..kernels.arrays import bit_length, f32, i32, indices, pick, reciprocal, take, total
from ..problem import Problem
from . import ledger, mix, noise, population
from .knobs import HybridConfig
from .params import Params, Setup, roomy
from .population import Members
from .settings import Settings
from .state import Proposal, Scored, State

Config = HybridConfig
ROOM = {"population": "members", "final_population": "members", "children": "lanes"}
IN_ORDER = (("shortest_window", "longest_window"), ("final_population", "population"))
_MOST_WINDOWS = 16
_KEY_BITS, _TIE_BITS = 16, 6


@dataclass(frozen=True)
class Tuning:
    """What tuning chose, beyond the knobs that a config may set."""

    coefficient: float = 0.46  # population = coefficient * budget ** exponent * sqrt(reference_size / size)
    exponent: float = 0.525
    reference_size: int = 122
    smallest_size: int = 32  # smaller projects are treated as this size
    least_population: int = 4
    most_population: int = 384  # clearing's cost a pass grows with the population
    final_share: float = 0.42
    children_share: float = 0.65
    greedy_size: int = 80  # from this size up, `alpha` is 2 rather than 1
    scatter: float = 0.6  # of the first lists' priorities at an `alpha` of 1, as a share of the critical path
    lean: float = 1.0
    lean_chance: float = 0.0
    lean_all: int = 0
    more: float = 0.0
    seed_rounds: int = 2
    strictness: int = 4  # the ticks of makespan that one of lateness counts as
    parallel_cells: int = 100_000  # above this many activities times words, the parallel SGS is too slow to pay


TUNING = Tuning()


def setup(settings: Settings, expected: float, size: int) -> Setup:
    """`expected` is the number of passes to plan for. Knobs that are left to be derived become -1."""
    numbers = {name: -1 if value is None else value for name, value in dataclasses.asdict(settings.config).items()}
    numbers |= dataclasses.asdict(TUNING)
    reference = min(TUNING.coefficient * expected**TUNING.exponent, 4000)
    numbers["area"] = int(reference**2 * TUNING.reference_size)
    first, _, children = _sizes(np, numbers, size)
    return Setup(numbers, int(children), int(first))


def spare_room(lanes: int, members: int) -> tuple[int, int]:
    return roomy(max(lanes, members), 64), roomy(members, 64)


def occupancy(params: Params, size: int, padded: int) -> tuple[float, int, bool]:
    """For benchmarks: of a step's decoded lanes, those that count and all, and whether they mix schemes."""
    return int(_sizes(np, params.numbers, size)[2]), params.lanes, True


def _sizes(xp: Any, numbers: dict[str, Any], size: Any) -> tuple[Any, Any, Any]:
    """The first and last population and the children a generation, with `xp` as NumPy or jax.numpy."""

    def given_or(name: str, derived: Any, least: int) -> Any:
        return xp.where(numbers[name] >= 0, numbers[name], xp.maximum(derived.astype(np.int32), least))

    squares = np.arange(1, TUNING.most_population + 1, dtype=np.int32) ** 2  # a square root, in whole numbers
    root = (squares <= numbers["area"] // xp.maximum(size, TUNING.smallest_size)).sum()
    first = xp.maximum(given_or("population", root, TUNING.least_population), numbers["final_population"])
    last = given_or("final_population", first.astype(np.float32) * np.float32(1) * numbers["final_share"], 2)
    return (
        first,
        last,
        given_or("children", first.astype(np.float32) * numbers["children_share"], TUNING.least_population),
    )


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


def _way(params: Params, state: State) -> Array:
    """Generations alternate. But a backward pass pulls activities late, which only a makespan does not mind."""
    return state.generation & int(params.objective is None)


def _window(
    params: Params, parents: Members, template: Array, count: Array, stream: Array
) -> tuple[Array, Array, Array]:
    """For each template [L], the donor and the parts in which the donor does the most work beyond the template's."""
    number = indices(_MOST_WINDOWS)
    where = noise.draw(~stream, number)
    shortest, longest = (i32(share * (PARTS * 256)) for share in (params.shortest_window, params.longest_window))
    length = jnp.clip(shortest + 128 + noise.below(where, longest - shortest) >> 8, 1, PARTS)
    begin = noise.below(where << 16, PARTS + 1 - length)
    work = (take(parents.curve.T, begin + length) - take(parents.curve.T, begin)).T  # [member, window]

    def donor(window: Array, lane: Array, template: Array) -> Array:
        other = noise.below(noise.draw(stream, lane * _MOST_WINDOWS + window), count - 1)
        return jnp.minimum(other + i32(other >= template), count - 1)

    lane = indices(len(template))
    gain = take(work.ravel(), donor(number, lane[:, None], template[:, None]) * _MOST_WINDOWS + number) - take(
        work, template
    )
    # A window's number rides in the low bits of its gain, so that one maximum finds both.
    chosen = jnp.where(number < params.windows, gain & -_MOST_WINDOWS | number, -(2**30)).max(1) & _MOST_WINDOWS - 1
    return donor(chosen, lane, template), take(begin, chosen), take(begin + length, chosen)


def _crossover(problem: Problem, params: Params, state: State, stream: Array) -> Array:
    """Times [L, J] to list by: a template's starts, but inside a window a donor's."""
    parents, lanes = state.memory.parents, indices(params.lanes)
    count = jnp.maximum(total(parents.fitness < np.inf), 1)
    one, another, coin = noise.grid(noise.draw(stream, 0), 3, params.lanes)
    one, another = noise.below(one, count), noise.below(another, count)
    template = jnp.where(noise.chance(coin, params.tournament), jnp.minimum(one, another), one)
    donor, begin, end = _window(params, parents, template, count, noise.draw(stream, 1))
    if params.objective is None:
        begin, end = PARTS - end, PARTS - begin
    first = state.generation == 1  # these children only mirror the first lists' schedules
    template, end = jnp.where(first, jnp.minimum(lanes, count - 1), template), jnp.where(first, 0, end)

    shift = jnp.maximum(bit_length(parents.makespan.max(where=parents.fitness < np.inf, initial=0)) - _KEY_BITS, 0)

    def seen(member: Array) -> tuple[Array, Array]:
        start, span = take(parents.start, member), take(parents.makespan, member)
        return (kernels.mirror(problem, start, span) if params.objective is None else start) >> shift, (span >> shift)[
            :, None
        ]

    (own, span), (other, gap) = seen(template), seen(donor)
    low, high = (span * cut[:, None] + PARTS - 1 >> 4 for cut in (jnp.minimum(begin, end), end))
    # Three ranges that do not overlap: before the window, inside it, and after it.
    lean = noise.draw(noise.draw(stream, 2), lanes)
    lean = jnp.where(
        noise.chance(lean << 8, params.lean_chance) & ~first, noise.below(lean << 16, i32(params.lean * 16)), 0
    )[:, None]
    times = jnp.where(own < low, own, jnp.where(own < high, low + other, own + gap + 1))
    inside = (own >= low) & (own < high)
    return (times << 4) + jnp.where(inside | (params.lean_all > 0), lean * (problem.duration >> shift), 0), (
        span + gap + 2 << 4
    )[:, 0]


def _scattered(problem: Problem, params: Params, bits: Array) -> Array:
    """Times [L, J] to list by: latest finishes, each moved at random."""
    urgency = ledger.urgency(problem)
    alpha = jnp.where(params.alpha >= 0, params.alpha, 1 + i32(problem.size >= params.greedy_size))
    latest = 2**12 - i32(f32(urgency) * (reciprocal(urgency.max()) * 2**12))
    reach = jnp.where(alpha > 0, i32(params.scatter * 2**13) >> alpha, 2**15)
    return jnp.where(alpha > 0, latest, 0) + noise.below(bits << 8, reach)


def _mutated(
    problem: Problem, params: Params, keys: Array, top: Array, way: Array, active: Array, stream: Array
) -> Array:
    """One activity takes the key of a random place between its predecessors and its successors."""
    who, where, coin = noise.grid(stream, 3, params.lanes)
    moved = noise.below(who, problem.size)
    before, after = (kernels.neighbours(problem, side, moved) for side in (way, 1 - way))
    low = jnp.where(before < problem.padded, pick(keys, jnp.minimum(before, problem.padded - 1)), 0).max(1)
    high = jnp.where(after < problem.padded, pick(keys, jnp.minimum(after, problem.padded - 1)), top[:, None]).min(1)
    key = low + 1 + i32(f32(high - low - 1) * (f32(i32(where >> 16)) * 2**-16))
    mutates = active & noise.chance(coin, params.mutation) & (high - low > 1)
    return jnp.where(indices(problem.padded) == jnp.where(mutates, moved, -1)[:, None], key[:, None], keys)


def ask(problem: Problem, params: Params, state: State) -> Proposal:
    way, stream = _way(params, state), noise.draw(state.stream, state.generation)
    streams, bits = noise.draw(stream, indices(4)), noise.grid(~stream, params.lanes, problem.padded)
    seeding = (state.generation < 2 * params.seed_rounds) & (state.generation & 1 == 0)
    times, top = _crossover(problem, params, state, streams[0])
    times = jnp.where(seeding, _scattered(problem, params, bits), times)
    # Only a milestone can start together with its successor, so it goes first. Other ties are broken at random.
    keys = times << _TIE_BITS | jnp.where(problem.duration > 0, i32(bits >> 32 - _TIE_BITS) | 1, 0)
    keys = _mutated(problem, params, keys, top << _TIE_BITS, way, ~seeding & (state.generation >= 2), streams[1])
    import os

    for n in range(int(os.environ.get("MUT", 0))):
        keys = _mutated(
            problem,
            params,
            keys,
            top << _TIE_BITS,
            way,
            ~seeding & (state.generation >= 2) & noise.chance(bits[:, 1 + n] << 8, params.more),
            streams[3] + n,
        )
    live = indices(params.lanes) < _sizes(jnp, params.numbers, problem.size)[2]
    lists = ledger.arranged(
        problem, keys, way, live & ~ledger.finished(problem, params, state.best), bits[:, 0] & 7 > 0
    )
    if state.memory.drawn is not None:
        lists = jnp.where(state.generation == 0, state.memory.drawn, lists)

    early = seeding | (state.generation == 1)
    share = jnp.where(
        early, i32(params.initial_parallel * 256), mix.share(state.memory.mix, i32(params.parallel * 256))
    )
    affordable = problem.size * total(problem.guard != 0) <= params.parallel_cells
    return Proposal(
        lists, live, jnp.where(mix.spread(share, params.lanes, streams[2]) & affordable, PARALLEL, SERIAL), way
    )


def tell(problem: Problem, params: Params, state: State, proposal: Proposal, scored: Scored) -> Memory:
    """Let the children compete with the rivals, learn from who survives, and turn round."""
    memory, best = state.memory, state.best
    first, last, _ = _sizes(jnp, params.numbers, problem.size)
    done = jnp.maximum(f32(best.schedules) * reciprocal(params.schedules), params.elapsed)
    left = f32(2**12 - i32(jnp.minimum(done, 1) * 2**12)) * 2**-12
    keep = jnp.minimum(last + (i32(f32(first - last) * left * 2) + 1 >> 1), params.members)
    spans = i32(params.radius * left * left * f32(problem.size) * 2**12) + i32(params.final_radius * 2**12)
    children, rivals = population.members(problem, params, scored), population.aged(memory.rivals, params.ageing * left)
    kept, rows = population.survivors(problem, children, rivals, f32(spans) * f32(best.makespan) * 2**-12, keep)

    learning = state.generation >= 2 * params.seed_rounds
    rate = jnp.where(learning, params.rate(params.learning_rate, jnp.maximum(state.generation - 2, 0)), 0)
    survived = (rows == indices(params.lanes)[:, None]).any(1)
    learned = mix.learn(memory.mix, proposal.scheme == PARALLEL, scored.valid, survived, rate)
    return Memory(kept, memory.parents if params.objective is None else kept, learned, memory.drawn)
