"""What the adaptive EDA remembers beyond the paper's: its best initial individuals, and when to start again."""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...exact import f32, i32
from ...kernels.arrays import choose, take_rows
from ...problem import Problem
from ...search import incumbent, scoring
from ...search.params import Params

Keys = tuple[Array, ...]  # as `scoring.standing` gives them


class Epoch(NamedTuple):
    """The time from one initial population to the next."""

    founders: Array  # [trials, J] the best lists of the initial population so far, best first
    standing: Keys  # of each founder
    record: Keys  # of the best generation's best
    stale: Array  # generations since that one


def begin(problem: Problem, params: Params) -> Epoch:
    room = params.array_room.trials
    worst = scoring.standing(incumbent.empty(problem, params))
    standing = tuple(jnp.broadcast_to(key, room) for key in worst)
    return Epoch(jnp.zeros((room, problem.padded), np.int32), standing, worst, i32(0))


def admit(epoch: Epoch, lists: Array, standing: Keys) -> Epoch:
    """Let more of the initial population compete for a place among the founders."""
    pool = jax.tree.map(lambda *parts: jnp.concatenate(parts), (epoch.founders, epoch.standing), (lists, standing))
    founders, standing = take_rows(pool, scoring.ranking(pool[1])[: len(epoch.founders)])
    return epoch._replace(founders=founders, standing=standing)


def note_generation(epoch: Epoch, best: Keys) -> Epoch:
    improved = scoring.precedes(best, epoch.record)
    return choose(improved, epoch._replace(record=best, stale=i32(0)), epoch._replace(stale=epoch.stale + 1))


def is_over(problem: Problem, params: Params, epoch: Epoch) -> Array:
    """After `restart` times as many generations without a gain as there are activities."""
    over: Array = (params.restart > 0) & (f32(epoch.stale) >= params.restart * f32(problem.size))
    return over
