"""Finding which results can be set against each other: those on the same projects, under the same objective."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import InputError, note, quote
from ...model.bounds import lower_bound
from ...model.instance import Instance
from ...model.units import in_units
from ...storage.files import PathLike
from ..datasets import NAMED, InstanceSet, open_set
from ..datasets.entries import facts
from ..running.campaign import score
from ..storing.identity import have_one_objective
from . import analysis, entrants, outside
from .analysis import Floats
from .entrants import FAILURE, Entrant


@dataclass(eq=False)
class Contest:
    """Results on one set, each of which is set against the first."""

    name: str
    entrants: list[Entrant]
    facts: dict[str, dict[str, Any]]  # by instance, for those that all suites have
    reference: str  # what deviations are measured from
    objective: str | None

    def bound(self, name: str) -> float:
        return float(self.facts[name]["best_known" if self.reference == "optimum" else "critical_path"])

    @functools.cached_property
    def runs(self) -> list[list[Floats]]:
        """Each entrant's scores on each instance, with NaN for a failure."""
        return [
            [np.array([score(record, self.bound(name)) for record in entrant.records[name]]) for name in self.facts]
            for entrant in self.entrants
        ]

    @functools.cached_property
    def scores(self) -> analysis.Scores:
        return analysis.scores(self.runs, are_deviations=not self.objective)


def arrange(sources: Sequence[str], instances: Any, data_dir: PathLike | None) -> list[Contest]:
    """Read suites and outside results, and group them by their sets. Each group keeps their order."""
    suites = [entrants.of_suite(source, n) for n, source in enumerate(sources) if entrants.is_suite(source)]
    _refuse_other_aims(suites)
    given = None if instances is None else open_set(instances, data_dir)
    contests = [_of_suites(group, given) for group in _by_set(suites)]
    others = [source for source in sources if not entrants.is_suite(source)]
    if others and suites and (aim := suites[0].settings.keys() & {"objective", "uncertainty"}):
        raise InputError(f"{others[0]}: it has only makespans, which cannot be compared under the suites' {aim.pop()}")
    if others and not suites:
        if given is None:
            raise InputError(
                f"{others[0]}: is no suite; to compare only outside results, name their instances with --set"
            )
        contests = [_of_set(given)]
    for n, source in enumerate(sources):
        if source in others:
            records = outside.read(source, _known(source, contests, given, data_dir))
            _enter(Entrant(source, n, records), contests)
    for contest in contests:
        contest.entrants.sort(key=lambda entrant: entrant.position)
    return contests


def _refuse_other_aims(suites: list[Entrant]) -> None:
    for suite in suites[1:]:
        first = suites[0]
        for aim in "objective", "uncertainty":
            if suite.settings.get(aim) != first.settings.get(aim):
                cause = f"its {aim} is not that of {first.source}"
                raise InputError(f"{suite.source}: {cause}, so their figures cannot be compared")
        if (is_same := have_one_objective(first.manifest, suite.manifest)) is None:
            note(
                f"{suite.source}: other versions ran it, so its objective cannot be shown to be that of {first.source}"
            )
        elif not is_same:
            cause = f"its objective has the name of that of {first.source}, but computes something else"
            raise InputError(f"{suite.source}: {cause}, so their figures cannot be compared")


def _by_set(suites: list[Entrant]) -> list[list[Entrant]]:
    groups: list[list[Entrant]] = []
    for suite in suites:
        for group in groups:
            if suite.manifest["set"] == group[0].manifest["set"] or suite.records.keys() & group[0].records.keys():
                group.append(suite)
                break
        else:
            groups.append([suite])
    are_libraries = all(suite.manifest["set"] in NAMED for suite in suites)
    is_one_row = are_libraries and len({suite.algorithm for suite in suites}) == 1  # of a table of sets
    if len(groups) == len(suites) > 1 and not is_one_row:
        raise InputError(f"{', '.join(suite.source for suite in suites)}: they have no instance in common")
    return groups


def _of_suites(suites: list[Entrant], given: InstanceSet | None) -> Contest:
    first = suites[0]
    wanted = first.records.keys() if given is None else {entry.name for entry in given.entries}
    names = [name for name in first.records if name in wanted and all(name in suite.records for suite in suites)]
    if not names:
        sources = [suite.source for suite in suites] + ([given.name] if given else [])
        raise InputError(f"{', '.join(sources)}: they have no instance in common")
    for suite in suites:
        for name in names:
            _refuse_other_project(suite.source, name, suite.facts[name], first.facts[name], first.source)
        has_digests = all(own.facts[names[0]].get("digest") for own in (first, suite))
        if len(suite.records) > len(names):
            note(f"{suite.source}: only {len(names)} of its {len(suite.records)} instances are in every suite")
        elif not has_digests and suite.manifest.get("instances_digest") != first.manifest.get("instances_digest"):
            are_from_python = suite.manifest["set"] == first.manifest["set"] == "instances"
            if are_from_python and list(suite.records) == list(first.records):
                raise InputError(f"{suite.source}: its instances are not the same projects as in {first.source}")
            note(f"{suite.source}: its files are not byte for byte those of {first.source}; they are matched by name")
    known = {name: {key: value for suite in suites[::-1] for key, value in suite.facts[name].items()} for name in names}
    reference = first.manifest.get("reference", "critical path")
    return Contest(first.manifest["set"], suites, known, reference, first.settings.get("objective"))


def _refuse_other_project(source: str, name: str, own: dict[str, Any], theirs: dict[str, Any], other: str) -> None:
    if any(own[key] != theirs[key] for key in ("critical_path", "digest") if own.get(key) and theirs.get(key)):
        raise InputError(f"{source}: its instance {quote(name)} is not the same project as in {other}")


def _facts(instance: Instance) -> dict[str, Any]:
    return {"critical_path": instance.critical_path, **facts(instance)}


def _of_set(given: InstanceSet) -> Contest:
    known = {}
    for entry in given.entries:
        instance = entry.load()
        bound = in_units(lower_bound(instance), instance.time_scale)
        known[entry.name] = _facts(instance) | {"best_known": given.best_known.get(entry.name), "lower_bound": bound}
    return Contest(given.name, [], known, given.reference, None)


def _known(source: str, contests: list[Contest], given: InstanceSet | None, data_dir: PathLike | None) -> outside.Known:
    owner = {name: contest for contest in contests for name in contest.facts}

    @functools.cache
    def entries_of(set_name: str) -> dict[str, Any]:
        if given is None and set_name not in NAMED:
            raise InputError(f"{source}: its schedules can only be checked against their instances; give --set")
        return {entry.name: entry for entry in (given or open_set(set_name, data_dir)).entries}

    @functools.lru_cache(1)
    def load(name: str) -> Instance:
        contest = owner[name]
        instance: Instance = entries_of(contest.name)[name].load()
        _refuse_other_project((given or contest).name, name, _facts(instance), contest.facts[name], "the suites")
        return instance

    bounds = {name: contest.facts[name].get("lower_bound", 0) for name, contest in owner.items()}
    return outside.Known(bounds, load)


def _enter(entrant: Entrant, contests: list[Contest]) -> None:
    """Let outside results join each contest in which they have an instance. What they lack, they have not solved."""
    for contest in contests:
        if own := {name: entrant.records[name] for name in contest.facts if name in entrant.records}:
            runs = max(map(len, own.values()))
            if lacking := runs * len(contest.facts) - sum(map(len, own.values())):
                cause = f"it has no result for {lacking:,} of {runs * len(contest.facts):,} searches on {contest.name}"
                note(f"{entrant.source}: {cause}, which count as unsolved; --set chooses fewer instances")
            whole = {name: [*own.get(name, ()), *[FAILURE] * runs][:runs] for name in contest.facts}
            contest.entrants.append(Entrant(entrant.source, entrant.position, whole))
