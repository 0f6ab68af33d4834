"""Working time on the clock of either direction, as in model/working_time.py. Times stop at FAR."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ..exact import i32
from ..problem import FAR, Calendars, Problem
from .arrays import indices, take, varying
from .contract import FORWARD


class Calendar(NamedTuple):
    """Some of a problem's calendars. Their numbers broadcast with the times and amounts that they are given."""

    tables: Calendars
    direction: Array | int
    number: Array

    def _last_below(self, table: Array, limit: Array) -> Array:
        """Find the last span whose entry is below the limit, or else the first."""
        spans = self.tables.begin.shape[-1]

        def halve(turn: Array, span: Array) -> Array:
            tried = span + lax.shift_right_logical(i32(spans // 2), turn)
            return jnp.where(take(table, self.number, tried) < limit, tried, span)

        none = varying(jnp.zeros_like(limit), limit, table)
        return lax.fori_loop(i32(0), i32(spans.bit_length() - 1), halve, none)

    def _repeat(self) -> list[Array]:
        return [take(self.tables.repeat, self.number, column) for column in range(4)]

    def _forward_work(self, time: Array) -> Array:
        begin, done = self.tables[:2]
        settled, period, gain, _ = self._repeat()
        periods = lax.div(jnp.maximum(time - settled, 0), jnp.broadcast_to(period, (time - settled).shape))
        inside = time - periods * period
        span = self._last_below(begin, inside + 1)
        begun = take(done, self.number, span) + inside - take(begin, self.number, span)
        return jnp.minimum(begun, take(done, self.number, span + 1)) + periods * gain

    def _forward_first(self, work: Array) -> Array:
        begin, done = self.tables[:2]
        _, period, gain, most = self._repeat()
        work, is_beyond = jnp.clip(work, -FAR, most), work > most
        over = jnp.maximum(work - take(done, self.number, done.shape[-1] - 1) + gain - 1, 0)
        periods = lax.div(over, jnp.broadcast_to(gain, over.shape))
        inside = work - periods * gain
        span = self._last_below(done, inside)
        time = take(begin, self.number, span) + inside - take(done, self.number, span) + periods * period
        return jnp.where(is_beyond, FAR, time)

    def work(self, time: Array) -> Array:
        is_forward = self.direction == FORWARD
        time = jnp.clip(time, -FAR // 2, FAR)
        done = self._forward_work(jnp.where(is_forward, time, self.tables.horizon - time))
        return jnp.where(is_forward, done, -done)

    def first(self, work: Array) -> Array:
        is_forward = self.direction == FORWARD
        time = self._forward_first(jnp.where(is_forward, work, 1 - work))
        return jnp.where(is_forward, time, jnp.minimum(self.tables.horizon - time + 1, FAR))

    def last(self, work: Array) -> Array:
        return self.first(work + 1) - 1

    def finish(self, start: Array, duration: Array) -> Array:
        return jnp.where(duration > 0, self.first(self.work(start) + duration), start)


def of_activity(problem: Problem, direction: Array | int, activity: Array) -> Calendar:
    assert problem.calendars is not None
    return Calendar(problem.calendars, direction, take(problem.calendars.own, activity))


def spans(problem: Problem, start: Array, duration: Array) -> Array:
    """Find the time that durations [..., J] take from forward starts, with their breaks."""
    return of_activity(problem, FORWARD, indices(problem.padded)).finish(start, duration) - start


def least_start(own: Calendar, counted: Array, lag: Array, is_maximum: Array, time: Array, duration: Array) -> Array:
    """Find the start that arcs demand of successors with these calendars.

    Args:
        counted: The number of each lag's calendar.
        time: The start or the finish that each arc leaves.
        duration: The successor's for an arc that reaches its finish, and else 0.
    """
    calendar = own._replace(number=counted)
    goes_back = i32((lag < 0) & ~is_maximum)
    reached = calendar.first(calendar.work(time) + lag + goes_back) - goes_back
    reached = jnp.where((lag == 0) & ~is_maximum, time, reached)
    work = own.work(reached - i32(is_maximum)) + i32(is_maximum)
    return jnp.where(duration > 0, own.last(work - duration), reached)
