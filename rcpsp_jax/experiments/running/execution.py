"""Running a campaign, in this process or as chunks on workers. This one process stores what they finish."""

import contextlib
import dataclasses
import functools
import json
import math
import threading
import uuid
from collections.abc import Callable, Generator, Iterator
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ...cluster import gpus, pool, workers
from ...cluster.dispatch import Dispatcher, Supply
from ...cluster.launchers import Cluster
from ...cluster.target import ExecutionTarget
from ...cluster.workers import Role, Workers
from ...engine.hardware import costs
from ...engine.hardware.costs import Work
from ...engine.hardware.machine import Machine
from ...engine.hardware.placement import place
from ...engine.opening import ALONE
from ...errors import InputError, note, quiet
from ...version import __version__
from ..storing import provenance
from ..storing.identity import first_difference, has_other_code
from ..storing.store import Store, read_manifest
from . import devices, worker
from .campaign import Campaign, Part
from .devices import Devices
from .ledger import Ledger
from .result_writer import ResultWriter
from .sharing import SILENCE_SECONDS, Sharing
from .worker import CampaignSpec, Chunk, Outcome

T = TypeVar("T")


def execute(
    campaign: Campaign,
    out: Path,
    identity: dict[str, Any],
    machine: Machine,
    target: ExecutionTarget,
    report: Callable[[Store], T],
    export: Callable[[Store], object],
) -> T | None:
    """Finish what `out` lacks, then `report`. A helping process of `--distributed` gets None.

    Nothing is added to the results of another search. If they are unfinished, `export` writes them as they are.
    Raises KeyboardInterrupt, with everything finished saved, once `machine.stop` is set.
    """
    is_local = target.executor is None and not target.scheduler
    chosen = devices.choose(machine, campaign.algorithms[0], is_local=is_local)
    run = identity | {"version": __version__, "search": campaign.search_version}
    run = json.loads(json.dumps(run))  # in plain types, as the ranks compare it
    with contextlib.ExitStack() as stack:
        if target.cluster:
            chosen = devices.of_rank(chosen, target.cluster)
        for gpu in chosen.gpus:
            stack.callback(gpu.close)
        if target.cluster and target.is_helper:
            _assist(target.cluster, run, machine)
            return None
        given = _given_workers(stack, target, run, machine)
        store = stack.enter_context(contextlib.closing(Store(out, identity)))
        done = campaign.done(store)
        if done.any() and (cause := _why_closed(campaign, store, identity, is_done=bool(done.all()))):
            if not read_manifest(out).get("complete"):
                export(store)
            raise InputError(f"{out}: {cause}. Its {done.sum():,} results stay as they are; choose another --out")
        if done.all():
            machine.say(f"{store.folder} is complete already")
        else:
            _finish(campaign, store, done, chosen, target, given)
        if len(campaign.skipped) == len(campaign.instances.entries):
            raise InputError(f"{campaign.instances.name}: none of its files could be read")
        compiling, solving = (round(seconds, 3) for seconds in store.seconds)
        store.describe(
            compile_seconds=compiling,
            solve_seconds=solving,
            reference=campaign.instances.reference,
            sources=campaign.instances.sources,
            skipped=dict(sorted(campaign.skipped.items())),
        )
        if store.any_has("missed"):
            campaign.late = sum(bool(row.get("missed")) for _, row in campaign.rows(store))
        if campaign.late:
            note(f"{campaign.late:,} schedule(s) miss a deadline or a fixed start; the column 'missed' shows which")
        outcome = report(store)
        store.describe(complete=True)
        return outcome


def _why_closed(campaign: Campaign, store: Store, identity: dict[str, Any], *, is_done: bool) -> str | None:
    made = f"rcpsp-jax {provenance.releases(store.manifest)}"
    if has_other_code(store.manifest, identity):
        return f"after an upgrade, your objective or algorithm cannot be shown to be the one that {made} ran here"
    if not is_done and provenance.has_other_search(store.manifest, campaign.search_version):
        return f"{made} began this run, and the search has changed since"
    return None


def _assist(cluster: Cluster, run: dict[str, Any], machine: Machine) -> None:
    from ...cluster import ranks

    def refusal(theirs: dict[str, Any]) -> str | None:
        difference = first_difference(theirs, run)
        return difference and f"process {cluster.process_id} has other settings than process 0 ({difference})"

    ranks.assist(cluster, refusal, machine.stop)


def _given_workers(
    stack: contextlib.ExitStack, target: ExecutionTarget, run: dict[str, Any], machine: Machine
) -> Workers | None:
    if target.cluster:
        from ...cluster import ranks  # with asyncio, which no other run needs

        return stack.enter_context(ranks.lead(target.cluster, run, machine.stop))
    if target.scheduler:
        return stack.enter_context(workers.of_scheduler(target.scheduler))
    return None if target.executor is None else workers.of_caller(target.executor)


def _finish(
    campaign: Campaign,
    store: Store,
    done: NDArray[np.bool_],
    chosen: Devices,
    target: ExecutionTarget,
    given: Workers | None,
) -> None:
    machine = chosen.machine
    store.describe(complete=False, processes=target.cluster.processes if target.cluster else 1)
    if done.any():
        machine.say(f"resuming {store.folder}: {done.sum():,} of {done.size:,} searches are done")
    writer = ResultWriter(campaign, store, machine, int(done.sum()), done.size)
    try:
        with contextlib.closing(_outcomes(campaign, done, chosen, target, given)) as outcomes:
            for outcome in outcomes:
                writer.take(outcome)
        writer.save()
        writer.describe_devices()
        if machine.stop.is_set():
            raise KeyboardInterrupt
    except (KeyboardInterrupt, workers.ClusterError, InputError) as error:
        writer.save()
        if not isinstance(error, InputError):
            writer.describe_devices()
            machine.say(
                f"stopped with {writer.saved:,} of {done.size:,} searches saved; the same command goes on from there"
            )
        raise
    finally:
        writer.close()


def _outcomes(
    campaign: Campaign, done: NDArray[np.bool_], chosen: Devices, target: ExecutionTarget, given: Workers | None
) -> Generator[Outcome | None]:
    machine = chosen.machine
    if (work := _work(campaign, done, int((~done).sum()))) is None:
        return
    spec = CampaignSpec(
        campaign.configurations,
        campaign.search_version,
        campaign.seed,
        campaign.keep_schedules,
        work,
        machine.options(),
    )
    instances = int((~done).any((0, 2)).sum())
    with contextlib.ExitStack() as stack:
        found = chosen.gpus
        if target.cluster and given and chosen.may_share:
            stack.callback((ended := threading.Event()).set)
            found = gpus.of_ranks(given.executor, ended)
        elif not found:
            yield from _in_chunks(spec, instances, machine, target, given, campaign.pending(done))
            return
        if chosen.gpus_first and found:
            alone = dataclasses.replace(machine, reason="as --plan gpu asks; the CPU takes over only if they fail")
            alone.announce(", ".join(gpu.name for gpu in found))
            machine = dataclasses.replace(machine, heading="", reason="")
        on_cpu = functools.partial(_in_chunks, spec, instances, machine, target, given)
        silence = math.inf if work.settings.prove else SILENCE_SECONDS
        sharing = Sharing(Ledger(campaign, done), found, functools.partial(_head, spec), silence)
        yield from sharing.outcomes(on_cpu, machine.stop, gpus_first=chosen.gpus_first)


def _head(spec: CampaignSpec, searches: int) -> Chunk:
    """Make a chunk without parts, for a worker that can expect so many searches."""
    spec = spec._replace(work=spec.work._replace(searches=searches))
    return Chunk(__version__, uuid.uuid4().hex, worker.this_process(), _pickled(spec, True), [])


def _in_chunks(
    spec: CampaignSpec,
    instances: int,
    machine: Machine,
    target: ExecutionTarget,
    given: Workers | None,
    parts: Iterator[Part],
) -> Generator[Outcome | None]:
    """Solve parts in this process, or cut them into chunks for workers."""
    work = spec.work
    layout = pool.lay_out(target.workers, work, instances, place(machine), machine.kernels)
    must_travel = bool(given or (target.workers or 1) > 1)
    if not given and (layout.processes == 1 or not _pickled(spec, must_travel)):
        yield from worker.Solver(spec, Role(machine, ALONE)).solve(parts)
        return
    with contextlib.nullcontext(given) if given else pool.started(machine, layout) as chosen:
        machine.announce(chosen.description)
        head = _head(spec, math.ceil(work.searches / (target.cluster.processes if target.cluster else chosen.count(0))))
        take = _Cutter(parts).take
        seconds = costs.cpu_seconds(work, 1, machine.kernels) + costs.python_seconds(work, instances)
        supply = Supply(
            function=worker.solve_chunk,
            take=lambda size: dataclasses.replace(head, parts=take(size)),
            searches=work.searches,
            seconds_each=seconds / work.searches,
            chunk_seconds=worker.CHUNK_SECONDS,
        )
        yield from Dispatcher(chosen, supply).run(machine.stop)


def _work(campaign: Campaign, done: NDArray[np.bool_], searches: int) -> Work | None:
    """By the first instance that can be read. None if there is none."""
    for part in campaign.pending(done):
        try:
            with quiet():  # its notes come when it is read for its searches
                campaign.configurations[0].refuse_unfit(instance := part.load())
            return Work(searches, len(instance), campaign.algorithms[0])
        except InputError as error:
            campaign.skip(part.name, str(error))
    return None


def _pickled(spec: CampaignSpec, must_travel: bool) -> bytes:
    """Nothing, if the caller's code cannot leave this process and need not."""
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps(spec))
    except Exception as error:
        if not must_travel:
            return b""
        raise InputError(f"your objective or algorithm cannot be sent to other processes ({error})") from None


class _Cutter:
    """Cuts parts into chunks of any size. One is short only where a file could not be read."""

    def __init__(self, parts: Iterator[Part]) -> None:
        self._parts = parts
        self._rest: Part | None = None

    def take(self, size: int) -> list[Part]:
        taken = []
        while size and (part := self._rest or next(self._parts, None)):
            taken.append(part._replace(searches=part.searches[:size]))
            self._rest = part._replace(searches=part.searches[size:]) if len(part.searches) > size else None
            size -= len(taken[-1].searches)
        return taken
