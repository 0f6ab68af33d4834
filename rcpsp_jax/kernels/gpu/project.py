# mypy: ignore-errors
"""A problem as one row of words, so that a kernel takes one array for it, and the functions that read the row."""

import functools
from itertools import accumulate
from types import SimpleNamespace
from typing import Any

import jax.numpy as jnp
import numpy as np
import warp as wp
from jax import Array

from ...model.temporal import FROM_END, TO_END
from ...model.ticks import NEVER
from ...problem import Bucket, Problem

Row = wp.array[int]
Rows = wp.array2d[int]


def _lengths(bucket: Bucket) -> dict[str, int]:
    padded = bucket.activities
    changes = max(bucket.changes, 1)
    lengths = {
        "size": 1,
        "duration": padded,
        "first": 2 * (padded + 1),
        "neighbour": 2 * bucket.arcs,
        "need": bucket.words * padded,
        "guard": bucket.words,
        "level": bucket.words * changes,
        "change": changes,
    }
    rules = {"ends": 2 * bucket.arcs, "lag": 2 * bucket.arcs, "release": padded, "deadline": padded}
    ways = padded * bucket.modes
    modes = dict.fromkeys(("usable", "duration", "work", "spend", "path"), ways)
    modes |= {"need": bucket.words * ways, "use": bucket.stocks * ways, "stock": bucket.stocks}
    modes |= dict.fromkeys(("late", "mean_price", "coarser"), 1)
    lags = dict.fromkeys(("member", "begin", "slots", "row"), padded) | {"distance": 2 * bucket.cells}
    cells = bucket.calendars * bucket.spans
    calendars = {"begin": cells, "done": cells + bucket.calendars, "repeat": 4 * bucket.calendars}
    calendars |= {"own": padded, "opens": padded, "of_lag": 2 * bucket.arcs, "horizon": 1}
    for prefix, own, is_there in (
        ("", rules, bucket.changes),
        ("modes.", modes, bucket.modes),
        ("lags.", lags, bucket.cells),
        ("calendars.", calendars, bucket.calendars),
    ):
        lengths |= {prefix + name: length if is_there else 0 for name, length in own.items()}
    return lengths


def offsets(bucket: Bucket) -> dict[str, int]:
    """Where each field begins."""
    lengths = _lengths(bucket)
    return dict(zip(lengths, accumulate(lengths.values(), initial=0), strict=False))


def packed(problem: Problem) -> Array:
    """[1, words], since `vmap` joins first axes end to end."""
    fields = vars(problem) | problem.graph._asdict() | (problem.rules._asdict() if problem.rules else {})
    for prefix, part in ("modes.", problem.modes), ("lags.", problem.lags), ("calendars.", problem.calendars):
        fields |= {prefix + name: value for name, value in (part._asdict() if part else {}).items()}
    parts = [jnp.ravel(fields[name]) for name, length in _lengths(problem.bucket).items() if length]
    return jnp.concatenate([part.view(np.int32) for part in parts])[None]


@wp.func_native("return row[index];")
def at_index(row: Row, index: int) -> int:
    """`row[index]` in two instructions. Warp's own takes eight, to allow for strides and negative indices."""


@wp.func
def row_for(rows: Rows, lane: int, lanes: int) -> Row:
    """The row that a lane shares with its neighbours, such as its search's."""
    return rows[lane // (lanes // rows.shape[0])]


@functools.cache
def reader(bucket: Bucket) -> Any:
    """Functions of a packed project, named as the fields of a Problem are."""
    at = offsets(bucket)
    padded = bucket.activities
    arcs = bucket.arcs
    words = bucket.words
    changes = max(bucket.changes, 1)
    ruled = bool(bucket.changes)
    Fields = wp.types.vector(words, wp.uint32)

    @wp.func
    def size(project: Row) -> int:
        return at_index(project, wp.static(at["size"]))

    @wp.func
    def durations(project: Row) -> Row:
        return project[wp.static(at["duration"]) : wp.static(at["first"])]

    @wp.func
    def first(project: Row, side: int, activity: int) -> int:
        return at_index(project, wp.static(at["first"]) + side * (padded + 1) + activity)

    @wp.func
    def neighbour(project: Row, side: int, arc: int) -> int:
        return at_index(project, wp.static(at["neighbour"]) + side * arcs + arc)

    @wp.func
    def fields(project: Row, begin: int, stride: int) -> Fields:
        found = Fields()
        for word in range(words):
            found[word] = wp.uint32(at_index(project, begin + word * stride))
        return found

    @wp.func
    def need(project: Row, activity: int, duration: int) -> Fields:
        return wp.where(duration > 0, fields(project, wp.static(at["need"]) + activity, padded), Fields())

    @wp.func
    def guard(project: Row) -> Fields:
        return fields(project, wp.static(at["guard"]), 1)

    @wp.func
    def level(project: Row, row: int) -> Fields:
        return fields(project, wp.static(at["level"]) + row, changes)

    @wp.func
    def change(project: Row, row: int) -> int:
        return at_index(project, wp.static(at["change"]) + row)

    @wp.func
    def release(project: Row, activity: int) -> int:
        if wp.static(ruled):
            return at_index(project, wp.static(at["release"]) + activity)
        else:
            return 0

    @wp.func
    def deadline(project: Row, activity: int) -> int:
        if wp.static(ruled):
            return at_index(project, wp.static(at["deadline"]) + activity)
        else:
            return NEVER

    @wp.func
    def least_start(project: Row, side: int, arc: int, start: int, finish: int, duration: int, ahead: bool) -> int:
        """As `graph.least_start`."""
        if wp.static(ruled):
            ends = at_index(project, wp.static(at["ends"]) + side * arcs + arc)
            from_end = wp.where(ahead, ends & TO_END == 0, ends & FROM_END > 0)
            to_end = wp.where(ahead, ends & FROM_END == 0, ends & TO_END > 0)
            lag = at_index(project, wp.static(at["lag"]) + side * arcs + arc)
            reached = wp.max(wp.min(wp.where(from_end, finish, start), NEVER - wp.max(lag, 0)) + lag, 0)
            return reached - wp.where(to_end, duration, 0)
        else:
            return finish

    functions = size, durations, first, neighbour, fields, need, guard, level, change, release, deadline, least_start
    named = {function.func.__name__: function for function in functions}
    return SimpleNamespace(Fields=Fields, Numbers=wp.types.vector(padded, int), changes=changes, **named)


def kernel(function: Any, bucket: Bucket, *variant: str, **options: Any) -> Any:
    """A module of its own for each kernel and bucket, so that Warp builds and caches only what is used."""
    function.__qualname__ = "_".join([function.__name__, *variant, *map(str, bucket)])
    return wp.kernel(function, module="unique", enable_backward=False, module_options=options)
