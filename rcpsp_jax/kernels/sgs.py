"""The seam between the searches and the decoders, and forward-backward iteration."""

from __future__ import annotations

from typing import Any

from jax import Array

from ..problem import Problem
from . import events, graph, lists, periods
from .loops import largest, repeat


def serial(problem: Problem, direction: Any, order: Array) -> Array:
    """One pass of the serial SGS: each activity in turn takes its earliest feasible start.

    `order` [J] must respect precedence in that direction. Returns starts [J] on that direction's clock.
    """
    if problem.plan == "gpu":
        return events.serial_sorted(problem, direction, order)
    return (periods.serial if problem.short else events.serial_linked)(problem, direction, order)


def parallel(problem: Problem, direction: Any, order: Array) -> Array:
    """One pass of the parallel SGS: time moves on only when nothing can start. The list sets priorities."""
    decoder = periods.parallel if problem.short else events.parallel
    return decoder(problem, direction, order, lists.invert(problem, order))


def makespan(problem: Problem, start: Array) -> Array:
    return largest(start + problem.duration)


def mirror(problem: Problem, start: Array, span: Array) -> Array:
    """The same schedules on the other direction's clock."""
    return (span[..., None] - start - problem.duration) * graph.real(problem)


def turn(problem: Problem, direction: Any, start: Array) -> Array:
    """One pass in `direction` over a schedule of the other direction, its last-finishing activity first."""
    place = lists.by_time(problem, direction, mirror(problem, start, makespan(problem, start)))
    return serial(problem, direction, lists.invert(problem, place))


def justify(problem: Problem, start: Array) -> Array:
    """One round of FBI (the paper's section 3.5): a backward and a forward pass. It never lengthens a schedule."""
    return repeat(problem, 2, 2, lambda half, start: turn(problem, 1 - half, start), start)
