"""Every configuration on every instance for every run: the searches to do, and their stored records."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, note
from ..model.result import Result
from ..settings.search import Settings
from .datasets import InstanceSet
from .identity import with_code
from .store import Key, Store

if TYPE_CHECKING:
    from ..engine.jobs import Job

MOST_RUNS = 10**7
_COLUMNS = (
    "instance",
    "run",
    "makespan",
    "critical_path",
    "best_known",
    "schedules",
    "lower_bound",
    "optimal",
    "passes",
)
_FURTHER = ("missed", "objective", "expected_makespan", "standard_error", "search_makespan", "cp_sat")


@dataclass
class Campaign:
    """Suites and sweeps are both this."""

    instances: InstanceSet
    configurations: list[Settings]
    runs: int
    seed: int
    keep_schedules: bool
    skipped: dict[str, str] = field(default_factory=dict)  # an instance's name -> why
    late: int = 0  # searches whose schedule misses a deadline or a fixed start

    def identity(self, **own: Any) -> dict[str, Any]:
        """All that the results depend on."""
        found = {
            **own,
            "seed": self.seed,
            "runs": self.runs,
            "set": self.instances.name,
            "generated": self.instances.generated,
            "instances_digest": self.instances.digest,
        }
        for entry in self.instances.entries if self.configurations[0].foreign else ():
            try:
                sample = entry.load()
            except InputError:  # it is reported when its turn comes
                continue
            return with_code(found, self.configurations[0], sample)
        return found

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.configurations), len(self.instances.entries), self.runs

    def done(self, store: Store) -> NDArray[np.bool_]:
        done = np.zeros(self.shape, bool)
        for key in store.done():
            done[key] = True
        return done

    def pending(self, done: NDArray[np.bool_], rank: int, count: int) -> Iterator[tuple[Any, list[Key]]]:
        """Each instance of which process `rank` of `count` has searches to do, with those searches."""
        turn = 0
        for index, entry in enumerate(self.instances.entries):
            waiting = np.argwhere(~done[:, index])
            mine, turn = waiting[(rank - turn) % count :: count], turn + len(waiting)
            try:
                if len(mine):
                    self.configurations[0].refuse_unfit(instance := entry.load())
                    yield instance, [(configuration, index, run) for configuration, run in mine.tolist()]
            except InputError as error:
                self.skipped[entry.name] = str(error)
                note(f"skipped {error}")

    def jobs(self, pending: Iterator[tuple[Any, list[Key]]]) -> Iterator[Job]:
        from ..engine.jobs import Job
        from ..problem import Packing

        for instance, keys in pending:
            packing = Packing(instance)
            yield from (Job(key, packing, self.configurations[key[0]], self.seed, key[2]) for key in keys)

    def record(self, result: Result) -> dict[str, Any]:
        fields = [
            "makespan",
            "lower_bound",
            "optimal",
            "schedules",
            "passes",
            *["start", "history"] * self.keep_schedules,
        ]
        record = {"critical_path": result.instance.critical_path, **{name: getattr(result, name) for name in fields}}
        further = [
            "objective",
            "expected_makespan",
            "standard_error",
            "search_makespan",
            *["policy", "order"] * self.keep_schedules,
        ]
        record |= {name: value for name in further if (value := getattr(result, name)) is not None}
        record |= {"missed": len(result.missed)} if result.instance.exact.rules else {}
        return record | ({} if result.cp_sat is None else {"cp_sat": " ".join(result.cp_sat)})

    @property
    def measure(self) -> str:
        """What `deviation` holds, in a row or a report."""
        if self.configurations[0].objective:
            return "mean objective"
        expected = "of the expected makespan " * bool(self.configurations[0].uncertainty)
        return f"mean deviation {expected}from the {self.instances.reference} (%)"

    def columns(self, store: Store) -> list[str]:
        """Those that every run has, and then those that some record has."""
        present = {name for _, record in store.records() for name in record}
        return [*_COLUMNS, *(name for name in _FURTHER if name in present)]

    def rows(self, store: Store) -> Iterator[tuple[Key, dict[str, Any]]]:
        """Stored records in order, with what the set knows of their instances. A skipped instance has none."""
        for key, record in store.records():
            name = self.instances.entries[key[1]].name
            if name in self.skipped:
                continue
            best = self.instances.best_known.get(name)
            reference = best if self.instances.reference == "optimum" else record["critical_path"]
            extra = {
                "best_known": best,
                "reference": reference,
                "deviation": score(record, reference),
            }
            yield key, {"instance": name, "run": key[2], **record, **extra}


def score(record: Mapping[str, Any], reference: Any) -> Any:
    """What a search is judged by: its objective, or how far its (expected) makespan is above the reference."""
    if "objective" in record:
        return record["objective"]
    return percent_above(record.get("expected_makespan", record["makespan"]), reference)


def percent_above(value: Any, reference: Any) -> Any:
    return 100 * (value - reference) / reference if reference else 0 * value
