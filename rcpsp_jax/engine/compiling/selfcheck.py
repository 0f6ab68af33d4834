"""What a form of the kernels must do on a device before it serves there.

Warp's kernels and any GPU's must take a batch's own program through some generations just as the CPU does. The CPU's
own, and any under a caller's code, whose arithmetic may vary, must give the textbook's schedules of a small project.
"""

import dataclasses
import os
from typing import Any, NamedTuple

import jax
import numpy as np

from ... import kernels
from ...kernels import forms, views
from ...kernels.reference import plain
from ...model import limits
from ...model.instance import Instance
from ...problem import Bucket, Packing, Problem, leaf
from .program_cache import ProgramCache
from .programs import Inputs, compile_for, packed

_SCHEMES = np.array([kernels.SERIAL, kernels.PARALLEL, kernels.SERIAL, kernels.PARALLEL, kernels.ORDERED], np.int32)
_SLICES = 3  # XLA captures a graph only once it has run it
_STEPS = 3  # in each


class Search(NamedTuple):
    inputs: Inputs
    programs: ProgramCache


def _project(bucket: Bucket) -> Instance:
    """Small and tight, with the kinds of rule that the bucket has room for."""
    size = 12
    links = [(j, j + 4, ("SS", "FF", "SF", "FS")[j % 4], j - 3) for j in range(size - 4)]
    return Instance(
        [j * 5 % 7 for j in range(size)],
        [[j * 3 % 5, j * 7 % 4] for j in range(size)],
        [6, 4],
        successors=[[j + 3] * (j % 2 == 0 and j + 3 < size) for j in range(size)],
        links=links if bucket.changes else None,
        releases={2: 5} if bucket.changes else None,
        capacity_changes=[[(3, 6, 2)], None] if bucket.changes > 1 else None,
    )


def smallest_like(bucket: Bucket) -> Bucket:
    revises = int(bool(bucket.modes or bucket.cells or bucket.calendars))
    return Bucket(32, 1, 0, 0, min(bucket.changes, 8), 0, modes=revises, stocks=revises)


def _run(problem: Problem, keys: Any) -> Any:
    lists = kernels.keys_to_lists(views.plain(problem), keys)
    start = kernels.decode(problem, lists, leaf(_SCHEMES))[0]
    if problem.revises:
        start = jax.numpy.where((_SCHEMES == kernels.SERIAL)[:, None], kernels.revise(problem, lists).start, start)
    twice = jax.lax.concatenate([start, start], 0)  # the copies are crowded out, although they are fitter than most
    return start, kernels.survive(
        problem, twice, jax.numpy.array([0, 2, 4, 6, 8, 1, 3, 5, 7, 9], np.int32), 0, 0, 10, 10
    )


def _arguments(form: str, bucket: Bucket) -> tuple[Problem, Any]:
    keys = np.arange(len(_SCHEMES) * bucket.activities, dtype=np.int32).reshape(len(_SCHEMES), -1) % bucket.activities
    keys = keys * np.arange(3, 3 + len(keys), dtype=np.int32)[:, None] % 13
    return Packing(_project(bucket)).problem(bucket, form), keys


def matches(device: jax.Device, form: str, bucket: Bucket, search: Search | None = None) -> bool:
    """Run the check. The verdict does not count on a stand-in for a GPU's driver, whose kernels compute nothing."""
    is_right = _gives_textbook_schedules(device, form, bucket) if search is None else _equals_cpu(device, search)
    return is_right or (device.platform != "cpu" and "RCPSP_JAX_STAND_IN" in os.environ)


def trace(form: str, bucket: Bucket) -> None:
    """Stand in for a check whose verdict is stored: stored programs hold the numbers that Warp gives while tracing."""
    jax.eval_shape(_run, *_arguments(form, bucket))


def _equals_cpu(device: jax.Device, search: Search) -> bool:
    """Give each slot a key of its own and no end, and compare the whole states of the first and the last."""
    problem, params, key_words, warm = search.inputs
    width = len(key_words)
    problem = dataclasses.replace(problem, lower_bound=leaf(np.full(width, -1)))
    params = dataclasses.replace(params, schedules=leaf(np.full(width, limits.SCHEDULES)))
    inputs = Inputs(problem, params, key_words + np.arange(width, dtype=np.uint32)[:, None], warm)
    found = _states(inputs, device, search.programs)

    cpu = jax.local_devices(backend="cpu")[0]
    on_cpu = inputs._replace(problem=dataclasses.replace(problem, kernels=forms.choose("auto", "cpu")[0]))
    for slot in {0, width - 1}:
        expected = _states(jax.tree.map(lambda own, n=slot: own[n : n + 1], on_cpu), cpu, search.programs)
        if any(own[slot].tobytes() != theirs.tobytes() for own, theirs in zip(found, expected, strict=True)):
            return False
    return True


def _states(inputs: Inputs, device: jax.Device, programs: ProgramCache) -> list[Any]:
    program = programs.get(inputs, device, meanwhile=bool)
    state = program.blank_state(device)
    for number in range(_SLICES):
        fresh = np.full(len(inputs.key_words), number == 0)
        state, _ = program.run(packed(inputs), state, fresh, np.array([_STEPS, 0, number == _SLICES - 1], np.int32))
    return [np.asarray(leaf) for leaf in jax.tree.leaves(state)]


def _gives_textbook_schedules(device: jax.Device, form: str, bucket: Bucket) -> bool:
    instance = _project(bucket)
    problem, keys = _arguments(form, bucket)
    arguments = jax.device_put((problem, keys), device)
    start, rows = compile_for(jax.jit(_run).lower(*arguments), device)(*arguments)
    orders = [plain.keys_to_lists(instance.exact, row[: len(instance)].tolist()) for row in keys]
    expected = [plain.decode(instance.exact, order, scheme) for order, scheme in zip(orders, _SCHEMES, strict=True)]
    return np.asarray(start)[:, : len(instance)].tolist() == expected and np.asarray(rows).tolist() == list(range(10))
