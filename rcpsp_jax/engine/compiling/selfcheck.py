"""Which form of the kernels serves on a device. Each must first give the textbook's schedules there."""

import threading
from typing import Any

import jax
import numpy as np

from ... import kernels
from ...errors import note
from ...kernels import forms, views
from ...kernels.arrays import option
from ...kernels.reference import plain
from ...model.instance import Instance
from ...problem import Bucket, Packing, Problem, common, leaf
from .disk_cache import DiskCache
from .programs import compile_for

_SCHEMES = np.array([kernels.SERIAL, kernels.PARALLEL, kernels.SERIAL, kernels.PARALLEL, kernels.ORDERED], np.int32)
_passed: dict[tuple[Any, str], bool] = {}
_checking = threading.RLock()


def _project(bucket: Bucket) -> Instance:
    """Small and tight, with the kinds of rule that the bucket has room for."""
    size = 12
    links = [(j, j + 4, ("SS", "FF", "SF", "FS")[j % 4], j - 3) for j in range(size - 4)]
    return Instance(
        [j * 5 % 7 for j in range(size)],
        [[j * 3 % 5, j * 7 % 4] for j in range(size)],
        [6, 4],
        successors=[[j + 3] * (j % 2 == 0 and j + 3 < size) for j in range(size)],
        links=links if bucket.changes else None,
        releases={2: 5} if bucket.changes else None,
        capacity_changes=[[(3, 6, 2)], None] if bucket.changes > 1 else None,
    )


def _smallest_like(bucket: Bucket) -> Bucket:
    revises = int(bool(bucket.modes or bucket.cells))
    return Bucket(32, 1, 0, 0, min(bucket.changes, 8), 0, modes=revises, stocks=revises)


def _run(problem: Problem, keys: Any) -> Any:
    lists = kernels.keys_to_lists(views.plain(problem), keys)
    start = kernels.decode(problem, lists, leaf(_SCHEMES))[0]
    if problem.revises:
        start = jax.numpy.where((_SCHEMES == kernels.SERIAL)[:, None], kernels.revise(problem, lists).start, start)
    twice = jax.lax.concatenate([start, start], 0)  # the copies are crowded out, although they are fitter than most
    return start, kernels.survive(
        problem, twice, jax.numpy.array([0, 2, 4, 6, 8, 1, 3, 5, 7, 9], np.int32), 0, 0, 10, 10
    )


def _arguments(form: str, bucket: Bucket) -> tuple[Problem, Any]:
    keys = np.arange(len(_SCHEMES) * bucket.activities, dtype=np.int32).reshape(len(_SCHEMES), -1) % bucket.activities
    keys = keys * np.arange(3, 3 + len(keys), dtype=np.int32)[:, None] % 13
    return Packing(_project(bucket)).problem(bucket, form), keys


def matches(device: jax.Device, form: str, bucket: Bucket) -> bool:
    instance = _project(bucket)
    problem, keys = _arguments(form, bucket)
    arguments = jax.device_put((problem, keys), device)
    start, rows = compile_for(jax.jit(_run).lower(*arguments), device)(*arguments)
    orders = [plain.keys_to_lists(instance.exact, row[: len(instance)].tolist()) for row in keys]
    expected = [plain.decode(instance.exact, order, scheme) for order, scheme in zip(orders, _SCHEMES, strict=True)]
    return np.asarray(start)[:, : len(instance)].tolist() == expected and np.asarray(rows).tolist() == list(range(10))


class Forms:
    def __init__(self, wanted: str, device: jax.Device, cache: DiskCache | None) -> None:
        self._wanted, self._cache = wanted, cache
        self.preferred, self._why = forms.choose(wanted, forms.platform_of(device))
        self._said: set[str] = set()
        self._given_up: set[Bucket] = set()

    def explain(self) -> None:
        self._say(self._why)

    def _say(self, text: str | None) -> None:
        if text and text not in self._said:
            self._said.add(text)
            note(text)

    def give_up(self, bucket: Bucket, fault: str) -> None:
        """From now on, the lax form serves this bucket."""
        self._given_up.add(bucket)
        self._say(f"the {self.preferred} kernels {fault}, so slower ones take their place")

    def serving(self, device: jax.Device, bucket: Bucket) -> tuple[Any, str]:
        """The device and form for a bucket: the wanted ones, or the next best that work."""
        with _checking:
            form, why = forms.choose(self._wanted, forms.platform_of(device), bucket)
            self._say(why)
            form = "lax" if bucket in self._given_up else form
            cpu = jax.local_devices(backend="cpu")[0] if device.platform != "cpu" and _has_cpu() else device
            for place, own in dict.fromkeys([(device, form), (device, "lax"), (cpu, forms.choose("auto", "cpu")[0])]):
                if place.platform == "cpu" and own == "lax":  # the specification itself
                    return place, own
                if not (fault := self._fault(place, own, bucket)):
                    return place, own
                self._say(f"the {own} kernels {fault} on {place.device_kind}, so slower ones take their place")
        raise RuntimeError(
            f"no form of the kernels works on {device.device_kind}; please report it, and use --plan cpu"
        )

    def _fault(self, device: jax.Device, form: str, bucket: Bucket) -> str | None:
        # Warp builds a kernel for each bucket. The others are the same code for all.
        bucket = bucket if form == "warp" else common([_smallest_like(bucket)])
        key = repr(("self-check", form, forms.version(form), bucket))
        if (device, key) not in _passed:
            stored = self._cache.load(key, device) if self._cache else None
            try:
                if stored and form == "warp":  # it numbers its calls as they are traced; stored programs hold those
                    jax.eval_shape(_run, *_arguments(form, bucket))
                _passed[device, key] = stored == b"passed" if stored else matches(device, form, bucket)
            except Exception as error:  # it may pass, so it is not remembered
                return f"did not load ({(str(error).strip() or type(error).__name__).splitlines()[0][:200]})"
            if self._cache and not stored:
                self._cache.save(key, device, b"passed" if _passed[device, key] else b"failed")
        return None if _passed[device, key] else "failed their self-check"


def _has_cpu() -> bool:
    return "cpu" in (option("jax_platforms") or "cpu")
