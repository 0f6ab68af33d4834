"""What every form of the primitives agrees on. cpu/common.h repeats the numbers."""

from typing import Any, NamedTuple

SKIP = 0
SERIAL = 1  # each activity in turn takes its earliest feasible start
PARALLEL = 2  # time moves on only when nothing can start, and the list sets priorities
ORDERED = 3  # as SERIAL, but no activity starts before the one ahead of it in the list

FORWARD = 0
BACKWARD = 1  # successors count as predecessors, and times are on a mirrored clock

PARTS = 16  # of a makespan, in a curve of work done
TIME_BITS = 14
REGRET_SCALE = 2**-8  # keeps the fourth power of the longest time finite
PASSES_A_ROUND = 2  # of forward-backward iteration


class Schedules(NamedTuple):
    """They are compared by lateness, and then by makespan."""

    start: Any  # [L, J] on the forward clock
    makespan: Any  # [L]
    lateness: Any  # [L] the ticks by which deadlines are missed in all


class UnavailableError(Exception):
    """Why a form cannot run here."""
