"""What a search is told: the algorithm's knobs and the stopping rule, validated. No JAX."""

from __future__ import annotations

import dataclasses
import importlib
import json
import math
import numbers
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import InputError, quote, suggest
from ..formats.files import PathLike, read_bytes
from ..formats.text import decode
from ..model import limits
from . import plugins
from .knobs import EdaConfig, HybridConfig
from .plugins import Plugin

CONFIG_VERSION = 1
SEARCH_VERSION = 2  # raised whenever the same settings and seed may give another schedule
DEFAULT_SCHEDULES = 5000
COUNTS = ("passes", "individuals")
PLANS = ("auto", "cpu", "gpu")
KERNELS = ("auto", "native", "warp", "lax")
ALGORITHMS: dict[str, Any] = {"hybrid": HybridConfig, "eda": EdaConfig}


@dataclass(frozen=True)
class Settings:
    algorithm: str
    config: Any
    schedules: int | None  # None: only the time limit stops the search
    count: str
    time_limit: float | None = None
    plugin: Plugin | None = None  # a caller's own algorithm

    def module(self) -> Any:
        """What has the algorithm's `init`, `ask` and `tell`."""
        return self.plugin or importlib.import_module(f"{__package__}.{self.algorithm}")

    def objective_function(self) -> Any:
        return None

    @property
    def label(self) -> str | None:
        """A name for the search's code, if all of it is ours."""
        return None if self.plugin else self.algorithm

    @property
    def search_version(self) -> str:
        return f"{SEARCH_VERSION}+{plugins.fingerprint(self.plugin.code)}" if self.plugin else str(SEARCH_VERSION)

    def changed(self, knobs: Mapping[str, Any]) -> Settings:
        return dataclasses.replace(
            self, config=configure(type(self.config), self.algorithm, self.knobs() | dict(knobs))
        )

    def knobs(self) -> dict[str, Any]:
        return {key: value for key, value in dataclasses.asdict(self.config).items() if value is not None}

    def as_dict(self) -> dict[str, Any]:
        stop = {"schedules": self.schedules, "count": self.count, "time_limit": self.time_limit}
        return {"algorithm": self.algorithm, "config": self.knobs(), **stop}

    def as_toml(self) -> str:
        head = {"format_version": CONFIG_VERSION, **self.as_dict(), "config": None, "time_limit": None}
        lines = [
            [f"{k} = {json.dumps(v)}" for k, v in table.items() if v is not None] for table in (head, self.knobs())
        ]
        title = json.dumps(self.algorithm) if self.plugin else self.algorithm
        return "\n".join([*lines[0], "", f"[{title}]", *lines[1], ""])


def number(key: str, value: Any, low: float, high: float, kind: type = int) -> Any:
    """`value` as an int or a float, or an error that names the key."""
    is_real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_real or not low <= value <= high or (kind is int and value != math.floor(value)):
        raise InputError(
            f"{key} must be {'a whole' if kind is int else 'a'} number from {low:,} to {high:,}, not {value!r}"
        )
    return kind(value)


def choice(key: str, value: Any, known: Collection[str]) -> str:
    if not isinstance(value, str) or value not in known:
        raise InputError(f"unknown {key} {quote(value)}; {suggest(str(value), known)}")
    return value


def check_seed(seed: Any) -> int:
    return int(number("seed", seed, 0, 2**32 - 1))


def table(key: str, value: Any, known: Collection[str]) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{key} must be a table of keys and values, not {quote(value)}")
    for name in value:
        choice(f"{key} key", name, known)
    return dict(value)


def knob_ranges(config: Any) -> dict[str, Mapping[str, Any]]:
    return {knob.name: knob.metadata for knob in dataclasses.fields(config)}


def configure(kind: Any, algorithm: str, knobs: Mapping[str, Any]) -> Any:
    ranges = knob_ranges(kind)
    config = kind(**{key: number(key, value, **ranges[key]) for key, value in table(algorithm, knobs, ranges).items()})
    if hasattr(config, "check"):
        config.check()
    return config


def _identify(algorithm: Any) -> tuple[str, Plugin | None]:
    """The name of one of our algorithms, or the name and the code of the caller's."""
    if isinstance(algorithm, str | numbers.Number) and ":" not in str(algorithm):
        return choice("algorithm", algorithm, ALGORITHMS), None
    plugin = algorithm if isinstance(algorithm, Plugin) else Plugin(algorithm)
    ours = [name for name in ALGORITHMS if getattr(plugin.code, "__name__", None) == f"{__package__}.{name}"]
    return (ours[0], None) if ours else (plugin.name, plugin)


def load_toml(path: PathLike) -> dict[str, Any]:
    """A config file, or else the preset of that name that is installed with the package."""
    package = Path(__file__).parents[1]
    folder = package / "presets" if (package / "presets").is_dir() else package.parent / "configs"  # or a checkout
    preset = folder / f"{Path(path).stem}.toml"
    if not Path(path).is_file() and preset.is_file():
        if str(path) != preset.stem:
            raise InputError(f"{path}: no such file; for the installed preset, give just '{preset.stem}'")
        path = preset
    data = read_bytes(path)
    try:
        document = tomllib.loads(decode(data, str(path)).content)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    if (version := document.get("format_version", CONFIG_VERSION)) != CONFIG_VERSION:
        raise InputError(f"{path}: format_version {version!r} is not one that this release reads ({CONFIG_VERSION})")
    return document


def from_document(document: Mapping[str, Any], algorithm: Any = None, extra: Collection[str] = ()) -> Settings:
    """The settings in a config. It may hold a table for each algorithm; `algorithm` then picks one."""
    tables = [name for name in document if name in ALGORITHMS or ":" in str(name)]
    table("config", document, ["format_version", "algorithm", "schedules", "count", *ALGORITHMS, *tables, *extra])
    for known in ALGORITHMS.keys() & set(tables):
        configure(ALGORITHMS[known], known, document[known])
    stated = document.get("algorithm", next((name for name in ALGORITHMS if name in tables), next(iter(tables), None)))
    name, plugin = _identify(next(given for given in (algorithm, stated, "hybrid") if given is not None))
    own = name if stated is None or algorithm is None or stated == name else _identify(stated)[0]
    if name not in tables and (tables or name != own):
        raise InputError(f"its settings are for {next(iter(tables), own)}, but the algorithm is {name}")
    schedules = document.get("schedules")
    return Settings(
        name,
        configure(plugin.Config if plugin else ALGORITHMS[name], name, document.get(name, {})),
        None if schedules is None else number("schedules", schedules, 1, limits.SCHEDULES),
        choice("count", document.get("count", "passes"), COUNTS),
        plugin=plugin,
    )


def resolve(
    algorithm: Any = None,
    config: PathLike | Mapping[str, Any] | None = None,
    schedules: int | None = None,
    count: str | None = None,
    time_limit: float | None = None,
) -> Settings:
    """Arguments win over the config, and the config over the defaults. A mapping holds the algorithm's knobs."""
    name, plugin = _identify("hybrid" if algorithm is None else algorithm)
    if config is None or isinstance(config, Mapping):
        base = from_document({name: config or {}}, plugin or name)
    else:
        document = load_toml(config)
        try:
            base = from_document(document, None if algorithm is None else plugin or name)
        except InputError as error:
            raise InputError(f"{config}: {error}") from None
    return stopping(base, schedules, count, time_limit)


def stopping(base: Settings, schedules: int | None, count: str | None, time_limit: float | None) -> Settings:
    if schedules is None:
        schedules = base.schedules or (DEFAULT_SCHEDULES if time_limit is None else None)
    return dataclasses.replace(
        base,
        schedules=None if schedules is None else number("schedules", schedules, 1, limits.SCHEDULES),
        count=base.count if count is None else choice("count", count, COUNTS),
        time_limit=None if time_limit is None else number("time_limit", time_limit, 0.001, 10**8, float),
    )
