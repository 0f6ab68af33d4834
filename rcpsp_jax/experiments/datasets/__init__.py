"""Opening a set of instances: a library's, the generated demo, or a user's folder, zip or list."""

import copy
import functools
import itertools
import os
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ...errors import InputError, quote
from ...model.generator import generate
from ...model.instance import Instance
from ...parsing.files import read_bytes
from ...storage.files import PathLike
from . import best_known, libraries
from .download import File
from .entries import Entry, InstanceSet, Loader, digest, entries_at

NAMED = (*libraries.NAMES, "demo")


def load(
    set: PathLike | None = None,
    *,
    data_dir: PathLike | None = None,
    best_known: PathLike | None = None,
    name: PathLike | None = None,
) -> list[Instance]:
    """Load the instances of a set. Each has `best_known`, its best known makespan or None, which no search reads.

    Args:
        set: j30, j60, j90, j120, j120-sample; with modes j10mm, j20mm, j30mm, mmlib50, mmlib100, mmlib100-sample;
            demo; or a folder or zip.
        name: Another word for `set`.
        data_dir: Where the libraries' files are. Without them, they are downloaded.
        best_known: A table of makespans, for a set of your own.
    """
    if (set is None) == (name is None):
        raise InputError(f"load needs one set: {', '.join(NAMED)}, or a folder or zip")
    found = open_set(name if set is None else set, data_dir, best_known)
    instances = []
    for entry in found.entries:
        instances.append(instance := entry.load())
        instance.best_known, instance.is_reference = found.best_known.get(entry.name), found.reference == "optimum"
    return instances


def open_set(name: Any, data_dir: PathLike | None = None, bests: PathLike | None = None) -> InstanceSet:
    """`name` may also be a list of instances."""
    table = File(read_bytes(bests), str(bests)) if bests else None
    known = best_known.parse(*table) if table else None
    if not isinstance(name, str | os.PathLike):
        found = from_instances(name if isinstance(name, Iterable) else [name])
    elif name == "demo":
        found = _demo()
    elif name in NAMED:
        found = libraries.open_named(str(name), data_dir)
    elif Path(name).exists():
        found = InstanceSet(Path(name).resolve().name, entries_at(Path(name)))
    else:
        raise InputError(f"unknown set {quote(name, 200)}: neither one of {', '.join(NAMED)}, nor a folder or zip")
    if table and known is not None:
        if not any(entry.name in known for entry in found.entries):
            raise InputError(f"{bests}: none of its instances is in the set")
        found.best_known, found.reference = known, "critical path"
        found.sources["best_known"] = table.described()
    return found


def from_instances(instances: Iterable[Instance]) -> InstanceSet:
    listed = list(instances)
    if not listed or not all(isinstance(instance, Instance) for instance in listed):
        raise InputError("instances must be a set's name or path, or a non-empty list of Instance")
    repeats = Counter(instance.name for instance in listed)
    names = [item.name + f"_{n + 1}" * (repeats[item.name] > 1) for n, item in enumerate(listed)]
    entries = [Entry(names[n], digest(item), functools.partial(_holding, item)) for n, item in enumerate(listed)]
    known = {name: item.best_known for name, item in zip(names, listed, strict=True) if item.best_known is not None}
    return InstanceSet(
        "instances", entries, known, "optimum" if all(item.is_reference for item in listed) else "critical path"
    )


def _holding(instance: Instance) -> Loader:
    return functools.partial(copy.copy, instance)


def _demo() -> InstanceSet:
    instances = []
    for seed, (factor, strength, number) in enumerate(itertools.product((0.5, 1.0), (0.2, 0.5), (1, 2, 3))):
        instances.append(generate(40, resource_factor=factor, resource_strength=strength, seed=seed))
        instances[-1].name = f"generated-rf{factor}-rs{strength}_{number}"
    return InstanceSet("demo", from_instances(instances).entries, generated=True)
