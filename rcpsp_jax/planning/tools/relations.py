"""A tool's links, and what progress makes of them."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence

from ...model.hours import Hours
from ...model.units import Exact
from ..plan import Constraint, Link, Task
from .rows import PRIMAVERA, Content, has_begun, is_elapsed, is_finished
from .timing import Calendars, Timing

_ENDS = {"S": "start", "F": "finish"}


class Relations:
    def __init__(self, project: Content, calendars: Calendars) -> None:
        self._project, self._calendars = project, calendars
        self._rows: list[Content] = project["tasks"]
        self._position = {row["key"]: n for n, row in enumerate(self._rows)}

    def _source_of(self, link: Content) -> Content | None:
        return self._rows[self._position[link["key"]]] if link["key"] in self._position else link.get("outside")

    def hours_in_use(self) -> Iterator[Hours]:
        for row in self._rows:
            for link in row["links"]:
                if (source := self._source_of(link)) and link["lag"] and link["lag"][0]:
                    yield self._calendars.of_lag(link["lag"], source, row)

    def links(self, tasks: Sequence[Task], timing: Timing, planned: Mapping[int, Exact]) -> Iterator[Link]:
        """A link from another project becomes a date of its task. `planned` has the durations, for percentages."""
        for n, row in enumerate(self._rows):
            for own in row["links"]:
                if (before := self._source_of(own)) is None:
                    raise ValueError(f"{tasks[n].place} has a link from a task that is not in the file")
                source = self._position.get(own["key"], -1)
                lag = timing.length(own["lag"], row["calendar"], planned.get(source, 0)) * row["is_active"]
                hours = self._calendars.of_lag(own["lag"], before, row) if lag else None
                kind = "".join(word[0] for word in own["kind"].split("_"))
                link = Link(source, n, kind, tasks[n].place, lag, None, hours, is_elapsed(own["lag"]))
                if source < 0:
                    time = _reached(link, before, timing)
                    if time is not None and tasks[n].is_work and _is_heeded(link, before, row, tasks[n], timing):
                        tasks[n].constraints.append(Constraint(_ENDS[kind[1]], ">=", time))
                elif self._project["format"] in PRIMAVERA:
                    yield from self._by_primavera(link, tasks[n], timing)
                elif not has_begun(row) or not tasks[n].is_work or _is_heeded(link, before, row, tasks[n], timing):
                    is_placed = row["is_manual"] or (has_begun(row) and tasks[n].is_work)
                    yield dataclasses.replace(link, is_sure=is_finished(before) or not is_placed)

    def _by_primavera(self, link: Link, task: Task, timing: Timing) -> Iterator[Link]:
        """Links bind what remains. The working time from an actual date to the data date comes off a lag."""
        before, after = self._rows[link.source], self._rows[link.target]
        progress = self._project["progress"]
        if is_finished(after) and progress != "RETAINED_LOGIC":
            return
        if has_begun(after) and progress == "PROGRESS_OVERRIDE":
            return
        lag = link.lag or 0
        happened = before[f"actual_{_ENDS[link.kind[0]]}"]
        if link.hours and happened:
            lag = max(lag - max(timing.calendar.between(timing.time(happened), 0, link.hours), 0), 0)
        # By an option, such a lag counts from the actual start, and so does not wait for the rest of its predecessor.
        is_sooner = after["stored"] and before["stored"] and after["stored"] < before["stored"]
        if link.kind == "SS" and happened and self._project["lags_from_actual_starts"] and is_sooner:
            time = timing.calendar.after(0, lag, link.hours or timing.calendar.hours)
            task.constraints += [] if task.progress else [Constraint("start", ">=", time)]
        else:
            yield dataclasses.replace(link, lag=lag, is_retained=True)


def _reached(link: Link, before: Content, timing: Timing) -> Exact | None:
    """Find the time that a link demands if its predecessor stays where the file has it."""
    date = before[_ENDS[link.kind[0]]]
    return (
        timing.calendar.after(timing.time(date), link.lag or 0, link.hours or timing.calendar.hours) if date else None
    )


def _is_heeded(link: Link, before: Content, after: Content, task: Task, timing: Timing) -> bool:
    """Say whether the file's own dates keep a link that, by its tool's options, may bind nothing."""
    stored = task.stored if link.kind[1] == "S" else after["finish"] and timing.time(after["finish"])
    time = _reached(link, before, timing)
    return time is None or stored is None or stored >= time
