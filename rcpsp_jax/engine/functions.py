"""Running a search that is a plain Python function. It has a thread of its own, so that it can always be left."""

import copy
import functools
import itertools
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from ..kernels.arrays import option
from ..model.instance import Instance
from ..model.origin import Origin
from ..problem import Problem
from .answers import Ended
from .compiling import jax_settings
from .compiling.programs import Status
from .evaluation import Evaluation
from .evaluator import Evaluator, SearchOver
from .jobs import Job

_LOOK_SECONDS = 0.05
_GRACE_SECONDS = 1  # for a function to unwind, once its search is over
_MAX_REFUSALS = 100  # after which a function that catches even SearchOver is held for good


def _anonymous(instance: Instance) -> Instance:
    """No search sees a name or a best known makespan."""
    own = copy.copy(instance)
    own.name, own.best_known, own.is_reference, own.notes, own.relaxation = "project", None, False, (), None
    own.origin = Origin()
    return own


def search(
    job: Job, problem: Problem, evaluator: Evaluator, stopped: Callable[[], bool], show: Callable[[Status], object]
) -> Ended | None:
    """Let the job's function search until it returns or its search is over. None if that is stopped before a pass."""
    assert job.settings.plugin is not None
    function = functools.partial(job.settings.plugin.code.target, **job.settings.knobs())
    rng = np.random.default_rng([job.seed, job.run, int(problem.salt)])
    x64 = option("jax_enable_x64")
    has_left = threading.Event()
    faults: list[BaseException] = []
    refusals = itertools.count()

    @functools.wraps(Evaluator.__call__)
    def evaluate(priorities: Any, **options: Any) -> Evaluation:
        if evaluator.is_over and next(refusals) >= _MAX_REFUSALS:
            has_left.set()
            threading.Event().wait()
        return evaluator(priorities, **options)

    def run() -> None:
        try:
            with jax_settings.usual(x64):
                if job.warm:
                    evaluate(job.warm.ticks, modes=job.warm.mode)
                function(_anonymous(job.packing.instance), evaluate, rng)
        except BaseException as error:
            if not evaluator.is_over and not isinstance(error, SearchOver):
                faults.append(error)
        finally:
            has_left.set()

    threading.Thread(target=run, daemon=True).start()
    while not has_left.wait(_LOOK_SECONDS):
        status = evaluator.status
        is_late = status.schedules and evaluator.seconds >= (job.settings.time_limit or np.inf)
        if evaluator.is_over or is_late or stopped():
            break
        show(status)
    seconds = evaluator.seconds
    best = evaluator.close()
    has_left.wait(_GRACE_SECONDS)
    if faults:
        raise faults[0]
    if stopped() and not best.schedules:
        return None
    return Ended(job, problem, best, seconds, evaluator.seconds_to_best, bool(evaluator.status.stalled))
