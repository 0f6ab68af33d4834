"""`--distributed`: Dask's scheduler in process 0 and a worker in each process, all behind mutual TLS.

Process 0 posts what the run is. Each other process compares that with its own command before it joins.
"""

import asyncio
import contextlib
import logging
import socket
import threading
import time
from collections.abc import Callable, Coroutine, Iterator
from concurrent.futures import Future
from typing import Any, TypeVar

from ..errors import InputError, note
from . import secret
from .launchers import Cluster, is_loopback
from .workers import ClusterError, DaskWorkers, Workers

T = TypeVar("T")
SILENCE_SECONDS = 60  # after which a frozen process counts as lost; a killed one is noticed at once
_LOOK_SECONDS = 0.05
_BEAT_SECONDS = 2
_TRY_SECONDS = 5  # for one connection
_LINGER_SECONDS = 15  # from its start, for which a finished process 0 waits to tell those that are still starting
_FAREWELL_SECONDS = 2
_RUN = "rcpsp-jax run"
_ARRIVALS = "rcpsp-jax arrivals"
_ENDING = "rcpsp-jax ending"
_SETTINGS = {
    "distributed.scheduler.http.routes": [],  # Dask serves these without TLS, even with its dashboard off
    "distributed.worker.http.routes": [],
    "distributed.scheduler.worker-ttl": f"{SILENCE_SECONDS}s",
    "distributed.worker.profile.enabled": False,
    "distributed.diagnostics.nvml": False,
    "distributed.diagnostics.computations.max-history": 0,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.large-graph-warning-threshold": "1GB",
}


class _Node:
    """Dask's servers in this process, on an event loop of their own."""

    def __init__(self, cluster: Cluster, security: Any, stop: threading.Event) -> None:
        import dask.config
        import distributed  # noqa: F401  # importing it sets the levels that are changed below

        dask.config.set(_SETTINGS)
        for name in ["tornado", "asyncio", *logging.root.manager.loggerDict]:
            if name.startswith(("distributed", "tornado", "asyncio")):  # what matters reaches us as an error
                logging.getLogger(name).setLevel(logging.CRITICAL + 1)
        self.cluster = cluster
        self.address = f"tls://{cluster.coordinator}"
        self.security = security
        self._stop = stop
        self._loop = asyncio.new_event_loop()
        threading.Thread(target=self._loop.run_forever, daemon=True).start()

    def wait(self, future: Future[T]) -> T:
        while not future.done():
            if self._stop.wait(_LOOK_SECONDS):
                raise KeyboardInterrupt
        return future.result()

    def call(self, coroutine: Coroutine[Any, Any, T]) -> T:
        return self.wait(asyncio.run_coroutine_threadsafe(coroutine, self._loop))

    def close(self, server: Any) -> None:
        with contextlib.suppress(Exception):
            asyncio.run_coroutine_threadsafe(server.close(), self._loop).result(_FAREWELL_SECONDS)

    async def _serve(self, kind: Any, *arguments: Any, **options: Any) -> Any:
        no_pages = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
        server = await kind(*arguments, security=self.security, **no_pages, **options)
        server.services.pop("dashboard").stop()  # its HTTP port, which no option turns off
        return server

    async def scheduler(self) -> Any:
        from distributed import Scheduler

        try:
            return await self._serve(Scheduler, host=self.address)
        except (OSError, RuntimeError, ValueError) as error:
            cause = getattr(error.__cause__ or error, "strerror", None) or error.__cause__ or error
            raise InputError(
                f"--distributed: cannot listen at {self.cluster.coordinator} ({cause}); "
                "give an address of process 0's machine, with a free port"
            ) from None

    async def worker(self, host: str) -> Any:
        from distributed import Worker

        return await self._serve(
            Worker, self.address, host=host, nthreads=1, memory_limit=0, death_timeout=SILENCE_SECONDS
        )

    async def own_host(self) -> str:
        """The address from which this process reaches process 0, and so the one on which it can be reached.

        Dask's worker would retry a wrong key in silence, so a plain connection comes first.
        """
        from distributed import comm

        until = time.monotonic() + self.cluster.wait
        while True:
            try:
                connecting = comm.connect(self.address, 1, **self.security.get_connection_args("worker"))
                line = await asyncio.wait_for(connecting, _TRY_SECONDS)
            except comm.core.FatalCommClosedError:
                raise InputError(
                    f"process 0 at {self.cluster.coordinator} has another secret, and goes on without this one; "
                    f"give all processes the same {secret.VARIABLE}, or the same {secret.path()}"
                ) from None
            except OSError:
                if time.monotonic() < until:
                    continue
                raise ClusterError(
                    f"process 0 did not answer at {self.cluster.coordinator} within {self.cluster.wait:g} s, "
                    "or has finished already; --wait sets that time"
                ) from None
            host: str = line.local_address.removeprefix("tls://").rpartition(":")[0]
            await line.close()
            return host


@contextlib.contextmanager
def lead(cluster: Cluster, run: dict[str, Any], stop: threading.Event) -> Iterator[Workers]:
    """Be process 0. Work begins at once, with whoever is there."""
    _warn_of_loopback(cluster)
    with secret.security(secret.read()) as security:
        yield from _lead(_Node(cluster, security, stop), run, stop)


def _lead(node: _Node, run: dict[str, Any], stop: threading.Event) -> Iterator[Workers]:
    from distributed import Client

    began = time.monotonic()
    cluster = node.cluster
    scheduler = node.call(node.scheduler())
    client = Client(node.address, security=node.security, set_as_default=False)
    arrived = {0}

    def on_arrival(event: tuple[float, dict[str, Any]]) -> None:
        arrived.add(event[1]["process"])
        if event[1]["refusal"]:
            note(f"{event[1]['refusal']}; the run goes on without it")

    client.subscribe_topic(_ARRIVALS, on_arrival)
    client.set_metadata(_RUN, run)
    node.call(node.worker(node.call(node.own_host())))
    ending: dict[str, Any] = {"finished": True}
    try:
        yield DaskWorkers(client, f"{cluster.processes} process{'es' * (cluster.processes > 1)} as they join")
    except BaseException as error:
        stopped = isinstance(error, KeyboardInterrupt)
        ending = {"stopped": True} if stopped else {"error": str(error), "refused": isinstance(error, InputError)}
        raise
    finally:
        client.set_metadata(_ENDING, ending)
        client.log_event(_ENDING, ending)
        until = began + min(cluster.wait, _LINGER_SECONDS)
        while len(arrived) < cluster.processes and time.monotonic() < until and not stop.is_set():
            time.sleep(_LOOK_SECONDS)
        if missing := sorted(set(range(cluster.processes)) - arrived):
            note(f"these processes never joined, or have another secret: {', '.join(map(str, missing))}")
        until = time.monotonic() + _FAREWELL_SECONDS
        while len(client.nthreads()) > 1 and time.monotonic() < until:
            time.sleep(_LOOK_SECONDS)
        client.close(timeout=_FAREWELL_SECONDS)
        node.close(scheduler)


def _warn_of_loopback(cluster: Cluster) -> None:
    host = cluster.host
    with contextlib.suppress(OSError):
        if not is_loopback(host) and is_loopback(found := socket.gethostbyname(host)):
            note(f"{host} is {found} here, which no other machine can reach; for those, give --coordinator a number")


def assist(cluster: Cluster, refusal: Callable[[dict[str, Any]], str | None], stop: threading.Event) -> None:
    """Be another process, until process 0 ends the run. `refusal` says why its run is not this one's, if it is not."""
    with secret.security(secret.read()) as security:
        node = _Node(cluster, security, stop)
        host = node.call(node.own_host())
        ending = node.call(_work(node, host, refusal))
    if ending.get("stopped"):
        raise KeyboardInterrupt
    if "error" in ending:
        raise (InputError if ending["refused"] else ClusterError)(f"process 0: {ending['error']}")


async def _work(node: _Node, host: str, refusal: Callable[[dict[str, Any]], str | None]) -> dict[str, Any]:
    from distributed import Client

    async def answered(question: Any) -> Any:
        """Dask would wait for ever on a frozen scheduler."""
        try:
            return await asyncio.wait_for(question, SILENCE_SECONDS)
        except (OSError, RuntimeError, AttributeError):  # the last two come from a client that has lost its line
            raise ClusterError("process 0 has ended or cannot be reached") from None

    ending: asyncio.Future[dict[str, Any]] = asyncio.get_running_loop().create_future()
    client = await answered(Client(node.address, security=node.security, set_as_default=False, asynchronous=True))
    client.subscribe_topic(_ENDING, lambda event: None if ending.done() else ending.set_result(event[1]))
    while not (run := await answered(client.get_metadata(_RUN, None))):
        await asyncio.sleep(_LOOK_SECONDS)
    cause = refusal(run)
    early = await answered(client.get_metadata(_ENDING, None))
    worker = None if cause or early else await answered(node.worker(host))
    await answered(client.log_event(_ARRIVALS, {"process": node.cluster.process_id, "refusal": cause}))
    if cause:
        raise InputError(cause)
    while worker:
        await asyncio.wait([ending], timeout=_BEAT_SECONDS)
        if ending.done():
            return ending.result()
        if worker.status.name != "running" or worker.address not in await answered(client.nthreads()):
            await asyncio.wait([ending], timeout=_LOOK_SECONDS)
            if not ending.done():
                raise ClusterError("process 0 has ended, cannot be reached, or has given this process up as lost")
    return dict(early)
