"""How well a campaign is shared among GPUs whose batches have a floor. They only sleep, so this is a simulation."""

import math
import threading
import time
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future
from typing import Any, NamedTuple

import numpy as np

from ...cluster.gpus import Gpu
from ...settings.configs import resolve
from ..datasets import Entry, InstanceSet
from ..running.campaign import Campaign, Part
from ..running.ledger import Ledger
from ..running.sharing import SILENCE_SECONDS, Sharing
from ..running.worker import Chunk, Outcome
from ..storing.store import Key

_GPUS = 8
_INSTANCES = 600
_CALL_SECONDS = 0.25
EVEN_SECONDS = 4.0  # simulated time is scaled so that even shares take so long; the calls' own time is not


class _Case(NamedTuple):
    """The seconds are rough guesses at an A100's on j120. Only their ratio matters."""

    runs: int
    floor: float  # that a search takes, however few share the GPU
    each: float  # that each adds, once they fill it

    def seconds(self, searches: int) -> float:
        return max(self.floor, self.each * searches)


_CASES = {
    "the paper's EDA at 50,000 x 10": _Case(10, 4.06, 0.0062),
    "the hybrid at 5,000,000": _Case(1, 14.9, 0.62),
    "a time limit of 10 s": _Case(1, 10, 0),
}


class _Sleeper:
    def __init__(self, number: int, seconds: Callable[[int], float]) -> None:
        self.name = f"GPU {number}"
        self._seconds = seconds
        self._left: dict[Key, float] = {}  # the share of each search
        self._called = time.monotonic()

    def _advance(self) -> None:
        now = time.monotonic()
        step = (now - self._called) / self._seconds(len(self._left))
        self._left = {key: share - step for key, share in self._left.items()}
        self._called = now

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Outcome]:
        self._advance()
        for part in arguments[0].parts:
            self._left |= {(number, part.instance, run): 1.0 for number, run in part.searches.tolist()}
        time.sleep(min(_CALL_SECONDS, max(min(self._left.values(), default=1), 0) * self._seconds(len(self._left))))
        self._advance()
        finished = [key for key, share in self._left.items() if share <= 0]
        self._left = {key: share for key, share in self._left.items() if share > 0}
        future = Future[Outcome]()
        future.set_result(Outcome([(key, "") for key in finished]))
        return future

    def close(self) -> None:
        """There is nothing to end."""


def _no_cpu(parts: Iterator[Part]) -> Generator[Outcome | None]:
    raise RuntimeError("a simulated GPU has failed")


def measure(entry: Entry) -> Iterator[dict[str, Any]]:
    for name, case in _CASES.items():
        yield {
            "case": name,
            "simulated_gpus": _GPUS,
            "times_even_shares": round(_seconds(entry, case) / EVEN_SECONDS, 3),
        }


def _seconds(entry: Entry, case: _Case) -> float:
    entries = [Entry(str(n), "", entry.fetch) for n in range(_INSTANCES)]
    campaign = Campaign(InstanceSet("simulated", entries), [resolve()], case.runs, 0, keep_schedules=False)
    scale = EVEN_SECONDS / case.seconds(math.ceil(_INSTANCES * case.runs / _GPUS))
    gpus: list[Gpu] = [_Sleeper(n, lambda searches: scale * case.seconds(searches)) for n in range(_GPUS)]
    ledger = Ledger(campaign, np.zeros(campaign.shape, bool))
    sharing = Sharing(ledger, gpus, lambda _: Chunk("", "", "", b"", []), SILENCE_SECONDS)
    began = time.monotonic()
    for _ in sharing.outcomes(_no_cpu, threading.Event(), gpus_first=True):
        pass
    return time.monotonic() - began
