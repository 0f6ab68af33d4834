"""Laying out a project's calendars."""

from collections.abc import Sequence

import numpy as np
from jax import Array
from numpy.typing import NDArray

from ..model.ticks import NEVER, Ticks
from ..model.working_time import ALWAYS
from .tree import FAR, Bucket, Calendars, leaf, next_power_of_two, padded, round_up

# Small projects all get this much room, so that they share a compilation.
_MIN_CALENDARS = 4
_MIN_SPANS = 64


def room(project: Ticks) -> tuple[int, int]:
    """A bucket's calendars and spans."""
    if project.calendars is None:
        return 0, 0
    times = project.calendars.times
    count = min(next_power_of_two(len(times), _MIN_CALENDARS), round_up(len(times), 0))
    spans = max(len(time.begins) for time in times) + 1
    return count, next_power_of_two(spans, _MIN_SPANS)


def _index(entries: Sequence[int], cells: int) -> NDArray[np.int32]:
    """Cut the range of a table's entries into cells of 2**shift: list the last span before each, and then the shift."""
    shift = (entries[-1] // cells).bit_length()
    return np.append(np.searchsorted(entries, np.arange(cells, dtype=np.int64) << shift), shift).astype(np.int32)


def tables(project: Ticks, bucket: Bucket, of_lag: Array) -> Calendars:
    """A project without calendars that is in a batch with others gets one without breaks."""
    calendars = project.calendars
    times = calendars.times if calendars else ()
    times += (ALWAYS,) * (bucket.calendars - len(times))
    pairs = zip(project.temporal.calendar, project.longest.tolist(), strict=True)
    begin = [padded(np.append(0, time.begins), bucket.spans, filler=NEVER) for time in times]
    done = [padded(np.append(0, time.done), bucket.spans + 1, filler=time.done[-1]) for time in times]
    index = [[_index(own, bucket.spans) for own in (time.begins, time.done[:-1])] for time in times]
    return Calendars(
        begin=leaf(np.stack(begin)),
        done=leaf(np.stack(done)),
        cells=leaf(np.array(index)),
        repeat=leaf([(time.settled, time.period, time.gain, time.work(FAR)) for time in times]),
        own=padded(calendars.own if calendars else (), bucket.activities),
        opens=padded(calendars.opens if calendars else (), bucket.activities),
        of_lag=of_lag,
        longest=leaf(max(time.stretch(work) for time, work in pairs)),
        horizon=leaf(0),
    )
