"""A project as a task table that reads back as the same project."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from ...errors import InputError, quote
from ...model.instance import Instance
from ...model.units import in_units, is_decimal, plain
from ...parsing.files import csv_lines
from .links import LinkReader, Mention


def render(instance: Instance, delimiter: str = ",") -> str:
    if instance.exact.calendars or not is_decimal(instance.time_scale):
        what = "calendars or elapsed time" if instance.exact.calendars else "times that are endless decimals"
        raise InputError(f"{instance.name}: a written table cannot hold {what}; write a Result as .xml instead")
    return "".join(csv_lines(_rows(instance), delimiter))


def _rows(instance: Instance) -> Iterator[list[object]]:
    ids, reader, project, scale = instance.ids, LinkReader(instance.ids), instance.exact, instance.time_scale
    rules = project.rules
    lagged = defaultdict(list)

    def signed(ticks: int) -> str:
        return f"{'+' * (ticks > 0)}{plain(in_units(ticks, scale))}" * bool(ticks)

    for i, j, kind, lag in rules.links:
        lagged[j].append(Mention(ids[i], kind, signed(lag)))
    for i, j, kind, lag in rules.maximum:
        lagged[j].append(Mention(ids[i], kind, None, plain(in_units(lag, scale))))
    extra: dict[str, tuple[Mapping[int, Any], int]] = {
        "release": (rules.release, scale),
        "deadline": (rules.deadline, scale),
        "fixed_start": (rules.fixed, scale),
        "due": (instance.due, 1),
        "weight": (instance.weights, 1),
    }
    for n, title in enumerate(("optimistic", "most_likely", "pessimistic")):
        extra[title] = {j: three[n] for j, three in instance.estimates.items()}, 1
    extra = {title: column for title, column in extra.items() if column[0]}

    numbered = ["mode"] * bool(project.modes)
    yield ["id", "name", "duration", "predecessors", *numbered, *extra, *instance.resources, *instance.stocks]
    for j, (earlier, modes) in enumerate(zip(project.follows, instance.modes, strict=True)):
        links = _listing([*(Mention(ids[i]) for i in earlier), *lagged[j]], reader)
        times = [in_units(values[j], unit) if j in values else "" for values, unit in extra.values()]
        for number, (duration, demands, uses) in enumerate(modes, 1):
            yield [ids[j], instance.names[j], duration, links, *[number] * len(numbered), *times, *demands, *uses]
    blank = [""] * (3 + len(numbered) + len(extra))
    if instance.stocks:
        yield ["stock", *blank, *[""] * len(instance.resources), *instance.stocks.values()]
    capacities = [plain(in_units(*pair)) for pair in zip(project.capacity.tolist(), project.scales, strict=True)]
    for k, begin, end, level in rules.changes:
        until = "" if end is None else plain(in_units(end, scale))
        capacities[k] += f" {plain(in_units(level, project.scales[k]))}@{plain(in_units(begin, scale))}..{until}"
    yield ["capacity", *blank, *capacities, *[""] * len(instance.stocks)]


def _listing(mentions: list[Mention], reader: LinkReader) -> str:
    """The links joined by the plainest separator that reads back as the same links."""
    spaced = any(len(mention.id.split()) > 1 or mention.lag or mention.maximum for mention in mentions)
    for separator, gap in ("; " if spaced else " ", ""), ("\n", ""), ("\n", ":"):
        try:
            cell = separator.join(
                label + (gap + kind + (f"*..{maximum}" if lag is None else lag)) * bool(kind)
                for label, kind, lag, maximum in mentions
            )
            if reader.read(cell, "id") == mentions:
                return cell
        except ValueError:
            continue
    raise InputError(f"the ids {', '.join(quote(mention.id) for mention in mentions)} cannot be told apart in one cell")
