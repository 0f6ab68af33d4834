"""FBI and PBLS on the plain decoder, where a pass costs one."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ...exact import i32
from ...problem import Problem
from .. import local_search, times
from ..arrays import total
from ..contract import FORWARD, SERIAL, SKIP, RankedSchedules
from . import sgs
from .lists import keys_to_lists


class _CountedPasses(NamedTuple):
    """A `local_search.Passes` whose account is the number of passes so far."""

    clocks: tuple[Problem, ...]  # the problem as each direction sees it
    allowed: Array

    def _serial(self, used: Array, lists: Array, direction: int, live: Array) -> tuple[Array, RankedSchedules]:
        problem = self.clocks[FORWARD]
        schemes = i32(jnp.where(live, SERIAL, SKIP))
        durations = jnp.asarray(problem.duration)[None]
        start, makespan = sgs.decode(
            self.clocks[direction], i32(direction), lists, schemes, durations, possible=(SERIAL,)
        )
        start = times.on_clock(problem, direction, start, makespan)
        return used + total(live), RankedSchedules(start, makespan, times.lateness(problem, start))

    def justified(
        self, account: Array, old: RankedSchedules, direction: int, live: Array
    ) -> tuple[Array, RankedSchedules]:
        problem = self.clocks[FORWARD]
        keys = times.fixed_first(problem, times.on_clock(problem, direction, old.start, old.makespan))
        return self._serial(account, keys_to_lists(problem, i32(direction), keys, i32(live)), direction, live)

    def decoded(self, account: Array, lists: Array, old: RankedSchedules, live: Array) -> tuple[Array, RankedSchedules]:
        return self._serial(account, lists, FORWARD, live)

    def left(self, account: Array) -> Array:
        return self.allowed - account

    def is_better(self, one: RankedSchedules, other: RankedSchedules) -> Array:
        as_late = one.lateness == other.lateness
        return jnp.where(as_late, one.makespan < other.makespan, one.lateness < other.lateness)


def justify(
    problem: Problem, mirrored: Problem, schedules: RankedSchedules, rounds: Array, allowed: Array
) -> tuple[RankedSchedules, Array]:
    used, schedules = local_search.fbi(_CountedPasses((problem, mirrored), allowed), i32(0), schedules, rounds)
    return schedules, used


def swap(
    problem: Problem, lists: Array, schedules: RankedSchedules, drawn: Array, allowed: Array
) -> tuple[Array, RankedSchedules, Array]:
    passes = _CountedPasses((problem,), allowed)
    used, lists, schedules = local_search.pbls(problem, passes, i32(0), lists, schedules, drawn != 0)
    return lists, schedules, used
