"""Where the caller wants a suite or sweep to run."""

import importlib.util
from dataclasses import dataclass
from typing import Any

from ..errors import InputError
from ..settings.values import number
from .launchers import Cluster

MAX_WORKERS = 4096


@dataclass(frozen=True)
class ExecutionTarget:
    """With none of these, it is this machine, with as many processes as pay."""

    workers: int | None = None
    executor: Any = None
    scheduler: str | None = None
    cluster: Cluster | None = None

    def __post_init__(self) -> None:
        given = {
            "workers": self.workers,
            "executor": self.executor,
            "scheduler": self.scheduler,
            "distributed": self.cluster,
        }
        if len(names := [name for name, value in given.items() if value is not None]) > 1:
            raise InputError(f"{names[0]} and {names[1]} both say where to run; leave one of them out")
        if (self.scheduler or self.cluster) and not all(map(importlib.util.find_spec, ("distributed", "cryptography"))):
            raise InputError(f"--{names[0]} needs Dask: in rcpsp-jax's folder, run pip install '.[cluster]'")
        if self.workers is not None:
            object.__setattr__(self, "workers", number("workers", self.workers, 1, MAX_WORKERS))

    @property
    def is_helper(self) -> bool:
        """Whether another process writes the results."""
        return bool(self.cluster and self.cluster.process_id)


HERE = ExecutionTarget()
