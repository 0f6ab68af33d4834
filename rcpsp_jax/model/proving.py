"""Handing a finished search's schedule and bound to OR-Tools CP-SAT, to close the gap between them."""

import contextlib
import dataclasses
import importlib.util
import math
import threading
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, note
from .bounds import cliques
from .checker import in_ticks
from .proving_calendars import OnCalendars, TooLargeError
from .result import Effort, Result, checked, ending_on
from .temporal import FROM_END, TO_END
from .ticks import NEVER, Ticks
from .units import in_units


def require() -> None:
    if importlib.util.find_spec("ortools") is None:
        raise InputError("--prove needs OR-Tools: pip install ortools, or install rcpsp-jax's extra 'prove'")


def interface() -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # from its compiled modules
        from ortools.sat.python import cp_model
    return cp_model


class Model(NamedTuple):
    built: Any
    starts: list[Any]
    makespan: Any
    chosen: list[dict[int, Any]]  # for each activity, whether it is in each usable mode

    def modes(self, solver: Any) -> list[int]:
        """Those of its solution, counted from 0."""
        return [next(m for m, is_in in own.items() if solver.boolean_value(is_in)) for own in self.chosen]


def model(project: Ticks, least: int = 0, most: int | None = None) -> Model:
    """The usual interval model with modes and all the time rules, and its makespan between these bounds."""
    built = interface().CpModel()
    most = project.horizon if most is None else most
    makespan = built.new_int_var(least, most, "")
    starts = [
        built.new_int_var(head, max(head, most - lasts), "")
        for head, lasts in zip(project.heads.tolist(), project.duration.tolist(), strict=True)
    ]
    durations = (project.modes.duration if project.modes else project.duration[:, None]).tolist()
    demands = project.modes.demand if project.modes else project.demand[:, None]
    chosen = _choices(built, project)
    ends = [start + sum(durations[j][m] * is_in for m, is_in in chosen[j].items()) for j, start in enumerate(starts)]
    if project.calendars:
        calendars = OnCalendars(built, project, most)
        ends = [calendars.end(j, start, ends[j] - start) for j, start in enumerate(starts)]
        calendars.link(starts, ends)

    for j, end in enumerate(ends):
        if not project.tails[j] or project.modes or project.calendars:
            built.add(end <= makespan)
    for j, time in project.rules.deadline.items():
        built.add(ends[j] <= time)
    for j, time in project.rules.fixed.items():
        built.add(starts[j] <= time)
    for i, j, joins, lag, _ in () if project.calendars else project.temporal.arcs:
        built.add((ends if joins & FROM_END else starts)[i] + lag <= (ends if joins & TO_END else starts)[j])

    def interval(j: int, duration: int, is_in: Any) -> Any:
        if project.calendars:
            return built.new_optional_interval_var(starts[j], built.new_int_var(0, most, ""), ends[j], is_in, "")
        return built.new_optional_fixed_size_interval_var(starts[j], duration, is_in, "")

    spans = {
        (j, m): interval(j, durations[j][m], is_in)
        for j, own in enumerate(chosen)
        for m, is_in in own.items()
        if durations[j][m]
    }
    times, levels = (array.tolist() for array in project.profile)
    for k, peak in enumerate(project.profile[1].max(0).tolist()):
        users = [(span, int(demands[j, m, k])) for (j, m), span in spans.items() if demands[j, m, k]]
        for begin, end, row in zip(times, [*times[1:], most], levels, strict=True):  # an absence takes its place too
            if row[k] < peak and begin < end:
                users.append((built.new_fixed_size_interval_var(begin, end - begin, ""), peak - row[k]))
        built.add_cumulative([span for span, _ in users], [need for _, need in users], peak)
    built.minimize(makespan)
    return Model(built, starts, makespan, chosen)


def _choices(built: Any, project: Ticks) -> list[dict[int, Any]]:
    """One mode for each activity, within the stocks."""
    if (modes := project.modes) is None:
        return [{0: True} for _ in project.duration]
    chosen = [{m: built.new_bool_var("") for m in np.flatnonzero(row).tolist()} for row in modes.usable]
    for own in chosen:
        built.add_exactly_one(own.values())
    for n, stock in enumerate(modes.stock.tolist()):
        use = modes.use[..., n].tolist()
        built.add(sum(use[j][m] * is_in for j, own in enumerate(chosen) for m, is_in in own.items()) <= stock)
    return chosen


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
    bound = round(result.lower_bound * instance.time_scale)
    ours = round(result.makespan * instance.time_scale) if result.feasible else None
    # It is asked only for something better than ours, so "there is none" proves ours optimal.
    try:
        built, starts, _, chosen = asked = model(project, bound, ours and ours - 1)
    except TooLargeError:
        note(f"{instance.name}: with its calendars it is too large for CP-SAT, so this is the search's own result")
        return result
    for members in cliques(project).T:
        lasting = np.flatnonzero(members * project.duration)
        built.add_no_overlap(
            [built.new_fixed_size_interval_var(starts[j], int(project.duration[j]), "") for j in lasting]
        )
    for start, tick in zip(starts, in_ticks(instance, result.start), strict=True) if result.start else ():
        built.add_hint(start, int(tick))
    for own, number in zip(chosen, result.mode, strict=True) if result.mode else ():
        for m, is_in in own.items():
            built.add_hint(is_in, int(m == number - 1))

    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = seconds, cores
    solver.parameters.random_seed, solver.parameters.catch_sigint_signal = seed % 2**31, False
    solver.parameters.linearization_level = 0  # the linear relaxation of this model only costs time
    with _watched(solver, stopped):
        status = solver.solve(built)
    result = dataclasses.replace(result, seconds=result.seconds + solver.wall_time)

    if status == cp_model.INFEASIBLE and ours is None:
        return dataclasses.replace(result, impossible="CP-SAT has proven it", cp_sat=["impossible"])

    if status == cp_model.INFEASIBLE:
        bound = ours or 0
    elif status != cp_model.MODEL_INVALID:
        bound = max(bound, min(math.ceil(solver.best_objective_bound), ours or NEVER))
    improved = status in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    to_best = result.seconds if improved else result.seconds_to_best
    effort = Effort(result.schedules, result.passes, None, result.seconds, to_best)
    if improved:
        found = checked(instance, [solver.value(start) for start in starts], bound, effort, asked.modes(solver))
    elif result.start:
        mode = [number - 1 for number in result.mode or ()]
        found = checked(instance, in_ticks(instance, result.start), bound, effort, mode)
    else:
        found = dataclasses.replace(result, lower_bound=in_units(bound, instance.time_scale))
    gave = ["makespan"] * improved + ["lower_bound"] * (found.lower_bound > result.lower_bound)
    history = ending_on(result.history, result.schedules, found.makespan)
    history = history or [(result.schedules, found.makespan)] * improved
    return dataclasses.replace(found, history=history, cp_sat=gave, search_makespan=result.makespan)
