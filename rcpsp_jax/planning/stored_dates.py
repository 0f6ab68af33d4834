"""A file's own starts and finishes as a check on how it was read."""

from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

from ..errors import note, quote
from ..model.instance import Instance
from ..model.units import Exact


class Stored(NamedTuple):
    """Each is in the terms of a `Shown`, or None."""

    start: Any
    finish: Any


Shown = Callable[[Exact, bool], Any]  # a time as the file would give it, for a start or with True for a finish


def compare(instance: Instance, source: str, stored: Mapping[str, Stored], shown: Shown) -> None:
    """Name the first task, in time, whose earliest dates without resources are not those of the file."""
    project = instance.exact
    rows = zip(
        project.heads.tolist(),
        (project.earliest_finish - project.heads).tolist(),
        instance.ids,
        instance.names,
        strict=True,
    )
    differences = []
    for head, duration, label, name in sorted(rows, key=lambda row: row[0]):
        start, finish = (Fraction(ticks, instance.time_scale) for ticks in (head, head + duration))
        # A milestone may be shown on either side of a night.
        ours = {shown(start, False), shown(start, not duration)}, {shown(finish, True), shown(finish, bool(duration))}
        for verb, theirs, own in zip(("starts", "ends"), stored.get(label, (None, None)), ours, strict=True):
            if theirs is not None and theirs not in own:
                differences.append(
                    f"task {quote(f'{label} {name}'.strip())} {verb} at {min(own)}, and in the file at {theirs}"
                )
                break
    if differences:
        note(
            f"{source}: its own dates differ from our earliest ones without resources for {len(differences)} task(s). "
            f"First, {differences[0]}. Unless the file is levelled or out of date, it holds a rule that was not read"
        )
