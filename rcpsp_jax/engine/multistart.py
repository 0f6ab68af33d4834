"""Several independent runs of each project at once, on cores that would be idle. The best is kept."""

import contextlib
import dataclasses
import threading
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from ..model.claims import finalised
from ..model.result import Result, ending_on
from ..settings.search import Settings
from . import answers
from .compiling.programs import Status
from .jobs import Job
from .runner import Engine

_RUNS_APART = 2**24  # so that a further run is none that a suite would make


def are_wanted(settings: Settings) -> bool:
    """A result at a budget stays what it is. And to pick a policy by the scenarios that judge it would flatter it."""
    return (settings.schedules is None or settings.is_endless) and not (settings.uncertainty or settings.is_function)


def solving(engine: Engine, jobs: list[Job], copies: int, stop: threading.Event) -> Iterator[tuple[int, Any]]:
    """As `solver.solving`, with so many runs of each job. Their tags are their positions."""
    settled = [threading.Event() for _ in jobs]
    starts = [
        dataclasses.replace(
            job,
            tag=(job.tag, copy),
            settings=dataclasses.replace(job.settings, prove=None),
            run=(job.run + copy * _RUNS_APART) % 2**32,
            is_settled=settled[job.tag].is_set,
        )
        for copy in range(copies)
        for job in jobs
    ]
    found: dict[int, list[Result]] = defaultdict(list)
    with contextlib.closing(engine.run(starts, stop=stop, together=len(starts), searches=len(starts))) as events:
        for item in events:
            if item is None:
                yield from _progress(dict(engine.progress)).items()
                continue
            found[item.job.tag[0]].append(item.result)
            if item.result.optimal:
                settled[item.job.tag[0]].set()
    for n, results in sorted(found.items()):
        best = _best(results)
        if jobs[n].settings.prove:
            best = finalised(answers.settled(jobs[n], best, stop.is_set, engine.threads))
        yield n, best


def _progress(running: dict[Any, Status]) -> dict[int, Status]:
    by_job: dict[int, list[Status]] = defaultdict(list)
    for (n, _), status in running.items():
        by_job[n].append(status)
    return {
        n: min(own, key=lambda status: (status.lateness, status.makespan))._replace(
            schedules=sum(status.schedules for status in own), history=_merged([status.history for status in own])
        )
        for n, own in by_job.items()
    }


def _merged(histories: list[Any]) -> list[tuple[int, Any]]:
    """The shortest makespan of any run by the schedules of all, as if they had kept in step."""
    merged: list[tuple[int, Any]] = []
    for used, makespan in sorted(tuple(point) for history in histories for point in history):
        if not merged or makespan < merged[-1][1]:
            merged.append((used * len(histories), makespan))
    return merged


def _best(results: list[Result]) -> Result:
    """With the schedules and passes of all."""
    best = min(results, key=answers.sort_key)
    schedules = sum(result.schedules for result in results)
    history = [(min(used * len(results), schedules), makespan) for used, makespan in best.history]
    return dataclasses.replace(
        best,
        schedules=schedules,
        passes=sum(result.passes for result in results),
        history=ending_on(list(dict(history).items()), schedules, best.makespan),
        seconds=max(result.seconds for result in results),
    )
