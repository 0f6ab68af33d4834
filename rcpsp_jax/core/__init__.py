"""The jitted level: pure functions of pytrees, for use inside your own `jit`, `vmap`, `scan` and `shard_map`.

Every function takes one Problem; map over a batch with `jax.vmap`. J is the padded number of
activities, `problem.duration.shape[-1]`. An activity list is an int array [J] whose first
`problem.size` entries are the instance's indices in an order that respects precedence; the rest is
ignored, and may be left off. Modes count from 0. Times are int32 ticks. Only `to_result` runs the independent checker.
"""

from ..kernels import BACKWARD, FORWARD, PARALLEL, SERIAL
from ..problem import Problem
from ..search.algorithm import Algorithm, LocalSearch, Params
from ..search.objectives import weighted_completion, weighted_tardiness
from ..search.state import Proposal, Scored, State
from .decoding import Schedules, decode, decode_priorities, justify, to_lists
from .modes import mode_features, repair
from .problems import features, from_result, pad, to_result, total_successors, with_durations
from .sampling import log_prob, sample, sample_by_regret
from .searching import ask, evaluate, finished, init, run, step, tell
from .settings import parameters
from .simulation import simulate

__all__ = [
    "BACKWARD",
    "FORWARD",
    "PARALLEL",
    "SERIAL",
    "Algorithm",
    "LocalSearch",
    "Params",
    "Problem",
    "Proposal",
    "Schedules",
    "Scored",
    "State",
    "ask",
    "decode",
    "decode_priorities",
    "evaluate",
    "features",
    "finished",
    "from_result",
    "init",
    "justify",
    "log_prob",
    "mode_features",
    "pad",
    "parameters",
    "repair",
    "run",
    "sample",
    "sample_by_regret",
    "simulate",
    "step",
    "tell",
    "to_lists",
    "to_result",
    "total_successors",
    "weighted_completion",
    "weighted_tardiness",
    "with_durations",
]
