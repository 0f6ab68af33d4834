"""Our mark on a task that we have levelled: what holds it there, and what the file said before.

It is text in a field of its own, such as "hold=2027-03-08T08:00; START_NO_EARLIER_THAN=2027-03-02T08:00". A project
that came from another format has its rules likewise in its category. Reading undoes both, so that levelling our own
output begins from the planner's plan.
"""

import re
from collections.abc import Iterable

from .rows import Content, has_begun, moment

HOLD = "START_NO_EARLIER_THAN"
PROJECT_FACTS = ("format", "start", "lag_calendar", "progress", "must_finish_by")

_PAIR = re.compile(r"(\w+)=([\w:-]*)")
_OURS = re.compile(r" ?rcpsp-jax\(([^()]*)\)")


def text(pairs: Iterable[tuple[str, str | None]]) -> str | None:
    return "; ".join(f"{name}={value or ''}" for name, value in pairs) or None


def category(project: Content, facts: Iterable[str]) -> str | None:
    """Give the planner's own category, with these facts added."""
    own = _OURS.sub("", project["category"] or "")
    ours = text((name, project[name]) for name in facts)
    return (f"{own} rcpsp-jax({ours})".strip() if ours else own) or None


def undo(project: Content) -> None:
    """Give each row what it had before, and under "is_held" whether any levelling has delayed it."""
    for facts in _OURS.findall(project["category"] or ""):
        project |= {name: value or None for name, value in _PAIR.findall(facts) if name in PROJECT_FACTS}
    for row in project["tasks"]:
        row["constraints"] = [own for own in row["constraints"] if own[0] not in (None, "AS_SOON_AS_POSSIBLE")]
        row["stored"] = (row["restart"] or row["resume"]) if has_begun(row) else row["start"] or row["finish"]
        row["is_held"] = bool(row["delay"] and row["delay"][0])
        _undo_mark(row, _PAIR.findall(row["mark"] or ""))


def _undo_mark(row: Content, pairs: list[tuple[str, str]]) -> None:
    """Once the planner has moved or removed our hold, the dates are theirs."""
    facts = dict(pairs)
    row["type"] = facts.get("type", row["type"])
    row["is_split"] |= "split" in facts
    if hold := facts.get("hold"):
        moved = [
            name for name in ("start", "resume") if name in facts and row[name] and moment(row[name]) == moment(hold)
        ]
        ours = [own for own in row["constraints"] if own[0] == HOLD and own[1] and moment(own[1]) == moment(hold)]
        if not (moved or ours):
            return
        row |= {name: facts[name] or None for name in moved}
        row["is_held"] = True
        for own in ours[-1:]:
            row["constraints"].remove(own)
    row["constraints"] += [[kind, date or None] for kind, date in pairs if kind.isupper()]
