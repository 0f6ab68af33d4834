"""Running a campaign in one process or several, saving as it goes."""

from __future__ import annotations

import base64
import itertools
import sys
import time
import zlib
from collections.abc import Callable, Generator
from contextlib import closing
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..cluster.hosts import Cluster, HostError, Hosts
from ..engine.hardware.costs import Work
from ..engine.hardware.machine import Machine
from ..engine.opening import ALONE, open_engine
from ..errors import InputError, note
from . import provenance, versions
from .campaign import Campaign
from .identity import first_difference
from .store import Store

T = TypeVar("T")
_SAVE_SECONDS = 0.3


def execute(
    campaign: Campaign,
    out: Path,
    identity: dict[str, Any],
    machine: Machine,
    cluster: Cluster | None,
    report: Callable[[Store], T],
) -> T | None:
    """Finish what `out` lacks, then `report`. Processes other than the first get None.

    Raises KeyboardInterrupt, with everything finished saved, once `machine.stop` is set.
    """
    hosts = Hosts(cluster, machine.stop) if cluster else None
    try:
        if hosts and hosts.rank:
            _assist(campaign, hosts, identity, machine)
            return None
        with closing(Store(out, identity)) as store:
            _lead(campaign, store, hosts, identity, machine)
            if len(campaign.skipped) == len(campaign.instances.entries):
                raise InputError(f"{campaign.instances.name}: none of its files could be read")
            compiling, solving = (round(seconds, 3) for seconds in store.seconds)
            store.describe(
                compile_seconds=compiling,
                solve_seconds=solving,
                reference=campaign.instances.reference,
                skipped=dict(sorted(campaign.skipped.items())),
            )
            campaign.late = sum(bool(row.get("missed")) for _, row in campaign.rows(store))
            if campaign.late:
                note(f"{campaign.late:,} schedule(s) miss a deadline or a fixed start; the column 'missed' shows which")
            outcome = report(store)
            store.describe(complete=True)
            return outcome
    except BaseException as error:
        if hosts:
            hosts.leave(_last_word(error, hosts.rank))
        raise


def _last_word(error: BaseException, rank: int) -> dict[str, Any]:
    if isinstance(error, KeyboardInterrupt):
        return {"stop": True}
    own = isinstance(error, InputError | HostError)
    return {"error": str(error) if own else f"process {rank} failed: {error}", "refused": isinstance(error, InputError)}


def _solve(
    campaign: Campaign, done: NDArray[np.bool_], hosts: Hosts | None, machine: Machine
) -> Generator[dict[str, Any]]:
    """This process's share, as a message every moment or so, even if nothing has finished."""
    rank, count = (hosts.rank, hosts.count) if hosts else (0, 1)
    pending = campaign.pending(done, rank, count)
    if not (first := next(pending, None)):
        return
    work = Work.of(-(-int((~done).sum()) // count), first[0], campaign.configurations[0])
    engine = open_engine(machine, work, hosts.share if hosts else ALONE)
    own = {"versions": versions.installed(), "search": campaign.configurations[0].search_version}
    finished: list[Any] = []
    by: set[tuple[str, str]] = set()

    def message() -> dict[str, Any]:
        credited = [own | {"device": device, "kernels": form} for device, form in sorted(by)]
        full = {"finished": finished.copy(), "by": credited, "compiling": engine.programs.seconds}
        finished.clear()
        return full

    last = time.monotonic()
    try:
        with closing(
            engine.run(campaign.jobs(itertools.chain([first], pending)), shared=campaign.configurations)
        ) as results:
            for item in results:
                if item:
                    finished.append((item.job.tag, campaign.record(item.result)))
                    by.add((item.device, item.form))
                if machine.stop.is_set():
                    raise KeyboardInterrupt
                if time.monotonic() - last > _SAVE_SECONDS:
                    last = time.monotonic()
                    yield message()
    except (KeyboardInterrupt, Exception):
        yield message()
        raise
    yield message()


def _lead(campaign: Campaign, store: Store, hosts: Hosts | None, identity: dict[str, Any], machine: Machine) -> None:
    from tqdm import tqdm

    done = campaign.done(store)
    if hosts:
        search, bitmap = campaign.configurations[0].search_version, base64.b64encode(zlib.compress(done.tobytes()))
        hosts.send({"start": {"identity": identity | {"search": search}, "done": bitmap.decode()}})
    if done.all():
        machine.say(f"{store.folder} is complete already")
    else:
        store.describe(complete=False, processes=hosts.count if hosts else 1)
        if done.any():
            machine.say(f"resuming {store.folder}: {done.sum():,} of {done.size:,} searches are done")
            provenance.resume(store, campaign.configurations[0].search_version)
    helpers, began, compiling, saved, bar = (
        hosts.count - 1 if hosts else 0,
        time.perf_counter(),
        0.0,
        int(done.sum()),
        None,
    )

    def save(message: dict[str, Any]) -> None:
        nonlocal helpers, saved, bar
        helpers -= "skipped" in message  # a helper's last word
        campaign.skipped |= message.get("skipped", {})
        if finished := message.get("finished"):
            provenance.credit(store, message["by"])
            store.save(finished, compiling, time.perf_counter() - began - compiling)
            interval = 0.2 if sys.stderr.isatty() else 10
            bar = bar or tqdm(
                total=done.size, initial=saved, unit="search", mininterval=interval, disable=not machine.verbose
            )
            bar.update(len(finished))
            saved += len(finished)

    def hear() -> None:
        for _, message in hosts.receive() if hosts else ():
            save(message)

    try:
        with closing(_solve(campaign, done, hosts, machine)) as messages:
            for message in messages:
                compiling = message["compiling"]
                save(message)
                hear()
        while helpers:
            if machine.stop.wait(0.05):
                raise KeyboardInterrupt
            hear()
    except (KeyboardInterrupt, HostError, InputError) as error:
        for message in hosts.leave(_last_word(error, 0)) if hosts else ():
            save(message)
        if not isinstance(error, InputError):
            machine.say(f"stopped with {saved:,} of {done.size:,} searches saved; the same command goes on from there")
        raise
    finally:
        if bar is not None:
            bar.close()
    if hosts:
        hosts.leave({"end": True})


def _assist(campaign: Campaign, hosts: Hosts, identity: dict[str, Any], machine: Machine) -> None:
    start = hosts.expect("start")
    if difference := first_difference(
        start["identity"], identity | {"search": campaign.configurations[0].search_version}
    ):
        raise InputError(f"process {hosts.rank} has other settings than process 0 ({difference})")
    done = np.frombuffer(zlib.decompress(base64.b64decode(start["done"])), bool).reshape(campaign.shape)
    with closing(_solve(campaign, done, hosts, machine)) as messages:
        for message in messages:
            if message["finished"]:
                hosts.send(message)
            list(hosts.receive())  # raises if process 0 has stopped or gone
    hosts.send({"skipped": campaign.skipped})
    hosts.expect("end")
    hosts.leave()
