"""Handing a finished search's schedule and bound to OR-Tools CP-SAT, to close the gap between them."""

from __future__ import annotations

import contextlib
import dataclasses
import importlib.util
import math
import threading
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..errors import InputError
from .bounds import cliques
from .checker import in_ticks
from .result import Effort, Result, checked, ending_on
from .ticks import Ticks


def require() -> None:
    if importlib.util.find_spec("ortools") is None:
        raise InputError("--prove needs OR-Tools: pip install ortools, or install rcpsp-jax's extra 'prove'")


def interface() -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # from its compiled modules
        from ortools.sat.python import cp_model
    return cp_model


def model(project: Ticks, least: int = 0, most: int | None = None) -> tuple[Any, list[Any], Any]:
    """The usual interval model with all the time rules, its starts, and its makespan between these bounds."""
    built, duration = interface().CpModel(), project.duration.tolist()
    most = sum(duration) + int(project.rules.delay()) if most is None else most
    makespan = built.new_int_var(least, most, "")
    starts = [
        built.new_int_var(int(head), max(int(head), most - lasts), "")
        for head, lasts in zip(project.heads, duration, strict=True)
    ]
    spans = [built.new_fixed_size_interval_var(start, lasts, "") for start, lasts in zip(starts, duration, strict=True)]
    for j, start in enumerate(starts):
        if not project.tails[j]:
            built.add(start + duration[j] <= makespan)
        if project.deadline[j] < most:
            built.add(start + duration[j] <= int(project.deadline[j]))
    for i, j, distance in zip(project.arcs.source, project.arcs.target, project.distance.tolist(), strict=True):
        built.add(starts[i] + distance <= starts[j])
    times, levels = (array.tolist() for array in project.profile)
    for k, peak in enumerate(project.profile[1].max(0).tolist()):
        users = [(spans[j], need) for j, need in enumerate(project.demand[:, k].tolist()) if need and duration[j]]
        for begin, end, row in zip(times, [*times[1:], most], levels, strict=True):  # an absence takes its place too
            if row[k] < peak and begin < end:
                users.append((built.new_fixed_size_interval_var(begin, end - begin, ""), peak - row[k]))
        built.add_cumulative([span for span, _ in users], [need for _, need in users], peak)
    built.minimize(makespan)
    return built, starts, makespan


@contextlib.contextmanager
def _watched(solver: Any, stopped: Callable[[], bool]) -> Iterator[None]:
    done = threading.Event()

    def watch() -> None:
        while not done.wait(0.1):
            if stopped():
                solver.stop_search()

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        done.set()


def prove(result: Result, seconds: float, seed: int, stopped: Callable[[], bool], cores: int = 1) -> Result:
    """The result, with what CP-SAT adds to it on so many cores in that time."""
    instance, project, cp_model = result.instance, result.instance.exact, interface()
    result = dataclasses.replace(result, cp_sat=[], search_makespan=result.makespan)
    if result.optimal or result.impossible or stopped():
        return result
    ticks = np.array(in_ticks(instance, result.start), np.int64)
    bound, ours = round(result.lower_bound * instance.time_scale), int((ticks + project.duration).max())
    # It is asked only for something better than ours, so "there is none" proves ours optimal.
    built, starts, _ = model(project, bound, ours - 1) if result.feasible else model(project, bound)
    for members in cliques(project).T:
        lasting = np.flatnonzero(members * project.duration)
        built.add_no_overlap(
            [built.new_fixed_size_interval_var(starts[j], int(project.duration[j]), "") for j in lasting]
        )
    for start, tick in zip(starts, ticks.tolist(), strict=True):
        built.add_hint(start, tick)
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = seconds, cores
    solver.parameters.random_seed, solver.parameters.catch_sigint_signal = seed % 2**31, False
    solver.parameters.linearization_level = 0  # the linear relaxation of this model only costs time
    with _watched(solver, stopped):
        status = solver.solve(built)

    if status == cp_model.INFEASIBLE and not result.feasible:
        return dataclasses.replace(result, impossible="CP-SAT has proven it", cp_sat=["impossible"])
    improved = status in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    ticks = np.array([solver.value(start) for start in starts], np.int64) if improved else ticks
    proven = (
        bound
        if status == cp_model.MODEL_INVALID
        else ours
        if status == cp_model.INFEASIBLE
        else math.ceil(solver.best_objective_bound)
    )
    proven = max(bound, min(proven, ours) if result.feasible else proven)
    found = checked(instance, ticks, proven, Effort(result.schedules, result.passes, seconds=result.seconds))
    gave = ["makespan"] * improved + ["lower_bound"] * (found.lower_bound > result.lower_bound)
    history = ending_on(result.history, result.schedules, found.makespan)
    return dataclasses.replace(found, history=history, cp_sat=gave, search_makespan=result.makespan)
