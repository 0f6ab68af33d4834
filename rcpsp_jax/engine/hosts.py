"""Several processes on one experiment. Process 0 alone writes; the others send it what they finish.

Searches never talk to each other, so the key-value store of `jax.distributed` is all that is needed:
no collectives, and no shared file system.
"""

from __future__ import annotations

import ipaddress
import json
from collections.abc import Iterator
from typing import Any, NamedTuple

from ..errors import InputError

_PATIENCE_MS = 600_000


class Cluster(NamedTuple):
    """How to join. What is None is left for JAX to find in a Slurm or MPI environment."""

    coordinator: str | None = None
    processes: int | None = None
    process_id: int | None = None


class Hosts:
    def __init__(self, cluster: Cluster) -> None:
        import jax
        from jax._src.distributed import global_state  # JAX has no public name for its store

        explicit = None not in cluster
        jax.config.update("jax_cpu_collectives_implementation", None)
        try:
            jax.distributed.initialize(
                *cluster,
                cluster_detection_method="deactivate" if explicit else None,
                coordinator_bind_address=cluster.coordinator if _is_loopback(cluster.coordinator) else None,
            )
        except (ValueError, RuntimeError) as error:
            raise InputError(
                f"--distributed: cannot join the other processes ({error}); outside Slurm or MPI, "
                "give --coordinator, --processes and --process-id"
            ) from None
        self._store: Any = global_state.client
        self._shutdown = jax.distributed.shutdown
        self.rank, self.count = int(global_state.process_id), int(global_state.num_processes)
        self._sent = 0

    def announce(self, topic: str, value: Any = None) -> Any:
        """Process 0's value, on every process."""
        if self.rank == 0:
            self._store.key_value_set(f"rcpsp/{topic}", json.dumps(value))
            return value
        return json.loads(self._store.blocking_key_value_get(f"rcpsp/{topic}", _PATIENCE_MS))

    def send(self, message: Any) -> None:
        self._store.key_value_set(f"rcpsp/mail/{self.rank}-{self._sent:012}", json.dumps(message))
        self._sent += 1

    def receive(self) -> Iterator[Any]:
        """What has been sent and not yet received, each sender's messages in order."""
        for key, text in sorted(self._store.key_value_dir_get("rcpsp/mail/")):
            self._store.key_value_delete(key)
            yield json.loads(text)

    def wait_for(self, topic: str) -> Any:
        """As `announce`, but for as long as it takes."""
        while True:
            try:
                return self.announce(topic)
            except RuntimeError as error:
                if "DEADLINE_EXCEEDED" not in str(error):
                    raise

    def leave(self) -> None:
        self._shutdown()


def _is_loopback(address: str | None) -> bool:
    host = (address or "").rpartition(":")[0].strip("[]")
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False
