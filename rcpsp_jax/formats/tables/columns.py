"""What a table's columns mean, from their titles."""

from __future__ import annotations

import re
from collections.abc import Collection

from ...errors import InputError, quote, suggest
from ..reading import Reading, listed, same_name
from .grid import Grid, plain_title

_THING = r"(?:task|activity|job|work item|item|operation)"
_LIST = r"(?: ?(?:ids?|list|tasks?|activity|activities|nos?|numbers?|names?))?"
_WHEN = r"(?: ?(?:dates?|times?|days?|periods?))?"
_LENGTH = r"(?: ?(?:time|duration|estimate|days))?"
_UNIT = r"(?: ?(?:in )?(?:(?:working |work )?days?|hours?|weeks?|minutes?|months?|d|h|hrs|mins?))?"
# For each role, the patterns of its titles, the surest first.
_ROLES = {
    "id": (rf"{_THING}? ?id|identifier", rf"{_THING}? ?(?:no|nr|num|number|code|key|ref)|uid|unique id", "wbs"),
    "name": (
        rf"{_THING}? ?name",
        rf"{_THING}|tasks|activities|vorgang|vorgangsname|tache|tarea|nom|nombre",
        rf"{_THING}? ?(?:title|description|label)|bezeichnung",
    ),
    "duration": (
        rf"{_THING}? ?(?:durations?|dur){_UNIT}|dauer|duree|duracion|durata|duracao",
        r"(?:planned|original|estimated|expected) duration|processing time",
        r"days|hours|weeks|minutes|time|length",
        rf"(?:at completion|planned|original|orig|estimated|est|expected|scheduled|normal|activity|task) "
        rf"(?:duration|dur|time){_UNIT}|(?:time|duration) (?:required|estimate){_UNIT}|time{_UNIT}"
        r"|(?:working|work|estimated|no of) days",
        rf"remaining duration{_UNIT}",
    ),
    "predecessors": (
        rf"(?:immediate )?(?:predecessors?|preds?){_LIST}|vorganger|predecesseurs?|predecesoras?",
        r"depends(?: ?on)?|dependenc(?:y|ies)|deps|prerequisites?|preceded by|precedences?|blocked by",
        r"after|requires|follows",
        r"(?:unique id|uid|wbs) predecessors|(?:preceding|previous|prior) (?:tasks?|activity|activities)"
        r"|dependent on|predecessoras?|predecessori",
    ),
    "successors": (
        rf"(?:immediate )?(?:successors?|succs?){_LIST}|nachfolger|followed by|precedes",
        r"(?:unique id|uid|wbs) successors|blocks|successeurs?|sucesoras?",
    ),
    "lag": (r"(?:time )?lags?(?: time| days)?|lead lag|lag lead",),
    "link_type": (r"(?:link|dependency|relation|relationship|predecessor) ?types?|relation(?:ship)?",),
    "resources": (
        r"res+ources? ?names?|ressourcennamen|noms ressources|nombres de los recursos",
        r"(?:assigned |required )?res+ources?|ressourcen|recursos?|risorse|assigned(?: to)?|assignees?",
        r"resource (?:initials|ids?)|primary resource",
    ),
    "release": (
        rf"release{_WHEN}|ready{_WHEN}|(?:start )?(?:no|not) (?:earlier than|before)|available from"
        rf"|start on or after|snet|earliest(?: start| begin)?{_WHEN}|fruhester (?:start|anfang)",
    ),
    "deadline": (
        rf"(?:hard )?deadlines?{_WHEN}|stichtag|echeance|fecha limite"
        r"|(?:must )?(?:finish|end|complete) (?:by|before|no later than|on or before)"
        rf"|(?:no|not) later than|fnlt|latest (?:finish|end|completion){_WHEN}",
    ),
    "fixed_start": (rf"(?:fixed|pinned|mandatory|forced) (?:start|begin){_WHEN}|must start(?: on| at)?|start on|mso",),
    "constraint_type": (r"(?:primary )?constraint(?: ?type)?|einschrankungsart",),
    "constraint_date": (r"(?:primary )?constraint ?date|einschrankungstermin",),
    "second_constraint_type": (r"secondary constraint(?: ?type)?",),
    "second_constraint_date": (r"secondary constraint ?date",),
    "outline_level": (r"(?:outline|indent|indentation|wbs|hierarchy) ?level|indent|gliederungsebene",),
    "wbs": (r"outline(?: ?(?:number|no|code))?", r"wbs(?: ?(?:code|number|no|id))?|psp code"),
    "parent": (rf"parent(?: ?{_THING})?(?: ?(?:id|no|name))?|summary task|subtask of",),
    "optimistic": (rf"(?:optimistic|optimist|opt|best case){_LENGTH}|min(?:imum)? (?:duration|time)", r"a|o|to|min"),
    "most_likely": (rf"(?:most ?likely|likely|most probable|realistic){_LENGTH}", r"m|ml|tm|mode"),
    "pessimistic": (
        rf"(?:pessimistic|pessimist|pess|worst case){_LENGTH}|max(?:imum)? (?:duration|time)",
        r"b|p|tp|max",
    ),
    "due": (rf"due{_WHEN}",),
    "weight": (r"weights?|(?:tardiness|priority) weight",),
}
_OTHER_ROLES = {
    "start": (r"start(?: ?time)?|begin",),
    "finish": (r"(?:finish|end)(?: ?time)?",),
    "mode": (r"modes?",),
    "any id": (
        r"(?:activity|task) ?(?:code|no)|step|node|act|wp|work package|sl no|s no"
        r"|outline number|wbs code|summary",
    ),
    "more predecessors": (r"(?:predecessors?|preds?|dependency|depends on) ?(?:\d+|details?)",),
    "more successors": (r"(?:successors?|succs?) ?(?:\d+|details?)",),
    "capacity": (
        r"(?:resource |max )?(?:capacity|capacities|availability|available|limits?)|max units(?: time)?"
        r"|kapazitat|capacite",
    ),
}
ROLES = tuple(_ROLES)
_PATTERNS = {role: [re.compile(pattern) for pattern in patterns] for role, patterns in (_ROLES | _OTHER_ROLES).items()}
_ESTIMATES = ("optimistic", "most_likely", "pessimistic")
_SPELLINGS = {
    "predecessor": "predecessors",
    "successor": "successors",
    "resource": "resources",
    "level": "outline_level",
}


def matching(titles: list[str], role: str, taken: Collection[int] = ()) -> list[int]:
    """The columns whose titles fit the role best."""
    plain = [plain_title(title) for title in titles]
    for rank, pattern in enumerate(_PATTERNS[role]):
        if found := [c for c, title in enumerate(plain) if c not in taken and pattern.fullmatch(title)]:
            # A title of a letter or two names an estimate only beside the other two.
            lonely = role in _ESTIMATES and rank and not all(_fits(plain, other) for other in _ESTIMATES)
            return [] if lonely else found
    return []


def _fits(plain: list[str], role: str) -> bool:
    return any(pattern.fullmatch(title) for pattern in _PATTERNS[role] for title in plain)


def is_known(title: str) -> bool:
    return any(_fits([plain_title(title)], role) for role in _PATTERNS if role not in _ESTIMATES)


def names_things(cells: list[str], value: str) -> bool:
    """Whether a row names the activities, and the `value` role for them."""
    cells = [cell for cell in cells if cell][:2000]
    return len(cells) > 1 and bool(matching(cells, value)) and any(matching(cells, role) for role in ("id", "name"))


def find(grid: Grid, role: str, taken: Collection[int] = ()) -> int | None:
    """The one column with this role, if there is any, leaving out those `taken`."""
    found = matching(grid.header.cells, role, taken)
    if len(found) > 1 and role not in ("name", "any id"):
        titles, what = " and ".join(map(grid.title, found)), role.replace("_", " ")
        raise grid.error(
            grid.header, f"the columns {titles} could each be the {what}; rename one, or choose with --column"
        )
    return found[0] if found else None


def titled(titles: list[str], title: str) -> list[int]:
    """The columns that the caller means by a title. One without a title is "column 3"."""
    exactly = [c for c, own in enumerate(titles) if same_name(own or f"column {c + 1}", title)]
    return exactly or [c for c, own in enumerate(titles) if own and plain_title(own) == plain_title(title)]


def wishes(reading: Reading) -> dict[str, list[str]]:
    """The titles that the caller gives for each role."""
    found: dict[str, list[str]] = {}
    for given, titles in reading.columns.items():
        role = re.sub(r"[\s-]+", "_", str(given).strip().casefold())
        role = _SPELLINGS.get(role, role)
        if role not in ROLES:
            raise InputError(f"--column: unknown role {quote(given)}; {suggest(role, ROLES)}")
        found[role] = found.get(role, []) + listed(titles)
        if len(found[role]) > 1 and role not in ("predecessors", "successors", "resources"):
            raise InputError(f"--column gives the role {role} twice")
    return found


def is_task_header(cells: list[str], wished: dict[str, list[str]]) -> bool:
    cells = cells[:2000]
    if sum(map(bool, cells)) < 2:
        return False

    def has(*roles: str) -> bool:
        return any(
            any(titled(cells, t) for t in wished[role]) if role in wished else matching(cells, role) for role in roles
        )

    return has("duration", "most_likely") and has("id", "name", "any id")
