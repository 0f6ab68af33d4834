"""Who holds each search of a campaign, where the CPU and GPUs share it. Any of them may do what another holds."""

import threading
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from .campaign import Campaign, Part
from .worker import Outcome

_FREE, _CPU, _GPU, _DONE = 0, 1, 2, 4  # bits
_MAX_CPU_PART = 64  # searches, so that the CPU lays claim to little that it has not begun
Held = NDArray[np.intp]  # searches, numbered instance by instance


class Ledger:
    def __init__(self, campaign: Campaign, done: NDArray[np.bool_]) -> None:
        self._campaign = campaign
        self._by_instance = np.where(done.swapaxes(0, 1), _DONE, _FREE).astype(np.int8, order="C")
        self._states = self._by_instance.reshape(-1)
        self._numbers = {entry.name: n for n, entry in enumerate(campaign.instances.entries)}
        self._lock = threading.RLock()
        self.left = int((~done).sum())
        self._skip(list(campaign.skipped))

    def for_cpu(self) -> Iterator[Part]:
        """Give out the free searches from the first on, and then from the last on those that only GPUs hold."""
        instances = range(len(self._by_instance))
        for order, wanted in (instances, (_FREE,)), (instances[::-1], (_FREE, _GPU)):
            for index in order:
                while parts := self._take_of(index, wanted):
                    yield from parts

    def _take_of(self, index: int, wanted: tuple[int, ...]) -> list[Part]:
        with self._lock:
            own = self._by_instance[index]
            searches = np.flatnonzero(np.isin(own, wanted))[:_MAX_CPU_PART] + index * own.size
            self._states[searches] |= _CPU
            return self._parts(searches)

    def for_gpu(self, held: Held, wanted: int) -> tuple[Held, list[Part]]:
        """Fill up what a GPU holds: with free searches, then with the CPU's last, and if it would be idle with any."""
        with self._lock:
            held = held[self._states[held] < _DONE]
            if len(held) >= wanted:
                return held, []
            free, queued = (np.flatnonzero(self._states == state) for state in (_FREE, _CPU))
            candidates = np.setdiff1d(np.concatenate([free, queued[::-1]]), held, assume_unique=True)
            if not len(held) and not len(candidates):
                candidates = np.flatnonzero(self._states < _DONE)
            taken = candidates[: wanted - len(held)]
            self._states[taken] |= _GPU
            return np.concatenate([held, taken]), self._parts(np.sort(taken))

    def give_back(self, held: Held) -> None:
        with self._lock:
            self._states[held] &= ~_GPU

    def _parts(self, searches: Held) -> list[Part]:
        instance, configuration, run = np.unravel_index(searches, self._by_instance.shape)
        rows = np.stack([configuration, run], 1)
        indices, firsts = np.unique(instance, return_index=True)
        parts = []
        for index, own in zip(indices.tolist(), np.split(rows, firsts[1:]), strict=False):
            entry = self._campaign.instances.entries[index]
            try:
                parts.append(Part(index, entry.name, entry.fetch(), own))
            except InputError as error:
                self._campaign.skip(entry.name, str(error))
                self._skip([entry.name])
        return parts

    def _skip(self, names: list[str]) -> None:
        for own in (self._by_instance[self._numbers[name]] for name in names):
            self.left -= int((own < _DONE).sum())
            own[:] = _DONE

    def settle(self, outcome: Outcome) -> Outcome:
        """Keep only the first answer to each search."""
        with self._lock:
            first = []
            for (configuration, instance, run), record in outcome.finished:
                if self._by_instance[instance, configuration, run] < _DONE:
                    self._by_instance[instance, configuration, run] = _DONE
                    first.append(((configuration, instance, run), record))
            self.left -= len(first)
            self._skip(list(outcome.skipped))
        outcome.finished = first
        return outcome
