"""Finding a program: in this process, on disk, or else by compiling it."""

import contextlib
import functools
import hashlib
import pickle
import threading
import time
from collections import OrderedDict, defaultdict
from collections.abc import Callable, Hashable, Iterator

import jax
from jax.experimental import serialize_executable

from ...kernels import forms
from ...kernels.arrays import option
from ...search import fingerprint
from . import programs
from .disk_cache import DiskCache
from .programs import Inputs, Program

MAX_PROGRAMS = 32  # that outlive their engine. Each holds megabytes, and many of the system's memory maps
_recent: OrderedDict[Hashable, Program] = OrderedDict()  # shared by all engines of the process
_recent_lock = threading.Lock()


def _recall(key: Hashable) -> Program | None:
    with _recent_lock:
        return _recent.get(key)


def _remember(key: Hashable, program: Program) -> None:
    with _recent_lock:
        _recent[key] = program
        _recent.move_to_end(key)
        while len(_recent) > MAX_PROGRAMS:
            _recent.popitem(last=False)


def _shapes(inputs: Inputs) -> Hashable:
    return tuple((leaf.shape, leaf.dtype) for leaf in jax.tree.leaves(inputs))


def _key(inputs: Inputs, device: jax.Device) -> Hashable:
    return device, jax.tree.structure(inputs), _shapes(inputs), option("jax_enable_x64")


class ProgramCache:
    """The programs of one engine."""

    def __init__(self, cache: DiskCache | None = None) -> None:
        self._cache = cache
        self._own: dict[Hashable, Program] = {}
        self._making: dict[Hashable, threading.Lock] = defaultdict(threading.Lock)
        self._lock = threading.Lock()
        self._busy, self._since, self._seconds = 0, 0.0, 0.0

    @property
    def seconds(self) -> float:
        """The wall time so far during which anything was being traced, compiled or loaded."""
        return self._count(0)

    def _count(self, change: int) -> float:
        with self._lock:
            now = time.perf_counter()
            self._seconds += (now - self._since) * (self._busy > 0)
            self._busy, self._since = self._busy + change, now
            return self._seconds

    @contextlib.contextmanager
    def compiling(self) -> Iterator[None]:
        self._count(+1)
        try:
            yield
        finally:
            self._count(-1)

    def get(self, inputs: Inputs, device: jax.Device, meanwhile: Callable[[], object]) -> Program:
        """Find the program for such inputs. One with a caller's code is not stored on disk.

        While another thread compiles the program, `meanwhile` is called until it returns false.
        """
        key = _key(inputs, device)
        if key not in self._own:
            with self._lock:
                making = self._making[key]
            while making.locked() and meanwhile():
                pass
            with making, self.compiling():
                if key not in self._own:
                    self._own[key] = self._find(inputs, device)
        return self._own[key]

    def _find(self, inputs: Inputs, device: jax.Device) -> Program:
        """The caller's code may have changed since another engine ran it, so it is known by what it computes."""
        problem, params = jax.tree.map(lambda leaf: leaf[0], (inputs.problem, inputs.params))
        if fingerprint.foreign(params):
            found = fingerprint.of_search(problem, params)
            if not found.is_whole:
                return Program(self._make(inputs, device, None))
            inputs = inputs._replace(params=fingerprint.known_by(inputs.params, found.digest))
        key = _key(inputs, device)
        stored_as = None if fingerprint.foreign(params) else repr((jax.tree.structure(inputs), _shapes(inputs)))
        program = _recall(key) or Program(self._make(inputs, device, stored_as))
        _remember(key, program)
        return program

    def _make(self, inputs: Inputs, device: jax.Device, key: str | None) -> jax.stages.Compiled:
        lower = functools.cache(lambda: programs.lower(inputs, device))
        # What JAX's own cache loads cannot be stored again: it would crash when run.
        theirs = option("jax_compilation_cache_dir") and option("jax_enable_compilation_cache")
        if not self._cache or not key or theirs:
            return programs.compile_for(lower(), device)
        if inputs.problem.kernels == "warp":
            # Warp finds a kernel by a number that it gives out while tracing, so the numbers are part of the key.
            key += hashlib.sha256(lower().as_text().encode()).hexdigest() + forms.version("warp")
        load = functools.partial(self._load, self._cache, key, device)
        if compiled := load():
            return compiled
        with self._cache.turn(key, device):
            if compiled := load():
                return compiled
            compiled = programs.compile_for(lower(), device)
            with contextlib.suppress(Exception):  # a back end that cannot serialize
                self._cache.save(key, device, pickle.dumps(serialize_executable.serialize(compiled)))
            return compiled

    @staticmethod
    def _load(cache: DiskCache, key: str, device: jax.Device) -> jax.stages.Compiled | None:
        with contextlib.suppress(Exception):  # compiling again is always right
            if payload := cache.load(key, device):
                code, inputs, outputs = pickle.loads(payload)
                return serialize_executable.deserialize_and_load(code, inputs, outputs, device.client, [device])
        return None
