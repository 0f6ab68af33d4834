"""The GPU plan: instances, runs and configurations side by side in one batch, refilled as they finish."""

from __future__ import annotations

import dataclasses
from collections.abc import Hashable
from typing import Any

import jax
import numpy as np

from ..problem import stack
from ..search.params import capacity
from . import hardware
from .jobs import Job, JobQueue
from .pacing import Pace, timed
from .worker import Worker

_WIDEST = 4096  # searches; times their lanes, far more than a GPU runs at once
_REFILL_AT = 0.25  # the share of idle slots that is worth a new upload


def run(worker: Worker, pending: JobQueue, memory: int, devices: int) -> bool:
    """Run the jobs that share the next job's shapes. False if there are no jobs."""

    def kind(job: Job) -> Hashable:
        params = worker.parameters(job)
        return job.packing.bucket("gpu"), job.settings.algorithm, params.lanes, params.members

    upcoming = pending.peek(1)
    if not upcoming:
        return False
    model = upcoming[0]
    bucket, wanted = model.packing.bucket("gpu"), kind(model)
    fits = min(_WIDEST, max(1, memory // hardware.footprint(bucket, worker.parameters(model))))
    share = -(-sum(kind(job) == wanted for job in pending.peek(fits * devices)) // devices)
    width = min(fits, capacity(share, 1) if share > 4 else max(share, 1))

    slots: list[Job | None] = [None] * width
    seconds, used = [0.0] * width, [0] * width
    idle = dataclasses.replace(worker.parameters(model), schedules=np.int32(0))
    pace = Pace(idle, bucket.activities, model.settings.time_limit, width)
    state: Any = None
    while True:
        free = [n for n, job in enumerate(slots) if job is None]
        fresh = []
        if len(free) >= _REFILL_AT * width and not (state and worker.stopped()):
            pending.peek(fits * devices)
            fresh = pending.take(len(free), kind, wanted)
        for n, job in zip(free, fresh, strict=False):
            slots[n], seconds[n], used[n] = job, 0.0, 0
        if not any(slots):
            return True
        params = stack([
            timed(worker.parameters(job), job.settings.time_limit, seconds[n], used[n]) if job else idle
            for n, job in enumerate(slots)
        ])  # fmt: skip
        if fresh:
            filled = [job or model for job in slots]
            problems = {id(job.packing): job.packing for job in filled}
            arrays = {key: packing.problem(bucket, "gpu") for key, packing in problems.items()}
            problem = jax.device_put(stack([arrays[id(job.packing)] for job in filled]), worker.device)
            arguments = problem, params, np.stack([job.key_words for job in filled])
            start = worker.program("start_wide", *arguments)
            advance = worker.program("advance_wide", problem, params, start.out_info, pace.steps).ready.result()
            new = start(*arguments)
            is_new = np.isin(np.arange(width), free[: len(fresh)])
            state = new if state is None else worker.program("merge", is_new, new, state)(is_new, new, state)
            pace.skip()
        state, status = advance(problem, params, state, pace.steps)
        status, lap, records = np.asarray(status).tolist(), pace.lap(), None
        for n, running in enumerate(slots):
            seconds[n], used[n] = seconds[n] + lap, status[n][0]
            if running and worker.is_over(running, used[n], status[n][1], seconds[n]):
                records = records or jax.device_get(state.best)
                worker.hand_in(running, records._make(array[n] for array in records), seconds[n])
                slots[n] = None
