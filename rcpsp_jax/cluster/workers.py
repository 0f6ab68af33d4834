"""What the dispatcher needs of workers, and those of an Executor or a Dask cluster that the caller has."""

import contextlib
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Future
from typing import Any, NamedTuple

from ..engine.hardware.machine import Machine
from ..errors import InputError, quote

_COUNT_SECONDS = 0.5  # between two questions to Dask's scheduler
_CONNECT_SECONDS = 30


class ClusterError(OSError):
    """The run cannot go on, for a cause that lies in another process."""


class Role(NamedTuple):
    """How a worker process of ours runs its chunks."""

    machine: Machine
    share: tuple[int, int]  # its number among those that see its GPUs and memory, and their count


role: Role | None = None  # this process's, if it is one


class Workers:
    """Any Executor. It does not tell its size, so that is taken from the workers that have answered."""

    def __init__(self, executor: Any, description: str) -> None:
        self.executor = executor
        self.description = description

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        try:
            future: Future[Any] = self.executor.submit(function, *arguments)
        except Exception as error:
            raise ClusterError(f"{self.description} takes no more work ({error})") from None
        return future

    def count(self, answered: int) -> int:
        return answered + 2

    def is_loss(self, error: BaseException) -> bool:
        """Whether a chunk failed for its worker's sake, and so should be tried again."""
        return isinstance(error, BrokenExecutor | CancelledError)

    def interrupt(self) -> None:
        """Ask for the running chunks to end early, with what they have finished."""

    def abandon(self, futures: list[Future[Any]]) -> None:
        for future in futures:
            future.cancel()


class DaskWorkers(Workers):
    """Through the client itself, since its Executor prints a traceback for each chunk that is cancelled."""

    def __init__(self, client: Any, description: str) -> None:
        super().__init__(client, description)
        self._count = 0
        self._counted = -_COUNT_SECONDS
        self._own: dict[Future[Any], Any] = {}

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_running_or_notify_cancel()

        def fetch(own: Any) -> None:
            try:
                future.set_result(own.result())
            except BaseException as error:
                future.set_exception(error)
            self._own.pop(future, None)

        try:
            own = self._own[future] = self.executor.submit(function, *arguments, pure=False)
        except Exception as error:
            raise ClusterError(f"{self.description} cannot be reached ({error})") from None
        # Dask runs all callbacks in one thread, where a worker that freezes as it hands over would hold up the rest.
        own.add_done_callback(lambda own: threading.Thread(target=fetch, args=[own], daemon=True).start())
        return future

    def count(self, answered: int) -> int:
        if time.monotonic() - self._counted > _COUNT_SECONDS:
            self._counted = time.monotonic()
            with contextlib.suppress(Exception):  # `submit` will say so
                self._count = sum(self.executor.nthreads().values())
        return max(self._count, 1)

    def is_loss(self, error: BaseException) -> bool:
        from distributed import KilledWorker

        return isinstance(error, KilledWorker) or super().is_loss(error)

    def abandon(self, futures: list[Future[Any]]) -> None:
        for future in futures:
            if own := self._own.pop(future, None):
                own.release()


def of_caller(executor: Any) -> Workers:
    if hasattr(executor, "get_executor"):
        return DaskWorkers(executor, "your Dask cluster")
    if not callable(getattr(executor, "submit", None)):
        raise InputError(f"executor must be a concurrent.futures.Executor or a Dask client, not {quote(executor)}")
    return Workers(executor, "your executor")


@contextlib.contextmanager
def of_scheduler(address: str) -> Iterator[Workers]:
    """Its security is whatever the user's configuration of Dask says."""
    from distributed import Client

    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except Exception as error:
        raise InputError(f"--scheduler: no Dask scheduler answers at {quote(address)} ({error})") from None
    try:
        yield DaskWorkers(client, f"the Dask cluster at {address}")
    finally:
        with contextlib.suppress(Exception):
            client.close(timeout=_COUNT_SECONDS)
