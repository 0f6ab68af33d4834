"""Several processes on one experiment. Process 0 alone writes; the others send it what they finish.

Searches never talk to each other, so a line of JSON now and then over a plain socket is all that is needed.
`jax.distributed` has no documented way to send one, takes over SIGTERM, and aborts all processes when one ends.
"""

from __future__ import annotations

import contextlib
import ipaddress
import json
import os
import queue
import socket
import threading
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

from ..engine.hardware.system import allowed_cores
from ..errors import InputError, note
from ..version import __version__

_POLL_SECONDS = 0.1
_BEAT_SECONDS = 2
_LEAST_SILENCE = 30  # seconds; a busy process must not pass for a dead one
_LONGEST_LINE = 1 << 30
_GREETING = "rcpsp-jax"


class Cluster(NamedTuple):
    coordinator: str
    processes: int
    process_id: int
    wait: float  # seconds, for the others to join and for one that has gone silent


class HostError(OSError):
    """The run cannot go on, for a cause that lies in another process."""


class _Line:
    """A connection. What arrives goes into the inbox as (line, message), and None as a message marks its end."""

    def __init__(self, connection: socket.socket, inbox: queue.Queue[Any], silence: float) -> None:
        self.rank, self._socket, self._inbox = -1, connection, inbox
        self._sending, self._closed = threading.Lock(), threading.Event()
        connection.settimeout(max(silence, _LEAST_SILENCE))
        for work in self._listen, self._beat:
            threading.Thread(target=work, daemon=True).start()

    def _listen(self) -> None:
        with contextlib.suppress(OSError, ValueError), self._socket.makefile("rb") as file:
            while (line := file.readline(_LONGEST_LINE)).endswith(b"\n") and isinstance(
                message := json.loads(line), dict
            ):
                if message:
                    self._inbox.put((self, message))
        self._inbox.put((self, None))
        self._closed.set()

    def _beat(self) -> None:
        while not self._closed.wait(_BEAT_SECONDS):
            self.send({})

    def send(self, message: dict[str, Any]) -> None:
        with self._sending, contextlib.suppress(OSError):  # the listener reports a broken line
            self._socket.sendall(json.dumps(message).encode() + b"\n")

    def close(self, seconds: float) -> None:
        """Give the other end some seconds to finish: closing with something unread discards what is on its way."""
        self._closed.wait(seconds)
        self._socket.close()

    def fall_silent(self) -> None:
        with contextlib.suppress(OSError):
            self._socket.shutdown(socket.SHUT_WR)


class Hosts:
    """The processes, once all have joined. Raises KeyboardInterrupt if `stop` is set before that."""

    def __init__(self, cluster: Cluster, stop: threading.Event) -> None:
        self.rank, self.count, self._cluster = cluster.process_id, cluster.processes, cluster
        self._inbox: queue.Queue[Any] = queue.Queue()
        self._lines: dict[int, _Line] = {}
        self._stop, self._until = stop, time.monotonic() + cluster.wait
        host, _, port = cluster.coordinator.rpartition(":")
        self._address = host.strip("[]"), int(port)
        try:
            self.share = self._join() if self.rank else self._gather()
        except (InputError, HostError, KeyboardInterrupt) as error:
            self.leave(
                {"stop": True}
                if isinstance(error, KeyboardInterrupt)
                else {"error": str(error), "refused": isinstance(error, InputError)}
            )
            raise

    def _hello(self) -> dict[str, Any]:
        # Processes that see the same cores, or the same GPUs, on one node must share them out.
        node = socket.gethostname()
        sees = [
            repr((node, allowed_cores())),
            repr((node, *map(os.environ.get, ("CUDA_VISIBLE_DEVICES", "SLURM_STEP_GPUS")))),
        ]
        return {_GREETING: __version__, "rank": self.rank, "processes": self.count, "sees": sees}

    def _listener(self) -> socket.socket:
        host, port = self._address
        try:
            if _is_loopback(host):
                return socket.create_server(
                    self._address, family=socket.AF_INET6 if ":" in host else socket.AF_INET, backlog=1024
                )
            both = socket.has_dualstack_ipv6()
            return socket.create_server(
                ("", port), family=socket.AF_INET6 if both else socket.AF_INET, dualstack_ipv6=both, backlog=1024
            )
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error
            raise InputError(f"--distributed: cannot listen on port {port} ({cause}); choose another port") from None

    def _gather(self) -> Any:
        hellos, began, told = {0: self._hello()}, time.monotonic(), False
        with self._listener() as server:
            server.settimeout(_POLL_SECONDS)
            while missing := sorted(set(range(self.count)) - hellos.keys()):
                if self._stop.is_set():
                    raise KeyboardInterrupt
                if time.monotonic() > self._until:
                    raise HostError(
                        f"{_named(missing)} did not join within {self._cluster.wait:g} s; --wait sets that time"
                    )
                if not told and (told := time.monotonic() - began > 5):
                    note(f"waiting for {_named(missing)} to join at {self._cluster.coordinator}")
                with contextlib.suppress(TimeoutError):
                    _Line(server.accept()[0], self._inbox, self._cluster.wait)
                for line, message in self._arrived():
                    if line.rank < 0 and message and _GREETING in message:
                        hellos[self._admit(line, message)] = message
                    elif line.rank > 0 and message and message.get("stop"):
                        raise KeyboardInterrupt
                    elif line.rank > 0:
                        raise HostError(f"process {line.rank} ended before all had joined")
        shares = {rank: [_share(rank, hellos, kind) for kind in range(2)] for rank in hellos}
        for rank, line in self._lines.items():
            line.send({"share": shares[rank]})
        return shares[0]

    def _admit(self, line: _Line, hello: dict[str, Any]) -> int:
        rank, fault = hello.get("rank"), None
        if hello[_GREETING] != __version__:
            fault = f"process {rank} runs rcpsp-jax {hello[_GREETING]}, but process 0 runs {__version__}"
        elif hello.get("processes") != self.count or rank not in range(1, self.count):
            fault = f"process {rank} counts {hello.get('processes')} processes, but process 0 counts {self.count}"
        elif rank in self._lines:
            fault = f"two processes have the number {rank}"
        if fault:
            self._lines[-1] = line
            raise InputError(f"--distributed: {fault}")
        line.rank = int(hello["rank"])
        self._lines[line.rank] = line
        return line.rank

    def _join(self) -> Any:
        while not self._lines:
            try:
                connection = socket.create_connection(self._address, timeout=2)
                if connection.getsockname() == connection.getpeername():  # a free local port can connect to itself
                    connection.close()
                    raise ConnectionRefusedError(0, "Connection refused")
                self._lines[0] = _Line(connection, self._inbox, self._cluster.wait)
            except OSError as error:
                if self._stop.wait(_POLL_SECONDS):
                    raise KeyboardInterrupt from None
                if time.monotonic() > self._until:
                    raise HostError(
                        f"process 0 did not answer at {self._cluster.coordinator} within {self._cluster.wait:g} s "
                        f"({error.strerror or error}); --wait sets that time"
                    ) from None
        self._lines[0].rank = 0
        self.send(self._hello())
        return self.expect("share")

    def _arrived(self) -> Iterator[tuple[_Line, Any]]:
        with contextlib.suppress(queue.Empty):
            while True:
                yield self._inbox.get_nowait()

    def send(self, message: dict[str, Any]) -> None:
        """From process 0 to all the others, or from another to process 0."""
        for line in self._lines.values():
            line.send(message)

    def receive(self) -> Iterator[tuple[int, dict[str, Any]]]:
        """What has arrived, with its sender. Raises where a process has failed, stopped or gone."""
        for line, message in self._arrived():
            if line.rank < 0:
                continue
            if message is None:
                raise HostError(f"process {line.rank} has ended or cannot be reached")
            if "error" in message:
                raise (InputError if message.get("refused") else HostError)(message["error"])
            if message.get("stop"):
                raise KeyboardInterrupt
            yield line.rank, message

    def expect(self, topic: str) -> Any:
        """Wait for process 0's next message, which is on this topic."""
        while not self._stop.is_set():
            for _, message in self.receive():
                return message[topic]
            time.sleep(_POLL_SECONDS / 4)
        raise KeyboardInterrupt

    def leave(self, last_word: dict[str, Any] | None = None) -> list[dict[str, Any]]:
        """End the connections. Returns what the others still sent, which may be finished work."""
        if last_word:
            self.send(last_word)
        until = time.monotonic() + 3
        for line in self._lines.values():
            line.fall_silent()
        for line in self._lines.values():
            line.close(max(0, until - time.monotonic()))
        self._lines = {}
        return [message for line, message in self._arrived() if line.rank >= 0 and message]


def _share(rank: int, hellos: dict[int, Any], kind: int) -> tuple[int, int]:
    """A process's number among those that see the same, and their count."""
    alike = sorted(other for other, hello in hellos.items() if hello["sees"][kind] == hellos[rank]["sees"][kind])
    return alike.index(rank), len(alike)


def _named(ranks: list[int]) -> str:
    return f"process{'es' * (len(ranks) > 1)} {', '.join(map(str, ranks[:20]))}{', ...' * (len(ranks) > 20)}"


def _is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False
