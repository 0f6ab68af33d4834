"""The search for a policy under random durations. docs/algorithms.md describes its four phases.

It wraps any algorithm, whose best schedule for the planned durations is where the activity policy begins.
A policy is a priority for each activity, in 1024ths of the mean duration.
"""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from .. import kernels
from ..kernels import ORDERED, PARALLEL
from ..kernels.arrays import choose, f32, first, i32, indices, power_of_two, reciprocal, total
from ..problem import Problem
from . import ledger, noise, scenarios
from .params import Params, Setup, setup_of
from .settings import Settings
from .state import Proposal, Scored, State

_PAIRS, _UNIT = 8, 1024


@dataclass(frozen=True)
class Tuning:
    """Phases are shares of the budget. Pairs are for the resource policy and then the activity policy."""

    calm: float = 0.4  # below this variation the activity policy often wins, and so planning gets a large share
    planning: tuple[float, float] = (0.42, 0.02)  # if calm, and if not
    justifying: float = 0.06
    racing: tuple[float, float] = (0.04, 0.01)  # likewise
    probe: tuple[float, float] = (1.1, 0.12)  # how far each priority is moved both ways, in mean durations
    rate: tuple[float, float] = (0.03, 0.007)  # the first step of the descent, likewise; it falls to 0


TUNING = Tuning()


class Memory(NamedTuple):
    inner: Any
    keys: Array  # [2, J] the resource policy's priorities, then the activity policy's
    justified: Array  # rounds so far
    mirrored: Array  # [2 * PAIRS, J] the keys for the backward half of a round
    halfway: Array  # whether that half comes next
    lead: Array  # float32: by how much the activity policy has beaten the other in the race


def _done(params: Params, state: State) -> Array:
    return jnp.maximum(f32(state.best.schedules) * reciprocal(params.schedules), params.elapsed)


def _by_calm(problem: Problem, shares: Any) -> Array:
    assert problem.spread is not None
    return jnp.where(problem.spread.variation < TUNING.calm, np.float32(shares[0]), np.float32(shares[1]))


def _per_tick(problem: Problem) -> Array:
    return reciprocal(total(problem.duration)) * f32(_UNIT * jnp.maximum(total(problem.duration > 0), 1))


def _keys(times: Array, scale: Array) -> Array:
    return i32(jnp.clip(f32(times) * scale, -(2**25), 2**25))


@dataclass(frozen=True)
class PolicySearch:
    inner: Any

    @property
    def SQUARES(self) -> int:
        return int(getattr(self.inner, "SQUARES", 0))

    def setup(self, settings: Settings, expected: float, size: int) -> Setup:
        return setup_of(self.inner, settings, max(1, expected * TUNING.planning[0]), size)

    def _planning(self, problem: Problem, params: Params, state: State) -> tuple[Params, State]:
        """The wrapped search's view, with its own share of the budget or of the time."""
        share, stretch = _by_calm(problem, TUNING.planning), _by_calm(problem, 1 / np.array(TUNING.planning))
        budget, elapsed = jnp.maximum(i32(f32(params.schedules) * share), 1), params.elapsed * stretch
        budget = jnp.where(elapsed < 1, budget, jnp.minimum(budget, jnp.maximum(state.best.schedules, 1)))
        own = dataclasses.replace(params, schedules=budget, elapsed=elapsed, uncertain=False, algorithm=self.inner)
        return own, state._replace(memory=state.memory.inner)

    def init(self, problem: Problem, params: Params, state: State) -> Memory:
        latest = _keys(-problem.tail, _per_tick(problem))
        mirrored = jnp.zeros((2 * _PAIRS, problem.padded), np.int32)
        return Memory(
            self.inner.init(problem, params, state),
            jnp.stack([latest, latest]),
            i32(0),
            mirrored,
            jnp.bool_(False),
            f32(0),
        )

    def ask(self, problem: Problem, params: Params, state: State) -> Proposal:
        own, view = self._planning(problem, params, state)
        proposal = self.inner.ask(problem, own, view)
        proposal = proposal if isinstance(proposal, Proposal) else Proposal(proposal)
        mask = jnp.broadcast_to(proposal.mask, params.lanes)
        return proposal._replace(mask=first(mask, ledger.allowance(problem, own, state.best)))

    def improve(
        self, problem: Problem, params: Params, state: State, proposal: Proposal, scored: Scored
    ) -> tuple[State, Scored]:
        own, view = self._planning(problem, params, state)
        if hasattr(self.inner, "improve"):
            view, scored = self.inner.improve(problem, own, view, proposal, scored)
        planning, memory = (
            scored.valid.any(),
            state.memory._replace(inner=self.inner.tell(problem, own, view, proposal, scored)),
        )
        planned = jnp.stack([memory.keys[0], _keys(view.best.start, _per_tick(problem))])
        state = state._replace(best=view.best, memory=memory._replace(keys=jnp.where(planning, planned, memory.keys)))
        return _train(problem, params, state, ~planning), scored

    def tell(self, problem: Problem, params: Params, state: State, proposal: Proposal, scored: Scored) -> Memory:
        memory: Memory = state.memory
        return memory


def _train(problem: Problem, params: Params, state: State, active: Array) -> State:
    """One batch of scenarios, for whichever phase it is. Each scenario of each list is charged as a schedule."""
    memory, best, lane, done = state.memory, state.best, indices(2 * _PAIRS), _done(params, state)
    race_from = _by_calm(problem, np.add(TUNING.planning, TUNING.justifying))
    race_until = _by_calm(problem, np.add(TUNING.planning, TUNING.racing) + TUNING.justifying)
    justifying = memory.halfway | (done < race_from)
    racing = ~justifying & ((done < race_until) | (memory.lead == 0))
    # Lanes come in pairs that share a scenario: one list moved both ways, or in the race the two policies.
    stream = noise.draw(~state.stream, state.generation - i32(memory.halfway))
    streams, second = noise.draw(stream, jnp.where(justifying, lane, lane >> 1)), lane & 1
    kind = jnp.where(justifying, 0, jnp.where(racing, second, i32(memory.lead > 0)))
    signs = jnp.where(problem.duration > 0, 2 * i32(noise.draw(~streams[:, None], indices(problem.padded)) & 1) - 1, 0)
    probe = jnp.where(
        justifying | racing, 0, jnp.asarray(np.int32(np.array(TUNING.probe) * _UNIT))[kind] * (1 - 2 * second)
    )
    keys = jnp.where(memory.halfway, memory.mirrored, memory.keys[kind] + probe[:, None] * signs)

    live, way = active & (lane < ledger.allowance(problem, params, best)), i32(memory.halfway)
    durations, lists = scenarios.draw(problem, streams), kernels.arrange(problem, keys, way, live=live)
    start, makespan = scenarios.run(problem, lists, jnp.where(kind == 1, ORDERED, PARALLEL), durations, live, way)
    gain = jnp.where(live[1::2], makespan[::2] - makespan[1::2], 0)  # of the second of each pair
    learned = choose(
        justifying,
        _justified(problem, memory, start, makespan, durations),
        _descended(memory, gain, signs[::2], done, race_until),
    )
    raced = memory._replace(
        lead=memory.lead + f32(total(gain >> 3)) - np.float32(0.25)
    )  # a tie goes to the resource policy
    memory = choose(live.all(), choose(racing, raced, learned), memory)

    chosen = i32((memory.lead > 0) | ((memory.justified == 0) & (problem.spread.variation < TUNING.calm)))  # type: ignore[union-attr]
    policy = jnp.append(
        kernels.arrange(problem, memory.keys[chosen][None])[0], jnp.where(chosen == 1, ORDERED, PARALLEL)
    )
    best = best._replace(schedules=best.schedules + total(live), passes=best.passes + total(live), policy=i32(policy))
    return state._replace(best=best, memory=memory)


def _justified(problem: Problem, memory: Memory, start: Array, makespan: Array, durations: Array) -> Memory:
    """A backward pass over a scenario shows how late each activity may end, given the resources. Average that in."""
    assert problem.spread is not None
    tails = _keys(-start - (durations >> 2), _per_tick(problem) * power_of_two(-problem.spread.fineness))
    aim = (total(tails, 0) >> 4) + _keys(-problem.tail, _per_tick(problem)) >> 1  # half of it stays the plain rule
    averaged = memory.keys[0] + i32(f32(aim - memory.keys[0]) * reciprocal(memory.justified + 1))
    finished = memory._replace(
        keys=memory.keys.at[0].set(averaged), justified=memory.justified + 1, halfway=jnp.bool_(False)
    )
    return choose(
        memory.halfway,
        finished,
        memory._replace(mirrored=makespan[:, None] - start - durations, halfway=jnp.bool_(True)),
    )


def _descended(memory: Memory, gain: Array, signs: Array, done: Array, begun: Array) -> Memory:
    """A step against the gradient that the pairs estimate (simultaneous perturbation), normalised by their size."""
    import optax  # only tracing needs it, so a run from the compilation cache does not pay for the import

    weights = i32(f32(gain) * reciprocal(total(jnp.abs(gain) >> 3)) * 200)  # about 256 times gain over its spread
    kind, left = (
        i32(memory.lead > 0),
        f32(2**12 - i32(jnp.minimum(done, 1) * 2**12)) * reciprocal(2**12 - i32(begun * 2**12)),
    )
    descent = optax.sgd(jnp.asarray(TUNING.rate, np.float32)[kind] * left * (_UNIT / 256))
    gradient = f32(total(weights[:, None] * signs, 0))
    change, _ = descent.update(gradient, descent.init(gradient))
    return memory._replace(keys=memory.keys.at[kind].set(optax.apply_updates(memory.keys[kind], i32(change))))
