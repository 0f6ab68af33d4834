"""Passes per second through each way in, as a share of the bare decoder's on the same project and on one core."""

import functools
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ... import core, kernels
from ...engine.solver import solve
from ...formats import write
from ...model.generator import generate
from ...model.instance import Instance
from ...problem import Problem
from ..sweep import sweep
from .decoders import regret_lists
from .rollouts import episodes

SIZES = (30, 300, 3000)
VARIANTS = ("plain", "modes", "lags", "calendars")
_SEED = 271_828  # of projects that nothing was tuned on
_LANES = 128
_SECONDS = 0.4  # a budget is what the bare decoder does in this time
_MIN_BUDGET = 1000
_TURNS = 3
_SEARCHES = 4  # that share the budget in a batch or a sweep
_EPISODES = 32
_ARCS_PER_MAXIMUM_LAG = 10
_WEEKS = {"five": "1111100", "six": "1111110", "seven": "1111111"}
_SLACK = 10  # of a maximum lag, beyond the gap in a known schedule

Timed = Callable[[], int]  # it returns the passes that it made


class _Case(NamedTuple):
    instance: Instance
    problem: Problem
    modes: Array | None  # [J] within the stocks
    budget: int
    folder: Path


def project(size: int, variant: str) -> Instance:
    """Generate a project whose resources are so scarce that no search ends at the lower bound."""
    more = {"modes": 3, "stocks": 2} if variant == "modes" else {}
    plain = generate(size, resource_factor=1, resource_strength=0.15, seed=_SEED, **more)
    if variant == "calendars":
        own = [list(_WEEKS)[j % len(_WEEKS)] for j in range(len(plain))]
        numbers = plain.durations, plain.demands, plain.capacities
        return Instance(*numbers, successors=plain.successors, calendars=_WEEKS, activity_calendars=own)
    if variant != "lags":
        return plain
    known = solve(plain, schedules=1)
    arcs = [(i, j) for i, later in enumerate(plain.successors[1:], 1) for j in later if plain.durations[j]]
    links = [(i, j, "FS", 0, known.start[j] - known.finish[i] + _SLACK) for i, j in arcs[::_ARCS_PER_MAXIMUM_LAG]]
    return Instance(plain.durations, plain.demands, plain.capacities, successors=plain.successors, links=links)


def _bare(case: _Case) -> Timed:
    @jax.jit
    def decode(problem: Problem, lists: Array, modes: Array | None) -> Array:
        if problem.revises:
            return kernels.revise(problem, lists, modes=modes).makespan
        return kernels.decode(problem, lists, kernels.SERIAL)[1]

    lists = regret_lists(case.problem, _LANES)
    modes = None if case.modes is None else jnp.tile(case.modes, (_LANES, 1))
    calls = max(case.budget // _LANES, 1)
    return lambda: sum(len(decode(case.problem, lists, modes).block_until_ready()) for _ in range(calls))


def _solve(case: _Case) -> Timed:
    return lambda: solve(case.instance, schedules=case.budget, threads=1, plan="cpu").passes


def _command(case: _Case) -> Timed | None:
    if case.instance.exact.calendars:  # no file that we write holds them
        return None
    write(case.instance, path := case.folder / "project.csv")
    words = "solve", str(path), "--schedules", str(case.budget), "--threads", "1", "--plan", "cpu", "--json"

    def run() -> int:
        done = subprocess.run([sys.executable, "-m", "rcpsp_jax", *words], capture_output=True, check=False)
        return int(json.loads(done.stdout)["passes"])

    return run


def _jit(case: _Case, *, is_fitted: bool = False) -> Timed:
    run, params = jax.jit(core.run), core.parameters(schedules=case.budget, like=case.problem if is_fitted else None)
    return lambda: int(run(case.problem, params, jax.random.key(0)).best.passes)


def _vmap(case: _Case) -> Timed:
    run, params = jax.jit(jax.vmap(core.run, (None, None, 0))), core.parameters(schedules=case.budget // _SEARCHES)
    keys = jax.random.split(jax.random.key(0), _SEARCHES)
    return lambda: int(run(case.problem, params, keys).best.passes.sum())


def _sweep(case: _Case) -> Timed:
    levels = {"mutation": np.linspace(0.5, 1, _SEARCHES)}
    config = {"schedules": case.budget // _SEARCHES, "sweep": {"levels": levels}}

    def run() -> int:
        out = Path(tempfile.mkdtemp(dir=case.folder))
        sweep(config, out, instances=[case.instance], threads=1, plan="cpu")
        return int(np.genfromtxt(out / "sweep.csv", delimiter=",", names=True)["passes"].sum())

    return run


class _Sampling:
    """A plug-in with no thought of its own: latest finish times under noise, in fixed modes."""

    lanes = _LANES

    def __init__(self, modes: Array | None) -> None:
        self._modes = None if modes is None else jnp.tile(modes, (_LANES, 1))

    def init(self, *_: object) -> None:
        return None

    def ask(self, problem: Problem, params: core.Params, state: core.State) -> core.Proposal:
        scatter = problem.duration.max() * jax.random.uniform(state.key, (_LANES, problem.padded))
        return core.Proposal(core.to_lists(problem, scatter - problem.tail), modes=self._modes)

    tell = init


def _plug_in(case: _Case) -> Timed:
    algorithm = _Sampling(case.modes)
    return lambda: solve(case.instance, algorithm, case.budget, threads=1, plan="cpu").passes


def _environment(case: _Case) -> Timed | None:
    if case.problem.needs_serial_sgs:
        return None
    run = functools.partial(episodes, len(case.instance), _EPISODES, case.problem, case.modes)
    return lambda: len(run().block_until_ready())


_INTERFACES: dict[str, Callable[[_Case], Timed | None]] = {
    "solve": _solve,
    "solve, command": _command,
    "core.run, jit": _jit,
    "core.run, jit, like=": functools.partial(_jit, is_fitted=True),
    "core.run, vmap": _vmap,
    "sweep": _sweep,
    "plug-in": _plug_in,
    "env": _environment,
}


def _rate(work: Timed) -> float:
    began = time.perf_counter()
    return work() / (time.perf_counter() - began)


def measure(size: int, variant: str) -> Iterator[dict[str, Any]]:
    """Make a row for each interface, from the medians of turns with the bare decoder. Compiling is left out."""
    instance = project(size, variant)
    problem = jax.device_put(core.pad(instance, plan="cpu"))
    modes = None
    if problem.modes is not None:
        modes, _ = core.repair(problem, core.mode_features(problem).usable.argmax(1), jax.random.key(0))
    with tempfile.TemporaryDirectory() as folder:
        case = _Case(instance, problem, modes, _MIN_BUDGET, Path(folder))
        (probe := _bare(case))()
        # One digit, so that the budget, and with it the programs, hardly vary with the machine's mood.
        case = case._replace(budget=max(int(float(f"{_rate(probe) * _SECONDS:.0e}")), _MIN_BUDGET))
        (bare := _bare(case))()
        for name, prepare in _INTERFACES.items():
            if (work := prepare(case)) is None:
                continue
            work()
            own, decoder = np.median([(_rate(work), _rate(bare)) for _ in range(_TURNS)], 0)
            yield {
                "interface": name,
                "project": variant,
                "activities": size,
                "budget": case.budget,
                "passes_per_s": round(own, 1),
                "decoder_per_s": round(decoder),
                "share": round(own / decoder, 4),
            }
