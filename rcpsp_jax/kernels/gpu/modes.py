# mypy: ignore-errors
"""Reading a packed project's modes. A way is an activity in a mode: activity * bucket.modes + mode."""

import functools
from types import SimpleNamespace
from typing import Any

import warp as wp

from ...problem import Bucket
from .project import Row, at_index, offsets, reader

_NUMBERS = ("usable", "duration", "work", "spend", "path", "late", "mean_price", "coarser")


@functools.cache
def mode_reader(bucket: Bucket) -> Any:
    """Functions, and in capitals where each table of numbers begins."""
    read = reader(bucket)
    at = offsets(bucket)
    most = bucket.modes
    ways = bucket.activities * most
    stocks = bucket.stocks
    Fields = read.Fields
    Amounts = wp.types.vector(stocks, int)

    @wp.func
    def need(project: Row, way: int) -> Fields:
        lasts = at_index(project, wp.static(at["modes.duration"]) + way) > 0
        return wp.where(lasts, read.fields(project, wp.static(at["modes.need"]) + way, ways), Fields())

    @wp.func
    def amounts(project: Row, begin: int, stride: int) -> Amounts:
        found = Amounts()
        for n in range(stocks):
            found[n] = at_index(project, begin + n * stride)
        return found

    @wp.func
    def use(project: Row, way: int) -> Amounts:
        return amounts(project, wp.static(at["modes.use"]) + way, ways)

    @wp.func
    def overdraft(project: Row, mode: Row) -> Amounts:
        over = -amounts(project, wp.static(at["modes.stock"]), 1)
        for activity in range(read.size(project)):
            over += use(project, activity * most + mode[activity])
        return over

    @wp.func
    def excess(over: Amounts) -> int:
        found = int(0)
        for n in range(stocks):
            found += wp.max(over[n], 0)
        return found

    tables = {name.upper(): at[f"modes.{name}"] for name in _NUMBERS}
    return SimpleNamespace(Amounts=Amounts, need=need, use=use, overdraft=overdraft, excess=excess, **tables)
