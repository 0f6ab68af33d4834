"""The dates that bind a row of a tool's file."""

from ..plan import Constraint
from .rows import Content, has_begun, is_pinned
from .timing import Timing

_RULES = {
    "START_NO_EARLIER_THAN": ("start", ">="),
    "START_NO_LATER_THAN": ("start", "<="),
    "MUST_START_ON": ("start", "=="),
    "START_ON": ("start", "=="),
    "FINISH_NO_EARLIER_THAN": ("finish", ">="),
    "FINISH_NO_LATER_THAN": ("finish", "<="),
    "MUST_FINISH_ON": ("finish", "=="),
    "FINISH_ON": ("finish", "=="),
}


def is_borne_out(row: Content, end: str, date: str) -> bool:
    """Say whether a row's own dates allow that its tool heeds an earliest date, where that depends on options."""
    return not row[end] or bool(row[end] >= date)


def read(row: Content, timing: Timing, *, is_ours: bool) -> list[Constraint]:
    """A constraint's `written` is its date. In a file that we have made from a table, links outrank dates."""

    def rule(end: str, relation: str, date: str, *, is_mandatory: bool = False) -> Constraint:
        has_yielded = row[end] and timing.time(row[end]) > timing.time(date) and row[end][:10] > date[:10]
        return Constraint(end, relation, timing.time(date), date, overrides_links=is_mandatory and not has_yielded)

    found = [
        rule(*_RULES[kind], date, is_mandatory=kind.startswith("MUST") and not is_ours)
        for kind, date in row["constraints"]
        if kind in _RULES and date
    ]
    if has_begun(row):
        found = [own for own in found if own.relation == "<=" or is_borne_out(row, "finish", own.written)]
    elif row["start"] and (row["is_manual"] or row["is_external"] or is_pinned(row)):
        is_fixed = is_pinned(row) and not any(own.relation == "==" for own in found)
        found.append(rule("start", "==" if is_fixed else ">=", row["start"]))
    if row["deadline"]:
        found.append(rule("finish", "<=", row["deadline"]))
    for end, date in ("start", row["external_start"]), ("finish", row["expected_finish"]):
        if date and is_borne_out(row, end, date):
            found.append(rule(end, ">=", date))
    return found


def is_late(row: Content) -> bool:
    return not has_begun(row) and any(kind == "AS_LATE_AS_POSSIBLE" for kind, _ in row["constraints"])
