"""Storing what workers finish, and showing the progress."""

import sys
import time
from collections import Counter
from typing import Any

from ...engine.hardware.machine import Machine
from ...errors import note
from ..storing import provenance
from ..storing.store import Store
from .campaign import Campaign
from .worker import Outcome

_SAVE_SECONDS = 0.25


class ResultWriter:
    """Stores outcomes several times a second, and shows the progress."""

    def __init__(self, campaign: Campaign, store: Store, machine: Machine, saved: int, total: int) -> None:
        self.saved = saved
        self._campaign = campaign
        self._store = store
        self._machine = machine
        self._total = total
        self._unsaved = Outcome()
        self._noted: set[str] = set()
        self._workers: set[str] = set()
        self._solved = Counter[str]()  # by device
        self._earlier = store.manifest.get("devices", {})
        self._began = self._last = time.perf_counter()
        self._bar: Any = None

    def take(self, outcome: Outcome | None) -> None:
        if outcome:
            if outcome.finished:
                self._workers.add(outcome.worker)
                self._solved[outcome.device] += len(outcome.finished)
            self._unsaved.finished += outcome.finished
            self._unsaved.by += [entry for entry in outcome.by if entry not in self._unsaved.by]
            self._unsaved.compiling = max(self._unsaved.compiling, outcome.compiling)
            for name, cause in outcome.skipped.items():
                self._campaign.skip(name, cause)
            for text in outcome.notes:
                if text not in self._noted:
                    self._noted.add(text)
                    note(text)
        if time.perf_counter() - self._last > _SAVE_SECONDS:
            self.save()

    def save(self) -> None:
        from tqdm import tqdm

        self._last = time.perf_counter()
        finished, self._unsaved.finished = self._unsaved.finished, []
        if not finished:
            return
        compiling = self._unsaved.compiling
        provenance.credit(self._store, self._unsaved.by)
        if self._store.manifest.get("workers") != len(self._workers):
            self._store.describe(workers=len(self._workers))
        self._store.save(finished, compiling, max(self._last - self._began - compiling, 0))
        if self._bar is None:
            interval = 0.2 if sys.stderr.isatty() else 10
            shown = self._machine.verbose
            self._bar = tqdm(
                total=self._total, initial=self.saved, unit="search", mininterval=interval, disable=not shown
            )
        self._bar.update(len(finished))
        self.saved += len(finished)

    def describe_devices(self) -> None:
        """Record what each device has solved, over the whole time of the runs that it took part in."""
        seconds = time.perf_counter() - self._began
        found = dict(self._earlier)
        for device, searches in sorted(self._solved.items()):
            earlier = found.get(device, {})
            searches, spent = searches + earlier.get("searches", 0), seconds + earlier.get("seconds", 0)
            found[device] = {"searches": searches, "seconds": round(spent, 3), "per_second": round(searches / spent, 3)}
        self._store.describe(devices=found)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
