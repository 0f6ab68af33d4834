"""What a search is told: the algorithm's knobs and the stopping rule, validated. No JAX."""

from __future__ import annotations

import dataclasses
import json
import math
import numbers
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from . import limits
from .errors import InputError, quote, suggest
from .files import PathLike, read_bytes
from .formats.text import decode

CONFIG_VERSION = 1
DEFAULT_SCHEDULES = 5000
COUNTS = ("passes", "individuals")
MOST_MEMBERS = 2048


def _knob(default: float | None, low: float, high: float, kind: type = float) -> Any:
    return field(default=default, metadata={"low": low, "high": high, "kind": kind})


@dataclass(frozen=True)
class EdaConfig:
    """The paper's parameters, with its values (section 4.1). configs/paper.toml explains each."""

    init_pop: int = _knob(200, 1, 1_000_000, int)
    pop: int = _knob(50, 1, MOST_MEMBERS, int)
    elite: int | None = _knob(None, 1, MOST_MEMBERS, int)
    elite_share: float | None = _knob(None, 0, 1)
    beta: float = _knob(0.1, 0, 1)
    p_per: float = _knob(0.8, 0, 1)
    epsilon: float = _knob(1.0, 0.001, 1e6)
    alpha: int = _knob(1, 0, 4, int)

    @property
    def best(self) -> int:
        """The paper's N."""
        return self.elite or max(1, round(self.pop * (0.1 if self.elite_share is None else self.elite_share)))

    def check(self) -> None:
        if self.elite is not None and self.elite_share is not None:
            raise InputError("give elite or elite_share, not both")
        if self.best > self.pop:
            raise InputError(f"elite ({self.best}) cannot exceed pop ({self.pop})")


@dataclass(frozen=True)
class HybridConfig:
    """configs/hybrid.toml explains each. None is derived from the budget and the instance's size."""

    population: int | None = _knob(None, 2, MOST_MEMBERS, int)
    final_population: int | None = _knob(None, 1, MOST_MEMBERS, int)
    children: int | None = _knob(None, 1, MOST_MEMBERS, int)
    alpha: int | None = _knob(None, 0, 4, int)
    initial_parallel: float = _knob(0.8, 0, 1)
    parallel: float = _knob(0.28, 0, 1)
    learning_rate: float = _knob(0.1, 0, 1)
    tournament: float = _knob(0.5, 0, 1)
    windows: int = _knob(16, 1, 16, int)
    shortest_window: float = _knob(0.12, 0, 1)
    longest_window: float = _knob(0.58, 0, 1)
    mutation: float = _knob(0.9, 0, 1)
    compactness: float = _knob(2.0, 0, 100)
    ageing: float = _knob(0.016, 0, 1)
    radius: float = _knob(0.05, 0, 1)
    final_radius: float = _knob(0.3, 0, 100)

    def check(self) -> None:
        if self.shortest_window > self.longest_window:
            raise InputError(
                f"shortest_window ({self.shortest_window}) cannot exceed longest_window ({self.longest_window})"
            )
        if self.population and self.final_population and self.final_population > self.population:
            raise InputError(f"final_population ({self.final_population}) cannot exceed population ({self.population})")


Config = EdaConfig | HybridConfig
ALGORITHMS: dict[str, type[EdaConfig] | type[HybridConfig]] = {"hybrid": HybridConfig, "eda": EdaConfig}


@dataclass(frozen=True)
class Settings:
    algorithm: str
    config: Config
    schedules: int | None  # None: only the time limit stops the search
    count: str
    time_limit: float | None = None

    def changed(self, knobs: Mapping[str, Any]) -> Settings:
        return dataclasses.replace(self, config=configure(self.algorithm, self.knobs() | dict(knobs)))

    def knobs(self) -> dict[str, Any]:
        return {key: value for key, value in dataclasses.asdict(self.config).items() if value is not None}

    def as_dict(self) -> dict[str, Any]:
        return dataclasses.asdict(self) | {"config": self.knobs()}

    def as_toml(self) -> str:
        head = {
            "format_version": CONFIG_VERSION,
            "algorithm": self.algorithm,
            "schedules": self.schedules,
            "count": self.count,
        }
        lines = [
            [f"{k} = {json.dumps(v)}" for k, v in table.items() if v is not None] for table in (head, self.knobs())
        ]
        return "\n".join([*lines[0], "", f"[{self.algorithm}]", *lines[1], ""])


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


def knob_ranges(algorithm: str) -> dict[str, Mapping[str, Any]]:
    return {knob.name: knob.metadata for knob in dataclasses.fields(ALGORITHMS[algorithm])}


def configure(algorithm: str, knobs: Mapping[str, Any]) -> Config:
    ranges = knob_ranges(algorithm)
    knobs = table(algorithm, knobs, ranges)
    config = ALGORITHMS[algorithm](**{key: number(key, value, **ranges[key]) for key, value in knobs.items()})
    config.check()
    return config


def load_toml(path: PathLike) -> dict[str, Any]:
    """A config file, or else the preset of that name that is installed with the package."""
    package = Path(__file__).parent
    folder = (
        package / "presets" if (package / "presets").is_dir() else package.parent / "configs"
    )  # a wheel, or a checkout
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


def from_document(document: Mapping[str, Any], algorithm: str | None = None, extra: Collection[str] = ()) -> Settings:
    """The settings in a config. It may hold a table for each algorithm; `algorithm` then picks one."""
    table("config", document, ["format_version", "algorithm", "schedules", "count", *ALGORITHMS, *extra])
    configs = {name: configure(name, document[name]) for name in ALGORITHMS if name in document}
    own = choice("algorithm", document.get("algorithm", next(iter(configs), algorithm or "hybrid")), ALGORITHMS)
    algorithm = algorithm or own
    if algorithm not in configs and (configs or algorithm != own):
        raise InputError(f"its settings are for {next(iter(configs), own)}, but the algorithm is {algorithm}")
    schedules = document.get("schedules")
    return Settings(
        algorithm,
        configs.get(algorithm) or ALGORITHMS[algorithm](),
        None if schedules is None else number("schedules", schedules, 1, limits.SCHEDULES),
        choice("count", document.get("count", "passes"), COUNTS),
    )


def resolve(
    algorithm: str | None = None,
    config: PathLike | Mapping[str, Any] | None = None,
    schedules: int | None = None,
    count: str | None = None,
    time_limit: float | None = None,
) -> Settings:
    """Arguments win over the config, and the config over the defaults. A mapping holds the algorithm's knobs."""
    algorithm = None if algorithm is None else choice("algorithm", algorithm, ALGORITHMS)
    if config is None or isinstance(config, Mapping):
        base = from_document({algorithm or "hybrid": config or {}})
    else:
        document = load_toml(config)
        try:
            base = from_document(document, algorithm)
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
