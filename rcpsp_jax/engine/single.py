"""The CPU plan: a thread takes one search at a time, and shares it with idle cores if it is large."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import jax
import numpy as np

from ..problem import Bucket, Problem
from ..search import Params, State, hybrid
from .jobs import Job
from .pacing import Pace, timed
from .worker import Worker

_WORTH_SHARING = 1_200_000  # children * activities ** 2 a thread; below it, handing over costs more than it saves
Advance = Callable[[Problem, Params, State, Any], tuple[State, Any]]


def run(worker: Worker, job: Job, bucket: Bucket, team: int) -> None:
    params, limit = worker.parameters(job), job.settings.time_limit
    problem = jax.device_put(job.packing.problem(bucket, "cpu"), worker.device)
    start = worker.program("start", problem, params, job.key_words)
    pace, size = Pace(params, bucket.activities, limit), len(job.packing.instance)
    children = hybrid.children(params, size) if isinstance(params, hybrid.Params) else 1
    team = min(team, children, children * size**2 // _WORTH_SHARING)
    with ThreadPoolExecutor(max(1, team - 1)) as helpers:  # it starts no thread until it is given work
        if team > 1:
            advance = _shared_advance(worker, helpers, team, problem, params, start.out_info)
        else:
            advance = worker.compiled(worker.program("advance", problem, params, start.out_info, pace.steps))
        start.ready.result()
        pace.skip()
        state, seconds, used = start(problem, params, job.key_words), 0.0, 0
        while True:
            state, status = advance(problem, timed(params, limit, seconds, used), state, pace.steps)
            used, makespan = np.asarray(status).tolist()
            seconds += pace.lap()
            if worker.is_over(job, used, makespan, seconds):
                return worker.hand_in(job, jax.device_get(state.best), seconds)


def _shared_advance(
    worker: Worker, helpers: ThreadPoolExecutor, team: int, problem: Problem, params: Params, state: State
) -> Advance:
    """Each thread breeds and decodes a block of the children, so the generation is the same as on one thread."""
    shares = [jax.device_put(np.array([part, team], np.int32), worker.device) for part in range(team)]
    offspring = worker.program("offspring", problem, params, state, shares[0])
    gather = worker.program("gather", problem, params, state, [offspring.out_info] * team)
    wait([offspring.ready, gather.ready])

    def advance(problem: Problem, params: Params, state: State, steps: Any) -> tuple[State, Any]:
        # JAX runs one thread's calls in turn, hence the helpers. Nothing waits for a result, so that queueing
        # overlaps with the work; generations queued past the end have no live lane and leave the record alone.
        params = jax.device_put(params, worker.device)
        for _ in range(steps):
            others = [helpers.submit(offspring, problem, params, state, share) for share in shares[1:]]
            own = offspring(problem, params, state, shares[0])
            state, status = gather(problem, params, state, [own, *(other.result() for other in others)])
        return state, status

    return advance
