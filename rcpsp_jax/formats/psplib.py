"""PSPLIB's formats: .sm, and .mm with modes and non-renewable resources, which MMLIB has too."""

import re
from collections.abc import Callable
from typing import NamedTuple

from ..errors import InputError, quote
from ..model import limits
from ..model.instance import Benchmark, Instance
from ..parsing.draft import Draft, refuse_beyond, refuse_counts
from ..parsing.text import Line, integers, lines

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
    stocks, _ = _count(head, r"-?\s*non-?renewable", source)
    if stocks > limits.STOCKS:
        raise InputError(f"{source}: {stocks:,} non-renewable resources are above the limit of {limits.STOCKS}")
    sections = _sections(rows, source)
    links = _rows(sections, _LINKS, size, source, lambda values: 3 + values[2] if len(values) > 2 else 3)
    _refuse_unmodelled(head, sections, links, source)
    jobs = range(1, size + 1)
    has_modes = bool(stocks) or any(values[0] > 1 for _, values in links.values())
    by_job = (_by_mode if has_modes else _in_one_mode)(sections, links, kinds + stocks, source)
    request_lines, modes = zip(*map(by_job.__getitem__, jobs), strict=True)
    names = _resource_names(sections[_REQUESTS], kinds, stocks, source)
    levels, line = _capacities(sections, names, kinds, source)
    if names and rows[-1].number == line and content[-1].isdecimal():
        raise InputError(f"{source}, line {line}: the file stops at a capacity, with no line end; it may be truncated")

    draft = Draft(
        ids=jobs,
        durations=[own[0][0] for own in modes],
        demands=[own[0][1:] for own in modes],
        resources=names,
        capacities=levels,
        places=[f"line {number}" for number in request_lines],
        capacity_place=f"line {line}",
        more={"successors": [links[j][1][2:] for j in jobs]},
        link_places=[f"line {links[j][0]}" for j in jobs],
    )
    if has_modes:
        draft.kind = Benchmark
        draft.durations = [[mode[0] for mode in own] for own in modes]
        draft.demands = [[mode[1:] for mode in own] for own in modes]
        draft.stocks = {name for name in names if name[0] == "N"}
    return draft


class Requests(NamedTuple):
    line: int
    modes: list[list[int]]  # each is a duration, and then the amounts


def _in_one_mode(sections: dict[str, list[Line]], links: Rows, amounts: int, source: str) -> dict[int, Requests]:
    found = _rows(sections, _REQUESTS, len(links), source, lambda _: 3 + amounts)
    for job, (line, values) in found.items():
        if values[0] != 1:
            raise InputError(f"{source}, line {line}: job {job} is in mode {values[0]}, but {_LINKS} gives it only one")
    return {job: Requests(line, [values[1:]]) for job, (line, values) in found.items()}


def _by_mode(sections: dict[str, list[Line]], links: Rows, amounts: int, source: str) -> dict[int, Requests]:
    """One row per mode. Only a job's first one needs the job's number."""
    found: dict[int, Requests] = {}
    job = 0
    for line in _body(sections, _REQUESTS, source):
        place = f"{source}, line {line.number}"
        values = integers(line, source)
        is_later = job in found and len(found[job].modes) < links[job][1][0]
        if len(values) == 3 + amounts and not is_later:
            job = values.pop(0)
            if job in found or job not in links:
                cause = f"has more modes than {_LINKS} gives it" if job in found else "is unknown"
                raise InputError(f"{place}: job {job} {cause}")
            found[job] = Requests(line.number, [])
        elif len(values) == 3 + amounts and values[0] == job:
            del values[0]
        elif len(values) != 2 + amounts or not is_later:
            wanted = f"mode {len(found[job].modes) + 1} of job {job}" if is_later else "a job's first mode"
            raise InputError(f"{place}: {len(values)} values, where {wanted} needs {3 + amounts - is_later}")
        if values[0] != len(found[job].modes) + 1:
            raise InputError(f"{place}: mode {values[0]} of job {job}, where mode {len(found[job].modes) + 1} is due")
        found[job].modes.append(values[1:])
    for job, (_, (count, *_)) in links.items():
        if (given := len(found[job].modes) if job in found else 0) < count:
            place = f"{source}, line {sections[_REQUESTS][-1].number}"
            raise InputError(f"{place}: job {job} has rows for {given} of its {count} modes; the file may be truncated")
    return found


def _count(head: list[Line], pattern: str, source: str, required: str = "") -> tuple[int, int]:
    """The number in the header line that starts with `pattern`, and that line's number."""
    labelled = re.compile(pattern + r"[^:]*:\s*(\S*)", re.IGNORECASE)
    for line in head:
        if found := labelled.match(line.text):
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
        lengths = list(map(len, rows))
        if [row[0] for row in rows] == list(range(1, size + 1)) and lengths == list(map(width, rows)):
            arcs = sum(lengths) - 3 * size if title == _LINKS else 0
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
        if not 1 <= values[0] <= limits.MODES:
            raise InputError(f"{source}, line {line}: job {job} has {values[0]} modes; it needs 1 to {limits.MODES}")
    for pattern, most, what in (
        (r"-?\s*doubly", 0, "doubly constrained (non-renewable) resources"),
        (r"projects", 1, "several projects in one file"),
    ):
        count, line = _count(head, pattern, source)
        if count > most:
            raise InputError(f"{source}, line {line}: {what} are not supported")
    for row in _body(sections, _PROJECT, source) if _PROJECT in sections else ():
        if re.match(r"\d+\s+\d+\s+0*[1-9]\d*(\s+\S+){3}$", row.text):
            raise InputError(f"{source}, line {row.number}: a release date other than 0 is not supported")


def _resource_names(section: list[Line], kinds: int, stocks: int, source: str) -> list[str]:
    """The resources that a section's columns stand for, whether written 'R 1' or 'R1'."""
    header = section[min(1, len(section) - 1)]
    names = [f"{kind.upper()}{number}" for kind, number in re.findall(r"(?i)\b([RND])\s*(\d+)", header.text)]
    usual = [*(f"R{k + 1}" for k in range(kinds)), *(f"N{n + 1}" for n in range(stocks))]
    if names and (
        len(set(names)) < len(names) or sorted(name[0] for name in names) != sorted(name[0] for name in usual)
    ):
        raise InputError(
            f"{source}, line {header.number}: {kinds} different resources R and {stocks} non-renewable ones N "
            f"are expected in {quote(header.text)}"
        )
    return names or usual


def _capacities(
    sections: dict[str, list[Line]], resources: list[str], kinds: int, source: str
) -> tuple[list[int], int]:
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
    names = _resource_names(sections[_CAPACITIES], kinds, len(resources) - kinds, source)
    if set(names) != set(resources):
        raise InputError(
            f"{source}, line {last}: capacities are for {' '.join(names)}, demands for {' '.join(resources)}"
        )
    return [values[names.index(name)] for name in resources], last


def render(instance: Instance, suffix: str) -> str:
    refuse_beyond(instance, suffix)
    modes = instance.modes
    stocks = len(instance.stocks)
    size, kinds, path = len(instance), len(instance.resources), instance.critical_path
    rule = "*" * 72
    columns = "".join(f"  R {k + 1}" for k in range(kinds)) + "".join(f"  N {n + 1}" for n in range(stocks))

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
            f"horizon                       :  {sum(max(mode.duration for mode in own) for own in modes)}",
            "RESOURCES",
            f"  - renewable                 :  {kinds}   R",
            f"  - nonrenewable              :  {stocks}   N",
            "  - doubly constrained        :  0   D",
            rule,
            f"{_PROJECT}:",
            "pronr.  #jobs rel.date duedate tardcost  MPM-Time",
            row(1, max(size - 2, 0), 0, path, 0, path),
            rule,
            f"{_LINKS}:",
            "jobnr.    #modes  #successors   successors",
            *(
                row(j + 1, len(modes[j]), len(after), *(s + 1 for s in after))
                for j, after in enumerate(instance.successors)
            ),
            rule,
            f"{_REQUESTS}:",
            f"jobnr. mode duration{columns}",
            "-" * 72,
            *(
                row("" if m else j + 1, m + 1, mode.duration, *mode.demands, *mode.uses)
                for j, own in enumerate(modes)
                for m, mode in enumerate(own)
            ),
            rule,
            f"{_CAPACITIES}:",
            columns,
            row(*instance.capacities, *instance.stocks.values()),
            rule,
            "",
        ]
    )
