"""PSPLIB's single-mode .sm format."""

from __future__ import annotations

import re
from collections.abc import Callable

from ..errors import InputError, quote
from ..model import limits
from ..model.instance import Instance
from .draft import Draft, refuse_beyond, refuse_counts
from .text import Line, integers, lines

_PROJECT, _LINKS, _REQUESTS = "PROJECT INFORMATION", "PRECEDENCE RELATIONS", "REQUESTS/DURATIONS"
_CAPACITIES = "RESOURCEAVAILABILITIES"
_TITLES = {title.replace(" ", ""): title for title in (_PROJECT, _LINKS, _REQUESTS, _CAPACITIES)}
_SIGNATURE = re.compile(r"(?im)^[ \t]*(jobs\s*\(incl|precedence\s+relations[ \t]*:|file\s+with\s+basedata)")
_PLAIN = re.compile(r"(?:[0-9]{1,18}+(?:[ \t]++|$)){1,100000}+")
_RULE = re.compile(r"\*+|-{3,}|={3,}")

Rows = dict[int, tuple[int, list[int]]]  # job number -> line number, and the values after the job number


def looks_like(content: str) -> bool:
    return bool(_SIGNATURE.search(content[:5000]))


def parse(content: str, source: str) -> Draft:
    rows = lines(content)
    if not rows:
        raise InputError(f"{source}: the file holds only comments")
    head = rows[:100]
    size, line = _count(head, r"jobs\b", source, "jobs (incl. supersource/sink)")
    refuse_counts(f"{source}, line {line}", size)
    kinds, line = _count(head, r"-?\s*renewable", source, "renewable")
    refuse_counts(f"{source}, line {line}", resources=kinds)
    sections = _sections(rows, source)

    links = _rows(sections, _LINKS, size, source, lambda values: 3 + values[2] if len(values) > 2 else 3)
    _refuse_unmodelled(head, sections, links, source)
    requests = _rows(sections, _REQUESTS, size, source, lambda _: 3 + kinds)
    for job, (line, values) in requests.items():
        if values[0] != 1:
            raise InputError(f"{source}, line {line}: job {job} is in mode {values[0]}; multi-mode is not supported")
    resources = _resource_names(sections[_REQUESTS], kinds, source)
    capacities, line = _capacities(sections, resources, source)
    if kinds and rows[-1].number == line and content[-1].isdecimal():
        raise InputError(f"{source}, line {line}: the file stops at a capacity, with no line end; it may be truncated")

    jobs = range(1, size + 1)
    return Draft(
        jobs,
        [requests[j][1][1] for j in jobs],
        [requests[j][1][2:] for j in jobs],
        resources,
        capacities,
        [f"line {requests[j][0]}" for j in jobs],
        f"line {line}",
        {"successors": [links[j][1][2:] for j in jobs]},
        link_places=[f"line {links[j][0]}" for j in jobs],
    )


def _count(head: list[Line], pattern: str, source: str, required: str = "") -> tuple[int, int]:
    """The number in the header line that starts with `pattern`, and that line's number."""
    for line in head:
        if found := re.match(pattern + r"[^:]*:\s*(\S*)", line.text, re.IGNORECASE):
            word = re.sub(r"(?<=\d)[RNDrnd]$", "", found[1])
            if not word:
                raise InputError(f"{source}, line {line.number}: the count is missing")
            return integers(Line(line.number, word), source)[0], line.number
    if required:
        raise InputError(f"{source}, lines 1-{head[-1].number}: the PSPLIB header has no '{required}' line")
    return 0, 0


def _sections(rows: list[Line], source: str) -> dict[str, list[Line]]:
    """Each section's lines, its title first."""
    sections: dict[str, list[Line]] = {}
    current: list[Line] = []
    for line in rows:
        if line.text[0].isdecimal():
            current.append(line)
            continue
        title = _TITLES.get("".join(line.text.upper().split()).rstrip(":"))
        if title in sections:
            raise InputError(f"{source}, line {line.number}: leftover data: a second {title} section")
        if title:
            current = sections[title] = []
        if not _RULE.fullmatch(line.text):
            current.append(line)
    return sections


def _body(sections: dict[str, list[Line]], title: str, source: str) -> list[Line]:
    """A section's lines below its title and its column names."""
    if title not in sections:
        last = max((section[-1].number for section in sections.values()), default=0)
        place = f"{source}, line {last}" if last else source
        raise InputError(f"{place}: the {title} section is missing; the file may be truncated")
    body = sections[title][1:]
    return body[1:] if body and body[0].text[0].isalpha() else body


def _rows(
    sections: dict[str, list[Line]], title: str, size: int, source: str, width: Callable[[list[int]], int]
) -> Rows:
    """A row for each job, in any order. A short row goes on in the next lines if those complete it exactly."""
    found: Rows = {}
    listed = _body(sections, title, source)
    if _PLAIN.fullmatch(" ".join([line.text for line in listed])):  # nearly every file: a whole row a line, in order
        rows = [[*map(int, line.text.split())] for line in listed[: size + 1]]
        if len(rows) == size and all(row[0] == job and len(row) == width(row) for job, row in enumerate(rows, 1)):
            arcs = sum(len(row) - 3 for row in rows) if title == _LINKS else 0
            refuse_counts(f"{source}, line {listed[0].number}", arcs=arcs)
            return {row[0]: (line.number, row[1:]) for line, row in zip(listed, rows, strict=True)}
    body = iter(listed)
    arcs = 0
    for line in body:
        place = f"{source}, line {line.number}"
        values = integers(line, source)
        given, needed = len(values), width(values)
        if title == _LINKS and (arcs := arcs + needed - 3) > limits.ARCS:
            refuse_counts(place, arcs=arcs)
        while given < needed and len(values) < width(values) and (following := next(body, None)):
            values += integers(following, source)
        if given != needed and len(values) != width(values):
            raise InputError(
                f"{place}: too {'few' if given < needed else 'many'} values: {given} where {needed} are needed"
            )
        job = values[0]
        if job in found:
            raise InputError(f"{place}: job {job} is repeated (first on line {found[job][0]})")
        if not 1 <= job <= size:
            raise InputError(f"{place}: unknown job {job}; the header says that they run from 1 to {size}")
        found[job] = line.number, values[1:]
    if len(found) < size:
        job = min(set(range(1, size + 1)) - found.keys())
        place = f"{source}, line {sections[title][-1].number}"
        raise InputError(f"{place}: {title} has no row for job {job}; the file may be truncated")
    return found


def _refuse_unmodelled(head: list[Line], sections: dict[str, list[Line]], links: Rows, source: str) -> None:
    for job, (line, values) in links.items():
        if values[0] != 1:
            cause = "this is a multi-mode project, and those are not supported" if values[0] else "it needs one"
            raise InputError(f"{source}, line {line}: job {job} has {values[0]} modes: {cause}")
    for pattern, most, what in (
        (r"-?\s*non-?renewable", 0, "non-renewable resources"),
        (r"-?\s*doubly", 0, "doubly constrained (non-renewable) resources"),
        (r"projects", 1, "several projects in one file"),
    ):
        count, line = _count(head, pattern, source)
        if count > most:
            raise InputError(f"{source}, line {line}: {what} are not supported")
    for row in _body(sections, _PROJECT, source) if _PROJECT in sections else ():
        if re.match(r"\d+\s+\d+\s+0*[1-9]\d*(\s+\S+){3}$", row.text):
            raise InputError(f"{source}, line {row.number}: a release date other than 0 is not supported")


def _resource_names(section: list[Line], kinds: int, source: str) -> list[str]:
    """The resources that a section's columns stand for, whether written 'R 1' or 'R1'."""
    header = section[min(1, len(section) - 1)]
    names = [f"{kind.upper()}{number}" for kind, number in re.findall(r"(?i)\b([RND])\s*(\d+)", header.text)]
    if other := [name for name in names if name[0] != "R"]:
        raise InputError(f"{source}, line {header.number}: {other[0]}: non-renewable resources are not supported")
    if names and (len(names) != kinds or len(set(names)) != kinds):
        raise InputError(
            f"{source}, line {header.number}: {kinds} different resources are expected in {quote(header.text)}"
        )
    return names or [f"R{k + 1}" for k in range(kinds)]


def _capacities(sections: dict[str, list[Line]], resources: list[str], source: str) -> tuple[list[int], int]:
    values: list[int] = []
    body = _body(sections, _CAPACITIES, source)
    last = sections[_CAPACITIES][-1].number
    for line in body:
        if len(values) < len(resources):
            values += integers(line, source)
            if len(values) <= len(resources):
                continue
        raise InputError(f"{source}, line {line.number}: leftover data after the {len(resources)} capacities")
    if missing := len(resources) - len(values):
        raise InputError(
            f"{source}, line {last}: {missing} of {len(resources)} capacities {'is' if missing == 1 else 'are'} "
            "missing; the file may be truncated"
        )
    names = _resource_names(sections[_CAPACITIES], len(resources), source)
    if set(names) != set(resources):
        raise InputError(
            f"{source}, line {last}: capacities are for {' '.join(names)}, demands for {' '.join(resources)}"
        )
    return [values[names.index(name)] for name in resources], last


def render(instance: Instance) -> str:
    refuse_beyond(instance, ".sm")
    size, kinds, path = len(instance), len(instance.resources), instance.critical_path
    rule = "*" * 72
    columns = "".join(f"  R {k + 1}" for k in range(kinds))

    def row(*values: object) -> str:
        return "".join(f" {value!s:>4}" for value in values)

    return "\n".join(
        [
            rule,
            "file with basedata            : none",
            "initial value random generator: 0",
            rule,
            "projects                      :  1",
            f"jobs (incl. supersource/sink ):  {size}",
            f"horizon                       :  {instance.durations.sum()}",
            "RESOURCES",
            f"  - renewable                 :  {kinds}   R",
            "  - nonrenewable              :  0   N",
            "  - doubly constrained        :  0   D",
            rule,
            f"{_PROJECT}:",
            "pronr.  #jobs rel.date duedate tardcost  MPM-Time",
            row(1, max(size - 2, 0), 0, path, 0, path),
            rule,
            f"{_LINKS}:",
            "jobnr.    #modes  #successors   successors",
            *(row(j + 1, 1, len(after), *(s + 1 for s in after)) for j, after in enumerate(instance.successors)),
            rule,
            f"{_REQUESTS}:",
            f"jobnr. mode duration{columns}",
            "-" * 72,
            *(row(j + 1, 1, instance.durations[j], *instance.demands[j]) for j in range(size)),
            rule,
            f"{_CAPACITIES}:",
            columns,
            row(*instance.capacities),
            rule,
            "",
        ]
    )
