"""What every form of the primitives agrees on. cpu/common.h repeats the numbers."""

from typing import NamedTuple

from jax import Array

SKIP = 0
SERIAL = 1  # each activity in turn takes its earliest feasible start
PARALLEL = 2  # time moves on only when nothing can start, and the list sets priorities
ORDERED = 3  # as SERIAL, but no activity starts before the one ahead of it in the list

FORWARD = 0
BACKWARD = 1  # successors count as predecessors, and times are on a mirrored clock

REGRET_SCALE = 2**-8  # keeps the fourth power of the longest time finite
PASSES_PER_ROUND = 2  # of forward-backward iteration

# The revising decoder. Its limits on turns are for each activity, of which there count as at least MIN_TURNS.
HALF_TURNS_OF_REWINDS = 5
TURNS_OF_LIFTS = 6
MIN_TURNS = 8
LATEST_LIFT = 2**29  # with cycles, no activity that ends later lifts another, which keeps paths within int32
MAX_BREACH = 2**29
MAX_OVERDUE_PRICE = 2**29

# Shares of time. The limits keep the sums of WHOLE_CELL / load within int32.
WHOLE_CELL = 2**23
MIN_LOAD = 64
MAX_WEIGHT = 2**15
MAX_SHARE = 2**15 - 1
_CELLS_PER_ACTIVITY = 4
_MAX_CELLS = 4096

REPAIRS_PER_ACTIVITY = 4  # steps, for modes that may be far from keeping the stocks
CANDIDATES = 24  # the activities that a step of repair looks at
HARMFUL = 2**30  # from this cost on, a step of repair removes no excess
MAX_HARM = 2**29


def grid_cells(padded: int) -> int:
    """The most cells that a schedule's time is cut into."""
    return min(_CELLS_PER_ACTIVITY * padded, _MAX_CELLS)


class Revised(NamedTuple):
    start: Array  # [L, J] on the clock of the pass
    makespan: Array  # [L]
    mode: Array  # [L, J]
    duration: Array  # [L, J] in those modes, with any breaks
    extra: Array  # [L] the starts that were found beyond one for each activity
    breach: Array  # [L] the excess over the stocks, plus the ticks by which lags are missed; 0 only if all are kept


class RankedSchedules(NamedTuple):
    """They are compared by lateness, and then by makespan."""

    start: Array  # [L, J] on the forward clock
    makespan: Array  # [L]
    lateness: Array  # [L] the ticks by which deadlines are missed in all


class SamplingWeights(NamedTuple):
    """An activity's weight is matrix[place, activity] (eq. 7), or by regret its urgency - the least eligible urgency
    + bias (eq. 8-10). Either is raised to the power."""

    matrix: Array  # [J, J] float32
    urgency: Array  # [J]
    bias: Array  # float32
    by_regret: Array  # 1 or 0
    power: Array  # from 0 to 4


class UnavailableError(Exception):
    """Why a form cannot run here."""
