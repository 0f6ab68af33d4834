"""The lists, arrays and dicts from which callers build a project, brought into one shape."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, quote


class ProjectError(InputError):
    """A fault in a project. It carries the activity's index, so that a reader can name the line."""

    def __init__(self, message: str, activity: int | None = None, *, in_links: bool = False) -> None:
        super().__init__(message)
        self.activity = activity
        self.in_links = in_links


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    array.flags.writeable = False
    return array


def listed(values: Any, what: str) -> list[Any]:
    if values is None or type(values) is list:
        return values or []
    if hasattr(values, "__array__"):
        array = np.asarray(values)
        # Through text, a float32 0.1 stays one tenth.
        values = (array.astype(str) if array.dtype.kind == "f" else array).tolist()
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        raise ProjectError(f"{what} must be a list, an array or a dict, not {quote(values)}")
    return list(values)


def labelled(
    values: Any, labels: Iterable[object] | None, kind: str, what: str, pattern: str, first: int, limit: int
) -> tuple[tuple[str, ...], list[Any]]:
    """Unique labels (the given ones, a dict's keys, or numbers), and the values in their order."""
    if not isinstance(values, Mapping):
        values = listed(values, what)
    if len(values) > limit:
        raise ProjectError(f"{len(values):,} {what} are above the limit of {limit:,}")
    if labels is None:
        labels = values if isinstance(values, Mapping) else [pattern.format(first + n) for n in range(len(values))]
    texts = tuple(map(str, labels))
    seen: set[str] = set()
    for n, text in enumerate(texts):
        if not text.strip() or text in seen:
            cause = f"the {kind} id {quote(text)} is repeated" if text in seen else f"{kind} number {n + 1} has no id"
            raise ProjectError(cause, n if kind == "activity" else None)
        seen.add(text)
    return texts, aligned(values, texts, None, what, kind)


def aligned(values: Any, labels: Sequence[str], default: Any, what: str, kind: str) -> list[Any]:
    """One value per label, from a sequence in the labels' order or from a dict that may leave some out."""
    if values is None:
        return [default] * len(labels)
    if type(values) is not list and isinstance(values, Mapping):
        by_label = {str(key): value for key, value in values.items()}
        if unknown := sorted(by_label.keys() - set(labels)):
            raise ProjectError(f"{what}: unknown {kind} {quote(unknown[0])}")
        return [by_label.get(label, default) for label in labels]
    entries = listed(values, what)
    if len(entries) != len(labels):
        raise ProjectError(f"{what}: {len(entries)} entries where {len(labels)} are needed, one for each {kind}")
    return entries
