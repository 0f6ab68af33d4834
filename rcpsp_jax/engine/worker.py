"""What a thread needs to run jobs on its device."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from .. import limits
from ..result import Result
from ..search import Params
from ..search.record import Record
from ..settings import Settings
from .jobs import Job
from .programs import Program, Programs


@dataclass(frozen=True)
class Worker:
    device: Any
    programs: Programs
    resolve: Callable[[Settings, int], Params]
    progress: dict[Any, tuple[int, int]]
    deliver: Callable[[tuple[Job, Result]], None]
    stopped: Callable[[], bool]
    read_ahead: Callable[[], bool]

    def parameters(self, job: Job) -> Params:
        return self.resolve(job.settings, len(job.packing.instance))

    def program(self, name: str, *args: Any) -> Program:
        return self.programs.get(name, self.device, *args)

    def compiled(self, program: Program) -> Any:
        """Wait for a program. Compiling leaves a core idle, so the wait is spent on reading the next instances."""
        while not program.ready.done() and not self.stopped() and self.read_ahead():
            pass
        return program.ready.result()

    def is_over(self, job: Job, used: int, makespan: int, seconds: float) -> bool:
        """Whether a job that has had at least one slice should hand in its result."""
        self.progress[job.tag] = used, makespan
        settings = job.settings
        spent = used >= (settings.schedules or limits.SCHEDULES) or seconds >= (settings.time_limit or float("inf"))
        return spent or makespan <= job.packing.lower_bound or self.stopped()

    def hand_in(self, job: Job, record: Record, seconds: float) -> None:
        del self.progress[job.tag]
        self.deliver((job, job.result(record, seconds)))
