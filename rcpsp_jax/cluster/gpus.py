"""A process for each GPU, here or beside a rank of `--distributed`. Whatever a GPU does, it does to that process."""

import contextlib
import os
import socket
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, Protocol

from ..engine.hardware.machine import Machine
from ..engine.opening import ALONE
from . import pool

_LOOK_SECONDS = 0.5  # between two looks for ranks that have joined


class Gpu(Protocol):
    @property
    def name(self) -> str: ...

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        """Call a function in the GPU's process, which starts with the first call."""

    def close(self) -> None: ...


def _begin(options: dict[str, Any]) -> None:
    """The driver, XLA and Warp print their faults as well as raising them. The user gets one note instead."""
    with open(os.devnull, "w") as nowhere:
        for stream in 1, 2:
            os.dup2(nowhere.fileno(), stream)
    pool.become_worker(options, ALONE)


class LocalGpu:
    def __init__(self, visible_as: str, machine: Machine, *, tries_lax: bool) -> None:
        self.name = f"GPU {visible_as}"
        self._env = {"CUDA_VISIBLE_DEVICES": visible_as, "JAX_PLATFORMS": "cuda,cpu"}
        self._options = machine.options() | {"plan": "gpu", "threads": 1, "fallbacks": ("lax",) * tries_lax}
        self._executor: Any = None
        self._is_closed = False
        self._lock = threading.Lock()

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        with self._lock:
            if self._is_closed:
                raise RuntimeError(f"{self.name} is closed")
            self._executor = self._executor or pool.process(_begin, self._options, env=self._env)
            future: Future[Any] = self._executor.submit(function, *arguments)
        return future

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            executor, self._executor = self._executor, None
        if executor:
            executor.shutdown(kill_workers=True)


of_this_rank: list[Gpu] = []


def _names() -> list[str]:
    return [f"{gpu.name} of {socket.gethostname()}" for gpu in of_this_rank]


async def _relay(number: int, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    import asyncio  # which no run on one machine needs

    return await asyncio.wrap_future(of_this_rank[number].submit(function, *arguments))


class _RankGpu:
    """It is reached past the rank's queue of chunks, so that the rank's cores go on with those."""

    def __init__(self, client: Any, address: str, number: int, name: str) -> None:
        self.name = name
        self._client = client
        self._address = address
        self._number = number

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        future: Future[Any] = Future()

        def call() -> None:
            try:
                answers = self._client.run(_relay, self._number, function, arguments, workers=[self._address])
                future.set_result(answers[self._address])
            except Exception as error:
                future.set_exception(error)

        threading.Thread(target=call, daemon=True).start()
        return future

    def close(self) -> None:
        """Its rank ends it."""


def of_ranks(client: Any, ended: threading.Event) -> list[Gpu]:
    """Make a list that grows by the GPUs of each rank that joins."""
    found: list[Gpu] = []
    asked: set[str] = set()

    def ask(address: str) -> None:
        with contextlib.suppress(Exception):  # the rank is lost
            names = client.run(_names, workers=[address])[address]
            found.extend(_RankGpu(client, address, number, name) for number, name in enumerate(names))

    def look() -> None:
        for address in client.nthreads().keys() - asked:
            asked.add(address)
            ask(address)

    def watch() -> None:
        with contextlib.suppress(Exception):  # the run has ended
            while not ended.wait(_LOOK_SECONDS):
                look()

    look()
    threading.Thread(target=watch, daemon=True).start()
    return found
