"""Every configuration on every instance for every run: the searches to do, and their stored records."""

import contextlib
import functools
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError, note, quiet
from ...formats import schedules
from ...model.instance import Instance
from ...settings.search import Settings
from ..datasets.entries import InstanceSet, Loader
from ..storing.identity import with_code
from ..storing.store import Key, Store

MAX_RUNS = 10**7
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
_FURTHER = ("status", "missed", "objective", "expected_makespan", "standard_error", "search_makespan", "cp_sat")


class Part(NamedTuple):
    """Some searches of one instance."""

    instance: int
    name: str
    load: Loader
    searches: NDArray[np.intp]  # rows of configuration and run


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
        theirs = [settings for settings in self.algorithms if settings.foreign]
        for entry in self.instances.entries if theirs else ():
            try:
                sample = entry.load()
            except InputError:  # it is reported when its turn comes
                continue
            return with_code(found, theirs, sample)
        return found

    @functools.cached_property
    def algorithms(self) -> list[Settings]:
        """One configuration of each algorithm, with any of the caller's first."""
        each = {settings.algorithm: settings for settings in reversed(self.configurations)}
        return sorted(
            each.values(), key=lambda settings: (not settings.is_function, not settings.plugin, settings.algorithm)
        )

    @property
    def search_version(self) -> str:
        return " and ".join(settings.search_version for settings in self.algorithms)

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.configurations), len(self.instances.entries), self.runs

    def done(self, store: Store) -> NDArray[np.bool_]:
        """Mark the searches that the store has a sound record of."""
        if damaged := store.drop_damaged(self._is_sound):
            store.describe(complete=False)
            note(
                f"{store.folder}: {damaged:,} record(s) in progress.sqlite are damaged, so their searches are not done"
            )
        done = np.zeros(self.shape, bool)
        for key in store.done():
            done[key] = True
        return done

    def _is_sound(self, key: Key, text: bytes) -> bool:
        """Judge a record that has no checksum, by its schedule where that is possible."""
        try:
            record = json.loads(text)
            is_known = all(0 <= index < count for index, count in zip(key, self.shape, strict=True))
            if not (is_known and record.keys() >= {"makespan", "critical_path", "schedules"}):
                return False
            # A planner's file may be read otherwise now than it was then.
            if not record.get("start") or not (instance := self.instance(key[1])) or instance.from_table:
                return True
            claimed = schedules.Claimed("", record["start"], record["makespan"], mode=record.get("mode"))
            return not schedules.examine(instance, claimed).faults
        except (ValueError, TypeError, AttributeError):
            return False

    def instance(self, index: int) -> Instance | None:
        """Read an instance again, for a record of an earlier release. None if this one refuses its file."""
        with contextlib.suppress(InputError), quiet():
            return self.instances.entries[index].load()
        return None

    def pending(self, done: NDArray[np.bool_]) -> Iterator[Part]:
        """Each instance that has searches to do, with those searches."""
        for index, entry in enumerate(self.instances.entries):
            waiting = np.argwhere(~done[:, index])
            try:
                if len(waiting):
                    yield Part(index, entry.name, entry.fetch(), waiting)
            except InputError as error:
                self.skip(entry.name, str(error))

    def skip(self, name: str, cause: str) -> None:
        if name not in self.skipped:
            self.skipped[name] = cause
            note(f"skipped {cause}")

    @property
    def measure(self) -> str:
        """What `deviation` holds, in a row or a report."""
        if self.configurations[0].objective:
            return "mean objective"
        expected = "of the expected makespan " * bool(self.configurations[0].uncertainty)
        return f"mean deviation {expected}from the {self.instances.reference} (%)"

    def columns(self, store: Store) -> list[str]:
        """Those that every run has, and then those that some record has."""
        return [*_COLUMNS, *(name for name in _FURTHER if store.any_has(name))]

    def rows(self, store: Store) -> Iterator[tuple[Key, dict[str, Any]]]:
        """Stored records in order, with what the set knows of their instances. A skipped instance has none."""
        for key, record in store.records():
            name = self.instances.entries[key[1]].name
            if name in self.skipped:
                continue
            best = self.instances.best_known.get(name)
            reference = best if self.instances.reference == "optimum" else record["critical_path"]
            extra = {
                "status": record.get("status", "unknown" if record.get("missed") else "solved"),
                "best_known": best,
                "reference": reference,
                "deviation": score(record, reference),
            }
            yield key, {"instance": name, "run": key[2], **record, **extra}


def is_solved(record: Mapping[str, Any]) -> bool:
    """Say whether a search has a schedule that misses no deadline."""
    return record["makespan"] is not None and not record.get("missed")


def score(record: Mapping[str, Any], reference: Any) -> Any:
    """What a search is judged by: its objective, or how far its (expected) makespan is above the reference.

    It is NaN for one without a schedule, or whose schedule misses a deadline.
    """
    if not is_solved(record):
        return np.nan
    if "objective" in record:
        return record["objective"]
    return percent_above(record.get("expected_makespan", record["makespan"]), reference)


def percent_above(value: Any, reference: Any) -> Any:
    return 100 * (value - reference) / reference if reference else 0 * value
